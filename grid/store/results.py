"""A result folder, seen through its current plan."""

import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from grid.config.copies import Copies, snapshot_name
from grid.config.folders import Folders
from grid.config.plan import FORMAT, Cell, Chain, Plan, Study, legs
from grid.store.database import Database
from grid.store.entries import Entry, leg_entries
from grid.store.files import CONFIG, DATABASE, write_text
from grid.store.identity import identify
from grid.store.record import COLUMNS, PROOF_COLUMNS, Detail, Proof, Record
from grid.text import all_storable
from lmps.door.basics import PROVEN
from lmps.errors import InputError

if TYPE_CHECKING:  # the tracking process starts faster without pandas and numba
    from grid.config.planning import Experiment
    from lmps.door.data import Market

PROOF_NOTE = "proof/"
DIGESTS_NOTE = "digests"  # see `History`


class Results:
    def __init__(self, folder: Path, database: Database, plan: Plan) -> None:
        self.folder = folder
        self.database = database
        self.plan = plan
        self.records: dict[str, Record] = {}
        self.added: list[Record] = []  # the records that this process has added
        self._last = 0  # the number of the last record that was read
        self._markets: dict[str, Market] = {}
        self.refresh()

    @classmethod
    def open(cls, folder: Path, writable: bool = False) -> Self:
        if not (folder / DATABASE).is_file():
            raise InputError(f"{folder} has no {DATABASE}. Give the folder that `lmps run` wrote.")
        database = Database(folder / DATABASE, writable)
        plan = stored_plan(database)
        if plan is None:
            raise InputError(f"The run in {folder} stopped before it began. Run it again.")
        return cls(folder, database, plan)

    @classmethod
    def begin(
        cls, folder: Path, experiment: "Experiment", is_upload: bool = False
    ) -> tuple[Self, Plan | None]:
        """Make this experiment the folder's current one. Also returns the plan that it replaces.

        An upload is compressed, and names no folder with the originals of its files.
        """
        from grid.store.inputs import keep_inputs

        database = Database(folder / DATABASE, writable=True)
        before = stored_plan(database)
        identify(database)
        keep_inputs(folder, experiment, packed=is_upload)

        source = None if is_upload else str(experiment.source)
        database.set_notes({"source": source, DIGESTS_NOTE: experiment.digests})
        results = cls(folder, database, experiment.plan)
        results.set_plan(experiment.plan)
        return results, before

    @cached_property
    def copies(self) -> Copies:
        return copies_of(self.folder, self.database, self.plan)

    @cached_property
    def folders(self) -> Folders:
        """Where the files are that the plan's config names, as the grid read them."""
        beside = self.copies.source or self.folder
        return Folders(beside, made=self.folder, copies=self.copies, copies_first=True)

    def set_plan(self, plan: Plan) -> None:
        self.plan = plan
        content = plan.model_dump(mode="json")
        self.database.set_note("plan", content)
        config = json.dumps(content["config"], indent=2, ensure_ascii=False)
        write_text(self.folder / CONFIG, config + "\n")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.database.close()

    def refresh(self) -> set[str]:
        """Read the records that have arrived, and return their keys."""
        arrived = set()
        for number, record in self.database.records(self._last):
            self._last = number
            self.records[record.key] = record
            arrived.add(record.key)
        return arrived

    def revision_of(self, key: str) -> str:
        record = self.records.get(key)
        return record.revision if record else ""

    def add(self, record: Record, detail: Detail) -> None:
        self.database.add([(record, detail)])
        self.records[record.key] = record
        self.added.append(record)

    @cached_property
    def proofs(self) -> dict[str, Proof]:
        """What `lmps certify` made of each record, by the record's revision."""
        stored = all_storable(self.database.notes(PROOF_NOTE))
        return {key: Proof(**one) for key, one in stored.items()}

    def proof_of(self, record: Record | None) -> Proof | None:
        """A certificate counts only if it proves the tolerance that the grid asks for now."""
        if record is None or record.revision not in self.proofs:
            return None

        proof = self.proofs[record.revision]
        proven = proof.tolerance or record.tolerance
        asked = self.plan.config.solver.tolerance
        if proof.file and record.has_portfolio and proven > asked:
            return Proof(
                reason=f"Its certificate proves a tolerance of {proven}, and the grid now asks for "
                f"{asked}. Run `lmps certify` again."
            )
        return proof

    def proven_cells(self) -> list[tuple[Cell, Proof | None]]:
        """Each proven cell, with what `lmps certify` made of it if that has tried."""
        proven = [entry for entry in self.entries() if entry.status in PROVEN]
        return [(entry.cell, self.proof_of(entry.record)) for entry in proven]

    def add_proof(self, record: Record, proof: Proof) -> None:
        self.add_proofs({record: proof})

    def add_proofs(self, proofs: dict[Record, Proof]) -> None:
        new = {
            record.revision: proof
            for record, proof in proofs.items()
            if self.proofs.get(record.revision) != proof
        }
        notes = {PROOF_NOTE + revision: proof._asdict() for revision, proof in new.items()}
        self.database.set_notes(notes)
        self.proofs |= new

    @property
    def deaths(self) -> dict[str, list[str]]:
        """For each cell's key, the causes of the deaths of the workers that were solving it."""
        return self.database.note("deaths") or {}

    def add_deaths(self, deaths: dict[str, list[str]]) -> None:
        """Each cause carries its time, so one that is known already is not counted again."""
        known = self.deaths
        merged = {key: sorted({*known.get(key, []), *causes}) for key, causes in deaths.items()}
        self.database.set_note("deaths", known | merged)

    def market(self, study: Study) -> "Market":
        from grid.config.datasets import read_snapshot

        if study.data not in self._markets:
            config = self.plan.config_of(study)
            dataset = config.dataset_named(study.dataset)
            self._markets[study.data] = read_snapshot(
                self.folder / snapshot_name(study.data),
                dataset,
                config.read_settings(dataset),
                self.copies.source,
            )
        return self._markets[study.data]

    def entries_of(self, chain: Chain) -> list[Entry]:
        entries: list[Entry] = []
        after: str | None = ""
        for leg in legs(chain):
            if entries:
                last = entries[-1].record
                after = last.lineage if last else None
            entries += leg_entries(self.records, leg, after)
        return entries

    def entries(self, study: Study | None = None) -> Iterator[Entry]:
        for chain in self.plan.chains(study):
            yield from self.entries_of(chain)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*COLUMNS, *PROOF_COLUMNS, *self.plan.config.vary)

    def rows(self) -> Iterator[dict[str, Any]]:
        """The rows of results.csv. A solve that several variants share has a row in each."""
        for study in self.plan.studies:
            for entry in self.entries(study):
                if entry.record is None or entry.cell.serves is not None:
                    continue
                row = entry.row()
                proof = self.proof_of(entry.record)
                if proof:
                    row |= proof.row()
                yield row


def copies_of(folder: Path, database: Database, plan: Plan) -> Copies:
    noted = database.note("source")
    source = Path(noted) if noted else None
    return Copies(folder, plan, source)


def stored_plan(database: Database) -> Plan | None:
    stored = database.note("plan")
    if stored and stored["format"] > FORMAT:
        raise InputError(f"A newer lmps wrote {database.path}. Upgrade lmps to open it.")
    return Plan.model_validate(stored) if stored else None
