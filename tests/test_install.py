"""What `make install` checks first, and how it uses uv and pip. No test reaches a package index."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
import venv
from importlib.metadata import packages_distributions, requires
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
check = SimpleNamespace(**runpy.run_path(str(ROOT / ".ci/check_platform.py")))
installer = SimpleNamespace(**runpy.run_path(str(ROOT / ".ci/install.py")))

LINUX = check.Host((3, 11), True, "Linux", "x86_64", glibc=(2, 28), macos=())
MAC = check.Host((3, 14), True, "Darwin", "arm64", glibc=(), macos=(12, 0))


@pytest.mark.parametrize(
    "host", [check.this_host(), LINUX, LINUX._replace(processor="aarch64"), MAC]
)
def test_a_host_with_wheels_passes(host):
    assert check.obstacle(host) == ""


@pytest.mark.parametrize(
    ("host", "cause", "remedy"),
    [
        (LINUX._replace(python=(3, 10)), "This is Python 3.10", "PYTHON=python3.13"),
        (LINUX._replace(python=(3, 15)), "This is Python 3.15", "PYTHON=python3.13"),
        (LINUX._replace(is_standard_build=False), "free-threaded", "PYTHON=python3.13"),
        (LINUX._replace(processor="ppc64le"), "ppc64le", "container"),
        (LINUX._replace(glibc=(2, 17)), "glibc 2.28", "container"),
        (LINUX._replace(glibc=()), "glibc 2.28", "container"),
        (LINUX._replace(system="FreeBSD"), "FreeBSD", "container"),
        (LINUX._replace(system="Windows"), "Windows", "wsl --install"),
        (MAC._replace(processor="x86_64"), "Intel Macs", "arm64 Python"),
        (MAC._replace(macos=(11, 7)), "macOS 12", "Update"),
    ],
)
def test_a_host_without_wheels_is_told_the_cause_and_the_remedy(host, cause, remedy):
    assert cause in check.obstacle(host)
    assert remedy in check.obstacle(host)


def test_make_stops_before_it_creates_anything(tmp_path):
    shutil.copytree(ROOT / ".ci", tmp_path / ".ci")
    shutil.copy(ROOT / "Makefile", tmp_path)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / "sitecustomize.py").write_text("import platform; platform.machine = lambda: 'mips'")

    done = subprocess.run(
        ["make", "demo", f"PYTHON={shlex.quote(sys.executable)}"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path), "PIP_NO_INDEX": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode != 0
    assert "no wheel" in done.stderr
    assert not (tmp_path / ".venv").exists()


def test_the_check_the_metadata_and_the_manual_give_one_range_of_pythons():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = SpecifierSet(project["requires-python"])
    passing = [f"3.{n}" for n in range(30) if not check.obstacle(LINUX._replace(python=(3, n)))]
    assert passing == [f"3.{n}" for n in range(30) if f"3.{n}" in declared]

    for page in ("README.md", "CONTRIBUTING.md", "docs/tutorial.md"):
        assert f"Python {passing[0]} to {passing[-1]}" in (ROOT / page).read_text()


def test_uv_gets_the_index_that_pip_would_use(tmp_path):
    (tmp_path / "pip.conf").write_text(
        "[global]\nindex-url = file:///general\ncert = /own.pem\n"
        "[install]\nindex-url = file:///for-installs?a=b\n"
    )

    def passed_on(**variables):
        variables["PIP_CONFIG_FILE"] = str(tmp_path / "pip.conf")
        command = [*installer.PIP, "config", "list"]
        return installer.uv_variables(subprocess.check_output(command, env=variables, text=True))

    assert passed_on()["SSL_CERT_FILE"] == "/own.pem"
    assert passed_on()["UV_DEFAULT_INDEX"] == "file:///for-installs?a=b"
    assert passed_on(PIP_INDEX_URL="file:///mine")["UV_DEFAULT_INDEX"] == "file:///mine"


# Stands for pip in an empty environment. It installs nothing, so `python -m uv` then fails.
FAKE_PIP = """
import os, sys
print("pip", *sys.argv[1:], file=sys.stderr)
if "--editable" in sys.argv:
    sys.exit(int(os.environ["PIP_STATUS"]))
"""


@pytest.mark.parametrize("pip_status", [0, 3])
def test_pip_takes_over_where_uv_fails_and_its_status_counts(tmp_path, pip_status):
    venv.create(tmp_path / "venv", symlinks=True)
    (tmp_path / "pip.py").write_text(FAKE_PIP)

    done = subprocess.run(
        [tmp_path / "venv/bin/python", ROOT / ".ci/install.py", "dev", "server"],
        env={"PYTHONPATH": str(tmp_path), "PIP_STATUS": str(pip_status)},
        capture_output=True,
        text=True,
    )
    assert "pip takes over" in done.stdout
    assert re.search(r"pip install .*--editable \.\[dev,server\]", done.stderr)
    assert done.returncode == pip_status


def with_dependencies(name):
    names = {canonicalize_name(name)}
    for requirement in map(Requirement, requires(name) or []):
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            names |= with_dependencies(requirement.name)
    return names


def test_the_compiler_needs_no_package_beyond_those_that_are_installed_for_it():
    """Otherwise the early compile would fail, and a newcomer would wait for a later one."""
    present = {"lmps"}.union(*map(with_dependencies, installer.COMPILER_PACKAGES))
    absent = [
        module
        for module, distributions in packages_distributions().items()
        if present.isdisjoint(map(canonicalize_name, distributions))
    ]
    assert {"scipy", "pandas", "ray"} <= set(absent)

    program = (
        f"import sys; sys.modules.update(dict.fromkeys(set({absent}) - set(sys.modules)))\n"
        f"{installer.COMPILE}\n"
        "from lmps.solver.compilation import call_entries; call_entries()"
    )
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)


def test_the_modules_that_are_warmed_up_exist():
    imports = f"import {', '.join(installer.MODULES_OF_A_RUN)}"
    subprocess.run([sys.executable, "-c", imports], cwd=ROOT, check=True)
