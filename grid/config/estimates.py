"""A grid's forecasts, matrices, index weights and characteristics.

Its plan has only the names of their files.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd

from grid.config.extensions import (
    Resolved,
    locate_numbers,
    resolve_covariance,
    resolve_expected_returns,
)
from grid.config.folders import Folders
from grid.config.schema import Config
from lmps.door.basics import fingerprint
from lmps.door.data import Market, Names
from lmps.door.modelling import read_estimates
from lmps.settings.model import ModelSettings


class Estimates(NamedTuple):
    """The estimates for one dataset, whose dates convert annual figures to figures per period."""

    covariance: Resolved
    expected_returns: Resolved
    index_weights: Any
    characteristics: Any

    @classmethod
    def of(
        cls,
        config: Config,
        folders: Folders,
        dataset: str,
        market: Market,
        notes: list[str],
        default_unit: str | None = None,
    ) -> Self:
        covariance = resolve_covariance(config.covariance, folders)
        expected = resolve_expected_returns(config.expected_returns, folders)
        given = ModelSettings(
            covariance=covariance.value,
            covariance_format=config.covariance_format,
            expected_returns=expected.value,
            expected_returns_format=config.expected_returns_format,
            relative=config.relative,
            max_tracking_error=config.max_tracking_error,
            linear_constraints=config.linear_constraints,
            characteristics=locate_characteristics(config.characteristics, folders),
            characteristics_format=config.characteristics_format,
            index_weights=locate_numbers(config.index_weights, folders),
            index_weights_format=config.index_weights_format,
        )
        per_year = config.dataset_named(dataset).periods_per_year
        read = read_estimates(given, market, notes, per_year, default_unit)

        if "covariance" in read:
            covariance = _of_matrix(read["covariance"])
        if "expected_returns" in read:
            expected = expected._replace(value=read["expected_returns"])
        return cls(covariance, expected, read.get("index_weights"), read.get("characteristics"))

    def settings(self) -> dict[str, Any]:
        return {
            "covariance": self.covariance.value,
            "expected_returns": self.expected_returns.value,
            "index_weights": self.index_weights,
            "characteristics": self.characteristics,
        }

    def identities(self, *, uses_covariance: bool) -> list[str]:
        """The identities of the estimates that change a solve. The default estimates have none."""
        identities = []
        if uses_covariance and self.covariance.identity != "sample":
            identities.append(self.covariance.identity)
        identities.append(self.expected_returns.identity)
        return [identity for identity in identities if identity]


def locate_characteristics(given: Any, folders: Folders) -> Any:
    """They are in one file, or each has its own numbers or file."""
    if isinstance(given, dict):
        return {name: locate_numbers(one, folders) for name, one in given.items()}
    return locate_numbers(given, folders)


def read_distance(found: Resolved, config: Config, market: Market, notes: list[str]) -> Resolved:
    """A distance that names a file is replaced by the matrix in that file."""
    if not isinstance(found.value, Path):
        return found
    given = ModelSettings(distance=found.value, distance_format=config.distance_format)
    return _of_matrix(read_estimates(given, market, notes)["distance"])


def _of_matrix(matrix: pd.DataFrame) -> Resolved:
    return Resolved(matrix, fingerprint(matrix.to_numpy(), list(matrix.index), list(matrix)))


def names_in(markets: Iterable[Market]) -> Names:
    """The assets of all these markets, with their aliases."""
    assets: list[str] = []
    aliases: dict[str, Any] = {}
    for market in markets:
        assets += market.assets
        aliases.update(market.aliases or {})
    return Names(list(dict.fromkeys(assets)), aliases)
