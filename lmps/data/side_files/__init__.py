"""The tables beside the prices: groups, holdings, membership and rates."""
