"""Environment variables, and keeping secrets out of what is shown or stored."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

QUIET_MLFLOW = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}


@contextmanager
def variables(changes: Mapping[str, str | None]) -> Iterator[None]:
    """Set these variables for a while. None removes one."""
    before = {name: os.environ.get(name) for name in changes}
    _apply(changes)
    try:
        yield
    finally:
        _apply(before)


def _apply(changes: Mapping[str, str | None]) -> None:
    for name, value in changes.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


def redact(text: str) -> str:
    """Remove the login from every address in the text. A user's name may be a token."""
    return without_password(re.sub(r"(?<=://)[^\s/]*@", "", text))


def without_password(text: str) -> str:
    text = re.sub(r"(?<=://)([^\s/:]*):[^\s/]*@", r"\1@", text)
    return re.sub(r"(?i)([?&](password|token|secret)=)[^&\s]*", r"\1", text)
