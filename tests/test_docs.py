"""The manual's examples run, its links hold, and its site builds."""

import doctest
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import grid
import lmps
from grid.config.loading import load_config
from grid.config.schema import Config, Dataset, Resources, Solver
from tests.markets import prices
from tests.processes import lmps_in_this_process

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PUBLIC = {
    f"{one.__name__}.{name}": getattr(one, name) for one in (lmps, grid) for name in one.__all__
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python")], ids=lambda page: page.name
)
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    prices(160, ["AAPL", "KO", "XOM", *"DEFGHIJ"]).to_csv("prices.csv")
    Path("example.py").write_text("\n".join(blocks(page, "python")))
    runpy.run_path("example.py")
    assert capsys.readouterr().out


@pytest.mark.parametrize("name", ["README.md", "docs/tutorial.md"])
def test_the_first_portfolio_is_printed_as_shown(name):
    page = ROOT / name
    arguments = re.search(r"lmps (solve [^#\n]*)", "".join(blocks(page, "sh")))[1].split()
    printed = lmps_in_this_process(*arguments)

    for line in blocks(page, "text")[0].splitlines():
        without_seconds = re.sub(r"[\d.]+ s\.$", "", line)
        assert without_seconds in printed


def test_config_examples(tmp_path):
    examples = [text for page in PAGES for text in blocks(page, "yaml")]
    assert examples
    for text in examples:
        (tmp_path / "grid.yaml").write_text(text)
        assert load_config(str(tmp_path / "grid.yaml")).config.datasets


def test_every_key_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    for section in (Config, Dataset, Solver, Resources):
        assert [
            k for k in section.model_fields if not re.search(rf"`(\w+\.)?{k}[`.]", manual)
        ] == []


def test_the_generated_pages_are_current():
    for file, page in runpy.run_path(str(ROOT / "docs/generate.py"))["PAGES"].items():
        assert (ROOT / "docs" / file).read_text() == page(), "Run `make docs`."


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_every_link_leads_somewhere_in_plain_markdown(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_site_builds_without_a_warning_and_loads_nothing_from_outside(tmp_path):
    subprocess.run([sys.executable, "-m", "sphinx", "-qW", ROOT / "docs", tmp_path], check=True)
    pages = {path.name: path.read_text() for path in tmp_path.glob("*.html")}
    assert not [
        name for name, text in pages.items() if re.search(r"<(script|link|img)[^>]*//", text)
    ]
    assert "<math" in pages["method.html"]
    assert all(f'id="{name}"' in pages["api.html"] for name in PUBLIC)
    assert "tutorial" in (tmp_path / "searchindex.js").read_text()


@pytest.fixture(scope="module")
def workplace(tmp_path_factory):
    """Shared, so that the examples' small grid is solved once."""
    return tmp_path_factory.mktemp("examples")


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_an_example_that_runs(name, workplace, monkeypatch):
    monkeypatch.chdir(workplace)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, name, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert tried
    assert not failed


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_the_scripts_run_and_are_listed(script, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert capfd.readouterr().out
    assert script.name in (ROOT / "docs/examples.md").read_text()
