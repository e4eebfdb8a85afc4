"""`lmps run`, from a planned experiment to a finished folder: solve, track and report."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from grid import console
from grid.compiling import compile_solver
from grid.config.feasibility import lasting_conflicts, lost_assets
from grid.config.loading import Loaded
from grid.config.plan import Plan
from grid.config.planning import Experiment, plan_experiment
from grid.labels import slug
from grid.monitor import Monitor
from grid.reporting.outputs import print_tables, write_outputs, write_results
from grid.reporting.status import print_outcome
from grid.reporting.suspects import counted
from grid.running.cluster import ray_session
from grid.running.cursor import Cursor, open_cells
from grid.signals import signals_held, stop_on_signals
from grid.store.files import DATABASE, owning
from grid.store.proof_files import sort_certificates
from grid.store.results import Results
from grid.tracking.handle import Tracker
from grid.tracking.location import check_uri
from lmps.backtest.conditions import about_periods, about_years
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


def check_place(address: str | None, cpus: int | None) -> None:
    if cpus and address:
        raise InputError("--cpus is for a local run; a cluster has its own. Leave one out.")


def plan_aloud(loaded: Loaded, tracking_uri: str | None) -> Experiment:
    """Check everything, and say what was read."""
    if tracking_uri:
        check_uri(tracking_uri, loaded.config.name)
    experiment = plan_experiment(loaded)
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


def folder_for(experiment: Experiment, out: Path | None) -> Path:
    return (out or Path("runs", slug(experiment.plan.config.name))).expanduser()


def run_experiment(experiment: Experiment, launch: Launch) -> Counter[str]:
    """Solve every open cell. Returns the number of cells with each status."""
    stop_on_signals()
    with ExitStack() as stack:
        stack.enter_context(owning(launch.folder))
        results, before = Results.begin(launch.folder, experiment)
        stack.enter_context(results)
        _say_what_changed(before, results)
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
        if launch.shows_tables:
            print_tables(results, outputs)
        counts = print_outcome(results)
        if tracker:
            tracker.finish(outputs.summaries)
        return counts


def describe_dry_run(experiment: Experiment, folder: Path) -> None:
    plan, limit = experiment.plan, experiment.plan.config.solver.time_limit
    chains = list(plan.chains())
    todo = [len(chain) for chain in chains]
    if (folder / DATABASE).is_file():
        with Results.open(folder) as results:
            results.plan = plan
            todo = [open_cells(results, chain) for chain in chains]
    console.show(
        f"{plan.cell_count} cells in {sum(chain[0].p is not None for chain in chains)} chains; "
        f"{sum(todo)} to solve.\nWorst case, with every solve taking its {limit:g} s: "
        f"{sum(todo) * limit / 3600:.1f} core-hours, and {max(todo) * limit / 3600:.1f} hours on "
        "any number of cores."
    )


def _solve(
    experiment: Experiment, results: Results, launch: Launch, tracker: Tracker | None
) -> None:
    plan = experiment.plan
    todo = [(chain, count) for chain in plan.chains() if (count := open_cells(results, chain))]
    total = sum(count for _, count in todo)
    console.say(f"{plan.cell_count} cells: {plan.cell_count - total} stored, {total} to solve.")
    if not todo:
        return
    with Monitor(results, tracker) as monitor:
        if plan.config.solver.formulation != "paper":
            compile_solver()
        with ray_session(launch.address, launch.cpus), console.progress("Solving") as show:
            from grid.running.scheduler import Scheduler

            cursors = (Cursor(chain, experiment, results) for chain, _ in todo)
            scheduler = Scheduler(cursors, launch.address is None, console.say)
            scheduler.run(lambda: monitor.update(scheduler, show))
            monitor.update(scheduler, show, is_last=True)


def _say_what_changed(before: Plan | None, results: Results) -> None:
    if before is None:
        return
    plan = results.plan
    digests = {digest for study in plan.studies for digest in study.windows.values()}
    unused = sum(
        c.key in results.records
        for chain in before.chains()
        for c in chain
        if c.study.windows[c.window] not in digests
    )
    if not unused:
        return
    axes = {"holding", "risk", "beta", "distance", "windows"}
    old, new = (
        one.shared_settings() | one.config.model_dump(include=axes) for one in (before, plan)
    )
    old, new = {"seed": 0} | old, {"seed": 0} | new
    changes = [f"{key} ({old[key]} → {new[key]})"[:120] for key in new if old[key] != new[key]]
    known = {(study.dataset, study.data) for study in before.studies}
    changes += sorted(
        {f"the data of {s.dataset}" for s in plan.studies if (s.dataset, s.data) not in known}
    )
    console.say(
        "Changed since the last run: "
        f"{', '.join(changes) or 'the datasets or a file that is named'}. {unused} stored results "
        "no longer apply. They are not reused, and are kept in case you change back."
    )
