"""`lmps run`, from a planned experiment to a finished folder: solve, track and report."""

import warnings
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from grid import console
from grid.changes import say_what_changed, say_what_is_unwatched
from grid.compiling import compile_solver
from grid.config.feasibility import lasting_conflicts, lost_assets
from grid.config.loading import Loaded
from grid.config.planning import Experiment
from grid.labels import slug
from grid.monitor import Monitor
from grid.reporting.outputs import print_tables, write_outputs, write_results
from grid.reporting.status import duration, print_outcome
from grid.reporting.suspects import counted
from grid.running.cluster import ray_session
from grid.running.cursor import Cursor, needs_solve, open_cells
from grid.running.pilot import estimate, sample_chains
from grid.signals import signals_held, stop_on_signals
from grid.store.files import DATABASE, owning
from grid.store.history import plan_for_folder
from grid.store.proof_files import sort_certificates
from grid.store.results import Results
from grid.tracking.handle import Tracker
from grid.tracking.location import check_uri
from lmps.door.backtest import about_periods, about_years
from lmps.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Launch:
    folder: Path
    address: str | None = None
    cpus: int | None = None
    tracking_uri: str | None = None
    tracking: bool = True
    require_tracking: bool = False
    shows_tables: bool = True
    pilot: int | None = None  # solve only about this many cells


def check_place(address: str | None, cpus: int | None) -> None:
    if cpus and address:
        raise InputError("--cpus is for a local run; a cluster has its own. Leave one out.")


def plan_aloud(
    loaded: Loaded,
    folder: Path,
    tracking_uri: str | None,
    rerun_code: bool = False,
    sklearn: dict[str, Any] | None = None,
) -> Experiment:
    """Check everything, and say what was read."""
    if tracking_uri:
        check_uri(tracking_uri, loaded.config.name)
    experiment = plan_for_folder(loaded, folder, rerun_code, sklearn)
    if rerun_code and not experiment.has_users_code:
        warnings.warn("--rerun-code has no effect, since no code of yours is run.", stacklevel=2)
    config = experiment.plan.config_of(experiment.plan.studies[0])
    for dataset in config.datasets:
        market = experiment.market_of(dataset.name)
        lines = [f"{dataset.name}: {market.describe()}", *market.notes]
        lines += about_periods(market, config.in_sample, config.holding)
        lines += about_years(market, dataset.periods_per_year)
        if market.findings:
            lines.append(f"Suspect data: {counted(market.findings)}. `lmps data check` lists it.")
        console.say("\n  ".join(lines))
    for note in experiment.notes:
        console.say(note)
    for conflict in (*lost_assets(experiment), *lasting_conflicts(experiment)):
        console.say(f"Warning: {conflict}")
    return experiment


def folder_for(loaded: Loaded, out: Path | None) -> Path:
    return (out or Path("runs", slug(loaded.config.name))).expanduser()


def run_experiment(experiment: Experiment, launch: Launch) -> Counter[str]:
    """Solve every open cell. Returns the number of cells with each status."""
    stop_on_signals()
    with ExitStack() as stack:
        stack.enter_context(owning(launch.folder))
        results, before = Results.begin(launch.folder, experiment)
        stack.enter_context(results)
        say_what_changed(before, results)
        sort_certificates(results)
        stack.callback(sort_certificates, results)  # a cell that is solved again loses its own
        tracker = None
        if launch.tracking:
            tracker = Tracker(results, launch.tracking_uri, launch.require_tracking)
            stack.enter_context(tracker).restore()
        try:
            _solve(experiment, results, launch, tracker)
        except KeyboardInterrupt:
            with signals_held():
                write_results(results)
            raise
        outputs = write_outputs(results)
        if launch.shows_tables and not launch.pilot:
            print_tables(results, outputs)
        counts = print_outcome(results)
        if tracker:
            tracker.finish(outputs.summaries)
        return counts


def describe_dry_run(experiment: Experiment, folder: Path) -> None:
    plan = experiment.plan
    limit = experiment.plan.config.solver.time_limit
    chains = list(plan.chains())
    todo = [len(chain) for chain in chains]
    if (folder / DATABASE).is_file():
        with Results.open(folder) as results:
            results.plan = plan
            todo = [open_cells(results, chain) for chain in chains]
            say_what_is_unwatched(experiment, results)
    console.show(
        f"{plan.cell_count} cells in {sum(bool(chain[0].milp_size) for chain in chains)} chains; "
        f"{sum(todo)} to solve.\nWorst case, with every solve taking its {limit:g} s: "
        f"{sum(todo) * limit / 3600:.1f} core-hours, and {max(todo) * limit / 3600:.1f} hours on "
        "any number of cores. For a closer estimate, solve a sample with --pilot."
    )


def describe_pilot(folder: Path, cores: int) -> None:
    """Say what the open cells would take, judging by those that the folder has."""
    with Results.open(folder) as results:
        plan = results.plan
        solver = plan.config.solver
        finished = [entry for entry in results.entries() if not needs_solve(entry, solver)]
    seconds = {entry.cell.key: entry.record.seconds for entry in finished if entry.record}
    left = plan.cell_count - len(seconds)
    if not left:
        console.show("The pilot has solved the whole grid.")
        return
    if not any(entry.cell.milp_size for entry in finished):
        console.show("The pilot has finished no MILP, so there is nothing to judge by.")
        return

    found = estimate(list(plan.chains()), seconds, solver.time_limit)
    likely, least, most = (_two_digits(one / 3600) for one in found.work)
    wall = found.wall_time(cores)
    console.show(
        f"Judging by {len(seconds)} solved cells, the other {left} need about {likely} core-hours "
        f"({least} to {most}).\nWith --cores {cores}, that takes about {duration(wall.likely)} "
        f"({duration(wall.least)} to {duration(wall.most)}), if the cores are as fast as these. "
        "A larger pilot narrows the ranges."
    )
    at_limit = sum(entry.status == "time_limit" for entry in finished)
    if at_limit:
        console.show(f"{at_limit} of them met the time limit, and a higher one would take longer.")


def _two_digits(number: float) -> str:
    return f"{float(f'{number:.2g}'):g}"


def _solve(
    experiment: Experiment, results: Results, launch: Launch, tracker: Tracker | None
) -> None:
    plan = experiment.plan
    todo = [chain for chain in plan.chains() if open_cells(results, chain)]
    total = sum(open_cells(results, chain) for chain in todo)
    console.say(f"{plan.cell_count} cells: {plan.cell_count - total} stored, {total} to solve.")
    if launch.pilot:
        todo = sample_chains(todo, launch.pilot, seed=len(results.records))
        console.say(f"The pilot solves {sum(open_cells(results, one) for one in todo)} of them.")
    say_what_is_unwatched(experiment, results)
    if not todo:
        return

    sample = todo if launch.pilot else None
    with Monitor(results, tracker, sample) as monitor:
        if any(plan.config_of(study).solver.formulation != "paper" for study in plan.studies):
            compile_solver()
        with ray_session(launch.address, launch.cpus), console.progress("Solving") as show:
            from grid.running.scheduler import Scheduler

            cursors = (Cursor(chain, experiment, results) for chain in todo)
            scheduler = Scheduler(cursors, launch.address is None, console.say)
            scheduler.run(lambda: monitor.update(scheduler, show))
            monitor.update(scheduler, show, is_last=True)
