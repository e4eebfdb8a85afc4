"""One Ray task for each certificate. It makes and checks the file, and the driver stores it."""

import time
from collections.abc import Iterable, Iterator
from io import BytesIO
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import ray

from grid.running.nodes import check_source, own_source, take_machine_code
from grid.running.task import set_up_worker
from lmps.errors import LmpsError
from lmps.jit import machine_code
from lmps.proof.certify import packed, prove
from lmps.proof.checker import Certificate, RefusedError, read_arrays
from lmps.proof.claims import Claim, refusal
from lmps.solver.solve import prepare

Key = TypeVar("Key")
_RETRIES = 2  # after a worker's death


class CertificateDraft(NamedTuple):
    content: bytes  # empty if it failed ...
    reason: str  # ... for this reason
    seconds: float
    news: str = ""  # of the node


def prove_all(
    claims: Iterable[tuple[Key, Claim]], seconds: float, local: bool
) -> Iterator[tuple[Key, CertificateDraft]]:
    """In the order in which they end. Only a few claims are built ahead, as each holds its data."""
    code = None if local else machine_code.packed()
    source = own_source()

    def certify(claim: Claim) -> CertificateDraft:
        set_up_worker()
        check_source(source)
        news = take_machine_code(code, source)
        return _prove(claim, seconds)._replace(news=news)

    remote = ray.remote(max_retries=_RETRIES)(certify).options(name="lmps certify")
    waiting = iter(claims)
    running = dict[Any, Key]()
    while True:
        room = 2 * int(ray.cluster_resources().get("CPU", 0)) + 2 - len(running)
        for key, claim in islice(waiting, max(room, 0)):
            running[remote.remote(claim)] = key
        if not running:
            return
        for task in ray.wait(list(running), timeout=0.25)[0]:
            try:
                outcome = ray.get(task)
            except ray.exceptions.LocalRayletDiedError as error:
                raise LmpsError("Ray has stopped. Run the same command again to resume.") from error
            except ray.exceptions.RayError as error:
                outcome = CertificateDraft(
                    b"", f"{type(error).__name__}: {str(error).strip()[-600:]}", 0.0
                )
            yield running.pop(task), outcome


def _prove(claim: Claim, seconds: float) -> CertificateDraft:
    prepare()
    started = time.perf_counter()
    content = b""
    reason = ""
    try:
        draft = packed(prove(claim, seconds))
        claim.confirm(Certificate(read_arrays(BytesIO(draft)) | claim.data()))
        content = draft
    except (RefusedError, LmpsError) as error:
        reason = str(refusal(error) if isinstance(error, RefusedError) else error)
    return CertificateDraft(content, reason, time.perf_counter() - started)
