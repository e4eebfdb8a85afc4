"""A grid's covariance and expected returns. Its plan has only the names of their files."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

from grid.config.extensions import Resolved, resolve_covariance, resolve_expected_returns
from grid.config.folders import Folders
from grid.config.schema import Config
from lmps.data.market import Market
from lmps.data.names import Names
from lmps.risk import RiskMeasure
from lmps.risk.volatility import Volatility
from lmps.selection.modelling import Settings
from lmps.selection.side_data import read_side_files


class Estimates(NamedTuple):
    covariance: Resolved
    expected_returns: Resolved
    notes: list[str]

    @classmethod
    def of(cls, config: Config, folders: Folders, markets: Iterable[Market]) -> Self:
        expected, identity = resolve_expected_returns(config.expected_returns, folders)
        given = Settings(
            expected_returns=expected, expected_returns_format=config.expected_returns_format
        )
        side = read_side_files(given, names_in(markets), {})
        covariance = resolve_covariance(config.covariance, folders)
        return cls(covariance, Resolved(side.expected_returns, identity), side.notes)

    def settings(self) -> dict[str, Any]:
        return {
            "covariance": self.covariance.value,
            "expected_returns": self.expected_returns.value,
        }

    def identities(self, risk: RiskMeasure) -> list[str]:
        """Of those that change a solve under this measure. By default there are none."""
        has_covariance = isinstance(risk, Volatility) and self.covariance.identity != "sample"
        both = self.covariance.identity if has_covariance else "", self.expected_returns.identity
        return [identity for identity in both if identity]


def names_in(markets: Iterable[Market]) -> Names:
    markets = list(markets)
    assets = dict.fromkeys(name for market in markets for name in market.assets)
    aliases = {text: own for market in markets for text, own in (market.aliases or {}).items()}
    return Names(list(assets), aliases)
