"""A bounded dual simplex method for small dense LPs. It knows nothing of portfolios."""
