"""Settings that no window can meet, found by arithmetic before anything is solved."""

from collections.abc import Iterable, Iterator

import numpy as np

from grid.config.plan import Plan, Study
from grid.config.planning import Experiment
from grid.config.windows import backtester_of
from lmps.door.modelling import evident_conflict


def _typical(plan: Plan) -> Iterable[tuple[str, Study]]:
    """One study, with its name, for each dataset, holding period and variant.

    The risk measure and the distance have no effect on feasibility.
    """
    found = {}
    for study in plan.studies:
        variant = "".join(f", {key} {text}" for key, text in plan.labels(study).items())
        found[study.dataset, study.holding, variant] = (study.dataset + variant, study)
    return found.values()


def lost_assets(experiment: Experiment) -> Iterator[str]:
    plan = experiment.plan
    said = set()
    for name, study in _typical(plan):
        market = experiment.markets[study.data]
        config = plan.config_of(study)
        backtester = backtester_of(market, config, study.dataset, study.holding)
        for loss in backtester.losses(study.windows):
            gist = (study.dataset, study.holding, loss)
            if gist not in said:
                said.add(gist)
                yield f"{name}, holding {study.holding}: {loss}"


def lasting_conflicts(experiment: Experiment) -> Iterator[str]:
    for name, study in _typical(experiment.plan):
        for p in experiment.plan.config.p:
            reason = _in_every_window(experiment, study, p)
            if reason:
                yield f"{name}, p = {p}, is infeasible in every window: {reason}"


def _in_every_window(experiment: Experiment, study: Study, p: int) -> str | None:
    """Why the last window is infeasible, or None if some window may be feasible."""
    settings = experiment.settings[study.key]
    market = experiment.markets[study.data]
    config = experiment.plan.config_of(study)

    backtester = backtester_of(market, config, study.dataset, study.holding)

    explanation = None
    for number in study.windows:
        window = backtester.window(number)
        reason = settings.conflict(window, p)
        if not reason:
            size = len(window.assets)
            no_distances = np.zeros((size, size))
            reason = evident_conflict(settings.problem(window, p, no_distances))
        if reason is None:
            return None
        explanation = window.explain(reason, p)
    return explanation
