"""Write a certificate, and check one."""

import os
import time
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path

import numpy as np

from lmps import atomic
from lmps.arrays import Array
from lmps.errors import CertificateError, InputError
from lmps.model.problem import Problem
from lmps.model.solution import Solution
from lmps.proof.checker import RefusedError, check, load
from lmps.proof.claims import Claim, refusal
from lmps.proof.recording import record
from lmps.proof.steps import for_certificate
from lmps.settings.solver import SolverOptions

_LEAST_SECONDS = 0.01  # for a tree that begins after the time limit


def certify(
    problem: Problem,
    solution: Solution,
    path: str | os.PathLike[str],
    options: SolverOptions | None = None,
) -> str:
    """Write the certificate of a proven solution, with its data, and check it.

    Args:
        problem: What was solved.
        solution: Its proven solution.
        path: The file to write.
        options: They give the tolerance, and the time limit for writing the proof.

    Returns:
        What the certificate proves, in words.

    Raises:
        CertificateError: The solution is not proven, or the checker refuses. Nothing is written.
        InputError: The file cannot be written.

    Example:
        >>> import lmps
        >>> returns = [[0.02, -0.01, 0.03], [-0.01, 0.02, -0.05]]
        >>> problem = lmps.Problem(returns, [[0, 1, 1], [1, 0, 1], [1, 1, 0]], p=2)
        >>> statement = lmps.certify(problem, lmps.solve(problem), "proof.npz")
        >>> "Proven" in statement
        True
    """
    options = options or SolverOptions()
    path = writable(path)
    claim = Claim(problem, solution, options.tolerance)
    try:
        with atomic.draft_of(path) as draft:
            draft.write_bytes(packed(prove(claim, options.time_limit) | claim.data()))
            statement = claim.confirm(load(draft))
    except RefusedError as error:
        raise refusal(error) from error
    except OSError as error:
        raise InputError(
            f"Could not write {path}: {error.strerror}. Choose another path."
        ) from error
    return statement


def writable(path: str | os.PathLike[str]) -> Path:
    """Refuse a path before any work is spent on it."""
    path = Path(path).expanduser()
    if path.is_dir() or not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"{path} is no file in a folder that can be written. Choose another path.")
    return path


def check_certificate(path: str | os.PathLike[str]) -> str:
    """Check a certificate without the solver.

    Args:
        path: The certificate's file.

    Returns:
        What it proves, in words.

    Raises:
        CertificateError: The file is no proof of its statement.

    Example:
        >>> import lmps
        >>> returns = [[0.02, -0.01, 0.03], [-0.01, 0.02, -0.05]]
        >>> problem = lmps.Problem(returns, [[0, 1, 1], [1, 0, 1], [1, 1, 0]], p=2)
        >>> statement = lmps.certify(problem, lmps.solve(problem), "proof.npz")
        >>> lmps.check_certificate("proof.npz") == statement
        True
    """
    try:
        return check(load(Path(path).expanduser()))
    except RefusedError as error:
        raise refusal(error) from error


def prove(claim: Claim, time_limit: float) -> dict[str, Array]:
    """A certificate's arrays, but for the data. They are not checked yet."""
    obstacle = claim.obstacle()
    if obstacle:
        raise CertificateError(obstacle)
    problem, cutoff = claim.search()
    deadline = time.monotonic() + time_limit
    trees: list[dict[str, Array]] = []
    shared: dict[str, Array] = {}
    for one in [problem.of_size(size) for size in problem.sizes] or [problem]:
        seconds = max(deadline - time.monotonic(), _LEAST_SECONDS) if trees else time_limit
        steps, arrays = record(one, _some_of(claim.solution, one), cutoff, seconds)
        trees.append(for_certificate(steps, one))
        shared |= arrays

    proof = {name: np.concatenate([tree[name] for tree in trees]) for name in trees[0]}
    if len(trees) > 1:
        proof["tree_starts"] = np.cumsum(
            [len(tree["steps"]) for tree in trees[:-1]], dtype=np.int32
        )
    no_groups = {"groups": np.zeros(problem.size, np.int32)}
    return claim.statement() | no_groups | shared | proof


def _some_of(solution: Solution, problem: Problem) -> tuple[int, ...]:
    """A set of the problem's size that is near the solution's, to help the search."""
    if solution.weights is None or problem.p is None:
        return ()
    by_weight = problem.candidates[np.argsort(-solution.weights[problem.candidates], kind="stable")]
    if len(solution.representatives) == problem.p:
        return solution.representatives
    return tuple(dict.fromkeys([*problem.required, *by_weight.tolist()]))[: problem.p]


def packed(arrays: Mapping[str, Array]) -> bytes:
    stream = BytesIO()
    np.savez_compressed(stream, **arrays)  # type: ignore[arg-type]
    return stream.getvalue()
