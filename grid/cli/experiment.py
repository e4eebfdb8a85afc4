"""Commands that run a grid."""

import shlex
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grid import console
from grid.cli.options import (
    ConfigName,
    Folder,
    GridName,
    OtherData,
    Out,
    RerunCode,
    TimeLimit,
    TrackingUri,
)
from lmps.errors import InputError

if TYPE_CHECKING:
    from grid.config.planning import Experiment

Address = Annotated[str | None, typer.Option(help="Join the Ray cluster at HOST:PORT, or auto.")]
Cpus = Annotated[int | None, typer.Option(min=1, help="Cores for a local run; all by default.")]


def plan_from(
    config: str,
    out: Path | None,
    data: Path | None,
    time_limit: float | None,
    tracking_uri: str | None,
    name: str | None,
    rerun_code: bool,
) -> tuple["Experiment", Path]:
    """Check everything, say what was read, and name the result folder."""
    from grid.config.loading import load_config
    from grid.run import folder_for, plan_aloud

    loaded = load_config(config, data, time_limit, name)
    folder = folder_for(loaded, out)
    return plan_aloud(loaded, folder, tracking_uri, rerun_code), folder


def run(
    config: ConfigName,
    out: Out = None,
    address: Address = None,
    tracking_uri: TrackingUri = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only count the cells and core-hours.")
    ] = False,
    pilot: Annotated[
        int | None,
        typer.Option(min=1, help="Solve about this many cells, and estimate the rest from them."),
    ] = None,
    cores: Annotated[
        int | None,
        typer.Option(min=1, help="The cores for --pilot's wall time; those used here by default."),
    ] = None,
    data: OtherData = None,
    time_limit: TimeLimit = None,
    cpus: Cpus = None,
    tracking: Annotated[
        bool, typer.Option(help="Without it, `lmps sync` can log the run later.")
    ] = True,
    require_tracking: Annotated[
        bool,
        typer.Option(
            "--require-tracking",
            help="Wait through any outage until MLflow has every result. A refusal is an error.",
        ),
    ] = False,
    name: GridName = None,
    rerun_code: RerunCode = False,
) -> None:
    """Solve a grid and write its tables and report. Running it again resumes."""
    from joblib import cpu_count

    from grid.run import Launch, check_place, describe_dry_run, describe_pilot, run_experiment
    from grid.signals import exit_status

    check_place(address, cpus)
    if require_tracking and not (tracking and tracking_uri):
        raise InputError("--require-tracking needs a --tracking-uri, and no --no-tracking.")
    if tracking_uri and not tracking:
        console.say("Warning: --tracking-uri has no effect beside --no-tracking.")
    if pilot and dry_run:
        raise InputError("--pilot solves a sample, and --dry-run nothing. Leave one out.")
    if cores and not pilot:
        console.say("Warning: --cores has no effect without --pilot. A local run takes --cpus.")

    experiment, folder = plan_from(config, out, data, time_limit, tracking_uri, name, rerun_code)
    if dry_run:
        describe_dry_run(experiment, folder)
        return

    launch = Launch(
        folder=folder,
        address=address,
        cpus=cpus,
        tracking_uri=tracking_uri,
        tracking=tracking,
        require_tracking=require_tracking,
        pilot=pilot,
    )
    try:
        counts = run_experiment(experiment, launch)
    except KeyboardInterrupt:
        console.say("Stopped. Finished solves are kept; run the same command to resume.")
        raise typer.Exit(exit_status()) from None

    if pilot:
        describe_pilot(folder, cores or cpus or cpu_count())
        console.show("The pilot's solves are kept. The same command without --pilot goes on.")
    else:
        command = "ui" if tracking else "sync"
        console.show(f"Report: {folder / 'report.html'}")
        console.show(f"MLflow UI: lmps {command} {shlex.quote(str(folder))}")
    if counts["failed"]:
        console.say("Some cells failed. The same command tries them again.")
        raise typer.Exit(1)


def certify(
    folder: Folder,
    address: Address = None,
    cpus: Cpus = None,
    time_limit: Annotated[float, typer.Option(help="Seconds for one certificate's search.")] = 7200,
    tracking: Annotated[
        bool, typer.Option(help="Tag the MLflow runs, if the grid has any.")
    ] = True,
) -> None:
    """Write and check a certificate for each proven cell. Running it again resumes."""
    from grid.certify import certify_folder
    from grid.reporting.outputs import write_outputs, write_results
    from grid.reporting.status import certificates
    from grid.run import check_place
    from grid.signals import exit_status, signals_held, stop_on_signals
    from grid.store.files import owning
    from grid.store.results import Results
    from grid.tracking.handle import Tracker
    from grid.tracking.location import LOCAL_STORE
    from lmps.settings.solver import SolverOptions

    check_place(address, cpus)
    seconds = SolverOptions(time_limit=time_limit).time_limit  # refuses a bad value
    stop_on_signals()

    with Results.open(folder, writable=True) as results, owning(folder):
        try:
            certify_folder(results, address, cpus, seconds)
        except KeyboardInterrupt:
            with signals_held():
                write_results(results)
            console.say("Stopped. Finished certificates are kept; run the same command to resume.")
            raise typer.Exit(exit_status()) from None

        summaries = write_outputs(results).summaries
        failed, lines = certificates(results)
        for line in lines:
            console.show(line)

        uri = results.database.note("tracking_uri")
        if tracking and (uri or (folder / LOCAL_STORE).exists()):
            with Tracker(results, uri) as tracker:
                tracker.finish(summaries)
    if failed:
        console.say("Some certificates failed. The same command tries them again.")
        raise typer.Exit(1)


def sync(folder: Folder, tracking_uri: TrackingUri = None, name: GridName = None) -> None:
    """Ask MLflow which of a folder's results it has, and send it the others."""
    from grid.config.loading import renamed
    from grid.reporting.outputs import write_outputs
    from grid.store.files import owning
    from grid.store.results import Results
    from grid.tracking.handle import Tracker
    from grid.tracking.location import check_uri

    with Results.open(folder, writable=True) as results, owning(folder):
        config = renamed(results.plan.config, name)
        uri = tracking_uri or results.database.note("tracking_uri")
        if uri:
            check_uri(uri, config.name)
        if name:
            results.set_plan(results.plan.model_copy(update={"config": config}))

        with Tracker(results, uri) as tracker:
            is_complete = tracker.finish(write_outputs(results).summaries)
            if not is_complete:
                raise typer.Exit(1)
        console.show(f"MLflow is up to date. It lacked {tracker.sent} runs.")


def presets(
    name: Annotated[str | None, typer.Argument(help="Print this one, to copy and edit.")] = None,
) -> None:
    """List the configs that come with lmps."""
    from grid.config.loading import presets as shipped
    from lmps.errors import suggest

    texts = {key: path.read_text(encoding="utf-8") for key, path in shipped().items()}
    if name is None:
        for key, text in texts.items():
            summary = text.splitlines()[0].lstrip("# ")
            console.show(f"{key:18} {summary}")
    elif name in texts:
        console.show(texts[name].rstrip(), wrap=False)
    else:
        raise InputError(f"There is no preset {name!r}. {suggest(name, texts)}")


def prepare(
    shared: Annotated[
        bool,
        typer.Option("--shared", help="Keep it in the Python environment, as an image needs."),
    ] = False,
) -> None:
    """Compile the solver now, so that the first run need not."""
    from grid.compiling import compile_solver
    from grid.environment import QUIET_MLFLOW, variables
    from grid.tracking.sqlite_file import empty_store

    with variables(QUIET_MLFLOW), ThreadPoolExecutor(1) as pool:
        store = pool.submit(empty_store)  # while other processes compile
        compile_solver(shared)
        store.result()
