"""The manual's examples run."""

import re
import runpy
from pathlib import Path

import pytest

from grid.config.loading import load_config
from grid.config.schema import Config, Dataset, Resources, Solver
from tests.markets import prices

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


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


def test_config_examples(tmp_path):
    examples = [text for page in PAGES for text in blocks(page, "yaml")]
    assert examples
    for text in examples:
        (tmp_path / "grid.yaml").write_text(text)
        assert load_config(str(tmp_path / "grid.yaml")).config.datasets


def test_every_key_is_documented_and_every_link_leads_somewhere():
    manual = "".join(page.read_text() for page in PAGES)
    for section in (Config, Dataset, Solver, Resources):
        assert [
            k for k in section.model_fields if not re.search(rf"`(\w+\.)?{k}[`.]", manual)
        ] == []
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
