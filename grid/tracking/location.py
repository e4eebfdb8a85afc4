"""Where a folder's MLflow runs are kept, and who logs them."""

import getpass
import os
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote, urlsplit

from grid.environment import redact, without_password
from lmps.errors import InputError

LOCAL_STORE = "mlflow.db"
URI_VARIABLE = "LMPS_TRACKING_URI"  # not an argument, where other users could read a password
_USER = "MLFLOW_TRACKING_USERNAME"
_PASSWORD = "MLFLOW_TRACKING_PASSWORD"
_SERVERS = ("http", "https", "databricks")
_DRIVERS = {"postgresql": "psycopg2", "mysql": "pymysql", "mssql": "pyodbc"}


def check_uri(uri: str, name: str) -> None:
    """`name` is the grid's."""
    try:
        kind = urlsplit(uri).scheme.partition("+")[0] or uri
    except ValueError:
        kind = ""
    if kind not in (*_SERVERS, *_DRIVERS, "sqlite") or (kind == uri != "databricks"):
        raise InputError(
            f"--tracking-uri {redact(uri)} is no tracking address. Give one such as "
            "http://127.0.0.1:5000 or sqlite:///team.db."
        )
    if kind == "databricks" and not name.startswith("/"):
        raise InputError(
            "Databricks names an experiment by its path in the workspace. Add "
            f"--name /Users/YOUR_LOGIN/{name}."
        )
    driver = urlsplit(with_driver(uri)).scheme.partition("+")[2]
    if driver in (*_DRIVERS.values(), "psycopg", "pg8000") and not find_spec(driver):
        raise InputError(f"{kind}:// needs a driver. Run: pip install {driver}")


def with_driver(uri: str) -> str:
    """SQLAlchemy's choice of a driver changes between its versions."""
    scheme, colon, rest = uri.partition(":")
    if scheme not in _DRIVERS or (scheme == "mysql" and find_spec("MySQLdb")):
        return uri
    return f"{scheme}+{_DRIVERS[scheme]}{colon}{rest}"


def has_server(uri: str) -> bool:
    return uri.startswith(_SERVERS)


def to_keep(uri: str) -> str:
    """The address as a folder remembers it: with its user, without its password."""
    path = sqlite_path(uri)
    if path and "?" not in uri:
        return sqlite_uri(path)
    return without_password(uri)


def login_apart(uri: str) -> tuple[str, dict[str, str]]:
    """A server's address, and the variables that carry the login it had."""
    parts = urlsplit(uri)
    if not has_server(uri) or not parts.username:
        return uri, {}
    login = {_USER: parts.username, _PASSWORD: parts.password}
    bare = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    return bare, {name: unquote(value) for name, value in login.items() if value}


def user_of(uri: str) -> str:
    user = unquote(urlsplit(uri).username or "") or os.environ.get(_USER)
    if user:
        return user
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return str(os.getuid())


def local_uri(folder: Path) -> str:
    return sqlite_uri(folder.absolute() / LOCAL_STORE)


def artifact_root(uri: str, folder: Path) -> str | None:
    """A server places artifacts itself; beside a bare database, the client must."""
    if has_server(uri):
        return None
    return (sqlite_path(uri) or folder.absolute() / LOCAL_STORE).with_name("mlartifacts").as_uri()


def sqlite_uri(path: Path) -> str:
    return "sqlite:///" + str(path).replace("%", "%25").replace("?", "%3F")


def sqlite_path(uri: str) -> Path | None:
    if not uri.startswith("sqlite:///"):
        return None
    return Path(unquote(uri.removeprefix("sqlite:///").partition("?")[0])).absolute()
