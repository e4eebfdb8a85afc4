"""One Ray task for each certificate. It makes and checks the file, and the driver stores it."""

import time
from collections.abc import Iterable, Iterator
from io import BytesIO
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import ray

from grid.running.nodes import check_source, own_source, take_machine_code
from grid.running.task import set_up_worker
from lmps.door.basics import Certificate, RefusedError, read_arrays
from lmps.door.compiling import machine_code
from lmps.door.solving import Claim, packed, prepare, prove, refusal
from lmps.errors import LmpsError

Key = TypeVar("Key")
_RETRIES = 2  # after a worker's death


class CertificateDraft(NamedTuple):
    content: bytes  # empty if no certificate was made
    reason: str  # why none was made
    seconds: float
    notice: str = ""  # what the user should know about the worker's node


def prove_all(
    claims: Iterable[tuple[Key, Claim]], seconds: float, local: bool
) -> Iterator[tuple[Key, CertificateDraft]]:
    """Yield each claim's draft as soon as it is ready.

    Only a few claims are built ahead, since each holds its data.
    """
    code = None if local else machine_code.packed()
    source = own_source()

    def certify(claim: Claim) -> CertificateDraft:
        set_up_worker()
        check_source(source)
        notice = take_machine_code(code, source)
        return _prove(claim, seconds)._replace(notice=notice)

    remote = ray.remote(max_retries=_RETRIES)(certify).options(name="lmps certify")
    waiting = iter(claims)
    running: dict[Any, Key] = {}
    while True:
        cpus = int(ray.cluster_resources().get("CPU", 0))
        room = max(2 * cpus + 2 - len(running), 0)
        for key, claim in islice(waiting, room):
            running[remote.remote(claim)] = key
        if not running:
            return

        finished, _ = ray.wait(list(running), timeout=0.25)
        for task in finished:
            yield running.pop(task), _draft_from(task)


def _draft_from(task: Any) -> CertificateDraft:
    try:
        draft: CertificateDraft = ray.get(task)
    except ray.exceptions.LocalRayletDiedError as error:
        raise LmpsError("Ray has stopped. Run the same command again to resume.") from error
    except ray.exceptions.RayError as error:
        reason = f"{type(error).__name__}: {str(error).strip()[-600:]}"
        return CertificateDraft(content=b"", reason=reason, seconds=0.0)
    return draft


def _prove(claim: Claim, seconds: float) -> CertificateDraft:
    prepare()
    started = time.perf_counter()
    content = b""
    reason = ""
    try:
        draft = packed(prove(claim, seconds))
        claim.confirm(Certificate(read_arrays(BytesIO(draft)) | claim.data()))
        content = draft
    except RefusedError as error:
        reason = str(refusal(error))
    except LmpsError as error:
        reason = str(error)
    return CertificateDraft(content, reason, time.perf_counter() - started)
