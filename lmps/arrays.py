"""Array aliases, and the fingerprint that identifies data by its content."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmps.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Array = NDArray[Any]


def frozen_array(name: str, value: ArrayLike) -> Floats:
    """A read-only copy. A read-only array is shared, unless it is a view of another."""
    is_frozen = isinstance(value, np.ndarray) and value.base is None and not value.flags.writeable
    copy = None if is_frozen else True  # None copies only to change the type or the order
    try:
        array = np.array(value, dtype=float, order="C", copy=copy)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}") from error
    if not np.isfinite(array).all():
        raise InputError(f"{name} has missing or infinite values. Remove or fill them first.")
    array.flags.writeable = False
    return array


def fingerprint(*parts: object) -> str:
    """A digest of arrays and plain values that is the same on every machine."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(repr(part.shape).encode())
            digest.update(np.ascontiguousarray(part, dtype="<f8").reshape(-1).data)
        else:
            digest.update(repr(part).encode())
        digest.update(b"\0")
    return digest.hexdigest()[:24]
