"""Turn a config with Python objects into one that a YAML file could hold, and files beside it."""

import re
from collections.abc import Mapping
from datetime import date
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from grid.config import pickles
from grid.config.copies import INPUTS, snapshot_name
from grid.config.schema import PICKLE
from grid.store.files import replacing, write_text
from lmps.door.backtest import RULES, check_names, is_random, name_of, rule_of, with_names
from lmps.door.basics import fingerprint
from lmps.door.data import save_snapshot
from lmps.door.modelling import RiskMeasure
from lmps.door.solving import as_market
from lmps.errors import InputError
from lmps.settings.declaring import declared_in
from lmps.settings.reading import Rate, ReadOptions, SideData

_READING = declared_in(ReadOptions, SideData)
_TABLES = (pd.DataFrame, pd.Series)
_OF_CODE = ("risk", "distance", "covariance", "expected_returns", "benchmarks")


class Inputs:
    """It writes into `folder`, whose files a run copies into the result folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._pickles: dict[str, bytes] = {}

    def plain_config(self, config: Mapping[str, Any]) -> dict[str, Any]:
        content = dict(config)
        if isinstance(content.get("risk_free"), _TABLES):  # each market takes it in
            rate = {name: content.pop(name) for name in Rate.declared() if name in content}
        else:
            rate = {}
        datasets = content.get("datasets")
        if isinstance(datasets, list | tuple):
            content["datasets"] = [self._dataset(one, k, rate) for k, one in enumerate(datasets)]
        if content.get("benchmarks") is not None:
            named = with_names(content["benchmarks"])
            check_names([name for name, _ in named])
            content["benchmarks"] = [self._benchmark(*pair) for pair in named]
        vary = content.pop("vary", None)
        plain = {str(key): self._plain(key, value) for key, value in content.items()}
        if not isinstance(vary, Mapping):
            return plain | {"vary": self._plain("vary", vary)}

        plain["vary"] = {}
        for key, values in vary.items():
            listed = list(values) if isinstance(values, pd.Series) else values
            plain["vary"][str(key)] = self._plain(key, listed)
        return plain

    def _dataset(self, given: Any, number: int, rate: dict[str, Any]) -> Any:
        """A dataset with a table in it is read here, and becomes a stored market."""
        if not isinstance(given, Mapping):
            if isinstance(given, _TABLES):
                raise InputError("A dataset has keys. Write datasets=[{'data': table}].")
            return given
        own = dict(given) if given.get("risk_free") is not None else {**given, **rate}
        if "data" not in own and not any(isinstance(one, _TABLES) for one in own.values()):
            return own
        if ("data" in own) == ("path" in own):
            raise InputError(f"datasets[{number}] needs either a path or data.")
        source = own.pop("data") if "data" in own else own.pop("path")
        is_file = isinstance(source, str | PathLike)
        default_name = Path(source).stem if is_file else f"data{number + 1}"
        name = own.setdefault("name", default_name)
        try:
            market = as_market(source, {key: own.pop(key) for key in _READING if key in own})
        except InputError as error:
            raise InputError(f"The dataset {name}: {error}") from error.__cause__
        if market.covariance is not None:
            raise InputError(f"The dataset {name} has only means and a covariance. Give returns.")
        path = snapshot_name(market.fingerprint)
        with replacing(self._folder / path) as stream:
            save_snapshot(market, stream)
        return own | {"path": path}

    def _benchmark(self, name: str, rule: Any) -> str:
        if is_random(rule) or (isinstance(rule, str) and name == name_of(rule)):
            return str(rule)
        if rule_of(rule) is RULES["lowest_risk"]:
            raise InputError("lowest_risk cannot be given another name in a grid.")
        return self._pickled(name, rule_of(rule), may_rename=False)

    def _plain(self, key: str, value: Any) -> Any:
        if value is None or isinstance(value, str | int | float | date):
            return value.item() if isinstance(value, np.generic) else value
        if isinstance(value, PathLike):
            return fspath(value)
        if isinstance(value, pd.DataFrame):
            return self._table(key, value)
        if isinstance(value, Mapping) or (isinstance(value, pd.Series) and key != "probabilities"):
            if getattr(value, "name", None) in ("shares", "value") and key == "previous_weights":
                return self._table(key, pd.Series(value).to_frame())
            return {str(name): self._plain(key, one) for name, one in value.items()}
        if isinstance(value, np.ndarray) and value.ndim == 2 and key in _OF_CODE:
            raise InputError(f"{key} needs the assets' names in a grid. Give a DataFrame.")
        if isinstance(value, np.generic | np.ndarray | pd.Index | pd.Series):
            return self._plain(key, value.tolist())
        if isinstance(value, list | tuple | range | set | frozenset):
            ordered = sorted(value, key=str) if isinstance(value, set | frozenset) else value
            return [self._plain(key, one) for one in ordered]
        if key not in _OF_CODE:
            raise InputError(f"{key} has {value!r:.60}, which a config cannot hold.")
        name = value.name if isinstance(value, RiskMeasure) else name_of(value)
        return self._pickled(name, value, may_rename=True)

    def _table(self, key: str, table: pd.DataFrame) -> str:
        has_labels = not table.index.equals(pd.RangeIndex(len(table)))
        default_label = "date" if isinstance(table.index, pd.DatetimeIndex) else "asset"
        label = table.index.name or default_label
        text = table.to_csv(index=has_labels, index_label=label, lineterminator="\n")
        path = f"{INPUTS}/{key}-{fingerprint(text)[:8]}.csv"
        write_text(self._folder / path, text)
        return path

    def _pickled(self, name: str, value: Any, may_rename: bool) -> str:
        """Store an object, and return its file. Two objects of one name are numbered."""
        try:
            content = pickles.stored(value)
        except Exception as error:  # a user's object may raise anything
            raise InputError(
                f"{name} cannot be sent to the workers: {error}. Let it use no open file, "
                "connection or lock, or put it in a file and write file.py:name."
            ) from error
        stem = first = re.sub(r"[^\w .=-]", "_", name)
        for number in range(2, len(self._pickles) + 3):
            if self._pickles.setdefault(stem.lower(), content) == content:
                break
            if not may_rename:
                raise InputError(f"Two functions or objects are called {name}. Rename one.")
            stem = f"{first}-{number}"
        path = f"{INPUTS}/{stem}{PICKLE}"
        with replacing(self._folder / path) as stream:
            stream.write(content)
        return path
