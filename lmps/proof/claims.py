"""A problem and its answer, as a certificate states them."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lmps import tolerances
from lmps.arrays import Array, Floats
from lmps.errors import CertificateError
from lmps.limits.linear import Side
from lmps.model.checks import scenario_weights
from lmps.model.problem import Problem
from lmps.model.ratio import Parametric, beating_risk_free
from lmps.model.solution import PROVEN, Solution
from lmps.proof.checker import (
    FORMAT,
    Certificate,
    RefusedError,
    check,
    check_portfolio,
    digest,
    errors,
    most_weights,
    require,
    span_of,
    span_of_factors,
)

_SAME_SQUARE = 1e-12  # distances are computed anew, and other processors round them otherwise
_SAME_COVARIANCE = 1e-11
_SAME_ESTIMATE = 1e-9  # of a factor model, whose fit magnifies round-off
_ESTIMATED = ("specific_variances", "index_weights")


class Claim(NamedTuple):
    """That these weights are the best within the tolerance, or without them that there are none."""

    problem: Problem
    solution: Solution
    tolerance: float

    def obstacle(self) -> str:
        """Why the claim can have no certificate, or an empty text."""
        if self.solution.status not in PROVEN:
            return f"Its status is {self.solution.status}, so there is no proof to write down."
        if not self.problem.risk_is_built_in:
            return "The checker knows the built-in risk measures only."
        return ""

    def levels(self) -> tuple[float, float | None]:
        """The merit for the search to aim at, and the objective that is then proven out of reach.

        The second is a little weaker, which leaves room for the checker's error bounds.
        """
        problem = self.problem
        objective = self.solution.objective
        bound = self.solution.bound
        if objective is None or bound is None:
            return -np.inf, None
        allowed = self.tolerance * abs(objective)
        unit = problem.margins.resolution / tolerances.NEGLIGIBLE  # larger for the expected return
        aimed, stated = (share * allowed for share in tolerances.CERTIFIED_SHARES)
        aimed = max(aimed, abs(bound - objective), tolerances.CUTOFF_MARGIN * unit)
        if problem.goal == "clustering":  # the checker's unit is the mean itself
            unit = min(unit, float(problem.distances.mean()) or 1.0)
        room = tolerances.CERTIFIED_ROOM * unit + 2 * self._slip()
        if problem.maximises_ratio:
            room = 4 * objective * self._least_ratio_room() / (self.solution.risk or np.nan)
        stated = max(stated, aimed + room)
        return problem.sign * objective + aimed, objective + problem.sign * stated

    def search(self) -> tuple[Problem, float]:
        """The problem in which the proof is that no merit passes this cutoff.

        For a ratio, it is Dinkelbach's at the level, and the cutoff leaves the checker its room.
        For the expected return, it is the least risk near the level, and the cutoff is the cap.
        """
        aimed, level = self.levels()
        if self.problem.maximises_return:
            floor = self.problem.return_floor if level is None else aimed
            return self.problem.least_risk_from(floor), -self.problem.margins.allowed_risk
        risk = self.solution.risk
        if not self.problem.maximises_ratio or level is None or risk is None:
            return self.stated, aimed
        room = tolerances.CERTIFIED_RATIO_SHARE * risk * (level - aimed) / level
        problem = replace(self.problem, max_weight=most_weights(self._without_steps()))
        return Parametric.of(problem, level, risk), -risk - max(room, self._least_ratio_room())

    def _without_steps(self) -> Certificate:
        return Certificate(self.statement() | self.data())

    def statement(self) -> dict[str, Array]:
        """A certificate's arrays, but for the data and the proof."""
        header = np.frombuffer(json.dumps(self.header()).encode(), np.uint8)
        return {"header": header, **self.arrays()}

    def _least_ratio_room(self) -> float:
        """The least room that the checker needs for a ratio, in units of the risk.

        Under a ratio near 0, the linear term dwarfs the risk, and so does its round-off.
        """
        problem = self.problem
        largest_excess = np.abs(problem.means - problem.risk_free).max()
        linear_term = float(largest_excess / (self.solution.objective or np.inf))
        terms = 2 * (problem.p or problem.size) + 5  # the checker's count, for the size of a row
        round_off = 4 * self._errors()[0] * terms * linear_term
        return (
            tolerances.CERTIFIED_ROOM * problem.scaling.return_scale + 2 * self._slip() + round_off
        )

    @property
    def stated(self) -> Problem:
        """Only portfolios that beat the risk-free rate count for a ratio."""
        return beating_risk_free(self.problem) if self.problem.maximises_ratio else self.problem

    def _slip(self) -> float:
        """The checker's bound on the round-off in the objective."""
        return self._errors()[1] if self.problem.goal == "risk" else 0.0

    def _errors(self) -> tuple[float, float]:
        problem = self.problem
        returns = self.data()["returns"]
        if problem.factors:
            return errors(returns.shape, span_of_factors(returns, problem.factors.specific))
        return errors(returns.shape, span_of(problem.outcomes, problem.risk.name))

    def header(self) -> dict[str, Any]:
        problem = self.stated
        level = self.levels()[1]
        is_ratio = self.problem.maximises_ratio and level is not None
        risk_free = problem.risk_free if is_ratio else None
        numbers = {
            "risk_free": risk_free,
            "beta": getattr(problem.risk, "beta", 1.0),
            "return_floor": problem.return_floor,
            "clustering_budget": problem.clustering_budget,
            "risk_cap": problem.risk_cap,
            "turnover_limit": None,  # the format always has this key
            "tolerance": self.tolerance,
            "level": level,
        }
        for limit in problem.mandate.nonlinear:
            numbers |= limit.stated().numbers
        names = {"format": FORMAT, "data": digest(**self.data())}
        goal = "return" if problem.maximises_return else problem.goal
        model = {"goal": goal, "risk": problem.risk.name, "p": problem.p and int(problem.p)}
        if problem.min_assets is not None:
            model["min_assets"] = int(problem.min_assets)
        return names | model | {name: _plain(number) for name, number in numbers.items()}

    def data(self) -> dict[str, Array]:
        """A matrix is stated by scenarios that have it, and a factor model by its loadings."""
        problem = self.problem
        if problem.factors:
            returns = np.ascontiguousarray(problem.factors.loadings.T)
        else:
            returns = problem.returns if problem.covariance is None else problem.outcomes
        return {"returns": returns, "distances": problem.distances}

    def arrays(self) -> dict[str, Array]:
        problem = self.problem
        mandate = self.problem.mandate
        size = self.problem.size
        weights = self.solution.weights
        assets = np.arange(size)
        periods = len(self.data()["returns"])
        is_sample = problem.covariance is None
        probabilities = problem.probabilities if is_sample else None
        has_index = is_sample and problem.index is not None
        linear = [side for limit in mandate.linear for side in limit.sides()]
        counts = [side for limit in mandate.counts for side in reversed(limit.sides())]
        if problem.p is None:
            counts = []
        index = np.array(problem.index, float) if has_index else np.zeros(periods)
        if weights is None:
            weights = np.zeros(size)

        arrays: dict[str, Array] = {
            "index": index,
            "probabilities": scenario_weights(probabilities, periods),
            "min_weight": problem.lower,
            "max_weight": problem.upper,
            "required": np.isin(assets, problem.required),
            "excluded": np.isin(assets, problem.excluded),
            "previous": np.zeros(size),  # the format always has this array
            "linear": _table(linear, size),
            "counts": _table(counts, size),
            "members": np.isin(assets, self.solution.representatives),
            "weights": weights,
        }
        if not is_sample or problem.expected_returns is not None:
            arrays["means"] = problem.means
        if problem.factors:
            arrays["specific_variances"] = problem.factors.specific
            arrays["index_weights"] = problem.factors.benchmark
        for limit in mandate.nonlinear:
            arrays |= limit.stated().arrays
        return arrays

    def confirm(self, certificate: Certificate) -> str:
        """What the certificate proves, if that is this claim. Raises RefusedError otherwise."""
        problem = self.problem
        header = self.header()
        names = header.keys() | certificate.header.keys()
        for name in sorted(names - {"format", "data", "level", "tolerance"}):
            same = _agree(certificate.header.get(name), header.get(name))
            require(same, f"it is for a problem with another {name}")
        arrays = self.arrays()
        for name in ("means", *_ESTIMATED, *arrays):
            same = _is_same_array(name, certificate.arrays.get(name), arrays.get(name))
            require(same, f"it is for other {name}")
        self._confirm_returns(certificate.returns)
        squares = certificate.distances**2, problem.distances**2
        same = np.allclose(*squares, rtol=_SAME_SQUARE, atol=_SAME_SQUARE * squares[1].mean())
        require(same, "it is for other distances")
        require((certificate.level is None) == (header["level"] is None), "it has another status")
        try:
            statement = check(certificate)
        except RefusedError as error:
            raise RefusedError(f"{error}{self._remark_on_floor(certificate)}") from None
        if certificate.level is not None:
            objective, gap, _ = check_portfolio(certificate, certificate.level)
            is_near = gap <= self.tolerance * abs(objective) + self._negligible_gap()
            require(is_near, f"it proves a gap of {gap:.3g}, which is above the tolerance")
        return statement

    def _confirm_returns(self, stated: Floats) -> None:
        """Other processors may find other scenarios or loadings for the same covariance."""
        problem = self.problem
        if problem.factors:
            loadings = problem.factors.loadings
            same = _agree(stated.T @ stated, loadings @ loadings.T, _SAME_ESTIMATE)
            require(same, "it is for another factor model")
        elif problem.covariance is not None:
            same = _agree(np.cov(stated.T), np.cov(problem.outcomes.T), _SAME_COVARIANCE)
            require(same, "it is for another covariance")
        else:
            require(_agree(stated, problem.returns), "it is for other returns")

    def _remark_on_floor(self, certificate: Certificate) -> str:
        """The checker computes the means anew, and their round-off may explain a refusal."""
        round_off = certificate.noise * certificate.mean_terms / self.problem.floor.unit
        if certificate.number("return_floor") is None or round_off < self.tolerance:
            return ""
        return (
            ". The assets' means are so near the return floor that round-off hides which weights "
            "meet it. Lower the floor, or raise the tolerance"
        )

    def _negligible_gap(self) -> float:
        """Round-off counts only as far as outliers have not inflated it."""
        problem = self.problem
        if problem.maximises_ratio:  # what a negligible difference in the risk does to the ratio
            share = 8 * self._least_ratio_room() / (self.solution.risk or np.nan)
            share = min(share, tolerances.CERTIFIED_RATIO_ROOM)
            return 10 * problem.margins.resolution + share * (self.solution.objective or 0.0)
        inflation = tolerances.NEGLIGIBLE * problem.scaling.unit / problem.margins.resolution
        return 10 * problem.margins.resolution + 4 * self._slip() / inflation


def _plain(number: float | None) -> float | None:
    return None if number is None else float(number)


def _table(sides: Sequence[Side], size: int) -> Floats:
    """A row (coefficients, least) for each side."""
    rows = [np.append(side.coefficients, side.least) for side in sides]
    return np.array(rows, float).reshape(-1, size + 1)


def _is_same_array(name: str, stated: Array | None, own: Array | None) -> bool:
    """Other processors may find other loadings for the same covariance."""
    if name.endswith("loadings") and stated is not None and own is not None:
        return stated.ndim == 2 and _agree(stated.T @ stated, own.T @ own, _SAME_ESTIMATE)
    share = _SAME_ESTIMATE if name.endswith(_ESTIMATED) else tolerances.SAME_NUMBER
    return _agree(stated, own, share)


def _agree(stated: Any, own: Any, share: float = tolerances.SAME_NUMBER) -> bool:
    """Numbers that are derived from the data, such as the floor, may differ by round-off."""
    if stated is None or own is None or isinstance(own, str):
        return bool(stated == own)
    stated = np.asarray(stated, float)
    own = np.asarray(own, float)
    error = share * np.abs(own).max(initial=0.0)
    return stated.shape == own.shape and bool((np.abs(stated - own) <= error).all())


def refusal(error: RefusedError) -> CertificateError:
    return CertificateError(f"The certificate is refused: {error}.")
