"""What models, strategies and cells are called wherever a person reads them."""

import re

from grid.config.plan import Cell, Plan, Study
from grid.config.schema import short_name
from lmps.door.basics import MEASURES
from lmps.settings.backtest import MODELS, WALKS
from lmps.settings.model import RISK_ALIASES

_MODELS = {
    "cvar_cc": "{}-CC",
    "cvar": "{}",
    "p_median": "p-median",
    "index": "Index",
    "walk_forward": "Walk-forward γ",
    "walk_forward_both": "Walk-forward p, γ",
    "risk_capped": "Risk-capped",
    "equal_weight": "Equal weight",
    "hrp": "HRP",
    "lowest_risk": "Lowest own risk",
}


def measure_name(risk: str) -> str:
    risk = RISK_ALIASES.get(risk, risk)
    return MEASURES[risk].title if risk in MEASURES else short_name(risk)


def label(model: str, p: int | None, gamma: float | None, risk: str) -> str:
    """The models `cvar` and `cvar_cc` minimise the study's measure, and are named after it."""
    if gamma is not None:
        name = f"γ={gamma:g}"
    elif model in _MODELS:
        name = _MODELS[model].format(measure_name(risk))
    else:
        name = model
    return name if p is None else f"p={p} {name}"


def is_rule(model: str) -> bool:
    """Whether it is one of the config's `benchmarks`."""
    return model not in (*MODELS, *WALKS)


def cell_label(cell: Cell) -> str:
    own = label(cell.model, cell.p, cell.gamma, cell.study.risk)
    return own if cell.serves is None else f"{own} for γ={cell.serves:g}"


def distinction(plan: Plan, study: Study) -> str:
    """The parts of a study's title that tell it from the grid's other studies."""
    differing, _ = _split_title(plan, study)
    return differing


def run_name(plan: Plan, study: Study, own: str) -> str:
    """What all studies share comes last, since a long name is cut."""
    differing, shared = _split_title(plan, study)
    return ", ".join(part for part in (own, differing, shared) if part)


def _split_title(plan: Plan, study: Study) -> tuple[str, str]:
    """The part of a study's title that differs between the studies, and the part that does not."""
    differing = []
    shared = []
    for part, values in (
        (study.dataset, plan.config.datasets),
        (f"h={study.holding}", plan.config.holding),
    ):
        if len(values) > 1:
            differing.append(part)
        else:
            shared.append(part)

    rest = plan.title(study).removeprefix(f"{study.dataset} h={study.holding}")
    return (" ".join(differing) + rest).strip(), " ".join(shared)


def slug(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:60] or "grid"


def file_stem(plan: Plan, cell: Cell) -> str:
    """The study's folder and the cell's name, for its log and its certificate."""
    parts = [f"w{cell.window}"]
    if cell.p:
        parts.append(f"p{cell.p}")
    parts.append(cell.model)
    if cell.gamma is not None:
        parts.append(str(cell.gamma))
    if cell.serves is not None:
        parts.append(f"for{cell.serves}")

    return f"{study_folder(plan, cell.study)}/{'-'.join(parts)}"


def study_folder(plan: Plan, study: Study) -> str:
    return f"{slug(plan.title(study))}-{study.key[:6]}"


def describe_cell(plan: Plan, cell: Cell) -> str:
    return f"{plan.title(cell.study)} w={cell.window} {cell_label(cell)}"
