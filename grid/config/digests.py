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
from lmps.door.backtest import Backtester, Window, without_outsiders
from lmps.door.basics import Floats, fingerprint
from lmps.door.data import names_of
from lmps.door.modelling import Settings
from lmps.settings.values import OTHERS

_BY_ASSET = ("excluded", "min_weight", "max_weight", "groups")
_UNORDERED = (*_BY_ASSET, "required", "linear_constraints", "group_cardinalities")
# These count through `Estimates.identities`, or through the numbers in each window's digest.
_OF_ESTIMATES = {
    "covariance",
    "expected_returns",
    "index_weights",
    "characteristics",
    "group_columns",
}
_DECIMALS = 12


class Content(NamedTuple):
    """The digests of a window's data."""

    whole: str  # covers all that was read for the window
    universe: str  # covers only the assets that the window can hold
    assets: tuple[str, ...]


def contents_of(
    backtester: Backtester, config: Config, numbers: list[int], shared: Settings
) -> dict[int, Content]:
    """The digests of each window's data, by its number."""
    contents = {}
    for number in numbers:
        contents[number] = _content_of(backtester.window(number), shared)

    if config.turnover_limit is None:
        return contents
    return _with_past(contents, backtester, config)


def _content_of(window: Window, shared: Settings) -> Content:
    estimates = shared.given_estimates(window)
    dropped = sorted(window.dropped.items())
    whole = fingerprint(window.returns, window.index, window.assets, dropped, *estimates)

    index = window.index if window.has_index else _rounded(window.index)
    dropped_members = sorted(without_outsiders(window.dropped).items())
    universe = fingerprint(window.returns, index, window.assets, dropped_members, *estimates)
    return Content(whole, universe, window.assets)


def _with_past(
    contents: dict[int, Content], backtester: Backtester, config: Config
) -> dict[int, Content]:
    """Under a turnover limit, a solve depends on the first holdings and on all earlier windows."""
    market = backtester.market
    holdings = sorted((backtester.first_holdings or {}).items())
    may_be_held = {name for name, _ in holdings}
    weights = _rounded([weight for _, weight in holdings])
    whole_past = fingerprint(holdings, config.drift)
    universe_past = fingerprint(sorted(may_be_held), weights, config.drift)

    linked = {}
    for number, content in contents.items():
        whole = fingerprint(whole_past, content.whole)
        universe = fingerprint(universe_past, content.universe)
        linked[number] = Content(whole, universe, content.assets)

        _, held_rows = backtester.rows_of(number)
        held_returns = np.nan_to_num(market.values[held_rows.start : held_rows.stop])
        may_be_held.update(content.assets)
        columns = market.columns(sorted(may_be_held))
        whole_past = fingerprint(whole, held_returns)
        universe_past = fingerprint(universe, held_returns[:, columns])
    return linked


def _rounded(values: Any) -> Floats:
    """Round numbers whose last digits depend on the rest of the data.

    Those are the equal-weight market's returns, and weights that were computed from shares.
    """
    return np.asarray(np.round(values, _DECIMALS) + 0.0, float)  # adding 0 makes −0 into 0


class Parts(NamedTuple):
    """What tells a study from the others."""

    place: dict[str, Any]  # its dataset, holding period, risk and distance, as the config has them
    uses_covariance: bool
    measure_identity: str
    distance: Resolved
    estimates: Estimates
    variant: dict[str, Any]


class StudyKeys(NamedTuple):
    """The fields of a `Study` that are digests, and the user's code that they depend on."""

    key: str
    windows: dict[int, str]
    universes: dict[int, str]
    code: list[str]


class Keys:
    """Makes the keys of one plan's studies."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._first: dict[str, str] = {}  # the plan's first window digest for each universe

    def of_study(
        self, parts: Parts, config: Config, contents: dict[int, Content], backtester: Backtester
    ) -> StudyKeys:
        code = _code_of(parts, config)
        token = [self._history.code_token] if code and self._history.code_token else []
        changed = _changed_settings(config)
        variant = sorted(parts.variant.items())

        estimates = parts.estimates.identities(uses_covariance=parts.uses_covariance)
        identities = (parts.measure_identity, parts.distance.identity, *estimates)
        settings_digest = fingerprint(parts.place, identities, changed, config.in_sample, *token)
        settings_by_assets = {
            assets: fingerprint(_settings_for(assets, parts, changed, config), *token)
            for assets in {content.assets for content in contents.values()}
        }

        windows = {}
        universes = {}
        for number, content in contents.items():
            start = _start(number, backtester)
            digest = fingerprint(settings_digest, start, content.whole)
            universe = fingerprint(settings_by_assets[content.assets], start, content.universe)
            # Variants that differ only in assets which this window lacks keep their own cells.
            first_digest = self._first.setdefault(universe, digest)
            if first_digest != digest:
                universe = fingerprint(universe, variant)
            windows[number] = self._history.digests.get(universe, digest)
            universes[number] = universe

        key = fingerprint(settings_digest, variant) if variant else settings_digest
        return StudyKeys(key, windows, universes, code)


def rule_identity(rule: Resolved, history: History) -> str:
    if not (history.code_token or history.sklearn):
        return rule.identity
    return fingerprint(rule.identity, history.code_token, sorted(history.sklearn.items()))


def _code_of(parts: Parts, config: Config) -> list[str]:
    names = [parts.place["risk"], parts.place["distance"], config.expected_returns]
    if parts.uses_covariance:
        names.append(config.covariance)
    return [name for name in names if is_code(name)]


def _start(number: int, backtester: Backtester) -> int | tuple[int, int]:
    """A window is known by its first row, in holding periods, so it may get another number."""
    if isinstance(backtester.holding, str):
        return backtester.rows_of(number).chosen_on.start
    later, rest = divmod(backtester.offset, backtester.holding)
    return (number + later, rest) if rest else number + later


def _changed_settings(config: Config) -> list[tuple[str, Any]]:
    """Only what differs from the defaults, so that a key added later leaves stored keys valid."""
    keys = set(MODEL_KEYS) - _OF_ESTIMATES
    values = config.model_dump(include=keys, exclude_defaults=True)
    for name in _UNORDERED:
        value = values.get(name)
        if isinstance(value, dict):
            values[name] = sorted(value.items())
        elif isinstance(value, list):
            values[name] = sorted(value)
    return sorted((values | config.solver_choices).items())


def _settings_for(
    assets: tuple[str, ...], parts: Parts, changed: list[tuple[str, Any]], config: Config
) -> list[Any]:
    """All that changes a study's solves, without what it says of other assets."""
    relevant = [
        parts.place,
        parts.measure_identity,
        parts.estimates.expected_returns.identity,
        config.in_sample,
        _identity_for(parts.distance, assets, is_relative=False),
    ]
    if parts.uses_covariance:
        covariance = parts.estimates.covariance
        is_against_index = config.relative or config.max_tracking_error is not None
        relevant.append(_identity_for(covariance, assets, is_relative=is_against_index))

    names = {*assets, OTHERS}
    for key, value in changed:
        if key not in _BY_ASSET or not isinstance(value, list):
            relevant.append((key, value))
            continue
        if key == "excluded":
            kept = [name for name in value if name in names]
        else:
            kept = [pair for pair in value if pair[0] in names]  # each pair is (asset, its value)
        if kept:
            relevant.append((key, kept))
    return relevant


def _identity_for(given: Resolved, assets: tuple[str, ...], is_relative: bool) -> str:
    """A digest of a matrix's part for these assets. Relative risk uses the whole matrix."""
    matrix = given.value
    if is_relative or not isinstance(matrix, pd.DataFrame) or not names_of(matrix):
        return given.identity
    own = matrix.loc[matrix.index.isin(assets), matrix.columns.isin(assets)]
    return fingerprint(own.to_numpy(), list(own.index), list(own))
