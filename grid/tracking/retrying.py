"""Tell a store's passing troubles from its refusals, and wait out the first kind."""

import random
import re
import time
from collections.abc import Callable
from typing import TypeVar

from grid.tracking.store import ForbiddenError, StoreRefusalError

Answer = TypeVar("Answer")
_PAUSES = (0.1, 0.2, 0.5, 1, 2, 4, 8)  # seconds
_BUSY = 429  # the one answer which says that the request was not carried out
_PASSING = (408, 500, 502, 503, 504)
_STATUS = re.compile(
    r"too many (\d{3}) error|error code (\d{3}) !=|(\d{3}) (?:Client|Server) Error"
)
_COLLISION = re.compile("IntegrityError|UniqueViolation")  # two grids wrote one row at one moment
_LOGIN = "Set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD."
_REMEDIES = {
    "Invalid Host header": "The server must list this name in MLFLOW_SERVER_ALLOWED_HOSTS.",
    "out-of-date database schema": "Back the database up, then run `mlflow db upgrade` on it.",
    "password authentication failed|no password supplied": "Put the password in PGPASSWORD.",
    r"(role|database) \S+ does not exist|Access denied": "Check the user and the database's name.",
    "CERTIFICATE_VERIFY_FAILED": "Name its certificate in MLFLOW_TRACKING_SERVER_CERT_PATH.",
    "WRONG_VERSION_NUMBER": "Try http:// in place of https://.",
    "not in a valid JSON format": "Check that the address is an MLflow server's.",
}
_BY_STATUS = {
    400: "Check that nobody has deleted the grid's runs, or give the grid another --name.",
    401: _LOGIN,
    403: "Ask the server's administrator for the right to edit, or give the grid another --name.",
    404: "Check that the address is an MLflow server's.",
    405: "Check that the address is an MLflow server's.",
    413: "Raise the limit on uploads of the server, or of its proxy.",
}


def patiently(request: Callable[[], Answer], repeatable: bool = True) -> Answer:
    """MLflow's own retries are off, since they take minutes and can create a run twice."""
    pauses = iter(_PAUSES)
    while True:
        try:
            return request()
        except LookupError:
            raise
        except Exception as error:
            status = status_of(error)
            for words, remedy in _REMEDIES.items():
                if re.search(words, str(error)):
                    raise StoreRefusalError(f"{_gist(error)} {remedy}") from error
            has_collided = repeatable and bool(_COLLISION.search(str(error)))
            if status in _BY_STATUS and not has_collided:
                kind = ForbiddenError if status == 403 else StoreRefusalError
                raise kind(f"{_gist(error)} {_BY_STATUS[status]}") from error
            passing = has_collided or status == _BUSY or (repeatable and status in _PASSING)
            pause = next(pauses, None)
            if not passing or pause is None:
                raise
        time.sleep(pause * random.uniform(0.7, 1.3))


def status_of(error: Exception) -> int | None:
    """The HTTP status of the server's answer, if any. MLflow often has it only as text."""
    found = _STATUS.search(str(error))
    if found:
        return int(next(filter(None, found.groups())))
    if hasattr(error, "json") and hasattr(error, "get_http_status_code"):
        return int(error.get_http_status_code())
    return None


def _gist(error: Exception) -> str:
    """The error as one short sentence, without a server's HTML."""
    text = re.sub(r"<.*>", "", str(error), flags=re.DOTALL)
    return " ".join(text.split())[:260].rstrip(".") + "."
