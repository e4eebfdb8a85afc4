"""`lmps data check`: what looks wrong in a file, also if the reader refuses it."""

from typing import Any

from lmps.data.findings import Finding, find_flaws
from lmps.data.index import split_index
from lmps.data.kinds import simple_returns, with_kind
from lmps.data.layouts.panel import naming
from lmps.data.market import Market
from lmps.data.opening import Source, open_panel, source_name
from lmps.data.reader import read_market
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions


def check_source(
    source: Source, settings: dict[str, Any]
) -> tuple[Market | None, list[Finding], str]:
    """Return the market, what looks wrong in the file, and the reader's reason if it refuses it."""
    try:
        market = read_market(source, **settings)
    except InputError as error:
        refusal = str(error)
    else:
        return market, list(market.findings), ""

    options = ReadOptions.among(settings)
    with naming(source_name(source)):
        panel = split_index(open_panel(source, options), options, source)
        panel, kind = with_kind(panel, options.kind)
    findings = find_flaws(simple_returns(panel.values, kind), are_prices=kind == "prices")
    return None, findings, refusal
