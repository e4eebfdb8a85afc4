"""`lmps data check`: what looks wrong in a file, also if the reader refuses it."""

from typing import Any

from lmps.data.findings import Finding, find_flaws
from lmps.data.kinds import simple_returns, with_kind
from lmps.data.layouts.panel import naming
from lmps.data.market import Market
from lmps.data.reader import Source, open_panel, read_market, source_name, split_index
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions


def check_source(
    source: Source, settings: dict[str, Any]
) -> tuple[Market | None, list[Finding], str]:
    """The market, what looks wrong in the file, and the reader's reason if it refuses the file."""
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
    return None, find_flaws(simple_returns(panel.values, kind), kind == "prices"), refusal
