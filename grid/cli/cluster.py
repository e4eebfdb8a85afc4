"""Commands that send a grid to a cluster, and look after it there."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from grid import console
from grid.cli.experiment import plan_from
from grid.cli.options import ConfigName, GridName, OtherData, Out, TimeLimit, TrackingUri

app = typer.Typer(help="Look after a grid that `lmps submit` sent.", no_args_is_help=True)
JobFolder = Annotated[
    Path, typer.Argument(metavar="DIR", help="The folder that `lmps submit` named.")
]


def submit(
    config: ConfigName,
    address: Annotated[
        str, typer.Option(help="The Ray dashboard's address.")
    ] = "http://127.0.0.1:8265",
    out: Out = None,
    tracking_uri: TrackingUri = None,
    data: OtherData = None,
    time_limit: TimeLimit = None,
    remote_out: Annotated[
        str | None,
        typer.Option(help="The result folder on the head; under ~/lmps-runs by default."),
    ] = None,
    wait: Annotated[
        bool, typer.Option("--follow", help="Stay, and fetch the results at the end.")
    ] = False,
    name: GridName = None,
) -> None:
    """Send a grid and its data to a Ray cluster, where it runs without this machine."""
    from grid.running import jobs

    experiment, folder = plan_from(config, out, data, time_limit, tracking_uri, name)
    job = jobs.submit(experiment, folder, address, remote_out, tracking_uri)
    console.show(
        f"Submitted {job.id}. Next: lmps job follow|status|stop|fetch {shlex.quote(str(folder))}"
    )
    if wait:
        follow(folder)


@app.command()
def status(folder: JobFolder) -> None:
    """Say whether the job is still running."""
    from grid.running.jobs import Job

    console.show(f"{(job := Job.of(folder)).id}: {job.status()}")
    if trouble := job.trouble():
        console.show(trouble)


@app.command()
def follow(folder: JobFolder) -> None:
    """Show the job's output, and fetch its results when it ends. Ctrl-C leaves it running."""
    from grid.running.jobs import Job

    (job := Job.of(folder)).follow()
    trouble = job.trouble()
    try:
        fetch(folder)
    finally:
        if trouble:
            console.say(trouble)
    if trouble:
        raise typer.Exit(1)


@app.command()
def stop(folder: JobFolder) -> None:
    """Stop the job. What it finished is kept, and submitting again resumes."""
    from grid.running.jobs import Job

    Job.of(folder).stop()
    status(folder)


@app.command()
def fetch(folder: JobFolder) -> None:
    """Bring back the results so far, with their tables, report and MLflow store."""
    from grid.reporting.outputs import print_status, write_outputs
    from grid.running import jobs
    from grid.store.files import owning
    from grid.store.results import Results
    from grid.tracking.handle import Tracker

    with Results.open(folder, writable=True) as results, owning(folder):
        console.show(f"Fetched {jobs.fetch(results)} new results into {folder}.")
        summaries = write_outputs(results).summaries
        counts = print_status(results)
        if not results.database.note("tracking_uri"):  # otherwise the job logs to the server itself
            with Tracker(results, None) as tracker:
                tracker.finish(summaries)
    if counts["failed"]:
        raise typer.Exit(1)


@app.command(hidden=True)
def pack(folder: JobFolder) -> None:
    """The head's half of `fetch`."""
    from grid.running import jobs

    for line in jobs.pack(folder.expanduser()):
        print(line)
