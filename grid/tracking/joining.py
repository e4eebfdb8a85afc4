"""Find a grid's place in a store: its experiment, its identity, and the results it had there."""

import json
import zlib
from collections.abc import Callable
from dataclasses import replace
from uuid import uuid4

from grid.config.plan import FORMAT, Plan
from grid.store.identity import UNNAMED, Identity, has_own_job, identify
from grid.store.results import Results
from grid.tracking import location, views
from grid.tracking.solves import KEEPS, SOLUTION, TOP, UNIVERSE, parent_of, restore_record, top_run
from grid.tracking.spec import FINISHED
from grid.tracking.sqlite_file import is_tested, prepare_store
from grid.tracking.sqlite_store import SqliteStore
from grid.tracking.store import ForbiddenError, MlflowExperiment, Seen, Store, StoreRefusalError
from grid.tracking.writer import GRID, PARENT, RunWriter
from lmps.door.basics import fingerprint

Tell = Callable[..., None]
# Tags of the top run
_CLAIM = "lmps.claim"  # a digest of its user and of its plan
_PLAN = "lmps.plan"  # a digest of all that its runs depend on
_OWNER = "lmps.folder"  # the name of the place of the one folder that may change that
_USER = "mlflow.user"

_OWN_GRID = (
    "This folder is a copy, or differs from the grid that was logged from another place. So MLflow "
    "gets it as a grid of its own, and the other's runs stay."
)


def join(results: Results, uri: str, tell: Tell) -> RunWriter:
    """A folder that is new to an experiment takes the results which that has of its cells.

    If they come from the same user's same plan, the folder was lost, and it goes on as that grid.
    Otherwise it is a grid of its own, and touches no other's runs.
    """
    plan = results.plan
    database = results.database
    user = location.user_of(uri)
    store = _open(uri, results, tell)
    experiment = _enter(store, plan.config.name, user, location.artifact_root(uri, results.folder))
    target = f"{experiment.id}@{experiment.created}"
    is_shared = uri != location.local_uri(results.folder)
    identity = identify(database)
    grids = database.note("grids") or {}
    writer = RunWriter(store, database, target, grids.get(target, ""))
    has_joined = target in grids or bool(writer.known)
    if is_shared and has_joined and _is_anothers(results, writer, target, identity):
        tell(warning=_OWN_GRID)
        grids = grids | {target: uuid4().hex[:8]}
        database.set_note("grids", grids)
        database.forget_tracked(target, writer.known)
        writer = RunWriter(store, database, target, grids[target])
    database.set_note("joined_from", (database.note("joined_from") or {}) | {target: identity.here})
    if not writer.known:
        runs = list(store.search(("lmps.format", "!=", "")))
        keys = {cell.key for chain in plan.chains() for cell in chain}
        writer.grid = grids.get(target, _grid_among(runs, _claim(plan, user), keys, identity))
        runs.sort(
            key=lambda r: (r.tags.get(GRID, "") != writer.grid, r.tags.get("status") != "optimal")
        )
        _restore(results, store, runs, keys, tell)
        database.set_note("grids", grids | {target: writer.grid})
        writer.adopt([run for run in runs if run.tags.get(GRID, "") == writer.grid])
    repair(writer, plan, lambda: tell(progress=True))
    own = {_PLAN: _plan_digest(plan)}
    owner = _top_tags(writer).get(_OWNER)
    if not is_shared or owner is None or owner in identity.own:
        own |= {_CLAIM: _claim(plan, user), _USER: user, _OWNER: identity.here}
    store.tag(writer.run_of(TOP), own)
    name_in_store = writer.grid if is_shared else ""
    view, tags = views.view_tags(plan, name_in_store, user)
    store.tag_experiment(tags)
    database.set_note("experiment", experiment.id)
    database.set_note("view", view)
    return writer


def _is_anothers(results: Results, writer: RunWriter, target: str, identity: Identity) -> bool:
    """Whether the grid that this folder has logged to so far is another folder's.

    A folder from another machine may be a copy, or the grid's only one. It goes on as that grid for
    as long as it would change nothing there.
    """
    joined_from = (results.database.note("joined_from") or {}).get(target, UNNAMED)
    if joined_from in identity.originals:
        return True
    tags = _top_tags(writer)
    if not tags or tags.get(_OWNER, UNNAMED) in identity.own or has_own_job(results.database):
        return False
    if _PLAN in tags:
        return tags[_PLAN] != _plan_digest(results.plan)
    return _CLAIM in tags and tags[_CLAIM] != _claim(results.plan, tags.get(_USER, ""))


def _top_tags(writer: RunWriter) -> dict[str, str]:
    return next((run.tags for run in writer.search(("lmps.key", "=", TOP))), {})


def repair(writer: RunWriter, plan: Plan, on_run: Callable[[], object]) -> None:
    """Find out what the store has lost, and give the runs that remain their parents again."""
    orphans = writer.check(on_run) if writer.known else {}
    writer.write([top_run(plan)])
    cells = {cell.key: cell for chain in plan.chains() for cell in chain} if orphans else {}
    for run, key in orphans.items():
        if key in cells or key.startswith(("solves/", "summary/", "curve/")):
            parent = parent_of(plan, cells[key]) if key in cells else top_run(plan)
            writer.write([parent])
            writer.store.tag(run, {PARENT: writer.run_of(parent.key)})
            on_run()


def _open(uri: str, results: Results, tell: Tell) -> Store:
    path = location.sqlite_path(uri)
    if path:
        prepare_store(path, results.folder, lambda text: tell(warning=text))
        store = SqliteStore(path) if is_tested(path) else None
        if store and store.has_local_artifacts():
            return store

    from grid.tracking.client_store import ClientStore

    return ClientStore(location.with_driver(uri), location.has_server(uri))


def _enter(store: Store, name: str, user: str, artifact_root: str | None) -> MlflowExperiment:
    """Where only its creator may log to an experiment, each other user gets one."""

    def enter(title: str) -> MlflowExperiment:
        experiment = store.enter(title, artifact_root, views.EXPERIMENT_TAGS)
        if experiment.deleted:
            raise StoreRefusalError(
                f"The experiment {title!r} was deleted. Restore it, or give another --name."
            )
        store.tag_experiment({"lmps.format": str(FORMAT)})
        return experiment

    try:
        return enter(name)
    except ForbiddenError:
        return enter(f"{name} ({user})")


def _claim(plan: Plan, user: str) -> str:
    # Stored claims have the keys in this order.
    keys = ("p", "gamma", "risk_cap", "benchmarks", "drift", "cost")
    shape = {key: getattr(plan.config, key) for key in keys}
    if plan.config.vary:
        shape["vary"] = plan.config.vary
    return fingerprint(user, shape, [(study.data, study.windows) for study in plan.studies])


def _plan_digest(plan: Plan) -> str:
    years = [dataset.periods_per_year for dataset in plan.config.datasets]
    solver = plan.config.solver.model_dump(exclude={"threads", "log"}, exclude_defaults=True)
    return fingerprint(_claim(plan, ""), plan.rules, solver, years)


def _grid_among(runs: list[Seen], claim: str, keys: set[str], identity: Identity) -> str:
    """Runs of format 1 make no claim, and are the plan's if all their solves are."""
    for run in runs:
        if run.tags.get(_CLAIM) == claim and run.tags.get(_OWNER) not in identity.originals:
            return run.tags.get(GRID, "")
    old = [run.tags for run in runs if GRID not in run.tags]
    solved = {tags["lmps.key"] for tags in old if tags["kind"] == "solve"}
    is_free = not any(_CLAIM in tags for tags in old)
    return "" if solved and solved <= keys and is_free else uuid4().hex[:8]


def _restore(results: Results, store: Store, runs: list[Seen], keys: set[str], tell: Tell) -> None:
    """A window's results may be there under the digest from before the data gained assets."""
    results.refresh()
    for run in runs:
        digest, _, cell = run.tags["lmps.key"].partition("/")
        key = f"{results.plan.digests.get(run.tags.get(UNIVERSE, ''), digest)}/{cell}"
        name = SOLUTION if run.status == FINISHED else run.tags.get(KEEPS)
        if name and key in keys and key not in results.records:
            try:
                record, detail = restore_record(json.loads(store.read(run, name)))
                results.add(replace(record, key=key), detail)
            except (LookupError, ValueError, TypeError, zlib.error) as error:
                tell(warning=f"The run {run.id} could not be restored: {error}"[:300])
            tell(progress=True)
