"""Save the report's charts as PDF or SVG. Kaleido draws them in Chrome or Chromium."""

from importlib.util import find_spec
from pathlib import Path

from grid.environment import variables
from grid.labels import study_folder
from grid.reporting.csv_tables import Tables
from grid.reporting.figures import figures_of_study
from grid.store.database import storing
from lmps.errors import InputError

FORMATS = ("pdf", "svg")
_WIDTH = 760
_USUAL_HEIGHT = 460
# The browser has nothing to fetch, so whatever it asks for by itself goes to a closed local port.
_NO_NETWORK = {"all_proxy": "http://127.0.0.1:9", "no_proxy": None, "NO_PROXY": None}


def check_format(suffix: str) -> None:
    if suffix not in FORMATS:
        raise InputError(f"--figures is {suffix!r}; choose {' or '.join(FORMATS)}.")
    if not find_spec("kaleido"):
        raise InputError(
            "--figures needs the extra `figures`. Run: pip install 'PATH_TO_CHECKOUT[figures]'"
        )


def save_figures(tables: Tables, suffix: str) -> Path:
    """Save each study's charts, for its best strategy and last window. Returns their folder."""
    import kaleido
    from kaleido.errors import ChromeNotFoundError

    folder = tables.results.folder / "figures"
    jobs = []
    for summary in tables.summaries:
        own_folder = folder / study_folder(tables.results.plan, summary.study)
        with storing(own_folder):
            own_folder.mkdir(parents=True, exist_ok=True)
        for name, figure in figures_of_study(tables, summary).items():
            size = {"width": _WIDTH, "height": figure.layout.height or _USUAL_HEIGHT}
            path = own_folder / f"{name}.{suffix}"
            jobs.append({"fig": figure, "path": path, "opts": size | {"format": suffix}})

    try:
        with variables(_NO_NETWORK):
            kaleido.write_fig_from_object_sync(jobs, kopts={"mathjax": False}, cancel_on_error=True)
    except ChromeNotFoundError:
        raise InputError(
            "--figures needs Chrome or Chromium. Install one, or name it in BROWSER_PATH."
        ) from None
    return folder
