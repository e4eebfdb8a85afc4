"""The command that writes a solve's MILP for another solver."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import lmps
from grid import console
from grid.cli.options import DataPath, warn_if_given, with_settings
from grid.cli.window import (
    Holding,
    WindowNumber,
    first_row,
    instance_from_options,
)
from lmps.errors import InputError, suggest
from lmps.settings.solver import SolverOptions

if TYPE_CHECKING:
    from lmps.door.basics import Step
    from lmps.door.modelling import Problem
    from lmps.door.solving import Instance

_WITHOUT_TRADE_OFF = ("cvar_cc", "p_median", "cvar")
_MODELS = ("unified", "risk_capped", *_WITHOUT_TRADE_OFF)


@with_settings
def export(
    data: DataPath,
    out: Annotated[Path, typer.Option(help="The file to write: .mps or .lp.")] = Path("model.mps"),
    name: Annotated[
        str | None,
        typer.Option("--model", help="unified (default), cvar_cc, p_median, cvar or risk_capped."),
    ] = None,
    window: WindowNumber = None,
    holding: Holding = None,
    *,
    p: int,
    gamma: float | None,
    risk_cap: float | str | None,
    in_sample: int,
    model: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Write one solve's MILP, as the paper prints it. A budget takes solving its two anchors."""
    from grid.store.files import write_text
    from lmps.door.solving import check_suffix, model_text

    check_suffix(out)
    step = _step(name, gamma, risk_cap)
    _warn_of_idle(step, model)

    first = first_row(window, holding)
    instance = instance_from_options(data, p, in_sample, model, reading, first=first)
    problem = _problem(instance, step, instance.cap_per_period(risk_cap))

    summary = _summary(problem, step)
    notes = [
        f"lmps {lmps.__version__}: {step.model} on {Path(data).name}, {instance.window.span}",
        summary,
        "xJ is a weight, zJ a choice, and aI_J says that asset J represents asset I.",
    ]
    write_text(out, model_text(problem, out.suffix, notes, instance.window.assets))
    console.show(f"Wrote {step.model} to {out}: {summary}.")


def _summary(problem: "Problem", step: "Step") -> str:
    """The problem's parameters and its objective, in one line."""
    from lmps.door.modelling import size_in_words

    parameters = f"p = {size_in_words(problem)}"
    if step.gamma is not None:
        parameters += f", gamma {step.gamma}"
    if step.has_budget:
        parameters += f", F <= {problem.clustering_budget}"

    if problem.maximises_ratio:
        objective = f"maximise the excess return over the {problem.risk.name}"
    elif problem.maximises_return:
        objective = f"maximise the expected return with {problem.risk.name} <= {problem.risk_cap}"
    elif problem.goal == "risk":
        objective = f"maximise minus the {problem.risk.name}"
    else:
        objective = "minimise F"
    return f"{parameters}; {objective}"


def _step(name: str | None, gamma: float | None, risk_cap: float | str | None) -> "Step":
    """The model that --model, --gamma and --risk-cap ask for together."""
    from lmps.door.basics import Step
    from lmps.door.solving import wanted_step

    if name in _WITHOUT_TRADE_OFF and gamma is None and risk_cap is None:
        return Step(name)

    step = wanted_step(gamma, risk_cap)
    if name is None or name == step.model:
        return step

    if name not in _MODELS:
        raise InputError(f"There is no model {name!r}. {suggest(name, _MODELS)}")
    raise InputError(
        f"--model {name} does not go with these options: --gamma is for unified, and risk_capped "
        "alone takes, and needs, --risk-cap."
    )


def _warn_of_idle(step: "Step", given: dict[str, Any]) -> None:
    """Warn of the given options that cannot change the file."""
    warn_if_given(given, ["log"], "on an export")
    if "turnover_limit" not in given:
        warn_if_given(given, ["previous_weights"], "here without --turnover-limit")

    name = "γ = 0" if step.gamma == 0 else step.model
    if not step.has_budget:
        solver = [setting for setting in SolverOptions.declared() if setting != "log"]
        warn_if_given(given, solver, f"on the file of {name}, for which nothing is solved")
    if step.model in ("cvar", "cvar_cc") or step.gamma == 0:
        warn_if_given(given, ["distance", "threshold"], f"on {name}, which has no clusters")
    if step.model == "cvar":
        sized = ["min_weight", "required", "group_cardinalities"]
        warn_if_given(given, sized, "on cvar, which holds any number of assets")


def _problem(instance: "Instance", step: "Step", risk_cap: float | None) -> "Problem":
    """The step's problem. If it has a budget on F, the two anchors are solved for that."""
    from lmps.door.basics import anchors_proven, no_portfolio
    from lmps.door.solving import plan_solve, run_chain

    base = instance.base
    if step.model == "cvar":
        base = replace(base, p=None, required=(), min_weight=0.0)

    anchors = []
    if step.has_budget:
        solved = run_chain(base, gammas=[], options=instance.options)
        anchors = [solution for _, solution in solved]

    planned = plan_solve(step, anchors, risk_cap)
    if planned.answer:
        message = f"There is no budget to write. {planned.answer.reason}"
        raise no_portfolio(planned.answer.status, message)
    if not anchors_proven(anchors):
        console.say("The budget comes from an anchor that is not proven.")
    return planned.problem(base)
