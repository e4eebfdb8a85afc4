"""Say why stored results no longer count, and where lmps cannot tell whether they do."""

import warnings
from collections.abc import Iterator
from typing import Any

from grid import console
from grid.config.plan import Plan
from grid.config.planning import Experiment
from grid.config.schema import PICKLE
from grid.store.results import Results
from lmps.errors import abridged

_AXES = {"holding", "risk", "beta", "distance", "windows"}
_LONGEST_CHANGE = 120  # the most characters that are shown of one setting's change
_REMEDY = "add --rerun-code, or in Python rerun_code=True"


def say_what_changed(before: Plan | None, results: Results) -> None:
    if before is None:
        return

    plan = results.plan
    edited_rules = {
        name for name, digest in before.rules.items() if plan.rules.get(name, digest) != digest
    }
    unused = _count_unused(before, results, edited_rules)
    if not unused:
        return

    changes = list(_changes(before, plan, edited_rules))
    if not changes:
        changes = ["the datasets or a file that is named"]
    console.say(
        f"Changed since the last run: {', '.join(changes)}. {unused} stored results no longer "
        "apply. They are not reused, and are kept in case you change back."
    )


def _count_unused(before: Plan, results: Results, edited_rules: set[str]) -> int:
    """How many of the earlier plan's stored results the current plan cannot use."""
    digests = {digest for study in results.plan.studies for digest in study.windows.values()}
    count = 0
    for chain in before.chains():
        for cell in chain:
            is_unused = cell.study.windows[cell.window] not in digests or cell.model in edited_rules
            if is_unused and cell.key in results.records:
                count += 1
    return count


def _settings_of(plan: Plan) -> dict[str, Any]:
    """The shared settings omit the seed if it is 0, so it is added for the comparison."""
    return {"seed": 0} | plan.shared_settings() | plan.config.model_dump(include=_AXES)


def _changes(before: Plan, plan: Plan, edited_rules: set[str]) -> Iterator[str]:
    old = _settings_of(before)
    new = _settings_of(plan)
    for key in new:
        if old[key] != new[key]:
            yield f"{key} ({old[key]} → {new[key]})"[:_LONGEST_CHANGE]

    known = {(study.dataset, study.data) for study in before.studies}
    changed = {study.dataset for study in plan.studies if (study.dataset, study.data) not in known}
    for dataset in sorted(changed):
        yield f"the data of {dataset}"

    if plan.code_token != before.code_token:
        yield "what your code reads, by --rerun-code"
        return

    for name, copy in plan.files.items():
        is_edited = name in before.files and before.files[name].digest != copy.digest
        if not is_edited or name.endswith(PICKLE):
            continue
        if copy.modules:
            yield f"{name} or a module that it imports"
        else:
            yield name

    for name in sorted(edited_rules):
        yield f"the benchmark {name}"


def say_what_is_unwatched(experiment: Experiment, results: Results) -> None:
    """Tell the user if stored results of their own code are used again."""
    if not experiment.has_users_code:
        return

    solved = [entry for entry in results.entries() if entry.status not in ("pending", "failed")]
    count = len([entry for entry in solved if results.plan.runs_own_code(entry.cell)])
    if not count:
        return

    hiding = experiment.loaded.folders.hiding_names
    uses = [f"{name} uses {abridged(sorted(used), 4)}" for name, used in hiding.items() if used]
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
