"""The errors that lmps raises on purpose."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any


class LmpsError(Exception):
    """The base of every error that lmps raises on purpose.

    Example:
        >>> import lmps
        >>> issubclass(lmps.InfeasibleError, lmps.LmpsError)
        True
    """


class InputError(LmpsError, ValueError):
    """An argument, a setting or a file is wrong. The message says how to mend it.

    Example:
        >>> import lmps
        >>> lmps.select("skfolio:sp500", 4, risk="cvr")
        Traceback (most recent call last):
        lmps.errors.InputError: There is no risk measure 'cvr'. Did you mean 'cvar'?
    """


class UnknownAssetError(InputError):
    """A setting names assets that the market lacks."""

    def __init__(self, message: str, names: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.names = names


class InfeasibleError(LmpsError):
    """No portfolio meets the limits, and the caller needs one. The message names the conflict.

    Example:
        >>> import lmps
        >>> lmps.select("skfolio:sp500", 4, in_sample=60, max_weight=0.2)
        Traceback (most recent call last):
        lmps.errors.InfeasibleError: ...
    """


class TimeLimitError(InfeasibleError):
    """The time ran out before any portfolio was found. One may well exist.

    Example:
        >>> import lmps
        >>> issubclass(lmps.TimeLimitError, lmps.InfeasibleError)
        True
    """


class CertificateError(LmpsError):
    """A certificate could not be made, or does not prove its statement.

    Attributes:
        portfolio: The `Portfolio` that `select` had found, if it raised this.

    Example:
        >>> import lmps
        >>> lmps.check_certificate("missing.npz")
        Traceback (most recent call last):
        lmps.errors.CertificateError: The certificate is refused: it cannot be read...
    """

    portfolio: Any = None


class SolverError(LmpsError):
    """The solver broke down, or its answer failed the independent check.

    Nothing is claimed then. It is a bug, so please report it with the data.

    Example:
        >>> import lmps
        >>> issubclass(lmps.SolverError, lmps.LmpsError)
        True
    """


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists the first few."""
    known = {choice.lower(): choice for choice in choices}
    parts = re.split(r"\s*[,;]\s*|\s+", str(word).strip())
    if len(parts) > 1 and all(part.lower() in known for part in parts):
        return f"Those are {len(parts)} names: repeat the option for each, or write them as a list."

    close = get_close_matches(str(word).lower(), known, n=1)
    if close:
        return f"Did you mean '{known[close[0]]}'?"
    return f"Choose from: {abridged(list(known.values()), 24, end='.')}"


def abridged(names: Sequence[str], most: int, end: str = "") -> str:
    """The first few names. If there are more, dots take the place of `end`."""
    ending = ", ..." if len(names) > most else end
    return ", ".join(names[:most]) + ending


def check_keywords(given: Iterable[str], known: list[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"There is no setting {name!r}. {suggest(name, known)}")
