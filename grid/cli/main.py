"""Assemble the commands, and turn errors into exit statuses."""

import logging
import sys
import warnings
from functools import cache
from typing import Annotated

import typer

import lmps
from grid import console
from grid.cli import cluster, data, experiment, export, frontier, inspection, portfolio
from grid.memory import lack_of_memory

app = typer.Typer(
    help="Low-risk portfolios that represent the market's clusters. Start with: lmps run demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # they would print local variables, which may hold secrets
)
for command in (
    experiment.run,
    portfolio.solve,
    frontier.frontier,
    export.export,
    inspection.status,
    inspection.report,
    inspection.ui,
    experiment.certify,
    inspection.verify,
    inspection.compare,
    experiment.sync,
    experiment.presets,
    experiment.prepare,
    cluster.submit,
):
    app.command()(command)
app.add_typer(data.app, name="data")
app.add_typer(cluster.app, name="job")


def _print_version(asked: bool) -> None:
    if asked:
        console.show(f"lmps {lmps.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    logging.getLogger("lmps").addHandler(logging.StreamHandler())
    warnings.showwarning = lambda message, *_, **__: _warn_once(str(message))


@cache
def _warn_once(message: str) -> None:
    console.say(f"Warning: {message}")


def main() -> None:
    try:
        app(prog_name="lmps")
    except Exception as error:
        message = lack_of_memory(error)
        if message:
            console.say(f"Error: {message}")
            sys.exit(1)
        if not isinstance(error, lmps.LmpsError):
            raise

        console.say(f"Error: {error}")
        status = 2 if isinstance(error, lmps.InputError) else 1
        sys.exit(status)
