"""The compiled branch-and-cut. docs/method.md has its arguments, and docs/architecture.md a map.

M(x) is the safety of the weights x, which is minus their risk, and F(S) is the clustering cost of a
set S. The merit is whichever of M and −F is being maximised. A set is of interest if it meets the
limits and its merit passes the cutoff.

Kernels allocate nothing, so their work space lies in structs. A test is written as `not a < b`
where a NaN must take the safe side. The order of the arguments of `min` and `max` matters for the
same reason: they return the first if either is NaN. Some indices are cast to `np.uint64`, which
spares numba's check for a negative index.
"""
