"""Distances between assets. Each is sqrt(2 (1 − dependence)) of a table of simple returns."""

from collections.abc import Callable

import numpy as np

from lmps.arrays import Floats

_TAIL_SHARE = 0.1


def pearson(returns: Floats) -> Floats:
    """From the correlation of the log returns."""
    logs = np.log1p(returns)
    return _from_cosine(_gram(logs - logs.mean(axis=0)))


def spearman(returns: Floats) -> Floats:
    ranks = _ranks(returns)
    return _from_cosine(_gram(ranks - ranks.mean(axis=0)))


def kendall(returns: Floats) -> Floats:
    """From tau-b, which is the cosine of the signs of all differences between periods."""
    concordance = np.zeros((returns.shape[1], returns.shape[1]))
    lags = np.arange(1, len(returns))
    for batch in np.array_split(lags, 1 + len(returns) * returns.size // 8_000_000):
        if len(batch):
            concordance += _gram(np.vstack([np.sign(returns[k:] - returns[:-k]) for k in batch]))
    return _from_cosine(concordance)


def lower_tail(returns: Floats) -> Floats:
    """From the overlap of two assets' worst tenths of the periods."""
    count = max(1, int(_TAIL_SHARE * len(returns)))
    cutoff = np.sort(returns, axis=0)[count - 1]
    return _from_cosine(_gram((returns <= cutoff).astype(float)))


DISTANCES: dict[str, Callable[[Floats], Floats]] = {
    function.__name__: function for function in (pearson, spearman, kendall, lower_tail)
}


def from_covariance(covariance: Floats) -> Floats:
    """An asset without variance is uncorrelated with all others."""
    return _from_cosine(covariance + np.diag(covariance.diagonal() == 0))


def _ranks(returns: Floats) -> Floats:
    from scipy.stats import rankdata

    return np.asarray(rankdata(returns, axis=0))


def _gram(columns: Floats) -> Floats:
    return columns.T @ columns


def _from_cosine(gram: Floats) -> Floats:
    """Works in place, since at thousands of assets the matrix is most of the memory."""
    length = np.sqrt(gram.diagonal())
    for i in range(len(gram)):
        gram[i] /= length[i] * length
        gram[i, :i] = gram[:i, i]
    gram *= -2.0
    gram += 2.0
    np.fill_diagonal(gram, 0.0)
    return np.sqrt(np.maximum(gram, 0.0, out=gram), out=gram)
