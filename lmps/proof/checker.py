"""Check a certificate of lmps: python checker.py CERTIFICATE.npz ...

This file needs NumPy only, and trusts nothing but the problem's data. docs/certificates.md in the
lmps repository describes the format.

A portfolio is a set S of p assets with weights x. M(x) is minus its risk, and F(S) is the summed
distance of all assets to their nearest one in S. A *rival* is a portfolio within the problem's
limits that reaches the certificate's level: in M, in F, in its expected return, or in the ratio of
its excess return to its risk. If p has a range, each size has its own tree of steps. The steps show
that there is no rival:

- Some derive *rows*, inequalities that every rival meets. Their variables are z (1 for the assets
  in S), x, w (each group of assets' part of F), and ρ (the assets' own part of the volatility).
- Others add up rows, and so rule out sets of a *node*: those with some assets in and others out.
- The rest split a node, or end one that has no set left.

Round-off. Each row has a *size*, which bounds the sum of the absolute values of all terms that go
into its value for any portfolio. A sum of k products, in any order, is off by less than
k EPSILON / 2 times that. So `noise` is EPSILON times the length of the longest chain of sums, and
nothing is ruled out unless it misses a row by more than noise × size.
"""

import hashlib
import json
import math
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from decimal import ROUND_CEILING, Context
from functools import cached_property
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

Array = np.ndarray[Any, Any]
FORMAT = 3  # each format only adds to the one before
RISK, BENDERS, SUPPORT, COVER, LOCAL_COVER, PRUNE, BRANCH, END = range(8)
PERSPECTIVE, TANGENT, ALL_SETS = range(8, 11)
SUMS = (COVER, LOCAL_COVER, PRUNE, PERSPECTIVE)  # the steps that add up rows
POINT, GRADIENT, PARTIAL_GRADIENT = range(3)  # the subjects of a RISK step
OF_RISK, OF_CAP = range(2)  # and of a TANGENT step

EPSILON = 2.0**-52
TINY = 1e-200  # added to each size, for underflow
LARGEST = 1e30  # of any number, so that nothing overflows
MOST_TERMS = 1000  # of a sum of rows
MOST_GROUPS = 64  # of assets, each with a w
MOST_BYTES = 4 * 2**30  # of a file when unpacked, and of the rows held at one time
LOOSE = 1e-14  # rivals may miss each limit by this share, as p times 1/p is not always 1
NEAR = 2e-8  # and the certified portfolio by this, in each limit's unit
CURVED_UNIT = 15  # the unit of a cap on the tracking error is this multiple of it
NEAR_RETURN = 1e-5  # a gap in the expected return counts as none below this, in a return's unit


class RefusedError(Exception):
    """The file is no proof of its statement."""


def require(holds: Any, complaint: str) -> None:
    if not holds:
        raise RefusedError(complaint)


# Reading


def read_arrays(file: Path | IO[bytes]) -> dict[str, Array]:
    """Plain arrays of numbers. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
            fits = len(entries) < 100 and sum(entry.file_size for entry in entries) <= MOST_BYTES
            require(fits, f"it is too large: over {MOST_BYTES / 2**30:g} GB unpacked")
            return {
                entry.filename.removesuffix(".npy"): np.lib.format.read_array(archive.open(entry))
                for entry in entries
            }
    except RefusedError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy raise a dozen kinds
        raise RefusedError(f"it cannot be read: {error}") from error


def digest(returns: Array, distances: Array) -> str:
    parts = (np.array(returns.shape, "<i8"), returns.astype("<f8"), distances.astype("<f8"))
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()


class Certificate:
    """A file's content, with every type, shape and range checked."""

    def __init__(self, arrays: dict[str, Array], folder: Path = Path()) -> None:
        self.arrays = arrays
        try:
            self.header = dict(json.loads(self.array("header", "u1", None).tobytes()))
        except (ValueError, TypeError, RecursionError) as error:
            raise RefusedError("its header is damaged") from error
        version = self.header.get("format")
        self.data = str(self.header.get("data"))
        is_known = version in range(1, FORMAT + 1)
        require(is_known, f"it has format {version!r:.20}; this checker reads up to {FORMAT}")
        require(re.fullmatch("[0-9a-f]{64}", self.data), "its header names no data")
        if "returns" not in self.arrays:  # the certificates of one window share them
            self.arrays = read_arrays(folder / f"{self.data}.npz") | arrays
        self._read_problem()
        self.level = self.number("level")
        self.tolerance = self.number("tolerance") or 0.0
        self.members = self.array("members", "?", self.size)
        self.weights = self.array("weights", "f8", self.size)
        self.risk_free = self.number("risk_free")  # with one, the level is a ratio
        if self.risk_free is not None:
            is_ratio = self.goal == "risk" and self.cap is None and (self.level or 0.0) > TINY
            floor = self.number("return_floor")
            is_ratio = is_ratio and floor is not None and floor > self.risk_free
            require(is_ratio, "its level is no ratio")

    def _read_problem(self) -> None:
        self.returns = self.array("returns", "f8", None, None)
        periods, self.size = self.returns.shape
        self.distances = self.array("distances", "f8", self.size, self.size)
        require(digest(self.returns, self.distances) == self.data, "its data were altered")
        require(self.returns.size and self.distances.min() >= 0, "its data are out of range")
        self.outcomes = Factors(self) if "specific_variances" in self.arrays else Scenarios(self)
        chances = self.array("probabilities", "f8", periods)
        require(chances.min() >= 0 and abs(chances.sum() - 1) < 1e-9, "its probabilities are wrong")
        self.probabilities = chances / math.fsum(chances)
        self.means = self.probabilities @ self.returns
        self.mean_terms = float((self.probabilities @ np.abs(self.returns)).max())
        if "means" in self.arrays:
            self.means = self.array("means", "f8", self.size)
            self.mean_terms = float(np.abs(self.means).max())
        self.goal = str(self.header.get("goal"))
        self.risk = str(self.header.get("risk"))
        require(
            self.goal in ("risk", "clustering", "return") and self.risk in MEASURES, "unknown model"
        )
        self.beta = self.number("beta") or 0.0
        self.p = self.header.get("p")
        require(TINY < self.beta <= 1, "its beta is not between 0 and 1")
        require(self.p is None or (type(self.p) is int and 0 < self.p < 2**31), "its p is wrong")
        self.budget = self.number("clustering_budget")
        self.cap = self.number("risk_cap")
        self.lower = self.array("min_weight", "f8", self.size)
        self.upper = self.array("max_weight", "f8", self.size)
        least = min(self.lower.min(), (self.upper - self.lower).min())
        require(least >= 0, "its weight limits are out of range")
        self.required = self.array("required", "?", self.size)
        self.excluded = self.array("excluded", "?", self.size)
        self.counts = self.array("counts", "f8", None, self.size + 1)  # (a, b) says a·z ≥ b
        self.unit = self.outcomes.unit()  # of a return
        self.limits = [kind(self) for kind in LIMITS]
        if self.p is None:  # any number of assets: as if all were in S, at a weight from 0 up
            is_plain = self.goal != "clustering" and self.budget is None and not len(self.counts)
            require(is_plain and not self.lower.any(), "its model needs a p")
            self.required = ~self.excluded
        self.set_size = self.p or int(self.required.sum())  # of the tree that is being checked
        self.sizes = self._sizes()
        self.span = self.outcomes.span()
        self.noise, self.slip = errors(self.returns.shape, self.span)

    def _sizes(self) -> range:
        least = self.header.get("min_assets")
        if least is None:
            return range(self.set_size, self.set_size + 1)
        require(type(least) is int and 0 < least <= (self.p or 0), "its min_assets is wrong")
        return range(least, max(min(self.set_size, self.size), least) + 1)

    def array(self, name: str, kind: str, *shape: int | None) -> Array:
        found = self.arrays.get(name, np.zeros((0, 0, 0)))
        fits = found.ndim == len(shape) and all(
            n in (None, m) for n, m in zip(shape, found.shape, strict=True)
        )
        require(fits and found.dtype == kind, f"its array {name} is missing or has the wrong form")
        require(kind != "f8" or (np.abs(found) <= LARGEST).all(), f"{name} is out of range")
        return found.view("u1") != 0 if kind == "?" else found

    def number(self, name: str) -> float | None:
        value = self.header.get(name)
        is_number = type(value) is float and abs(value) <= LARGEST
        require(value is None or is_number, f"its {name} is not a number")
        return value


def load(path: Path) -> Certificate:
    return Certificate(read_arrays(path), path.parent)


# Risk measures. `excess` gives an η ≥ 0 for which q·y ≥ M(y) − η × span, whatever the outcomes y.


class Measure(NamedTuple):
    title: str
    safety: Callable[[Array, Array, float], float]  # (y, probabilities, β): M
    excess: Callable[[Array, Array, float], float]  # (q, probabilities, β)
    has_beta: bool = False
    is_cumulative: bool = False  # it looks at sums of outcomes over time


def tail_mean(y: Array, p: Array, beta: float) -> float:
    order = np.argsort(y)
    return float(np.diff(np.minimum(np.cumsum(p[order]) / beta, 1.0), prepend=0.0) @ y[order])


def box_excess(q: Array, most: Array) -> float:
    """The distance to a mix of scenarios with at most `most` of each; M is the least such mix."""
    within = np.clip(q, 0.0, most)
    return float(np.abs(q - within).sum() + abs(within.sum() - 1.0))


def mad_excess(q: Array, p: Array, _beta: float) -> float:
    """The distance to p (h − E h) with |h| ≤ 1, whose product with y is E h (y − E y) ≥ −MAD."""
    h = q / np.where(p > 0, p, np.inf)
    h = np.clip(h - (h.max() + h.min()) / 2, -1.0, 1.0)
    return float(np.abs(q - p * (h - p @ h)).sum())


def gini_safety(y: Array, p: Array, _beta: float) -> float:
    order = np.argsort(y)
    below = np.cumsum(p[order])[:-1]
    return -float(np.diff(y[order]) @ (below * (1.0 - below)))


def gini_excess(q: Array, p: Array, _beta: float) -> float:
    """Summed by parts, q·y ≥ M if Σq = 0 and q(A) ≤ P(A) (1 − P(A)) for each set A of scenarios.

    That bound is concave in P(A), so the worst A is one of those with the largest q / p.
    """
    idle = np.abs(q[p == 0]).sum()
    q = q[p > 0]
    p = p[p > 0]
    order = np.argsort(-q / p)
    mass = np.cumsum(p[order])
    return float(
        2 * (np.cumsum(q[order]) - mass * (1.0 - mass)).max(initial=0) + abs(q.sum()) + idle
    )


def cdar_safety(y: Array, p: Array, beta: float) -> float:
    total = np.cumsum(y)
    return tail_mean(total - np.maximum.accumulate(np.maximum(total, 0.0)), p, beta)


def cdar_excess(q: Array, p: Array, beta: float) -> float:
    """A q ≥ 0 is a sum of runs of periods, and a run loses at most the drawdown at its end."""
    ends = np.maximum(-np.diff(q, append=0.0), 0.0)
    over = np.maximum(ends - p / beta, 0.0).sum() + max(ends.sum() - 1.0, 0.0)
    return float(over) if q.min() >= 0 else math.inf


def norm(values: Array, p: Array) -> float:
    return math.hypot(*(values * np.sqrt(p)).tolist())


def deviation_excess(q: Array, p: Array, _beta: float, below: bool = False) -> float:
    """For q = p h with E h = 0, q·y = E h (y − E y) ≥ −‖h‖ σ, by Cauchy and Schwarz.

    A constant added to h changes nothing. If it makes h ≥ 0, only the y below the mean count.
    """
    idle = np.abs(q[p == 0]).sum()
    q = q[p > 0]
    p = p[p > 0]
    h = q / p
    if below:
        h = h - h.min()
    return float(idle + abs(q.sum()) + max(norm(h, p) - 1.0, 0.0))


MEASURES = {
    "cvar": Measure("CVaR", tail_mean, lambda q, p, beta: box_excess(q, p / beta), has_beta=True),
    "mad": Measure("MAD", lambda y, p, _: -p @ np.abs(y - p @ y), mad_excess),
    "gini": Measure("Gini", gini_safety, gini_excess),
    "minimax": Measure(
        "Minimax", lambda y, p, _: y[p > 0].min(), lambda q, p, _: box_excess(q, np.sign(p))
    ),
    "cdar": Measure("CDaR", cdar_safety, cdar_excess, has_beta=True, is_cumulative=True),
    "volatility": Measure("Volatility", lambda y, p, _: -norm(y - p @ y, p), deviation_excess),
    "semi_deviation": Measure(
        "Semi-deviation",
        lambda y, p, _: -norm(np.minimum(y - p @ y, 0.0), p),
        lambda q, p, beta: deviation_excess(q, p, beta, below=True),
    ),
}
DEVIATIONS = ("mad", "gini", "volatility", "semi_deviation")  # these give a constant no risk


def errors(shape: tuple[int, ...], span: float) -> tuple[float, float]:
    """`noise`, for data of this shape; and `slip`, which bounds the round-off in M."""
    periods, size = shape
    noise = (periods + 2 * size + MOST_TERMS + MOST_GROUPS) * EPSILON
    return noise, 8 * noise * span


def span_of(outcomes: Array, risk: str) -> float:
    """No outcome or drawdown of a portfolio passes it."""
    sizes = np.abs(outcomes)
    if MEASURES[risk].is_cumulative:
        sizes = sizes.sum(axis=0)
    return float(sizes.max())


def span_of_factors(loadings: Array, specific_variances: Array) -> float:
    """No outcome is longer, under a factor model. The loadings have a row for each factor."""
    return 2.0 * math.sqrt(((loadings**2).sum(axis=0) + specific_variances).max())


# What a portfolio's risk is computed from


class Scenarios:
    """A portfolio's outcome is its return above the index's, in each period."""

    def __init__(self, c: Certificate) -> None:
        self.c = c
        self.table = c.returns - c.array("index", "f8", len(c.returns))[:, None]

    def described(self) -> tuple[str, str]:
        """The data, and what they add to the name of the risk."""
        c = self.c
        risk = " against the file's index" if c.arrays["index"].any() else ""
        if np.ptp(c.probabilities):
            risk += ", with the file's probabilities"
        return f"{len(c.returns)} periods of {c.size} assets", risk

    def unit(self) -> float:
        return float(np.abs(self.table).mean()) or 1.0

    def span(self) -> float:
        return span_of(self.table, self.c.risk)

    def safety(self, x: Array) -> float:
        return self._safety(self.table @ x)

    def worst_safety(self) -> float:
        """The least M of a single asset."""
        return min(self._safety(outcome) for outcome in self.table.T)

    def _safety(self, outcome: Array) -> float:
        c = self.c
        return float(MEASURES[c.risk].safety(outcome, c.probabilities, c.beta))

    def is_riskless(self) -> Array:
        """Which assets have no risk, whether bought or sold."""
        c = self.c
        is_constant = (np.ptp(c.returns, axis=0) == 0) & (not c.arrays["index"].any())
        return np.asarray(is_constant & ((c.risk in DEVIATIONS) | (c.returns[0] == 0)))

    def scores(self, subject: int, indices: Array, values: Array) -> tuple[Array, float, float]:
        """The scores under q, how far q is outside the dual set, and the size of their terms."""
        c = self.c
        if subject == GRADIENT:
            outcome = self.deviations @ dense(indices, values, c.size)
            indices = np.arange(len(outcome))
            values = c.probabilities @ outcome - outcome
            values = c.probabilities * (values - c.probabilities @ values)
        q = dense(indices, values, len(self.table))
        excess = MEASURES[c.risk].excess(q, c.probabilities, c.beta)
        scores = q @ self.table if subject == GRADIENT else values @ self.table[indices]
        return scores, excess, float(np.abs(q) @ self._largest)

    @cached_property
    def _largest(self) -> Array:
        return np.asarray(np.abs(self.table).max(axis=1))

    @cached_property
    def deviations(self) -> Array:
        """Each asset's outcomes less their mean, which for cash would drown the others' digits."""
        return np.asarray(self.table - self.c.probabilities @ self.table)

    @cached_property
    def covariance(self) -> Array:
        require(self.c.risk == "volatility", "its step needs the volatility")
        scaled = self.deviations * np.sqrt(self.c.probabilities)[:, None]
        return np.asarray(scaled.T @ scaled)

    @cached_property
    def split(self) -> "Split":
        """Q is semidefinite if Cholesky's method succeeds with all round-off off its diagonal."""
        c = self.c
        covariance = self.covariance
        d = np.zeros(c.size)
        if "diagonal" in c.arrays:
            d = c.array("diagonal", "f8", c.size)
            require(d.min() > TINY, "its diagonal is not positive")
            round_off = 2 * c.noise * covariance.trace() + TINY
            try:
                np.linalg.cholesky(covariance - np.diag(d + round_off))
            except np.linalg.LinAlgError:
                raise RefusedError("its diagonal is larger than the covariance allows") from None
        common = covariance - np.diag(d)
        return Split(
            times_common=lambda y: y[y != 0] @ common[y != 0],
            diagonal=d,
            offsets=np.zeros(c.size),
            reaches=np.sqrt(covariance.diagonal()),
        )


class Split(NamedTuple):
    """The variance of x is x·Qx + Σ d_j x_j² + 2 offsets·x, and Q is positive semidefinite."""

    times_common: Callable[[Array], Array]  # y: Q y
    diagonal: Array  # d
    offsets: Array
    reaches: Array  # the product of two bounds the terms in an entry of Q

    def plus(self, price: float, other: "Split") -> "Split":
        return Split(
            lambda y: self.times_common(y) + price * other.times_common(y),
            self.diagonal + price * other.diagonal,
            self.offsets + price * other.offsets,
            np.sqrt(self.reaches**2 + price * other.reaches**2),
        )


class FactorModel:
    """Loadings B with a row for each uncorrelated factor, specific variances d, index weights b.

    The outcome of x is B (x − b), and then sqrt(d_j) (x_j − b_j) for each asset. Its volatility is
    the length of that.
    """

    def __init__(self, c: Certificate, loadings: Array, prefix: str = "") -> None:
        self.c = c
        self.d = c.array(f"{prefix}specific_variances", "f8", c.size)
        self.b = c.array(f"{prefix}index_weights", "f8", c.size)
        require(self.d.min() >= 0 and self.b.min() >= 0, "its factor model is out of range")
        require(self.b.sum() < 1 + 1e-9, "its index weights sum to more than 1")
        self.roots = np.sqrt(self.d)
        self.active = loadings - (loadings @ self.b)[:, None]
        self.offsets = (self.d * self.b) @ self.b / 2 - self.d * self.b
        self.own_risks = np.sqrt((loadings**2).sum(axis=0) + self.d)

    def outcome(self, x: Array) -> Array:
        return np.concatenate([self.active @ x, self.roots * (x - x.sum() * self.b)])

    def products(self, q: Array) -> Array:
        """Of q with each asset's outcome."""
        factors = len(self.active)
        own = self.roots * q[factors:]
        return np.asarray(q[:factors] @ self.active + own - own @ self.b)

    @cached_property
    def split(self) -> Split:
        """The index's loadings have the round-off of the assets' own."""
        reaches = self.own_risks + self.own_risks @ self.b
        return Split(lambda y: (self.active @ y) @ self.active, self.d, self.offsets, reaches)


class Factors(FactorModel):
    """The risk is the volatility under a factor model, so the dual set is the unit ball.

    `returns` holds the loadings.
    """

    def __init__(self, c: Certificate) -> None:
        super().__init__(c, c.returns)
        is_whole = c.header.get("risk") == "volatility" and "means" in c.arrays
        require(is_whole, "its factor model needs the volatility, and the mean returns")
        self.variances = np.abs((self.active**2).sum(axis=0) + self.d + 2 * self.offsets)

    def described(self) -> tuple[str, str]:
        risk = " under the file's factor model"
        if self.b.any():
            risk += ", against the file's index weights"
        return f"a model of {len(self.active)} factors and {self.c.size} assets", risk

    def unit(self) -> float:
        return float(np.sqrt(self.variances).mean()) or 1.0

    def span(self) -> float:
        return span_of_factors(self.c.returns, self.d)

    def safety(self, x: Array) -> float:
        return -math.hypot(*self.outcome(x).tolist())

    def worst_safety(self) -> float:
        return -math.sqrt(self.variances.max() + 4 * self.c.noise * self.c.span**2)

    def is_riskless(self) -> Array:
        return np.asarray(~self.c.returns.any(axis=0) & (self.d == 0) & (not self.b.any()))

    def scores(self, subject: int, indices: Array, values: Array) -> tuple[Array, float, float]:
        factors = len(self.active)
        if subject == GRADIENT:
            q = -self.outcome(dense(indices, values, self.c.size))
        else:
            q = dense(indices, values, factors + self.c.size)
        length = math.sqrt(q @ q)
        return self.products(q), max(length - 1.0, 0.0), length * self.c.span

    @property
    def covariance(self) -> Array:
        raise RefusedError("its step is not for a factor model")


# Limits on the weights


class Miss(NamedTuple):
    name: str
    amount: float  # by which the portfolio is outside the limit
    unit: float


class Limit:
    """A kind of limit. It reads itself from a certificate, which may state none of its kind."""

    subject: int | None = None  # of the steps that derive its supporting rows
    may_need_cash = False  # whether moving cash into the other holdings may break it
    quadratic: Split | None = None  # it is at most 0 within the limit

    def __init__(self, c: Certificate) -> None:
        self.c = c

    def described(self) -> list[str]:
        raise NotImplementedError

    def misses(self, x: Array) -> list[Miss]:
        raise NotImplementedError

    def fixed_rows(self, rows: "Rows") -> list[Array]:
        """The rows that it gives before the first step."""
        return []

    def supporting_row(self, rows: "Rows", indices: Array, values: Array) -> Array:
        """The row for this witness. It refuses a witness that gives no valid row."""
        raise NotImplementedError


class ReturnFloor(Limit):
    """means·x ≥ least. It has a row even if it is not stated."""

    def __init__(self, c: Certificate) -> None:
        super().__init__(c)
        self.least = c.number("return_floor")

    def described(self) -> list[str]:
        return [] if self.least is None else [f"mean return >= {self.least!r}"]

    def misses(self, x: Array) -> list[Miss]:
        if self.least is None:
            return []
        excess = self.c.means - self.least
        return [Miss("return floor", -float(excess @ x), max(self.c.unit, *np.abs(excess)))]

    def fixed_rows(self, rows: "Rows") -> list[Array]:
        """If the expected return is the goal, a rival reaches the level too."""
        c = self.c
        level = c.level if c.goal == "return" else None
        least = max((floor for floor in (self.least, level) if floor is not None), default=None)
        if least is None:
            return [rows.row(0.0)]
        return [rows.row(0.0, c.mean_terms + abs(least), x=c.means - least)]


class LinearLimits(Limit):
    """Each side (a, b) says a·x ≥ b."""

    def __init__(self, c: Certificate) -> None:
        super().__init__(c)
        self.sides = c.array("linear", "f8", None, c.size + 1)
        self.may_need_cash = len(self.sides) > 0

    def described(self) -> list[str]:
        return [f"linear limits: {len(self.sides)}"] if len(self.sides) else []

    def misses(self, x: Array) -> list[Miss]:
        return [
            Miss("linear limits", side[-1] - side[:-1] @ x, np.abs(side).max())
            for side in self.sides
        ]

    def fixed_rows(self, rows: "Rows") -> list[Array]:
        return [rows.row(0.0, abs(side[-1]), x=side[:-1] - side[-1]) for side in self.sides]


class Turnover(Limit):
    """Σ max(0, x_j − previous_j) ≤ most."""

    subject = 0

    def __init__(self, c: Certificate) -> None:
        super().__init__(c)
        self.most = c.number("turnover_limit")
        self.previous = c.array("previous", "f8", c.size)
        require(self.previous.min() >= 0, "its previous weights are out of range")
        self.may_need_cash = self.most is not None

    def described(self) -> list[str]:
        return [] if self.most is None else [f"turnover <= {self.most!r}"]

    def misses(self, x: Array) -> list[Miss]:
        if self.most is None:
            return []
        return [Miss("turnover", np.maximum(x - self.previous, 0).sum() - self.most, 1.0)]

    def supporting_row(self, rows: "Rows", indices: Array, values: Array) -> Array:
        """Σ min(x_j, previous_j z_j) ≥ 1 − most, and any mix of the two is at least the lesser."""
        shares = dense(indices, values, self.c.size)
        if self.most is None or not 0 <= shares.min() <= shares.max() <= 1:
            raise RefusedError("bad turnover")
        return rows.row(self.most - 1.0, 2.0, z=(1.0 - shares) * self.previous, x=shares)


class TrackingError(Limit):
    """The volatility under a factor model of its own is at most `most`."""

    subject = 1

    def __init__(self, c: Certificate) -> None:
        super().__init__(c)
        self.most = c.number("max_tracking_error")
        if self.most is None:
            return
        require(self.most > 1 / LARGEST, "its max_tracking_error is not positive")
        loadings = c.array("tracking_loadings", "f8", None, c.size)
        require(len(loadings) <= c.size + MOST_TERMS, "its tracking error has too many factors")
        self.model = FactorModel(c, loadings, "tracking_")
        self.may_need_cash = True
        split = self.model.split
        square = self.most**2 * (1 + 4 * LOOSE)
        self.quadratic = split._replace(offsets=split.offsets - square / 2)

    def described(self) -> list[str]:
        if self.most is None:
            return []
        return [f"tracking error <= {self.most!r}, under the file's model of it"]

    def misses(self, x: Array) -> list[Miss]:
        if self.most is None:
            return []
        error = math.hypot(*self.model.outcome(x).tolist())
        return [Miss("tracking error", error - self.most, CURVED_UNIT * self.most)]

    def supporting_row(self, rows: "Rows", indices: Array, values: Array) -> Array:
        """q·(outcome of x) ≤ ‖q‖ most, for any q. The witness is a portfolio that gives q."""
        if self.most is None:
            raise RefusedError("it has no tracking error")
        q = self.model.outcome(dense(indices, values, self.c.size)) / self.most
        length = math.sqrt(q @ q)
        terms = 4 * length * (1 + self.model.split.reaches.max() / self.most)
        return rows.row(length, terms, x=-self.model.products(q) / self.most)


# In the order of their rows
LIMITS: list[type[Limit]] = [ReturnFloor, LinearLimits, Turnover, TrackingError]


# The portfolio


class Verdict(NamedTuple):
    objective: float  # M, F, the expected return, or the ratio
    gap: float  # no rival is better by this much
    miss: float  # the most by which the portfolio misses a limit


def check_portfolio(c: Certificate, level: float) -> Verdict:
    """It must be feasible, and near the level."""
    x = c.weights
    held = c.members
    unit = c.unit
    has_size = c.p is None or int(held.sum()) in c.sizes
    require(held.any() and has_size, "the portfolio does not hold p assets")
    require(not x[~held].any() and x.min() >= 0, "the portfolio breaks its weights")
    require(c.p is None or held[c.required].all(), "the portfolio breaks its required assets")
    require(not held[c.excluded].any(), "the portfolio breaks its excluded assets")
    value = c.outcomes.safety(x)
    cost = float(c.distances[held].min(axis=0).sum())
    misses = [
        Miss("weights", abs(x.sum() - 1), 1.0),
        Miss("weight limits", np.maximum(c.lower - x, x - c.upper)[held].max(), 1.0),
    ]
    for limit in c.limits:
        misses += limit.misses(x)
    misses += [Miss("counts", row[-1] - row[:-1] @ held, 1.0) for row in c.counts]
    if c.cap is not None:
        misses.append(Miss("risk cap", -value - c.cap, unit))
    if c.budget is not None:
        misses.append(Miss("clustering budget", cost - c.budget, c.budget))
    for miss in misses:
        require(miss.amount <= NEAR * miss.unit, f"the portfolio breaks its {miss.name}")
    gap = level - value + c.slip
    margin = 2 * NEAR * unit + 4 * c.slip
    if c.goal == "clustering":
        value = cost
        gap = cost * (1 + c.noise) - level
        margin = 2 * NEAR * (float(c.distances.mean()) or 1.0)
    if c.goal == "return":
        value = float(c.means @ x)
        gap = level - value + 2 * c.noise * c.mean_terms
        margin = NEAR_RETURN * unit + 4 * c.noise * c.mean_terms
    if c.risk_free is not None:
        risk = -value
        gain = float((c.means - c.risk_free) @ x)
        least = gain - 2 * c.noise * (c.mean_terms + abs(c.risk_free))
        require(risk > c.slip and least > 0, "the portfolio has no positive ratio")
        value = gain / risk
        margin = 4 * margin * level / risk + 10 * NEAR
        gap = level - least / (risk + c.slip) * (1 - c.noise)
    require(gap > 0, "the portfolio itself passes the level")
    require(gap <= c.tolerance * abs(value) + margin, "its gap is above its tolerance")
    return Verdict(value, float(gap), float(max(miss.amount for miss in misses)))


# Rows


class Rows:
    """A row r says r[:-1]·(z, x, w, ρ, 1) ≥ 0, and r[-1] is its size. No row gains from ρ."""

    def __init__(self, c: Certificate) -> None:
        self.c = c
        self.groups = c.array("groups", "i4", c.size)
        require(self.groups.min() >= 0 and self.groups.max() < MOST_GROUPS, "too many groups")
        self.by_group = [np.flatnonzero(self.groups == g) for g in range(self.groups.max() + 1)]
        self.to_assets = [c.distances[:, clients].T.copy() for clients in self.by_group]
        self.reach = [np.sort(block, axis=1) for block in self.to_assets]
        self.most_w = np.bincount(self.groups, c.distances.max(axis=0)) * (1 + c.noise)
        self.z = slice(c.size)
        self.x = slice(c.size, 2 * c.size)
        self.w = slice(2 * c.size, -3)
        # A rival has M at least `least_safety` and F at most `most_cost`. Without a level or a cap,
        # M is still at least the worst single asset's, because it is concave.
        by_risk = c.goal == "risk"
        safety_level = c.level if by_risk else None
        cost_level = c.level if c.goal == "clustering" else None
        floors = [v for v in (safety_level, c.cap and -c.cap) if v is not None]
        worst = c.outcomes.worst_safety() if not by_risk or not floors else -np.inf
        self.least_safety = max([worst - c.slip, *floors])
        # A rival's ratio reaches the level if M + excess / level ≥ 0. As Σx = 1, any number may be
        # added to both sides, which gives M + linear_term·x ≥ least_safety.
        self.linear_term = np.zeros(c.size)
        self.linear_size = 0.0  # bounds the terms that went into it
        if c.risk_free is not None and c.level:
            self.least_safety = c.outcomes.safety(c.weights)
            self.linear_term = (c.means - c.risk_free) / c.level + self.least_safety
            self.linear_size = (c.mean_terms + abs(c.risk_free)) / c.level + abs(self.least_safety)
        costs = [v for v in (cost_level, c.budget) if v is not None]
        self.most_cost = min([self.most_w.sum(), *costs])

    def row(
        self, constant: float, terms: float = 0.0, *, z: Any = 0, x: Any = 0, w: Any = 0
    ) -> Array:
        """`terms` bounds what may have cancelled in its entries."""
        row = np.zeros(2 * self.c.size + len(self.most_w) + 3)
        row[self.z] = z
        row[self.x] = x
        row[self.w] = w
        row[-2] = constant
        sizes = np.abs(row)
        by_asset = (min(self.c.set_size, self.c.size) + 2) * 2 * sizes[: self.x.stop].max()
        row[-1] = by_asset + sizes[self.w] @ self.most_w + sizes[-2] + terms + TINY
        return row

    def given(self) -> list[Array]:
        """Σx ≥ 1, Σx ≤ 1, the budget, the limits' fixed rows, and the counts."""
        rows = [self.row(-1.0, x=1.0), self.row(1.0, x=-1.0), self.row(self.most_cost, w=-1.0)]
        counts = [self.row(-count[-1], z=count[:-1]) for count in self.c.counts]
        return rows + self.fixed + counts

    @cached_property
    def fixed(self) -> list[Array]:
        """The limits' fixed rows. They have entries for x only."""
        return [row for limit in self.c.limits for row in limit.fixed_rows(self)]

    def risk(self, subject: int, indices: Array, values: Array) -> Array:
        """q·(outcome of x) ≥ M(x), for q in the measure's dual set. A portfolio gives its own q."""
        c = self.c
        require(subject == POINT or c.risk == "volatility", "its subject needs the volatility")
        if subject == PARTIAL_GRADIENT:
            return self.partial_gradient(dense(indices, values, c.size))
        scores, excess, terms = c.outcomes.scores(subject, indices, values)
        require(excess <= 1e-9, "its q is outside the measure's dual set")
        return self.safety_row(scores, excess * c.span, terms)

    def safety_row(self, scores: Array, margin: float, terms: float) -> Array:
        """For scores·x + margin ≥ M(x)."""
        terms += abs(self.least_safety) + self.linear_size
        return self.row(
            margin + self.c.slip - self.least_safety, terms, x=scores + self.linear_term
        )

    def partial_gradient(self, y: Array) -> Array:
        """σ(x) = sqrt(x·Qx + ρ²) ≥ y·Qx + sqrt(1 − y·Qy) ρ, where ρ² is Σ d_j x_j²."""
        require(
            "diagonal" in self.c.arrays and isinstance(self.c.outcomes, Scenarios),
            "it has no diagonal",
        )
        split = self.c.outcomes.split
        reach = np.abs(y) @ split.reaches
        slopes = split.times_common(y)
        room = 1.0 - slopes @ y - 4 * self.c.noise * (1.0 + reach**2)
        require(room >= 0, "its portfolio is too long")
        row = self.safety_row(-slopes, 0.0, 4 * reach * split.reaches.max())
        row[-3] = -math.sqrt(room)
        return row

    def perspective(self, row: Array) -> Array:
        """As Σx = 1, the row gives a·x ≥ κρ. And (a·x)² ≤ ρ² Σ z_j a_j² / d_j, for a ≥ 0."""
        noise = self.c.noise + LOOSE
        kappa = -row[-3]
        require(kappa > 1 / LARGEST, "its sum has no part in ρ")
        d = self.c.outcomes.split.diagonal
        rest = row[-2] + np.maximum(row[self.w], 0.0) @ self.most_w + noise * row[-1]
        rest += np.maximum(row[self.z], 0.0).sum() * (1 + noise)
        roots = np.clip((row[self.x] + rest) / kappa / np.sqrt(d), 0.0, 1.0)
        return self.row(-1.0, z=roots**2 * (1 + 4 * noise) + TINY)

    def benders(self, group: int, ranks: Array) -> Array:
        """Whatever u is, an asset's distance to S is at least u − Σ_j z_j max(0, u − d_j)."""
        require(0 <= group < len(self.reach) and len(ranks) == len(self.reach[group]), "bad group")
        radii = self.reach[group][np.arange(len(ranks)), within(ranks, self.c.size)]
        savings = np.maximum(radii[:, None] - self.to_assets[group], 0.0).sum(axis=0)
        return self.row(-radii.sum(), z=savings, w=np.arange(len(self.reach)) == group)

    def support(self, subject: int, indices: Array, values: Array) -> Array:
        """The supporting row of the limit with this subject."""
        for limit in self.c.limits:
            if limit.subject == subject:
                return limit.supporting_row(self, indices, values)
        raise RefusedError("its subject is no limit")


def within(indices: Array, size: int) -> Array:
    require(not len(indices) or 0 <= indices.min() <= indices.max() < size, "an index is too large")
    return indices


def dense(indices: Array, values: Array, size: int) -> Array:
    require((indices[1:] > indices[:-1]).all(), "its indices do not rise")
    vector = np.zeros(size)
    vector[within(indices, size)] = values
    return vector


# Nodes


class Node(NamedTuple):
    """The sets with all assets that are `taken`, and others that are `free`."""

    taken: Array
    free: Array


def most_weights(c: Certificate) -> Array:
    """Maximum weights within which there is a rival, if there is one at all.

    Cash here has no risk and expects at most the risk-free rate. Moving it into a rival's other
    assets, in proportion, cannot lower the ratio. Without further limits on the weights, that goes
    on until the cash is at its minimum or another asset is at its maximum.
    """
    if c.risk_free is None or any(limit.may_need_cash for limit in c.limits):
        return c.upper
    means = c.means if "means" in c.arrays else c.returns[0]
    is_cash = c.outcomes.is_riskless() & (means <= c.risk_free)
    least_maximum = c.upper[~is_cash & ~c.excluded & (c.upper > 0)].min(initial=1.0)
    return np.where(is_cash, np.clip(1.0 - least_maximum, c.lower, c.upper), c.upper)


class Pruner:
    """Its methods return a node with the same rivals, or None if there are none."""

    def __init__(self, c: Certificate, rows: Rows) -> None:
        self.c = c
        self.rows = rows
        self.noise = c.noise + LOOSE
        self.upper = np.minimum(most_weights(c), 1.0) * (1 + LOOSE)
        others = math.fsum(np.sort(self.upper[~c.excluded])[::-1][: max(c.set_size - 1, 0)])
        implied = 1.0 - others - 4 * EPSILON  # what the other assets of a set cannot hold
        self.lower = np.minimum(np.maximum(c.lower * (1 - LOOSE), implied), self.upper)

    def settle(self, taken: Array, free: Array) -> Node | None:
        to_choose = self.c.set_size - np.count_nonzero(taken)
        choices = np.count_nonzero(free)
        if not 0 <= to_choose <= choices or not self.c.set_size:
            return None
        if to_choose in (0, choices):
            members = taken | free if to_choose else taken
            return Node(members, np.zeros_like(free))
        return Node(taken, free)

    def prune(self, node: Node | None, row: Array) -> Node | None:
        """Remove sets on which no weights meet the row. It is largest on the best free assets."""
        if node is None:
            return None
        rows = self.rows
        to_choose = self.c.set_size - np.count_nonzero(node.taken)
        z = row[rows.z]
        x = row[rows.x]
        error = self.noise * row[-1] + TINY
        rest = row[-2] + np.maximum(row[rows.w], 0.0) @ rows.most_w + error
        if to_choose <= 1:
            sets = self.sets(node)
            return self.keep(node, rest + 2 * error + z[sets].sum(axis=1) + self.most(x, sets) >= 0)
        best = min(x[node.taken | node.free].max(), 0.0)
        shifts = (0.0, best) if best else (0.0,)
        for mu in shifts:  # any μ will do, as in `most`
            gains = z + np.maximum((x - mu) * self.lower, (x - mu) * self.upper)
            ranked = np.sort(gains[node.free])
            room = rest + mu + gains[node.taken].sum() + ranked[-to_choose:].sum()
            if room < 0:
                return None
        out = room + (gains - ranked[-to_choose]) < 0  # in the place of the worst of the best
        needed = node.free & (room - (gains - ranked[-to_choose - 1]) < 0)
        return self.settle(node.taken | needed, node.free & ~out & ~needed)

    def most(self, x: Array, sets: Array) -> Array:
        """x·weights = μ + (x − μ)·weights for any μ; the best is that of the last asset filled."""
        sets = np.take_along_axis(sets, np.argsort(-x[sets], axis=1), axis=1)
        scores = x[sets]
        lower = self.lower[sets]
        upper = self.upper[sets]
        filled = lower.sum(axis=1, keepdims=True) + np.cumsum(upper - lower, axis=1)
        mu = scores[np.arange(len(sets)), (filled[:, :-1] < 1).sum(axis=1)]
        above = scores - mu[:, None]
        return np.asarray(mu + np.maximum(above * lower, above * upper).sum(axis=1))

    def end(self, node: Node | None) -> Node | None:
        """With at most one asset left to choose, hold each set against F, the counts and Σx = 1."""
        c = self.c
        if node is None or c.set_size - np.count_nonzero(node.taken) > 1:
            return node
        sets = self.sets(node)
        nearest = c.distances[node.taken].min(axis=0, initial=np.inf)
        cost = np.minimum(c.distances[sets[:, -1]], nearest).sum(axis=1)
        stays = cost * (1 - self.noise) <= self.rows.most_cost
        stays &= self.lower[sets].sum(axis=1) <= 1 + self.noise
        stays &= self.upper[sets].sum(axis=1) >= 1 - self.noise
        for r in c.counts:
            stays &= r[sets].sum(axis=1) >= r[-1] - self.noise * np.abs(r).sum()
        return self.keep(node, stays)

    def sets(self, node: Node) -> Array:
        taken = np.flatnonzero(node.taken)
        free = np.flatnonzero(node.free)
        return np.column_stack([np.tile(taken, (len(free), 1)), free]) if len(free) else taken[None]

    def keep(self, node: Node, stays: Array) -> Node | None:
        """The node with only those of its `sets` for which `stays` is true."""
        free = node.free.copy()
        free[node.free] = stays[: np.count_nonzero(free)]
        return self.settle(node.taken, free) if stays.any() else None

    def without(self, node: Node | None, assets: Array) -> Node | None:
        if node is None or (node.taken & assets).any():
            return None
        return self.settle(node.taken, node.free & ~assets)

    def including(self, node: Node | None, assets: Array) -> Node | None:
        if node is None or (assets & ~node.taken & ~node.free).any():
            return None
        return self.settle(node.taken | assets, node.free & ~assets)


# Steps under the volatility


class Scale(NamedTuple):
    """Each rival has an a·x between `least` and `most`, and a volatility of at most `ratio` a·x."""

    a: Array
    least: float
    most: float
    ratio: float


def scale_for(rows: Rows, cutoff: float) -> Scale:
    """a is the linear term less the cutoff, which may be any number not far above a rival's M."""
    c = rows.c
    a = rows.linear_term - cutoff
    terms = rows.linear_size + abs(cutoff) + abs(rows.least_safety)
    gap = rows.least_safety - cutoff - c.slip - c.noise * terms  # σ(x) ≤ a·x − gap
    least = max(float(a.min()), gap)
    most = max(float(a.max()), least)
    require(least > 1 / LARGEST, "its cutoff is too high")
    worst = most if gap > 0 else least
    return Scale(a, least, most, (1 + c.noise) - gap / worst)


def tangent(rows: Rows, pruner: Pruner, subject: int, indices: Array, values: Array) -> Array:
    """The entries are a vector y, a cutoff, a price μ, and prices λ of the limits.

    Each fixed row has a price, and the last is that of a limit's quadratic, which is added to the
    variance. With the subject OF_CAP that stands alone, and a is minus the cutoff.

    Scale a rival's weights to u = x / a·x. Then u·Qu ≥ 2 y·Qu − y·Qy, and a·u = 1, and u meets the
    fixed rows. So with g = μ a + λ rows − Qy − offsets Σu, the variance of u is at least
    2μ − y·Qy − Σ (2 g_j u_j − d_j u_j²). Each term of that sum has a maximum h_j within the weight
    limits, and is 0 for an asset that is not held.
    """
    c = rows.c
    entries = dense(indices, values, c.size + 3 + len(rows.fixed))
    y, (cutoff, mu), prices, (cap_price,) = np.split(entries, [c.size, c.size + 2, -1])
    require(min(prices.min(), cap_price) >= 0, "bad multipliers")
    if subject == OF_CAP:
        zeros = np.zeros(c.size)
        split = Split(np.zeros_like, zeros, zeros, zeros)
        require(cutoff < -1 / LARGEST, "its cutoff is too high")
        scale = Scale(np.full(c.size, -cutoff), least=-cutoff, most=-cutoff, ratio=0.0)
    else:
        split = c.outcomes.split
        scale = scale_for(rows, cutoff)
    for limit in c.limits:
        if limit.quadratic and cap_price:
            split = split.plus(cap_price, limit.quadratic)

    common = split.times_common(y)
    priced = prices @ np.array(rows.fixed)
    offsets = np.minimum(split.offsets / scale.least, split.offsets / scale.most)
    reach = np.abs(y) @ split.reaches
    terms = reach * split.reaches + np.abs(mu * scale.a) + priced[-1]
    if split.offsets.any() or cap_price:
        terms = terms + (split.diagonal.max() + np.abs(split.offsets)) / scale.least
    g = mu * scale.a + priced[rows.x] - common - offsets + 4 * pruner.noise * terms

    d = split.diagonal
    high = pruner.upper / scale.least
    inner = np.clip(g, 0.0, d * high) / np.maximum(d, TINY)
    u = np.where(g >= d * high, high, np.maximum(inner, pruner.lower / scale.most))
    h = u * (2 * g - d * u) + 4 * c.noise * u * (np.abs(g) + d * u)
    constant = scale.ratio**2 - 2 * mu + common @ y
    return rows.row(constant, 4 * (scale.ratio**2 + 2 * abs(mu) + reach**2), z=h)


def sets_that_may_rival(rows: Rows, node: Node, cutoff: float) -> Iterator[frozenset[int]]:
    """Go through all sets of the node. On the others, σ(x) is above what a rival may have.

    That is so if [[G_S, a_S], [a_S, 1 / ratio²]] is positive definite, where G is the covariance.
    Cholesky's method shows it, if it succeeds with all round-off taken off the diagonal.
    """
    c = rows.c
    scale = scale_for(rows, cutoff)
    taken = np.flatnonzero(node.taken)
    free = np.flatnonzero(node.free)
    require(c.set_size - len(taken) >= 2, "it leaves too little choice")
    order = np.concatenate([taken, free])
    border = scale.a[order] * scale.ratio
    matrix = np.block([[c.outcomes.covariance[np.ix_(order, order)], border[:, None]], [border, 1]])
    matrix[np.diag_indices_from(matrix)] *= 1 - 2 * (c.set_size + 1) * c.noise

    for _ in taken:
        matrix = eliminated(matrix)
    for places in failing_choices(matrix, c.set_size - len(taken)):
        yield frozenset([*taken.tolist(), *free[list(places)].tolist()])


def eliminated(matrix: Array) -> Array:
    """A step of Cholesky's method: the Schur complement of the first row and column."""
    require(matrix[0, 0] > TINY, "its covariance is singular on too few assets")
    return np.asarray(matrix[1:, 1:] - np.outer(matrix[0, 1:] / matrix[0, 0], matrix[0, 1:]))


def failing_choices(matrix: Array, count: int, first: int = 0) -> Iterator[tuple[int, ...]]:
    """The choices of so many rows, beside the last, on which Cholesky's method fails."""
    size = len(matrix) - 1
    if count > 2:
        for row in range(size - count + 1):
            rest = failing_choices(eliminated(matrix[row:, row:]), count - 1, first + row + 1)
            yield from ((first + row, *others) for others in rest)
        return

    pivots = matrix.diagonal()[:-1]
    border = matrix[-1, :-1]
    is_regular = pivots > TINY
    factors = matrix[:-1] / np.where(is_regular, pivots, np.inf)[:, None]
    corners = np.where(is_regular, np.maximum(matrix[-1, -1] - factors[:, -1] * border, 0.0), 0.0)
    last_pivots = pivots - factors[:, :-1] * matrix[:-1, :-1]
    last_borders = border - factors[:, :-1] * border[:, None]
    passes = last_borders**2 + TINY < corners[:, None] * last_pivots
    passes |= np.tri(size, dtype=bool)
    if not passes.all():
        yield from map(tuple, (first + np.argwhere(~passes)).tolist())


# The tree


class Replay:
    """Walks the steps, depth first. A rival would always be in `node` or in one that waits."""

    def __init__(self, c: Certificate) -> None:
        self.size = c.size
        self.rows = Rows(c)
        self.pruner = Pruner(c, self.rows)
        everything = np.ones(c.size, bool)
        barred = c.excluded | (c.lower * (1 - LOOSE) > 1)  # no weight reaches such a minimum
        allowed = self.pruner.without(self.pruner.settle(~everything, everything), barred)
        self.root = self.node = self.pruner.including(allowed, c.required)
        self.known = dict(enumerate(self.rows.given()))  # the rows that hold in `node`, by number
        self.count = len(self.known)
        self.local: list[int] = []  # of those, the ones that do not hold everywhere
        self.waiting: list[tuple[Node | None, int]] = []  # and how many of these hold there
        self.leaves = 0
        self.is_closed = False

    def take(self, kind: int, subject: int, indices: Array, values: Array) -> None:
        require(not self.is_closed and 0 <= kind <= ALL_SETS, "it is no step of this tree")
        if kind == PRUNE:
            self.node = self.pruner.prune(self.node, self.sum(indices, values))
        elif kind == BRANCH:
            require(len(self.waiting) < self.size, "its tree is too deep")
            asset = np.arange(self.size) == subject
            self.waiting.append((self.pruner.without(self.node, asset), len(self.local)))
            self.node = self.pruner.including(self.node, asset)
        elif kind == ALL_SETS:
            self.split_into_sets(indices, values)
        elif kind == END:
            self.end()
        else:
            self.derive(kind, subject, indices, values)

    def derive(self, kind: int, subject: int, indices: Array, values: Array) -> None:
        """Take a step that gives a row."""
        if kind == RISK:
            self.add(self.rows.risk(subject, indices, values))
        elif kind == BENDERS:
            self.add(self.rows.benders(subject, indices))
        elif kind == SUPPORT:
            self.add(self.rows.support(subject, indices, values))
        elif kind == TANGENT:
            self.add(tangent(self.rows, self.pruner, subject, indices, values))
        elif kind == COVER:
            self.cover(self.root, self.global_sum(indices, values))
        elif kind == PERSPECTIVE:
            self.add(self.rows.perspective(self.global_sum(indices, values)))
        else:
            self.cover(self.node, self.sum(indices, values))
            self.local.append(self.count - 1)

    def split_into_sets(self, indices: Array, values: Array) -> None:
        """After a cutoff, the entries list sets. They wait as nodes, and no other is left."""
        size = self.pruner.c.set_size
        require(len(indices) % size == 1 and size > 1, "its sets are not whole")
        listed = within(indices[1:], self.size).reshape(-1, size)
        require(len(listed) * self.size < MOST_BYTES / 4, "it lists too many sets")
        if self.node is not None:
            known = set(map(frozenset, listed.tolist()))
            rivals = sets_that_may_rival(self.rows, self.node, values[0])
            require(all(one in known for one in rivals), "it leaves out a set that may be better")

        for members in listed[::-1]:
            assets = np.isin(np.arange(self.size), members)
            self.waiting.append((self.pruner.including(self.node, assets), len(self.local)))
        self.node = None

    def add(self, row: Array) -> None:
        require(len(self.known) * row.nbytes < MOST_BYTES, "it needs too many rows at once")
        self.known[self.count] = row
        self.count += 1

    def sum(self, numbers: Array, multipliers: Array) -> Array:
        require(0 < len(numbers) < MOST_TERMS and multipliers.min() >= 0, "bad multipliers")
        listed = numbers.tolist()
        require(self.known.keys() >= set(listed), "a row does not hold there")
        return np.asarray(multipliers @ np.array([self.known[number] for number in listed]))

    def global_sum(self, numbers: Array, multipliers: Array) -> Array:
        require(set(self.local).isdisjoint(numbers.tolist()), "it rests on a local row")
        return self.sum(numbers, multipliers)

    def cover(self, node: Node | None, row: Array) -> None:
        """If the row cannot be met without the assets that raise it, a rival holds one of them."""
        assets = row[self.rows.x] > 0
        left = self.pruner.prune(self.pruner.without(node, assets), row)
        require(left is None, "its cover is not valid")
        self.add(self.rows.row(-1.0, z=assets))

    def end(self) -> None:
        require(self.pruner.end(self.node) is None, "it ends a node that may hold a better set")
        self.leaves += 1
        self.is_closed = not self.waiting
        self.node, kept = self.waiting.pop() if self.waiting else (None, 0)
        while len(self.local) > kept:
            self.known.pop(self.local.pop(), None)


def check_trees(c: Certificate) -> int:
    """Check the tree of each size. Returns the number of leaves."""
    steps = c.array("steps", "i4", None, 3)
    indices = c.array("indices", "i4", None)
    values = c.array("values", "f8", None)
    lengths, counts = entries_of(steps)
    fits = (lengths >= 0).all() and (lengths.sum(), counts.sum()) == (len(indices), len(values))
    require(fits, "its steps do not match their indices and values")

    starts = np.zeros(0, int)  # of the trees after the first
    if len(c.sizes) > 1:
        starts = within(c.array("tree_starts", "i4", len(c.sizes) - 1), len(steps))
        require((np.diff(starts, prepend=0) > 0).all(), "its trees are out of order")
    trees = zip(
        np.split(steps, starts),
        np.split(indices, np.cumsum(lengths)[starts - 1]),
        np.split(values, np.cumsum(counts)[starts - 1]),
        strict=True,
    )
    leaves = 0
    for size, tree in zip(c.sizes, trees, strict=True):
        c.set_size = size
        leaves += check_tree(c, *tree)
    return leaves


def entries_of(steps: Array) -> tuple[Array, Array]:
    """How many indices and how many values each step has."""
    lengths = steps[:, 2].astype(np.int64)
    return lengths, np.where(steps[:, 0] == BENDERS, 0, lengths)


def check_tree(c: Certificate, steps: Array, indices: Array, values: Array) -> int:
    tree = Replay(c)
    lengths, counts = entries_of(steps)
    sums = np.isin(steps[:, 0], SUMS)
    used = within(indices[np.repeat(sums, lengths)], tree.count + len(steps))
    uses = np.bincount(used, minlength=tree.count + len(steps))  # so that rows go once used up
    first = start = 0
    for number in range(len(steps)):
        kind, subject, length = steps[number].tolist()
        own = indices[first : first + length]
        try:
            tree.take(kind, subject, own, values[start : start + counts[number]])
        except RefusedError as error:
            raise RefusedError(f"step {number}: {error}") from None
        first = first + length
        start = start + counts[number]
        if sums[number]:
            uses[own] -= 1
            for row in own[uses[own] == 0].tolist():
                tree.known.pop(row, None)
    require(tree.is_closed, "its tree does not cover all sets")
    return tree.leaves


# The statement


def statement(c: Certificate, verdict: Verdict | None, leaves: int) -> str:
    """To be true as printed, it gives limits in full, and rounds the gap and the miss up."""
    risk = c.risk
    if MEASURES[c.risk].has_beta:
        risk += f" with beta {c.beta!r}"
    data, particulars = c.outcomes.described()
    risk += particulars
    if "means" in c.arrays:
        risk += ". Mean returns: the file's own, not those of its periods"
    limits = [f"weights from {float(c.lower.min())!r} to {float(c.upper.max())!r}"]
    if np.ptp(c.lower) or np.ptp(c.upper):
        limits.append("narrower ones for some assets")
    numbers = {"F <=": c.budget, "risk <=": c.cap}
    limits += [f"{name} {limit!r}" for name, limit in numbers.items() if limit is not None]
    for limit in c.limits:
        limits += limit.described()
    counts = {"limits on counts": len(c.counts)}
    if c.p:
        counts["required"] = int(c.required.sum())
    counts["excluded"] = int(c.excluded.sum())
    limits += [f"{name}: {count}" for name, count in counts.items() if count]
    size = f"{c.sizes[0]} to {c.p}" if c.header.get("min_assets") else c.p
    return (
        f"Data: {data}, SHA-256 {c.data}.\n"
        f"Portfolios: {size or 'any number of'} assets, long only; {'; '.join(limits)}. "
        f"Risk: {risk}.\nProven, over {leaves} leaves: {conclusion(c, verdict)}"
    )


def conclusion(c: Certificate, verdict: Verdict | None) -> str:
    if c.level is None or verdict is None:
        return "No portfolio meets these limits."
    name = "a risk" if c.goal == "risk" else "an F"
    sign = -1 if c.goal == "risk" else 1
    beyond = "or less"
    if c.goal == "return":
        name = "a mean return"
        beyond = "or more"
    if c.risk_free is not None:
        name = f"a ratio of the mean return above {c.risk_free!r} to the risk"
        sign = 1
        beyond = "or more, and none has a risk of 0 or less"
    if verdict.gap <= c.tolerance * abs(verdict.objective):
        judgement = f"within the tolerance of {c.tolerance!r}"
    else:
        judgement = "more than the relative tolerance allows"
    return (
        f"Columns {' '.join(map(str, np.flatnonzero(c.members)))} (from 0), with the weights "
        f"given, miss no limit by more than {rounded_up(verdict.miss)} and have {name} of "
        f"{sign * verdict.objective + 0.0!r}. No portfolio that meets the limits has {name} of "
        f"{sign * c.level!r} {beyond}. That leaves a gap of at most {rounded_up(verdict.gap)}, "
        f"which is {judgement}."
    )


def rounded_up(number: float) -> str:
    return f"{Context(3, ROUND_CEILING).create_decimal_from_float(number):g}"


def check(certificate: Certificate) -> str:
    """What the certificate proves. Raises RefusedError if it does not."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            level = certificate.level
            verdict = None if level is None else check_portfolio(certificate, level)
            return statement(certificate, verdict, check_trees(certificate))
    except (FloatingPointError, MemoryError) as error:
        raise RefusedError(f"its numbers are out of range: {error}") from error


def main(paths: list[str]) -> int:
    refused = 0
    for path in paths:
        try:
            print(f"{path}\n{check(load(Path(path)))}")
        except RefusedError as error:
            print(f"{path}\nREFUSED: {error}.")
            refused += 1
    return int(refused > 0)


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    sys.exit(main(sys.argv[1:]))
