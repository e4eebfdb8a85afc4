"""The risk LP: the best weights on a set of assets, and the bounds that its duals give."""
