"""Say why stored results no longer count, and where lmps cannot tell whether they do."""

import warnings
from collections.abc import Iterator

from grid import console
from grid.config.plan import Plan
from grid.config.planning import Experiment
from grid.config.schema import PICKLE
from grid.store.results import Results
from lmps.errors import abridged

_AXES = {"holding", "risk", "beta", "distance", "windows"}
_REMEDY = "add --rerun-code, or in Python rerun_code=True"


def say_what_changed(before: Plan | None, results: Results) -> None:
    if before is None:
        return
    plan = results.plan
    digests = {digest for study in plan.studies for digest in study.windows.values()}
    edited = {
        name for name, digest in before.rules.items() if plan.rules.get(name, digest) != digest
    }
    unused = sum(
        cell.key in results.records
        for chain in before.chains()
        for cell in chain
        if cell.study.windows[cell.window] not in digests or cell.model in edited
    )
    if unused:
        changes = (
            ", ".join(_changes(before, plan, edited)) or "the datasets or a file that is named"
        )
        console.say(
            f"Changed since the last run: {changes}. {unused} stored results no longer apply. They "
            "are not reused, and are kept in case you change back."
        )


def _changes(before: Plan, plan: Plan, edited_rules: set[str]) -> Iterator[str]:
    old, new = (
        {"seed": 0} | one.shared_settings() | one.config.model_dump(include=_AXES)
        for one in (before, plan)
    )
    yield from (f"{key} ({old[key]} → {new[key]})"[:120] for key in new if old[key] != new[key])
    known = {(study.dataset, study.data) for study in before.studies}
    yield from sorted(
        {f"the data of {s.dataset}" for s in plan.studies if (s.dataset, s.data) not in known}
    )
    if plan.code_token != before.code_token:
        yield "what your code reads, by --rerun-code"
        return
    for name, copy in plan.files.items():
        if before.files.get(name, copy).digest != copy.digest and not name.endswith(PICKLE):
            yield f"{name} or a module that it imports" if copy.modules else name
    yield from (f"the benchmark {name}" for name in sorted(edited_rules))


def say_what_is_unwatched(experiment: Experiment, results: Results) -> None:
    """If stored results of the user's own code are used again."""
    if not experiment.has_users_code:
        return
    count = sum(
        entry.status not in ("pending", "failed") and results.plan.runs_own_code(entry.cell)
        for entry in results.entries()
    )
    if not count:
        return
    hiding = experiment.loaded.folders.hiding_names
    uses = [f"{name} uses {abridged(sorted(own), 4)}" for name, own in hiding.items() if own]
    if uses:
        warnings.warn(
            f"{count} stored results of your own code are reused, but lmps cannot tell whether "
            f"what it reads has changed: {'; '.join(uses)}. To solve them again, {_REMEDY}.",
            stacklevel=2,
        )
    else:
        console.say(
            f"{count} stored results are of your own code, which is unchanged. After a change in a "
            f"library or a file that it reads, {_REMEDY}."
        )
