"""The command that chooses one portfolio, without Ray or MLflow."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from grid import console
from grid.cli.options import DataPath, with_settings
from grid.cli.window import AsJson, instance_from_options, text_output
from lmps.errors import LmpsError
from lmps.settings.orders import OrderSettings

if TYPE_CHECKING:
    from grid.store.record import Proof
    from lmps.door.solving import Selection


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
    explain: Annotated[
        bool,
        typer.Option(
            "--explain", help="Give the shares of the risk, the limits' prices and the exposures."
        ),
    ] = False,
    alternatives: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="List the N best sets of assets.")
    ] = None,
    differing: Annotated[
        int | None,
        typer.Option(min=1, help="The least number of assets in which any two of those differ."),
    ] = None,
    *,
    p: int,
    gamma: float | None,
    risk_cap: float | str | None,
    in_sample: int,
    model: dict[str, Any],
    trading: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Choose one portfolio from the last periods of a file."""
    from grid.cli import orders, reasons
    from grid.cli.answer import Answer
    from lmps.door.solving import writable

    if certificate:
        certificate = writable(certificate)
    if orders_file:
        orders_file = writable(orders_file)
    wanted = reasons.Wanted(explain, alternatives, differing)
    wanted.check(p)
    wants_orders = orders_file is not None
    tell = text_output(as_json)

    instance = instance_from_options(
        data, p, in_sample, model, reading, as_json=as_json, orders=OrderSettings(**trading)
    )
    orders.check_account(instance.account, wants_orders)

    selection = instance.select(gamma, risk_cap)
    for name, log in selection.logs.items():
        console.say(f"Log of {name}: {log}")

    answer = Answer(selection, given=model, wants_orders=wants_orders)
    findings = answer.warn_of_data(tell)
    certification = _certify(selection, certificate)
    why = reasons.find(selection, wanted)
    if as_json:
        row = answer.as_json(Path(data).stem, findings, certification.as_proof())
        print(json.dumps(row | reasons.as_json(why)))
    if not selection.has_portfolio:
        tell(f"{selection.solution.status}: {selection.solution.reason}")
    elif not as_json:
        answer.show()
        reasons.show(why, instance, wanted)

    if orders_file:
        answer.write_orders(orders_file)
    if selection.has_portfolio and (plot or plot_file):
        answer.write_plot(plot_file or Path("network.html"), title=Path(data).name)
    certification.conclude(tell)


class _Certification(NamedTuple):
    """How the certificate went. An error waits here until the portfolio has been shown."""

    path: Path | None = None
    statement: str = ""
    error: LmpsError | None = None

    def as_proof(self) -> "Proof":
        from grid.store.record import Proof

        return Proof(str(self.path or ""), str(self.error or ""))

    def conclude(self, tell: Callable[[str], None]) -> None:
        if self.error:
            raise self.error
        if self.path:
            tell(f"Certificate: {self.path}\n{self.statement}")


def _certify(selection: "Selection", path: Path | None) -> _Certification:
    if path is None:
        return _Certification()
    try:
        return _Certification(path, statement=selection.certify(path))
    except LmpsError as error:
        return _Certification(error=error)
