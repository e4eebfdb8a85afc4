"""Settings that no window can meet, found by arithmetic before anything is solved."""

from collections.abc import Iterator

import numpy as np

from grid.config.plan import Study
from grid.config.planning import Experiment, backtester_of, window_of
from lmps.model.feasibility import evident_conflict


def lost_assets(experiment: Experiment) -> Iterator[str]:
    plan = experiment.plan
    for study in {(study.dataset, study.holding): study for study in plan.studies}.values():
        market = experiment.markets[study.dataset]
        for loss in backtester_of(market, plan.config, study.dataset, study.holding).losses(
            study.windows
        ):
            yield f"{study.dataset}, holding {study.holding}: {loss}"


def lasting_conflicts(experiment: Experiment) -> Iterator[str]:
    """The risk measure and the distance play no part, so one study speaks for its like."""
    plan = experiment.plan
    for study in {(study.dataset, study.holding): study for study in plan.studies}.values():
        for p in plan.config.p:
            if reason := _in_every_window(experiment, study, p):
                yield f"{study.dataset}, p = {p}, is infeasible in every window: {reason}"


def _in_every_window(experiment: Experiment, study: Study, p: int) -> str | None:
    settings, market = experiment.settings[study.key], experiment.markets[study.dataset]
    reason = None
    for number in study.windows:
        window = window_of(market, experiment.plan.config, study.holding, number)
        no_distances = np.zeros((len(window.assets),) * 2)
        reason = settings.conflict(window, p) or evident_conflict(
            settings.problem(window, p, no_distances)
        )
        if reason is None:
            break
        reason = window.explain(reason, p)
    return reason
