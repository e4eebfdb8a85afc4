"""Install the checkout, with the extras that are named, into the environment that runs this file.

uv installs several times faster than pip, and the solver is compiled meanwhile. Where uv fails, pip
does the work, and leaves the compiling to `lmps prepare`.
"""

import ast
import os
import subprocess
import sys
import tempfile
import venv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip"]
UV_PIP = [sys.executable, "-m", "uv", "pip"]

# All that compiling the solver imports. These are a small part of the download.
COMPILER_PACKAGES = ["filelock", "joblib", "numba", "platformdirs", "pydantic", "pyscipopt", "rich"]
COMPILE = "from grid.compiling import compile_solver; compile_solver()"

# The large modules that a run imports. Bytecode for every installed file would take a minute.
MODULES_OF_A_RUN = ["grid.run", "ray", "plotly.graph_objects"]

# uv reads none of pip's settings. These have a variable of the same meaning.
UV_VARIABLES = {
    "index-url": "UV_DEFAULT_INDEX",
    "no-index": "UV_OFFLINE",
    "cert": "SSL_CERT_FILE",
    "constraint": "UV_CONSTRAINT",
}


def install(extras: list[str]) -> None:
    project = f".[{','.join(extras)}]" if extras else "."
    print("Installing lmps and the packages that it needs.", flush=True)
    try:
        _install_with_uv(project, extras)
    except subprocess.CalledProcessError:
        print("uv failed, so pip takes over. That takes a minute or two.", flush=True)
        _run(*PIP, "install", "--quiet", "--no-compile", "--editable", project)


def uv_variables(pip_config: str) -> dict[str, str]:
    """The variables that give uv the settings in this output of `pip config list`."""
    settings = dict(line.split("=", 1) for line in pip_config.splitlines() if "=" in line)
    variables = {}
    for section in ("global", "install", ":env:"):  # a later one overrides, as in pip
        for name, variable in UV_VARIABLES.items():
            quoted = settings.get(f"{section}.{name}")
            if quoted is not None:
                variables[variable] = " ".join(ast.literal_eval(quoted).split())
    return variables


def _install_with_uv(project: str, extras: list[str]) -> None:
    _run(*PIP, "install", "--quiet", "--only-binary", "uv", "uv")
    for variable, value in uv_variables(_output(*PIP, "config", "list")).items():
        os.environ.setdefault(variable, value)

    with tempfile.TemporaryDirectory(dir=sys.prefix) as scratch:
        versions = Path(scratch, "versions.txt")
        _choose_versions(extras, versions)
        with _compiling(Path(scratch, "compiler"), versions):
            _uv_install(sys.executable, versions, "--editable", project)
            _warm_up()


def _choose_versions(extras: list[str], versions: Path) -> None:
    """Pin every package, since machine code serves only the numba and NumPy that compiled it."""
    # uv keeps the versions that its output file already has, so nothing is upgraded needlessly.
    installed = _output(*UV_PIP, "freeze", "-q", "--python", sys.executable, "--exclude-editable")
    versions.write_text(installed)

    options = [f"--extra={extra}" for extra in extras]
    options += ["--python", sys.executable, "--output-file", str(versions)]
    _run(*UV_PIP, "compile", "-q", "pyproject.toml", *options)


@contextmanager
def _compiling(environment: Path, versions: Path) -> Iterator[None]:
    """Compile the solver into the user's cache while the block runs, and wait for it.

    The compiler gets an environment of its own. In the real one, numba would import optional
    packages, such as SciPy, while they are half installed. If it fails, `lmps prepare` tries again.
    """
    venv.create(environment, symlinks=True)
    python = environment / "bin" / "python"
    _uv_install(python, versions, *COMPILER_PACKAGES)

    with subprocess.Popen([python, "-c", COMPILE], cwd=ROOT):
        yield


def _warm_up() -> None:
    """Write the bytecode and the empty MLflow store for which the first run would wait.

    A failure here only costs time, and the command that meets it again reports it.
    """
    imports = f"import {', '.join(MODULES_OF_A_RUN)}"
    for arguments in (["-c", imports], ["-m", "grid", "prepare"]):
        subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True)


def _uv_install(python: str | Path, versions: Path, *packages: str) -> None:
    # uv splits the path of a file of constraints at spaces, which the checkout's path may have.
    constraints = os.path.relpath(versions, ROOT)
    _run(*UV_PIP, "install", "-q", "--python", python, "--constraints", constraints, *packages)


def _run(*command: str | Path) -> None:
    subprocess.run(command, cwd=ROOT, check=True)


def _output(*command: str) -> str:
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installer writes bytecode regardless
    try:
        install(extras=sys.argv[1:])
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)  # pip has said why
