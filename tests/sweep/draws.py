"""Seeded problems that stray as far from the paper's settings as users may."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

import lmps
from lmps import tolerances
from lmps.covariance import Covariance
from lmps.limits.linear import LinearLimit
from lmps.limits.mandate import Mandate
from lmps.limits.tracking_error import TrackingError
from lmps.limits.turnover import Turnover
from tests.enumeration import random_factors, random_problem

MARKETS = {
    "small": ["DowJones.mat", "SP500.mat", "sp500_daily/prices.csv"],
    "medium": ["DowJones.mat", "FF49Industries.mat", "FTSE100.mat", "NASDAQ100.mat"],
    "large": ["SP500.mat"] * 4 + ["sp500_daily/prices.csv"] * 4 + ["FRAPO_NASDAQ.csv"],
}
KINDS = ("generated", *MARKETS, "planted", "hitting")
ENUMERATED = ("generated", "small")


@dataclass(frozen=True)
class OwnCVaR(lmps.RiskMeasure):
    """CVaR as a user's measure, which the solver reaches through Python."""

    name = "cvar"
    beta: float
    boxed: bool

    def risk(self, returns, probabilities):
        return lmps.CVaR(self.beta).risk(returns, probabilities)

    def worst_case(self, returns, probabilities):
        order, worst = np.argsort(returns), np.zeros(len(returns))
        taken = np.minimum(np.cumsum(probabilities[order]) / self.beta, 1.0)
        worst[order] = np.diff(taken, prepend=0.0)
        return worst

    def dual_box(self, probabilities):
        return lmps.CVaR(self.beta).dual_box(probabilities) if self.boxed else None

    def add_rows(self, model, returns, probabilities):
        return lmps.CVaR(self.beta).add_rows(model, returns, probabilities)


@dataclass(frozen=True)
class Case:
    problem: lmps.Problem
    options: lmps.SolverOptions
    subtree_nodes: int | None  # None leaves the default
    words: str


@cache
def market(path: Path):
    values = lmps.read_market(path).values
    return values[:, np.isfinite(values).all(axis=0)]


def draw_case(kind, seed, folder, with_estimates=True, with_extensions=True):
    """Without estimates, it keeps a polyhedral measure, the sample's means and the least risk."""
    draw = _Draw(np.random.default_rng([KINDS.index(kind), seed]))
    enumerated, rng = kind in ENUMERATED, draw.rng
    returns = draw.oddities(draw.window(kind, folder))
    periods, size = returns.shape
    p = int(rng.integers(1, min(size, 60) + 1))
    if not enumerated and rng.random() < 0.3:
        p = int(rng.integers(1, 11))
    order = rng.permutation(size)
    problem = lmps.Problem(
        returns * draw.one("scale", {s: s for s in (1, 100, 1e4, 1e-3, 1e-7)}, first=0.6),
        draw.distances(returns),
        p,
        risk=draw.measure(periods),
        probabilities=draw.probabilities(periods),
        required=order[: draw.one("required", {0: 0, 1: 1, 2: min(p, 2)}, first=0.8)],
        excluded=order[2 : 2 + draw.one("excluded", {0: 0, 1: 1, "third": size // 3}, first=0.8)],
        **draw.limits(p, size),
    )
    problem = replace(problem, return_floor=draw.floor(problem))
    options = lmps.SolverOptions(
        time_limit=30.0 if enumerated else draw.one("limit", {s: s for s in (0.5, 0.1, 2.0)}, 0.6),
        tolerance=draw.one("tolerance", {t: t for t in (1e-4, 1e-7, 1e-2)}, first=0.7),
        formulation=draw.one("form", {f: f for f in ("cuts", "paper", "heuristic")}, first=0.8),
    )
    nodes = draw.one("subtree", {n: n for n in (None, 1, 2, 5, 20)}, first=0.5)
    if draw.one("relative", {"no": False, "yes": True}, first=0.85):
        problem = replace(problem, index=problem.returns[:, order[: size // 2 + 1]].mean(axis=1))
    if draw.one("mandate", {"no": False, "yes": True}, first=0.5):
        problem = replace(problem, mandate=draw.mandate(problem))
    if options.formulation != "paper":
        options = replace(options, threads=draw.one("threads", {n: n for n in (1, 2, 3)}, 0.75))
    problem = draw.estimates(problem) if with_estimates else problem
    problem = draw.extensions(problem) if with_estimates and with_extensions else problem
    problem = draw.index_limits(problem) if with_estimates and with_extensions else problem
    return Case(problem, options, nodes, f"T={periods} n={size} p={p} {' '.join(draw.words)}")


class _Draw:
    def __init__(self, rng):
        self.rng, self.words = rng, []

    def one(self, topic, choices, first=None):
        """One of the choices, each as likely, or the first one with that chance."""
        names = list(choices)
        if first is not None:
            names = names[:1] if self.rng.random() < first else names[1:]
        name = names[self.rng.integers(len(names))]
        self.words.append(f"{topic}={name}")
        return choices[name]

    def window(self, kind, folder):
        rng, small = self.rng, kind in ENUMERATED
        size, periods = int(rng.integers(2, 11)), int(rng.integers(2, 21))
        if kind == "generated":
            return np.array(random_problem(rng.integers(2**32), size, 1, max(periods, 3)).returns)
        self.words.append(name := str(rng.choice(MARKETS[kind])))
        values = market(folder / name)
        if small:
            values = values[:, rng.choice(values.shape[1], size, replace=False)]
        else:
            lengths = {"usual": 104, "short": periods, "year": 52, "long": 260, "all": len(values)}
            periods = self.one("window", lengths | {"scenarios": 0}, first=0.35)
        if not periods:
            drawn = values[rng.integers(len(values), size=rng.integers(2000, 10_001)), :500]
            return drawn + 0.3 * values[:, :500].std(axis=0) * rng.normal(size=drawn.shape)
        first = rng.integers(len(values) - periods + 1)
        return values[first : first + periods].copy()

    def oddities(self, returns):
        rng, size = self.rng, returns.shape[1]
        j, k = rng.choice(size, 2, replace=False)
        some = rng.choice(size, max(size // 3, 2), replace=False)
        cash = {"none": ([], 0), "zero": ([j], 0), "paying": ([j], 5e-4), "several": (some, 0)}
        twins = {"none": ([], 1), "one": ([k], 1), "near": ([k], 1 + 1e-9), "many": (some, 1)}
        columns, factor = self.one("twins", twins | {"opposite": ([k], -1)}, first=0.7)
        returns[:, columns] = factor * returns[:, [j]]
        columns, rate = self.one("cash", cash, first=0.7)
        returns[:, columns] = rate
        cutoff = {"own": [], "all": range(size), "some": some}
        if len(columns := list(self.one("equal_means", cutoff, first=0.85))):
            step = self.one("step", {s: s for s in (1e-7, 1e-5, 0.0)})
            returns[:, columns] += step * rng.permutation(len(columns)) - returns.mean(0)[columns]
        return returns

    def distances(self, returns):
        centred = returns - returns.mean(axis=0)
        unit = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
        upper = np.triu(np.sqrt(np.clip(2 - 2 * unit.T @ unit, 0, 4)), 1)
        shapes = {
            "plain": lambda d: d,
            "tied": lambda d: d.round(1),
            "equal": lambda d: 1 - np.eye(len(d)),
            "tiny": lambda d: 1e-5 * d,
            "huge": lambda d: 1e5 * d**4,
        }
        return self.one("distances", shapes, first=0.7)(upper + upper.T)

    def measure(self, periods):
        beta = self.one("beta", {b: b for b in (0.05, 1e-3, 0.2, 0.5, 0.95, 1.0)}, first=0.5)
        measures = {"cvar": lmps.CVaR(beta), "cdar": lmps.CDaR(beta), "minimax": lmps.Minimax()}
        own = OwnCVaR(beta, boxed=periods < 500 and self.rng.random() < 0.5)
        measures |= {"mad": lmps.MAD(), "gini": lmps.Gini(), "own": own}
        return self.one("risk", measures, first=0.3)

    def estimates(self, problem):
        """Another measure, covariance, means or objective."""
        kinds = {"same": problem.risk, "volatility": lmps.Volatility()}
        kinds |= {"variance": lmps.Volatility(), "semi": lmps.SemiDeviation()}
        problem = replace(problem, risk=self.one("instead", kinds, first=0.5))
        if problem.risk == lmps.Volatility():
            sample = np.cov(problem.outcomes.T, aweights=problem.scenario_weights, ddof=0)
            ridge = sample.diagonal().mean() * np.eye(problem.size)
            given = {"sample": None, "own": sample, "shrunk": sample + 0.1 * ridge}
            given |= {"ridge": sample + 20 * ridge, "diagonal": np.diag(sample.diagonal())}
            if (covariance := self.one("covariance", given, first=0.4)) is not None:
                problem = replace(problem, covariance=covariance, index=None)
        if self.one("forecasts", {"no": False, "yes": True}, first=0.8):
            problem = replace(problem, expected_returns=self.rng.permutation(problem.means))
        if self.one("ratio", {"no": False, "yes": True}, first=0.7):
            rates = {"zero": 0.0, "median": np.median(problem.means), "low": problem.means.min()}
            rate = float(self.one("rate", rates))
            problem = replace(problem, objective_function="max_ratio", risk_free=rate)
        return problem

    def extensions(self, problem):
        """A factor model, the greatest return, or a range of sizes."""
        if problem.risk == lmps.Volatility():
            relative = self.one("factors", {"no": None, "plain": False, "tracking": True}, 0.6)
            if relative is not None:
                model = random_factors(self.rng.integers(2**32), problem, relative)
                problem = replace(problem, covariance=model, index=None)
        if not problem.maximises_ratio and self.one("return", {"no": False, "yes": True}, 0.75):
            risks = [problem.risk_of(np.full(problem.size, 1 / problem.size))]
            risks += [problem.own_risk(j) for j in range(problem.size)]
            caps = {"market": risks[0], "middle": np.median(risks), "loose": max(risks)}
            cap = self.one("cap", caps) + 0.01 * problem.scaling.typical_return
            problem = replace(problem, objective_function="max_return", max_risk=float(cap))
        fewest = {"no": None, "one_less": max(problem.p - 1, 1), "any": max(problem.p - 9, 1)}
        return replace(problem, min_assets=self.one("min_assets", fewest, first=0.8))

    def index_limits(self, problem):
        """A beta, sectors beside the index's own, and a cap on the tracking error."""
        rng, size, p, mandate = self.rng, problem.size, problem.p, problem.mandate
        index = rng.dirichlet(np.ones(size))
        beta, sector = rng.normal(1, 0.4, size), rng.random(size) < 0.4
        beside = {
            "no": (),
            "beta": (LinearLimit("beta", beta, -np.inf, beta @ index),),
            "sector": (LinearLimit("sector", 1.0 * sector, sector @ index - 0.1, sector @ index),),
        }
        mandate = replace(mandate, linear=mandate.linear + self.one("beside", beside, first=0.8))

        kind = self.one("tracking", {"no": None, "sample": "sample", "factors": "factors"}, 0.75)
        if kind == "factors":
            model = random_factors(rng.integers(2**32), problem, relative=True)
        elif kind:
            active = problem.returns.T - problem.returns @ index
            model = Covariance(np.cov(active, bias=True), is_relative=True)
        if kind:
            some = np.isin(range(size), rng.permutation(size)[:p]) / p
            most = model.risk_of(some) * self.one("within", {x: x for x in (1.05, 0.8, 0.5, 2.0)})
            least = 10 * tolerances.LEAST_TRACKING_ERROR * model.volatilities.max()
            if most > least > 1e-9 * problem.scaling.typical_return:
                mandate = replace(mandate, others=(TrackingError(model, most),))
        return replace(problem, mandate=mandate)

    def probabilities(self, periods):
        shapes = {
            "equal": np.ones(periods),
            "decay": 0.9 ** np.arange(periods)[::-1],
            "random": self.rng.dirichlet(np.ones(periods)),
            "zeros": 1.0 * (np.arange(periods) % 3 != 1),
        }
        weights = self.one("probabilities", shapes, first=0.7)
        return weights / weights.sum()

    def limits(self, p, size):
        hair, rng = 10.0 ** -self.rng.integers(3, 13), self.rng
        lower, upper = self.one(
            "limits",
            {
                "paper": (1 / size, 1.0),
                "none": (0.0, 1.0),
                "free": (0.0, 1.0),
                "equal": (1 / p, 1 / p),
                "high_minimum": (1 / p, 1.0),
                "low_maximum": (1 / size, 1 / p),
                f"hair{hair:g}": ((1 - hair) / p, (1 + hair) / p),
                "band": (0.5 / p, 1.5 / p),
                "capped": (0.0, 2 / p),
                "by_asset": (rng.uniform(0, 1 / p, size), rng.uniform(1 / p, 2 / p, size)),
                "ragged": (low := rng.uniform(0, 1.4 / p, size), low + rng.uniform(0, 1 / p, size)),
            },
            first=0.25,
        )
        return {"min_weight": lower, "max_weight": upper}

    def floor(self, problem):
        """The last two are the most that the richest assets reach, and a little less."""
        means, p = problem.means, problem.p
        richest = np.argsort(-means)[:p]
        weights, left = problem.lower[richest], 1 - problem.lower[richest].sum()
        for k, j in enumerate(richest):
            weights[k] += (extra := np.clip(left, 0, problem.upper[j] - problem.lower[j]))
            left -= extra
        most = float(weights @ means[richest])
        floors = {"market": float(means.mean()), "none": None, "free": None, "zero": 0.0}
        floors |= {"high": float(np.quantile(means, 0.75)), "edge": most}
        return self.one("floor", floors | {"dear": most - 1e-3 * np.ptp(means)}, first=0.3)

    def mandate(self, problem):
        """Limits around some portfolio, which meets them with room, or only just, or not."""
        rng, size, p, inf = self.rng, problem.size, problem.p, np.inf
        sectors = np.eye(count := min(size, 11, 2 + size // 3))[:, rng.integers(count, size=size)]
        held = np.isin(range(size), rng.permutation(size)[:p])
        weights = held * self.one("around", {"equal": 1.0, "uneven": rng.uniform(0.7, 1.3, size)})
        weights /= weights.sum()
        shares, tilt = sectors @ weights, rng.normal(size=size)
        linear = {
            "none": [],
            "caps": [(row, -inf, max(0.25, 1.5 / min(p, count))) for row in sectors],
            "bands": [(row, x - 0.05, x + 0.05) for row, x in zip(sectors, shares, strict=True)],
            "equal": [(row, x, x) for row, x in zip(sectors[:2], shares, strict=False)],
            "banned": [(sectors[0], -inf, 0.0), (sectors[1], 0.3, inf)],
            "tilt": [(100 * tilt, 100 * tilt @ weights, inf), (sectors[0] - sectors[1], 0.0, inf)],
        }
        numbers = sectors @ held
        counts = {
            "none": [],
            "most": [(row, -inf, -(-p // count) + 1) for row in sectors],
            "exact": [(row, x, x) for row, x in zip(sectors[:3], numbers, strict=False)],
            "least": [(row, 1, inf) for row in sectors[: 1 + p // 2]],
        }
        before = {"held": weights, "cash": 0.8 * weights, "all": np.full(size, 1 / size)}
        limit = self.one("turnover", {x: x for x in (None, 0.3, 0.31, 0.0, 0.05, 0.9)}, first=0.4)
        return Mandate(
            tuple(
                LinearLimit(f"row {k}", *x) for k, x in enumerate(self.one("linear", linear, 0.3))
            ),
            tuple(
                LinearLimit(f"count {k}", *x) for k, x in enumerate(self.one("counts", counts, 0.6))
            ),
            None if limit is None else Turnover(self.one("previous", before, first=0.7), limit),
        )
