"""The compiled branch-and-cut. docs/method.md has its arguments, and docs/architecture.md a map.

M(x) is the safety of the weights x, which is minus their risk, and F(S) is the clustering cost of a
set S. The merit is whichever of M and −F is being maximised. A set is of interest if it meets the
limits and its merit passes the cutoff.
"""
