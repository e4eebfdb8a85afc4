"""Commands that fetch and check data."""

from collections import Counter
from collections.abc import Sequence
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grid import console
from grid.cli.options import DataPath, with_settings
from lmps.errors import InputError, abridged

if TYPE_CHECKING:
    from lmps.door.data import Finding, Market

app = typer.Typer(help="Fetch the paper's data, or check your own.", no_args_is_help=True)
_FINDINGS_SHOWN = 40  # the most that are shown of each kind
_RETURNS_SHOWN = 4  # the number of assets whose first and last returns are shown


@app.command()
def fetch(
    source: Annotated[
        str | None,
        typer.Option("--from", help="Your own copy: an archive, a file, a folder or an address."),
    ] = None,
) -> None:
    """Download the paper's datasets into the cache, and check their hashes."""
    from lmps.door.data import sources

    if source:
        places = {source: sources.SHA256}
    else:
        places = {download.url: download.hashes for download in sources.DOWNLOADS}

    paths: list[Path] = []
    failures = []
    for place, hashes in places.items():
        try:
            paths += sources.fetch(place, hashes)
        except InputError as error:
            failures.append(str(error))
    if not paths:
        raise InputError("\n".join(failures))

    names = [path.name for path in paths]
    console.show(f"Checked and cached in {paths[0].parent}: {', '.join(names)}")
    missing = sources.SHA256.keys() - set(names)
    if missing:
        console.show(" ".join([f"Not fetched: {', '.join(sorted(missing))}.", *failures]))
    for download in sources.DOWNLOADS:
        if download.hashes.keys() & set(names):
            console.show(download.credit)


@app.command()
@with_settings
def check(
    data: DataPath,
    show_all: Annotated[bool, typer.Option("--all", help="List every finding.")] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Show how a file is understood, and flag what looks wrong in it. Nothing is changed."""
    from grid.config.datasets import find_source
    from grid.config.folders import Folders
    from lmps.door.data import check_source

    source, settings = find_source(data, reading, Folders(Path()))
    market, findings, refusal = check_source(source, settings)
    if market is not None:
        _show_market(market)
    _show_findings(findings, show_all)
    if refusal:
        raise InputError(refusal)


def _show_market(market: "Market") -> None:
    from lmps.door.backtest import about_members, about_years

    description = [market.describe(), *market.notes]
    if market.covariance is not None:  # such a market has no returns of its own to show
        console.show("\n".join(description))
        return

    last = len(market.periods) - 1
    description += about_years(market, None)
    description += about_members(market, {0, last // 2, last})
    console.show("\n".join(description))
    console.show(f"Assets: {abridged(market.assets, 60)}")

    for end, period in (("First", 0), ("Last", last)):
        returns = zip(market.assets[:_RETURNS_SHOWN], market.values[period], strict=False)
        shown = ", ".join(f"{name} {_percent(value)}" for name, value in returns)
        console.show(f"{end} returns ({market.periods[period]}): {shown}")


def _percent(value: float) -> str:
    return "none" if isnan(value) else f"{value:.3%}"


def _show_findings(findings: "Sequence[Finding]", show_all: bool) -> None:
    counts: Counter[str] = Counter()
    rows = []
    for finding in findings:
        counts[finding.kind] += 1
        if show_all or counts[finding.kind] <= _FINDINGS_SHOWN:
            rows.append([finding.kind, finding.asset, finding.detail])
    if rows:
        console.show_table(["Finding", "Asset", "Where"], rows, keys=3)

    totals = ", ".join(f"{count} {kind}" for kind, count in counts.items())
    hint = " Use --all to list every one." if len(rows) < len(findings) else ""
    console.show(f"Findings: {totals or 'none'}.{hint}")
