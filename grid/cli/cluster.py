"""Commands that send a grid to a cluster, and look after it there."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from grid import console
from grid.cli.experiment import plan_from
from grid.cli.options import (
    ConfigName,
    GridName,
    OtherData,
    Out,
    RerunCode,
    StatusAsJson,
    TimeLimit,
    TrackingUri,
    Watching,
)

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
    rerun_code: RerunCode = False,
) -> None:
    """Send a grid and its data to a Ray cluster, where it runs without this machine."""
    from grid.running import jobs

    experiment, folder = plan_from(config, out, data, time_limit, tracking_uri, name, rerun_code)
    job = jobs.submit(experiment, folder, address, remote_out, tracking_uri)
    console.show(
        f"Submitted {job.id}. Next: lmps job follow|status|stop|fetch {shlex.quote(str(folder))}"
    )
    if wait:
        follow(folder)


@app.command()
def status(folder: JobFolder, watch: Watching = False, as_json: StatusAsJson = False) -> None:
    """Say whether the job is running, and show what `lmps status` shows on the head."""
    from grid.cli.watching import show_status
    from grid.running.job_log import through_outages
    from grid.running.jobs import Job
    from grid.running.transfer import remote_status

    job = Job.of(folder)
    job.status()  # fails at once on a wrong address, which below would count as an outage
    show_status(lambda: through_outages(lambda: remote_status(job)), watch, as_json)

    trouble = job.trouble()
    if trouble and as_json:
        console.say(trouble)  # standard output must stay JSON
    elif trouble:
        console.show(trouble)


@app.command()
def follow(folder: JobFolder) -> None:
    """Show the job's output, and fetch its results when it ends. Ctrl-C leaves it running."""
    from grid.running import job_log
    from grid.running.jobs import Job

    job = Job.of(folder)
    job_log.follow(job)

    trouble = job_log.through_outages(job.trouble)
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

    job = Job.of(folder)
    job.stop()

    console.show(f"{job.id}: {job.status()}")
    trouble = job.trouble()
    if trouble:
        console.show(trouble)


@app.command()
def fetch(folder: JobFolder) -> None:
    """Bring back the results and certificates so far, and write their tables and report."""
    from grid.reporting.outputs import write_outputs
    from grid.reporting.status import print_outcome
    from grid.running import transfer
    from grid.running.jobs import Job
    from grid.store.files import owning
    from grid.store.results import Results
    from grid.tracking.handle import Tracker

    with Results.open(folder, writable=True) as results, owning(folder):
        is_running = Job.of(folder).is_running
        records, proofs = transfer.fetch(results)
        also = f" and {proofs} certificates" if proofs else ""
        console.show(f"Fetched {records} new results{also} into {folder}.")

        summaries = write_outputs(results).summaries
        counts = print_outcome(results)
        if not results.database.note("tracking_uri"):  # otherwise the job logs to the server itself
            with Tracker(results, None) as tracker:
                tracker.finish(summaries, is_running)
    if counts["failed"]:
        raise typer.Exit(1)


@app.command(hidden=True)
def answer(folder: JobFolder) -> None:
    """Run on the head node, to answer `status` and `fetch`."""
    from grid.running.transfer import answer_request

    for line in answer_request(folder.expanduser()):
        print(line)
