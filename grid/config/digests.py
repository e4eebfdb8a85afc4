"""The digests from which a cell's key is made.

A window has two. One is of all that was read for it, and begins the keys of its cells. The other is
of its universe alone, and stays the same when assets are added that the window cannot hold. With
that one, a new plan finds the digest under which an earlier plan stored the window's results.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from grid.config.estimates import Estimates
from grid.config.extensions import Resolved, is_code
from grid.config.history import History
from grid.config.schema import MODEL_KEYS, Config
from grid.config.windows import window_of
from lmps.arrays import Floats, fingerprint
from lmps.backtest.backtester import Backtester
from lmps.backtest.windows import without_outsiders
from lmps.data.matrices import names_of
from lmps.risk import RiskMeasure
from lmps.risk.volatility import Volatility
from lmps.selection.modelling import Settings
from lmps.settings.values import OTHERS

_BY_ASSET = ("excluded", "min_weight", "max_weight", "groups")
_UNORDERED = (*_BY_ASSET, "required", "linear_constraints", "group_cardinalities")
_DECIMALS = 12


class Content(NamedTuple):
    """The digests of a window's data."""

    whole: str
    universe: str
    assets: tuple[str, ...]


def contents_of(
    backtester: Backtester, config: Config, numbers: list[int], shared: Settings
) -> dict[int, Content]:
    """Under a turnover limit, a window's solves see its past too."""
    market = backtester.market
    holdings = sorted((backtester.first_holdings or {}).items())
    past = fingerprint(holdings, config.drift)
    may_be_held = {name for name, _ in holdings}
    own_past = fingerprint(sorted(may_be_held), _rounded([x for _, x in holdings]), config.drift)
    contents = {}
    for number in numbers:
        window = window_of(market, config, backtester.holding, number)
        estimates = shared.given_estimates(window)
        dropped = sorted(window.dropped.items())
        whole = fingerprint(window.returns, window.index, window.assets, dropped, *estimates)
        index = window.index if window.has_index else _rounded(window.index)
        dropped = sorted(without_outsiders(window.dropped).items())
        universe = fingerprint(window.returns, index, window.assets, dropped, *estimates)
        if config.turnover_limit is not None:
            whole = fingerprint(past, whole)
            universe = fingerprint(own_past, universe)
            first = backtester.rows_of(number)[1].start
            held = np.nan_to_num(market.values[first : first + backtester.holding])
            may_be_held.update(window.assets)
            past = fingerprint(whole, held)
            own_past = fingerprint(universe, held[:, market.columns(sorted(may_be_held))])
        contents[number] = Content(whole, universe, window.assets)
    return contents


def _rounded(values: Any) -> Floats:
    """For numbers whose last digits depend on the rest of the data.

    Those are the equal-weight market's returns, and weights that were computed from shares.
    """
    return np.asarray(np.round(values, _DECIMALS) + 0.0, float)  # adding 0 makes −0 into 0


class Parts(NamedTuple):
    """What tells a study from the others."""

    place: dict[str, Any]
    measure: RiskMeasure
    of_risk: str  # the measure's identity
    distance: Resolved
    estimates: Estimates
    variant: dict[str, Any]

    @property
    def has_covariance(self) -> bool:
        return isinstance(self.measure, Volatility)


class Keys:
    """Those of one plan's studies."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._first: dict[str, str] = {}  # the plan's first window digest for each universe

    def of_study(
        self, parts: Parts, config: Config, contents: dict[int, Content], backtester: Backtester
    ) -> dict[str, Any]:
        """As fields of a `Study`."""
        code = _code_of(parts, config)
        token = [self._history.code_token] if code and self._history.code_token else []
        changed = _changed_settings(config)
        variant = sorted(parts.variant.items())
        estimates = parts.estimates.identities(parts.measure)
        identities = parts.of_risk, parts.distance.identity, *estimates
        of_solves = fingerprint(parts.place, identities, changed, config.in_sample, *token)
        of_assets = {
            assets: fingerprint(_settings_for(assets, parts, changed, config), *token)
            for assets in {content.assets for content in contents.values()}
        }
        windows = {}
        universes = {}
        for number, content in contents.items():
            start = _start(number, backtester)
            digest = fingerprint(of_solves, start, content.whole)
            universe = fingerprint(of_assets[content.assets], start, content.universe)
            # Variants that differ only in assets which this window lacks keep their own cells.
            if self._first.setdefault(universe, digest) != digest:
                universe = fingerprint(universe, variant)
            windows[number] = self._history.digests.get(universe, digest)
            universes[number] = universe
        key = fingerprint(of_solves, variant) if variant else of_solves
        return {"key": key, "windows": windows, "universes": universes, "code": code}


def rule_identity(rule: Resolved, history: History) -> str:
    if not (history.code_token or history.sklearn):
        return rule.identity
    return fingerprint(rule.identity, history.code_token, sorted(history.sklearn.items()))


def _code_of(parts: Parts, config: Config) -> list[str]:
    names = [parts.place["risk"], parts.place["distance"], config.expected_returns]
    if parts.has_covariance:
        names.append(config.covariance)
    return [name for name in names if is_code(name)]


def _start(number: int, backtester: Backtester) -> int | tuple[int, int]:
    """A window is known by its first row, in holding periods, so it may get another number."""
    later, rest = divmod(backtester.offset, backtester.holding)
    return (number + later, rest) if rest else number + later


def _changed_settings(config: Config) -> list[tuple[str, Any]]:
    """Only what differs from the defaults, so that a key added later leaves stored keys valid."""
    keys = set(MODEL_KEYS) - {"covariance", "expected_returns"}  # see `Estimates.identities`
    values = config.model_dump(include=keys, exclude_defaults=True)
    for name in _UNORDERED:
        if isinstance(value := values.get(name), list | dict):
            values[name] = sorted(value.items() if isinstance(value, dict) else value)
    return sorted((values | config.solver_choices).items())


def _settings_for(
    assets: tuple[str, ...], parts: Parts, changed: list[tuple[str, Any]], config: Config
) -> list[Any]:
    """All that changes a study's solves, without what it says of other assets."""
    own = [parts.place, parts.of_risk, parts.estimates.expected_returns.identity, config.in_sample]
    own.append(_identity_for(parts.distance, assets, is_relative=False))
    if parts.has_covariance:
        own.append(_identity_for(parts.estimates.covariance, assets, config.relative))
    names = {*assets, OTHERS}
    for key, value in changed:
        if key not in _BY_ASSET or not isinstance(value, list):
            own.append((key, value))
        elif kept := [one for one in value if (one if key == "excluded" else one[0]) in names]:
            own.append((key, kept))
    return own


def _identity_for(given: Resolved, assets: tuple[str, ...], is_relative: bool) -> str:
    """For relative risk a matrix counts whole, since more than the assets' rows are used."""
    matrix = given.value
    if is_relative or not isinstance(matrix, pd.DataFrame) or not names_of(matrix):
        return given.identity
    own = matrix.loc[matrix.index.isin(assets), matrix.columns.isin(assets)]
    return fingerprint(own.to_numpy(), list(own.index), list(own))
