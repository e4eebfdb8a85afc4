"""Commands that solve one window, without Ray or MLflow."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grid import console
from grid.cli.options import MODEL, READING, DataPath, number, with_options
from lmps.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from lmps.selection.api import Posed

Size = Annotated[int, typer.Option("--p", min=1, help="How many assets to hold.")]
InSample = Annotated[int, typer.Option(min=2, help="How many returns to use.")]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print JSON, and the notes to standard error.")
]


@with_options(model=MODEL, reading=READING)
def solve(
    data: DataPath,
    p: Size = 5,
    gamma: Annotated[
        float | None,
        typer.Option(min=0, max=1, help="From 0 (risk only) to 1 (clustering); 0.5 by default."),
    ] = None,
    risk_cap: Annotated[
        float | None, typer.Option(help="In place of γ: the best clustering within this risk.")
    ] = None,
    in_sample: InSample = 104,
    as_json: AsJson = False,
    plot: Annotated[bool, typer.Option("--plot", help="Draw the network in network.html.")] = False,
    plot_file: Annotated[
        Path | None, typer.Option(help="Draw it in this HTML file instead.")
    ] = None,
    *,
    model: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Choose one portfolio from the last periods of a file."""
    from grid.reporting.formats import finite, plain_table
    from grid.reporting.plots import write_plot
    from grid.store.record import to_record
    from lmps.selection.portfolio import name_solution

    posed = _pose(data, p, in_sample, model, reading, as_json)
    step, solution, proven = posed.answer(gamma, risk_cap)
    if as_json:
        record, detail = to_record("", solution, posed.window, posed.base, posed.options)
        names = {"risk": model.get("risk", "cvar"), "distance": model.get("distance", "pearson")}
        where = {
            "dataset": Path(data).stem,
            "holding": None,
            "window": None,
            "p": p,
            **step._asdict(),
        }
        row = record.row(where | names | {"beta": getattr(posed.base.risk, "beta", None)}, proven)
        row |= {name: json.loads(row[name]) for name in ("weights", "dropped")}
        row |= {
            "gap": finite(record.gap),
            "clusters": detail["clusters"],
            "period": detail["period"],
        }
        print(json.dumps(row))
    if solution.weights is None:
        (console.say if as_json else console.show)(f"{solution.status}: {solution.reason}")
        return
    portfolio = name_solution(solution, posed.base, posed.window, *step, proven)
    if not as_json:
        sizes, weights = (
            portfolio.clusters.value_counts(),
            portfolio.weights.sort_values(ascending=False),
        )
        rows = [[name, f"{weight:.2%}", str(sizes[name])] for name, weight in weights.items()]
        console.show(plain_table(["Asset", "Weight", "Stands for"], rows))
        budget = "" if solution.f_limit is None else f" within a budget of {solution.f_limit:.4f}"
        proof = (
            "no bound"
            if solution.gap is None
            else f"bound {solution.bound:.6g}, gap {solution.gap:.4%}"
        )
        console.show(f"{posed.base.risk.name} {portfolio.risk:.4%}; F {portfolio.f_p:.4f}{budget}.")
        console.show(
            f"{solution.status}: objective {solution.objective:.6g}, {proof}, "
            f"{solution.seconds:.2f} s."
        )
        if not proven:
            console.show("The budget comes from an anchor that is not proven.")
    if plot or plot_file:
        write_plot(path := plot_file or Path("network.html"), Path(data).name, posed, [portfolio])
        console.say(f"Network: {path}")


@with_options(model=MODEL, reading=READING)
def frontier(
    data: DataPath,
    p: Size = 5,
    in_sample: InSample = 104,
    window: Annotated[
        int | None, typer.Option(min=0, help="This window of a backtest, not the last periods.")
    ] = None,
    holding: Annotated[int, typer.Option(min=1, help="The rows from one window to the next.")] = 52,
    out: Annotated[
        Path, typer.Option(help="The folder for frontier.csv and frontier.html.")
    ] = Path(),
    as_json: AsJson = False,
    *,
    model: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Find and plot every portfolio that no other beats in both risk and F."""
    from grid.reporting.formats import finite, plain_table
    from grid.reporting.plots import write_plot
    from grid.store.files import write_csv
    from lmps.selection.api import frontier_of

    posed = _pose(
        data, p, in_sample, model, reading, as_json, None if window is None else window * holding
    )
    try:
        points, whole = frontier_of(posed)
    except InfeasibleError as error:
        console.say(f"No portfolio: {error}")
        console.show("[]" * as_json)
        return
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
    write_plot(out / "frontier.html", Path(data).name, posed, points)
    if as_json:
        print(json.dumps(rows))
    else:
        lines = [
            [" ".join(q.weights.index), f"{q.risk:.4%}", f"{q.f_p:.4f}", q.status] for q in points
        ]
        console.show(plain_table(["Assets", posed.base.risk.name, "F", "Status"], lines))
    proof = "There are no others" if whole else "Some solves are not proven, so there may be others"
    console.say(f"{len(points)} non-dominated portfolios. {proof}. Plot: {out / 'frontier.html'}")


def _pose(
    data: str,
    p: int,
    in_sample: int,
    model: dict[str, Any],
    reading: dict[str, Any],
    quiet: bool,
    first: int | None = None,
) -> "Posed":
    from grid.config.planning import read_source
    from lmps.selection.api import pose_window

    market = read_source(data, reading, Path())
    posed = pose_window(market, p, in_sample, _settings(model), first)
    dropped = [f"Dropped {name}: {reason}." for name, reason in posed.window.dropped.items()]
    used = (
        f"Using {posed.window.span}, of {len(posed.window.assets)} assets; index: "
        f"{market.index_name}."
    )
    more = [f"{len(dropped) - 10} more were dropped."] * (len(dropped) > 10)
    (console.say if quiet else console.show)("\n".join([*market.notes, used, *dropped[:10], *more]))
    return posed


def _settings(options: dict[str, Any]) -> dict[str, Any]:
    """The model's options as the library takes them."""
    from grid.config.extensions import resolve_distance, resolve_risk
    from lmps.selection.settings import OTHERS

    settings = dict(options)
    settings["risk"] = resolve_risk(
        options.get("risk", "cvar"), options.get("beta", 0.05), Path()
    ).value
    settings["distance"] = resolve_distance(options.get("distance", "pearson"), Path()).value
    for name in {"min_weight", "max_weight"} & options.keys():
        pairs = [text.rpartition("=") for text in options[name]]
        settings[name] = {asset or OTHERS: number(value, name) for asset, _, value in pairs}
    with suppress(ValueError, KeyError):
        settings["return_floor"] = float(options["return_floor"])
    if text := options.get("probabilities"):
        if "," not in text:
            try:
                text = Path(text).read_text(encoding="utf-8-sig")
            except (OSError, ValueError) as error:
                raise InputError(
                    f"--probabilities is neither a list nor a text file: {error}"
                ) from error
        settings["probabilities"] = [
            number(x, "probabilities") for x in re.findall(r"[^,\s]+", text)
        ]
    return settings
