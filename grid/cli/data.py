"""Commands that fetch and check data."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from grid import console
from grid.cli.options import DataPath, with_settings
from lmps.errors import InputError, abridged

app = typer.Typer(help="Fetch the paper's data, or check your own.", no_args_is_help=True)
_FINDINGS_SHOWN = 40  # of each kind


@app.command()
def fetch(
    source: Annotated[
        str | None,
        typer.Option("--from", help="Your own copy: an archive, a file, a folder or an address."),
    ] = None,
) -> None:
    """Download the paper's datasets into the cache, and check their hashes."""
    from lmps.data import sources

    places = {source: sources.SHA256} if source else {d.url: d.hashes for d in sources.DOWNLOADS}
    paths = list[Path]()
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
    if missing := sources.SHA256.keys() - set(names):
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
    from lmps.backtest.conditions import about_members, about_years
    from lmps.data.check import check_source

    source, settings = find_source(data, reading, Folders(Path()))
    market, findings, refusal = check_source(source, settings)
    if market is not None and market.covariance is not None:
        console.show("\n".join([market.describe(), *market.notes]))
    elif market is not None:
        names = market.assets
        last = len(market.periods) - 1
        about = about_years(market, None) + about_members(market, {0, last // 2, last})
        console.show("\n".join([market.describe(), *market.notes, *about]))
        console.show(f"Assets: {abridged(names, 60)}")
        for end, t in (("First", 0), ("Last", -1)):
            returns = zip(names[:4], market.values[t], strict=False)
            console.show(
                f"{end} returns ({market.periods[t]}): "
                + ", ".join(f"{n} {r:.3%}".replace("nan%", "none") for n, r in returns)
            )
    counts: Counter[str] = Counter()
    rows = []
    for finding in findings:
        counts[finding.kind] += 1
        if show_all or counts[finding.kind] <= _FINDINGS_SHOWN:
            rows.append([finding.kind, finding.asset, finding.detail])
    if rows:
        console.show_table(["Finding", "Asset", "Where"], rows, 3)
    hidden = " Use --all to list every one." if len(rows) < len(findings) else ""
    console.show(
        f"Findings: {', '.join(f'{n} {kind}' for kind, n in counts.items()) or 'none'}.{hidden}"
    )
    if refusal:
        raise InputError(refusal)
