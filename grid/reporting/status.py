"""A grid's state in words and as JSON: its counts, its troubles, and its running solves."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from grid import console
from grid.labels import describe_cell
from grid.store.entries import RULE, UNPROVEN_ANCHOR, Entry
from grid.store.files import PROOFS, is_owned
from grid.store.progress import Progress, noted_progress
from grid.store.results import Results

WORDS = {RULE: "by a benchmark's rule", UNPROVEN_ANCHOR: "resting on an unproven anchor"}
_REASONS_SHOWN = 5
_SOLVES_SHOWN = 20
_SHARP = 1.6  # the most over the least, of an estimate that is given as one figure
Status = dict[str, Any]  # docs/results.md has the keys


def status_of(results: Results) -> Status:
    is_running = is_owned(results.folder)
    progress = noted_progress(results.database) if is_running else None
    results.refresh()
    counts, lines = outcome(results)
    done = counts.total() - counts["pending"]
    status = {"name": results.plan.config.name, "is_running": is_running}
    status |= {"counts": by_status(counts), "proven": counts["optimal"]}
    status |= as_status(progress or Progress(done, counts.total(), None, []))
    if not progress and not counts["pending"]:
        status["seconds_left"] = 0.0
    return status | {"lines": [*lines, *certificates(results)[1]]}


def as_status(progress: Progress) -> Status:
    running = [
        one.coordinates
        | {name: getattr(one, name) for name in ("name", "seconds", "objective", "bound", "gap")}
        for one in progress.running
    ]
    likely, *span = progress.left or (None,)
    status = {"done": progress.done, "total": progress.total, "running": running}
    return status | {"seconds_left": likely, "seconds_left_range": span or None}


def as_progress(status: Status) -> console.Step:
    """What the terminal shows of a run."""
    running = status["running"]
    note = ""
    if status["seconds_left_range"] and status["done"] < status["total"]:
        least, most = status["seconds_left_range"]
        note = f"about {duration(status['seconds_left'])} left"
        if most > _SHARP * least and duration(least) != duration(most):
            note += f" ({duration(least)} to {duration(most)})"
    lines = [f"{one['name']}: {one['seconds']:.0f} s, {_gap(one)}" for one in running]
    if len(lines) > _SOLVES_SHOWN:
        lines[_SOLVES_SHOWN:] = [f"and {len(lines) - _SOLVES_SHOWN} more"]
    return console.Step(status["done"], status["total"], note, lines)


def _gap(solve: Mapping[str, Any]) -> str:
    if solve["gap"] is not None:
        return f"gap {solve['gap']:.2%}"
    return "no portfolio yet" if solve["objective"] is None else "no bound yet"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(round(seconds), 1)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def tally(entries: Iterable[Entry]) -> Counter[str]:
    return Counter(entry.outcome for entry in entries)


def by_status(counts: Counter[str]) -> dict[str, int]:
    """A tally in which `optimal` is the status, whatever the anchors."""
    statuses = Counter[str]()
    for kind, count in counts.items():
        status = "optimal" if kind == UNPROVEN_ANCHOR else kind
        statuses[status] += count
    return dict(statuses)


def outcome_in_words(outcome: str) -> str:
    return WORDS.get(outcome, outcome)


def in_words(counts: Counter[str]) -> str:
    listed = ", ".join(f"{count} {WORDS.get(kind, kind)}" for kind, count in counts.most_common())
    return f"{counts.total()} cells: {listed}"


def outcome(results: Results) -> tuple[Counter[str], list[str]]:
    """The cells by status, and lines that give those and the first few reasons for each."""
    entries = list(results.entries())
    solved = [(entry, entry.record) for entry in entries if entry.record]
    reasons: dict[str, list[str]] = {}
    for entry, record in solved:
        own = reasons.setdefault(record.status, [])
        if record.reason and len(own) < _REASONS_SHOWN:
            where = describe_cell(results.plan, entry.cell)
            own.append(f"  {record.status}: {where}: {record.reason}")
    counts = tally(entries)
    seconds = sum(record.seconds for _, record in solved)
    lines = [f"{in_words(counts)}; {seconds:.1f} s of solving."]
    lines += sorted(line for own in reasons.values() for line in own)
    if counts[UNPROVEN_ANCHOR]:
        lines.append(
            "A solve that rests on an unproven anchor is optimal within its budget, but the budget "
            "comes from an anchor that is not proven. Run again with a higher time limit."
        )
    return counts, lines + _deaths(results, entries)


def print_outcome(results: Results) -> Counter[str]:
    counts, lines = outcome(results)
    console.show("\n".join(lines))
    return counts


def _deaths(results: Results, entries: list[Entry]) -> list[str]:
    """A retry that succeeds must not hide a crash."""
    deaths = results.deaths
    lines = [
        f"  {describe_cell(results.plan, entry.cell)}, now {entry.status}: {cause}"
        for entry in entries
        for cause in deaths.get(entry.cell.key, [])
    ]
    count = "A worker died once" if len(lines) == 1 else f"A worker died {len(lines)} times"
    return [f"{count}:", *lines[:_REASONS_SHOWN]] if lines else []


def certifiable(results: Results) -> str:
    """What to call the cells that can have a certificate, which holds within a cell's budget."""
    if any(entry.outcome == UNPROVEN_ANCHOR for entry in results.entries()):
        return "optimal or infeasible cells"
    return "proven cells"


def certificates(results: Results) -> tuple[int, list[str]]:
    """How many failed, and lines that count them and give the reasons for a few that lack."""
    proven = results.proven_cells() if results.proofs else []
    proofs = [(cell, proof) for cell, proof in proven if proof]
    if not proofs:
        return 0, []
    made = [proof for _, proof in proofs if proof.file]
    lacking = sorted((pair for pair in proofs if not pair[1].file), key=lambda x: not x[1].failed)
    lines = [f"  {describe_cell(results.plan, c)}: {p.reason}" for c, p in lacking[:_REASONS_SHOWN]]
    summary = (
        f"{len(made)} of {len(proven)} {certifiable(results)} are certified: "
        f"{sum(proof.size for proof in made) / 1e6:.1f} MB in {results.folder / PROOFS}, and "
        f"{sum(proof.seconds for proof in made):.1f} s of work."
    )
    return sum(proof.failed for _, proof in lacking), [summary, *lines]
