"""Plan a run in the light of its result folder, and of the folder that its config may lie in."""

import warnings
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

from grid.config.copies import Copies
from grid.config.document import Document
from grid.config.folders import Folders
from grid.config.history import NO_HISTORY, History
from grid.config.loading import Loaded
from grid.config.planning import Experiment, plan_experiment
from grid.store.database import Database, is_ours
from grid.store.files import CONFIG, DATABASE
from grid.store.results import DIGESTS_NOTE, copies_of, stored_plan
from lmps.errors import InputError


class _Stored(NamedTuple):
    """What planning reads from a result folder."""

    copies: Copies
    digests: dict[str, str]  # see `History`


def plan_for_folder(
    loaded: Loaded, folder: Path, rerun_code: bool = False, sklearn: dict[str, Any] | None = None
) -> Experiment:
    """A result folder's config.json stands for its grid, with that folder's files and keys."""
    history = _history_of(folder)
    stored = _open(loaded.folders.beside) if loaded.document.path.name == CONFIG else None
    if stored:
        copies = stored.copies
        folders = Folders(copies.folder, copies=copies, copies_first=copies.source is None)
        loaded = replace(loaded, folders=folders)
        plan = copies.plan
        history = History(history.digests | plan.digests, plan.code_token, plan.sklearn)

    if rerun_code:
        history = history._replace(code_token=uuid4().hex[:8])
    if sklearn:
        history = history._replace(sklearn=history.sklearn | sklearn)
    return plan_experiment(loaded, history)


def _open(folder: Path) -> _Stored | None:
    """None unless this is a result folder that has a plan."""
    if not is_ours(folder / DATABASE):
        return None

    with closing(Database(folder / DATABASE, writable=False)) as database:
        plan = stored_plan(database)
        if plan is None:
            return None
        return _Stored(copies_of(folder, database, plan), database.note(DIGESTS_NOTE) or {})


def _history_of(folder: Path) -> History:
    stored = _open(folder)
    if stored is None:
        return NO_HISTORY

    digests = stored.digests or _digests_of_earlier_format(stored.copies)
    return History(digests, stored.copies.plan.code_token, sklearn={})


def _digests_of_earlier_format(copies: Copies) -> dict[str, str]:
    """Up to format 4, a plan lacks its universes' digests. Planning it again gives them."""
    config = copies.plan.config.model_copy(update={"benchmarks": []})
    folders = Folders(copies.source or copies.folder, copies=copies, copies_first=True)
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        return plan_experiment(Loaded(config, Document.of({}), folders)).plan.digests
    return {}
