"""The command that writes a solve's MILP for another solver."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import lmps
from grid import console
from grid.cli.options import MODEL, READING, DataPath, with_options
from grid.cli.posing import Gamma, Holding, InSample, RiskCap, Size, WindowNumber, pose_from
from lmps.errors import InfeasibleError, InputError, suggest

if TYPE_CHECKING:
    from lmps.model.problem import Problem
    from lmps.selection.api import Posed
    from lmps.selection.steps import Step

_WITHOUT_TRADE_OFF = ("cvar_cc", "p_median", "cvar")


@with_options(model=MODEL, reading=READING)
def export(
    data: DataPath,
    out: Annotated[Path, typer.Option(help="The file to write: .mps or .lp.")] = Path("model.mps"),
    p: Size = 5,
    gamma: Gamma = None,
    risk_cap: RiskCap = None,
    name: Annotated[
        str | None,
        typer.Option("--model", help="unified (default), cvar_cc, p_median, cvar or risk_capped."),
    ] = None,
    in_sample: InSample = 104,
    window: WindowNumber = None,
    holding: Holding = 52,
    *,
    model: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Write one solve's MILP, as the paper prints it. A budget takes solving its two anchors."""
    from grid.store.files import write_text
    from lmps.solver.printed_model import check_suffix, model_text

    check_suffix(out)
    step = _step(name, gamma, risk_cap)
    first = None if window is None else window * holding
    posed = pose_from(data, p, in_sample, model, reading, False, first)
    problem = _problem(posed, step, risk_cap)
    aim = f"maximise minus the {problem.risk.name}" if problem.goal == "risk" else "minimise F"
    budget = "" if step.gamma is None else f", gamma {step.gamma}, F <= {problem.clustering_budget}"
    notes = [
        f"lmps {lmps.__version__}: {step.model} on {Path(data).name}, {posed.window.span}",
        f"p = {problem.p}{budget}; {aim}",
        "xJ is a weight, zJ a choice, and aI_J says that asset J represents asset I.",
    ]
    write_text(out, model_text(problem, out.suffix, notes, posed.window.assets))
    console.show(f"Wrote {step.model} to {out}: {notes[1]}.")


def _step(name: str | None, gamma: float | None, risk_cap: float | None) -> "Step":
    from lmps.selection.api import wanted_step
    from lmps.selection.steps import Step

    if name in _WITHOUT_TRADE_OFF and gamma is None and risk_cap is None:
        return Step(name)
    if name in (None, (step := wanted_step(gamma, risk_cap)).model):
        return step
    if name not in (known := ("unified", "risk_capped", *_WITHOUT_TRADE_OFF)):
        raise InputError(f"There is no model {name!r}. {suggest(name or '', known)}")
    raise InputError(
        f"--model {name} does not go with these options: --gamma is for unified, and risk_capped "
        "alone takes, and needs, --risk-cap."
    )


def _problem(posed: "Posed", step: "Step", risk_cap: float | None) -> "Problem":
    from lmps.selection.chain import next_move, run_chain
    from lmps.selection.steps import anchors_proven

    base = replace(posed.base, p=None, required=()) if step.model == "cvar" else posed.base
    anchors = [] if step.gamma is None else [s for _, s in run_chain(base, [], posed.options)]
    move = next_move(step, anchors, risk_cap)
    if move.answer:
        raise InfeasibleError(f"There is no budget to write. {move.answer.reason}")
    if not anchors_proven(anchors):
        console.say("The budget comes from an anchor that is not proven.")
    return move.problem(base)
