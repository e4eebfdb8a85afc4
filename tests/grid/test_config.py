import pytest

from grid.config.loading import load_config, presets
from grid.config.planning import plan_experiment
from lmps import InputError
from tests.markets import prices
from tests.processes import write_grid

BASE = "datasets:\n  - path: market.csv\nin_sample: 30\nholding: 10\n"


def plan(tmp_path, text, encoding="utf-8"):
    prices().to_csv(tmp_path / "market.csv")
    (tmp_path / "grid.yaml").write_bytes(text.encode(encoding))
    return plan_experiment(load_config(str(tmp_path / "grid.yaml"))).plan


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("gama: 0.5", "line 5: gama: unknown key. Did you mean 'gamma'"),
        ("solver:\n  timelimit: 5", "line 6: solver.timelimit: .* 'time_limit'"),
        ("time_limit: 5", "belongs under solver"),
        ("gamma:\n  - 0.5\n  - 1.5", r"line 7: gamma\[1\]: .* less than or equal to 1"),
        ("p: five", "line 5: p: .*integer.*'five'"),
        ("p: true", "integer"),
        ("p: [5, 5]", "listed twice"),
        ("beta: .nan", "beta"),
        ("solver: {formulation: cut}", "Did you mean 'cuts'"),
        ("risk: cvarr", "line 5: risk: .*Did you mean 'cvar'"),
        ("distance: [pearson, kendal]", "Did you mean 'kendall'"),
        ("holding: 12", "line 4: holding is set again on line 5"),
        ("windows: [3]", "has windows 0 to 2"),
        ("required: [AAB]", "no asset 'AAB'"),
        ("probabilities: [0.5, 0.5]", "must be 30 numbers"),
        ("threshold: 0.99", "window 0: .*falls apart"),
        ("p: [1,", "not valid YAML"),
        ("a: &a [*a]", "limit"),
        (
            "a0: &a0 [1, 1]\n"
            + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k},' * 9}]\n" for k in range(9)),
            "limit",
        ),
        (
            f"p: {list(range(1, 1001))}\ngamma: {[k / 1000 for k in range(1000)]}",
            "limit is 500,000",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_config_is_refused_with_its_place(tmp_path, line, words):
    with pytest.raises(InputError, match=words):
        plan(tmp_path, BASE + line)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_configs_as_windows_saves_them(tmp_path, encoding):
    text = (BASE + "name: Zürich\nsolver:\n  tolerance: 1e-5\n").replace("\n", "\r\n")
    config = plan(tmp_path, text, encoding).config
    assert (config.name, config.solver.tolerance, config.solver.time_limit) == (
        "Zürich",
        1e-5,
        7200,
    )


def test_tickers_stay_text(tmp_path):
    (tmp_path / "grid.yaml").write_text(BASE + "required: [NO, 0700, TRUE, NA]")
    assert load_config(str(tmp_path / "grid.yaml")).config.required == ["NO", "0700", "TRUE", "NA"]


def test_lists_become_axes_and_beta_counts_only_where_it_matters(tmp_path):
    studies = plan(
        tmp_path, BASE + "risk: [cvar, mad]\nbeta: [0.1, 0.2]\ndistance: [pearson, kendall]"
    ).studies
    assert len(studies) == 6
    assert {(s.risk, s.beta) for s in studies} == {("cvar", 0.1), ("cvar", 0.2), ("mad", None)}


def test_keys_change_with_what_changes_the_answer_and_with_nothing_else(tmp_path):
    def keys(**changes):
        chains = plan_experiment(load_config(str(write_grid(tmp_path, **changes)))).plan.chains()
        return {cell.key for chain in chains for cell in chain}

    before = keys()
    assert keys(solver={"time_limit": 5}, cost=0.01, name="other") == before
    assert keys(p=[3, 4, 5], gamma=[0.2, 0.4, 1]) > before
    for change in (
        {"beta": 0.2},
        {"max_weight": 0.9},
        {"return_floor": "none"},
        {"distance": "kendall"},
    ):
        assert not keys(**change) & before
    frame = prices(names=[f"A{k}" for k in range(12)])
    frame.iloc[45, 0] += 0.01  # only in the last window
    frame.to_csv(tmp_path / "market.csv")
    assert len(keys() & before) == 18


@pytest.mark.parametrize(
    ("name", "windows"),
    [
        ("table1", [24]),
        ("table2", [12]),
        ("table3", [10]),
        ("table4", [9]),
        ("table5", [104]),
        ("table6", [55]),
        ("table7", [45]),
        ("eurostoxx-qrmdata", [11, 50]),
    ],
)
@pytest.mark.slow
def test_presets_have_the_papers_windows(real_data, monkeypatch, name, windows):
    monkeypatch.setenv("LMPS_DATA", str(real_data))
    assert [len(s.windows) for s in plan_experiment(load_config(name)).plan.studies] == windows


def test_every_preset_has_the_papers_limit_and_two_take_the_users_file(tmp_path, monkeypatch):
    papers = presets().keys() - {"sp500-daily"}  # some of its windows would take hours
    assert {load_config(name).config.solver.time_limit for name in papers} == {7200}
    monkeypatch.chdir(tmp_path)
    (tmp_path / "EuroStoxx50.xls").write_text("another file of that name")
    with pytest.raises(InputError, match=r"not the file that sha256 names.*--data"):
        plan_experiment(load_config("table2"))
    prices(729).to_csv(tmp_path / "mine.csv")
    for name, windows in (("table2", 12), ("table6", 52)):
        (study,) = plan_experiment(load_config(name, tmp_path / "mine.csv")).plan.studies
        assert len(study.windows) == windows
