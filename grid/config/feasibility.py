"""Settings that no window can meet, found by arithmetic before anything is solved."""

from collections.abc import Iterable, Iterator

import numpy as np

from grid.config.plan import Plan, Study
from grid.config.planning import Experiment
from grid.config.windows import backtester_of, window_of
from lmps.model.feasibility import evident_conflict


def _typical(plan: Plan) -> Iterable[tuple[str, Study]]:
    """The risk measure and the distance play no part, so one study speaks for its like."""
    found = {}
    for study in plan.studies:
        variant = "".join(f", {key} {text}" for key, text in plan.labels(study).items())
        found[study.dataset, study.holding, variant] = study.dataset + variant, study
    return found.values()


def lost_assets(experiment: Experiment) -> Iterator[str]:
    plan = experiment.plan
    said = set()
    for name, study in _typical(plan):
        market = experiment.markets[study.data]
        config = plan.config_of(study)
        backtester = backtester_of(market, config, study.dataset, study.holding)
        for loss in backtester.losses(study.windows):
            if (gist := (study.dataset, study.holding, loss)) not in said:
                said.add(gist)
                yield f"{name}, holding {study.holding}: {loss}"


def lasting_conflicts(experiment: Experiment) -> Iterator[str]:
    for name, study in _typical(experiment.plan):
        for p in experiment.plan.config.p:
            if reason := _in_every_window(experiment, study, p):
                yield f"{name}, p = {p}, is infeasible in every window: {reason}"


def _in_every_window(experiment: Experiment, study: Study, p: int) -> str | None:
    settings = experiment.settings[study.key]
    market = experiment.markets[study.data]
    reason = None
    for number in study.windows:
        window = window_of(market, experiment.plan.config_of(study), study.holding, number)
        no_distances = np.zeros((len(window.assets),) * 2)
        reason = settings.conflict(window, p) or evident_conflict(
            settings.problem(window, p, no_distances)
        )
        if reason is None:
            break
        reason = window.explain(reason, p)
    return reason
