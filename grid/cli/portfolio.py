"""Commands that solve one window, without Ray or MLflow."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grid import console
from grid.cli.options import DataPath, warn_if_given, with_settings
from grid.cli.window import (
    Holding,
    WindowNumber,
    first_row,
    instance_from_options,
)
from lmps.errors import InfeasibleError
from lmps.settings.model import ModelSettings
from lmps.settings.orders import OrderSettings

if TYPE_CHECKING:
    from lmps.selection.api import Instance
    from lmps.selection.concentration import Concentration
    from lmps.selection.portfolio import Portfolio

AsJson = Annotated[
    bool, typer.Option("--json", help="Print JSON, and the notes to standard error.")
]


@with_settings
def solve(
    data: DataPath,
    as_json: AsJson = False,
    plot: Annotated[bool, typer.Option("--plot", help="Draw the network in network.html.")] = False,
    plot_file: Annotated[
        Path | None, typer.Option(help="Draw it in this HTML file instead.")
    ] = None,
    orders_file: Annotated[
        Path | None, typer.Option("--orders", help="Write the orders to this CSV file.")
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(help="Write the proof to this file, and check it.")
    ] = None,
    *,
    p: int,
    gamma: float | None,
    risk_cap: float | None,
    in_sample: int,
    model: dict[str, Any],
    trading: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Choose one portfolio from the last periods of a file."""
    import numpy as np

    from grid.cli import orders
    from grid.reporting.formats import finite
    from grid.reporting.plots import write_plot
    from grid.store.record import Proof, to_record
    from lmps.errors import LmpsError
    from lmps.proof.certify import writable
    from lmps.selection.api import last_of
    from lmps.solver.search.parallel import thread_count

    certificate = certificate and writable(certificate)
    orders_file = orders_file and writable(orders_file)
    terms = OrderSettings(**trading)
    instance = instance_from_options(data, p, in_sample, model, reading, as_json, orders=terms)
    orders.check_account(instance.account, orders_file is not None)
    solved = instance.solves(gamma, risk_cap)
    for (name, _), one in solved:
        if one.log:
            console.say(f"Log of {name}: {one.log}")
    step, solution, proven = last_of(solved)
    solution = replace(solution, reason=instance.window.explain(solution.reason, p))
    portfolio = (
        None if solution.weights is None else instance.name(solution, step, proven, risk_cap)
    )
    trades = portfolio and orders.trades_of(portfolio, instance.account, orders_file is not None)
    chosen = np.zeros(instance.base.size) if solution.weights is None else solution.weights
    findings = _warn_of_data(
        instance,
        dict(zip(instance.window.assets, chosen.tolist(), strict=True)),
        console.say if as_json else console.show,
        float(instance.base.returns.mean(axis=0) @ chosen),
    )
    limit = instance.base.turnover_limit
    raised = None if limit == model.get("turnover_limit") else limit
    spread = portfolio and _concentration(portfolio, instance)
    statement = ""
    failure = None
    try:
        statement = instance.certify(solution, step, risk_cap, certificate) if certificate else ""
    except LmpsError as error:
        failure = error  # the portfolio is shown first
    if as_json:
        record, detail = to_record("", solution, instance.window, instance.base, instance.options)
        names = {name: getattr(ModelSettings.among(model), name) for name in ("risk", "distance")}
        if "risk" not in model:  # means and a covariance have a default of their own
            names["risk"] = instance.base.risk.name
        where = {
            "dataset": Path(data).stem,
            "holding": None,
            "window": None,
            "p": p,
            **step._asdict(),
        }
        row = record.row(
            where | names | {"beta": getattr(instance.base.risk, "beta", None)}, proven
        )
        row |= {name: json.loads(row[name]) for name in ("weights", "dropped")}
        row |= {
            "gap": finite(record.gap),
            "clusters": detail["clusters"],
            "period": detail["period"],
            "findings": findings,
            "raised_turnover_limit": raised,
            "threads": thread_count(instance.base, instance.options),
            **(spread._asdict() if spread else {}),
            **Proof(str(certificate) if statement else "", str(failure or "")).row(),
        }
        print(json.dumps(row | (orders.as_json(portfolio, trades) if portfolio and trades else {})))
    if portfolio is None:
        (console.say if as_json else console.show)(f"{solution.status}: {solution.reason}")
        if orders_file:
            console.say(f"There are no orders, so {orders_file} has only its header.")
    elif trades and spread and not as_json:
        orders.show(portfolio, trades)
        console.show(spread.in_words())
        measure = instance.base.risk.name
        if instance.base.index is not None:
            measure += " against the index"
        budget = "" if solution.f_limit is None else f" within a budget of {solution.f_limit:.4f}"
        proof = (
            "no bound"
            if solution.gap is None
            else f"bound {solution.bound:.6g}, gap {solution.gap:.4%}"
        )
        console.show(f"{measure} {portfolio.risk:.4%}; F {portfolio.f_p:.4f}{budget}.")
        if instance.base.maximises_ratio and step.model != "risk_capped":
            console.show(
                f"The objective is the ratio per period: an expected "
                f"{instance.base.means @ chosen:.4%}, less the risk-free "
                f"{instance.base.risk_free:.4%}, over that risk."
            )
        console.show(
            f"{solution.status}: objective {solution.objective:.6g}, {proof}, "
            f"{solution.seconds:.2f} s."
        )
        if raised:
            console.show(f"The turnover limit is raised to {raised}, the least that will do.")
        if solution.reason:
            console.show(solution.reason)
        if not proven:
            console.show("The budget comes from an anchor that is not proven.")
    if orders_file:
        orders.write(orders_file, trades.orders if trades else None)
    if portfolio and (plot or plot_file):
        write_plot(
            path := plot_file or Path("network.html"), Path(data).name, instance, [portfolio]
        )
        console.say(f"Network: {path}")
    if failure:
        raise failure
    if statement:
        (console.say if as_json else console.show)(f"Certificate: {certificate}\n{statement}")


def _concentration(portfolio: "Portfolio", instance: "Instance") -> "Concentration":
    from lmps.selection.concentration import concentration

    least = dict(zip(instance.window.assets, instance.base.lower.tolist(), strict=True))
    sizes = Counter(portfolio.clusters)
    return concentration(
        dict(zip(portfolio.weights.index, portfolio.weights, strict=True)), sizes, least.__getitem__
    )


@with_settings
def frontier(
    data: DataPath,
    window: WindowNumber = None,
    holding: Holding = None,
    out: Annotated[
        Path, typer.Option(help="The folder for frontier.csv and frontier.html.")
    ] = Path(),
    as_json: AsJson = False,
    *,
    p: int,
    in_sample: int,
    model: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Find and plot every portfolio that no other beats in both risk and F."""
    from grid.reporting.formats import finite
    from grid.reporting.plots import write_plot
    from grid.store.files import write_csv
    from lmps.selection.api import frontier_of

    if "turnover_limit" not in model:
        warn_if_given(model, ["previous_weights"], "here without --turnover-limit")
    instance = instance_from_options(
        data, p, in_sample, model, reading, as_json, first_row(window, holding)
    )
    try:
        points, whole = frontier_of(instance)
    except InfeasibleError as error:
        console.say(f"No portfolio: {error}")
        if as_json:
            print("[]")
        return
    for point in points:
        if point.log:
            console.say(f"Log of {' '.join(point.weights.index)}: {point.log}")
    names = {name for point in points for name in point.weights.index}
    _warn_of_data(
        instance, {n: max(q.weights.get(n, 0.0) for q in points) for n in names}, console.say
    )
    columns = ("status", "objective", "bound", "gap", "f_p", "seconds")
    rows = [
        {name: finite(getattr(point, name)) for name in columns}
        | {"risk_value": point.risk, "weights": point.weights.to_dict()}
        for point in points
    ]
    write_csv(
        out / "frontier.csv",
        list(rows[0]),
        (r | {"weights": json.dumps(r["weights"])} for r in rows),
    )
    write_plot(out / "frontier.html", Path(data).name, instance, points)
    if as_json:
        print(json.dumps(rows))
    else:
        lines = [
            [" ".join(q.weights.index), f"{q.risk:.4%}", f"{q.f_p:.4f}", q.status] for q in points
        ]
        heads = ["Assets", instance.base.risk.name, "F", "Status"]
        if instance.base.maximises_ratio:
            heads.append("Ratio")
            lines = [[*line, f"{q.objective:.4f}"] for line, q in zip(lines, points, strict=True)]
        console.show_table(heads, lines)
    proof = "There are no others" if whole else "Some solves are not proven, so there may be others"
    console.say(f"{len(points)} non-dominated portfolios. {proof}. Plot: {out / 'frontier.html'}")


def _warn_of_data(
    instance: "Instance",
    weights: dict[str, float],
    tell: Callable[[str], None],
    mean_return: float | None = None,
) -> list[dict[str, Any]]:
    from grid.reporting.suspects import findings_in, warning_in

    rows = range(instance.first, instance.first + len(instance.window.returns))
    findings = findings_in(instance.market, rows, weights)
    for line in warning_in(findings, mean_return):
        tell(line)
    return findings
