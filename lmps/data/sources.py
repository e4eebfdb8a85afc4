"""Data that users need not bring: the paper's markets, and the demo's prices."""

import hashlib
import os
import zipfile
from collections.abc import Collection, Iterator
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from urllib.parse import urlsplit

import pandas as pd

from lmps import atomic
from lmps.cache import cache_root
from lmps.errors import InputError


class Download(NamedTuple):
    url: str  # This is the address of a zip archive, or of the one file.
    hashes: dict[str, str]  # This has the SHA-256 hash of each file.
    credit: str


_BRUNI_HASHES = {
    "DowJones.mat": "b889da957da9bcec8ab760556bb6dfdc878cda36bf5f79c2524c90342450b386",
    "FF49Industries.mat": "bf958109af172e4e833a1075d55ce0ce4c54d1667baf8e98dd856440d290ff30",
    "FTSE100.mat": "c524bd77a2b2456d2b302c0c0bba2129a815485758ca4b3fcc64c1335dee2ca0",
    "NASDAQ100.mat": "ede695874332f26177d388e6935eb68b34a8a9a0df836f2b187651dcbf1a3317",
    "SP500.mat": "39eb288653038cb8984e2af85d39063e3aec2c761d6f087db9fcef39589fb85f",
}
DOWNLOADS = (
    Download(
        "https://ars.els-cdn.com/content/image/1-s2.0-S2352340916303997-mmc2.zip",
        _BRUNI_HASHES,
        "The .mat files are from R. Bruni, F. Cesarone, A. Scozzari and F. Tardella, Data in Brief "
        "8 (2016) 858-862, CC BY 4.0. Please cite it when you use them.",
    ),
    Download(
        "https://raw.githubusercontent.com/SoilWu/code_of_PGD/"
        "f506d6f309c95706fddaa21a970e8beff5456425/data/EuroStoxx50.xls",
        {"EuroStoxx50.xls": "399bd77efee05ce34447cd3b7d87f585d8eb58dc318d0267cd98eb10d0c2559a"},
        "EuroStoxx50.xls is from the GitHub repository SoilWu/code_of_PGD, which states neither "
        "its origin nor its licence. It has no dates: those in the presets are inferred.",
    ),
)
SHA256 = {name: digest for one in DOWNLOADS for name, digest in one.hashes.items()}
DEMO = "skfolio:sp500"
_LARGEST_FILE = 2**26


def cache_folder() -> Path:
    return cache_root() / "data"


def locate(name: str, beside: Path) -> Path:
    """Find a data file by its absolute path, or in `beside`, in $LMPS_DATA, or in the cache."""
    path = Path(name).expanduser()
    folders = [beside]
    if os.environ.get("LMPS_DATA"):
        folders.append(Path(os.environ["LMPS_DATA"]))
    folders.append(cache_folder())
    for folder in folders:
        if (folder / path).exists():
            _check_download(folder / path)
            return folder / path

    places = "" if path.is_absolute() else f" in {', '.join(map(str, folders))}"
    remedy = "Run `lmps data fetch`." if name in SHA256 else "Check the path, or set LMPS_DATA."
    raise InputError(f"There is no file {name}{places}. {remedy}")


def _check_download(path: Path) -> None:
    is_download = path.name in SHA256 and path.parent == cache_folder()
    if is_download and sha256(path.read_bytes()) != SHA256[path.name]:
        raise InputError(f"{path} is damaged. Run `lmps data fetch` to download it again.")


def demo_prices() -> pd.DataFrame:
    """Read daily prices of 20 S&P 500 stocks and the index, without skfolio's slow import."""
    spec = find_spec("skfolio")
    if spec is None or spec.origin is None:
        raise InputError("The demo's prices come with skfolio. Run `pip install skfolio`.")
    folder = Path(spec.origin).parent / "datasets" / "data"
    parts = [folder / f"sp500_{part}.csv.gz" for part in ("dataset", "index")]
    return pd.concat([pd.read_csv(part, index_col=0, parse_dates=True) for part in parts], axis=1)


def fetch(source: str, hashes: dict[str, str] = SHA256) -> list[Path]:
    """Copy the known files from an address, archive, file or folder to the cache, if they match."""
    target = cache_folder()
    cached = [target / name for name in hashes]
    if all(path.is_file() and sha256(path.read_bytes()) == hashes[path.name] for path in cached):
        return cached

    try:
        target.mkdir(parents=True, exist_ok=True)
        temporary = TemporaryDirectory(dir=target)
    except OSError as error:
        raise InputError(
            f"{target} cannot be written. Set LMPS_CACHE to another folder."
        ) from error

    with temporary as scratch:
        remote = source.startswith(("http://", "https://"))
        path = _download(source, scratch) if remote else Path(source)
        found = dict(_contents(path, hashes))
        if not found:
            raise InputError(
                f"{source} has none of {', '.join(hashes)}. Check that it is the archive."
            )
        wrong = [name for name, content in found.items() if sha256(content) != hashes[name]]
        if wrong:
            raise InputError(
                f"{', '.join(wrong)} in {source} does not have the published SHA-256 hash, so "
                "nothing was stored. Download it again."
            )
        for name, content in found.items():
            atomic.write_bytes(target / name, content)
    return [target / name for name in found]


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _download(url: str, folder: str) -> Path:
    import pooch

    pooch.get_logger().setLevel("WARNING")
    name = Path(urlsplit(url).path).name or "archive.zip"
    try:
        return Path(pooch.retrieve(url, known_hash=None, fname=name, path=folder))
    except OSError as error:
        raise InputError(
            f"The download of {url} failed ({type(error).__name__}). Get it with a browser, then "
            "run `lmps data fetch --from PATH`."
        ) from error


def _contents(path: Path, hashes: Collection[str]) -> Iterator[tuple[str, bytes]]:
    if path.is_dir() or (path.name in hashes and path.is_file()):
        files = sorted(path.rglob("*")) if path.is_dir() else [path]
        yield from ((file.name, file.read_bytes()) for file in files if file.name in hashes)
        return

    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                name = member.filename.rpartition("/")[2]
                if name in hashes:
                    with archive.open(member) as stream:
                        yield name, stream.read(_LARGEST_FILE)
    except (OSError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is neither a folder nor a whole zip archive ({error})."
        ) from error
