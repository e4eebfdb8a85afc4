"""Each declared setting is shown and taken everywhere, and something acts on it."""

import inspect
import sys
from dataclasses import dataclass

import pytest
import typer

import lmps
from grid.cli.main import app
from grid.config.loading import load_config
from grid.config.planning import plan_experiment
from grid.config.schema import Config, Dataset, Solver
from lmps.settings.backtest import BacktestSettings
from lmps.settings.declaring import Declared, declare, declared_in
from lmps.settings.model import ModelSettings, Target
from lmps.settings.orders import OrderSettings
from lmps.settings.reading import Rate, ReadOptions, SideData
from lmps.settings.solver import SolverOptions
from lmps.settings.values import FLAG
from tests.markets import prices
from tests.processes import write_grid

SOLVING = declared_in(ModelSettings, SolverOptions)
READING = declared_in(ReadOptions, SideData)
# These only check or pass on a setting, which does not count as acting on it.
PASSING_ON = ("lmps.settings.", "dataclasses", "lmps.selection.idle_settings", "lmps.solver.log")


@pytest.mark.parametrize(
    ("function", "settings"),
    [
        (lmps.select, SOLVING | declared_in(Target, OrderSettings)),
        (lmps.chain, SOLVING),
        (lmps.frontier, SOLVING),
        (lmps.run_backtest, SOLVING | declared_in(Target, BacktestSettings)),
        (lmps.UnifiedPortfolio.__init__, SOLVING),
        (lmps.read_market, READING),
    ],
)
def test_signatures_and_help_show_every_setting(function, settings):
    parameters, text = inspect.signature(function).parameters, " ".join(function.__doc__.split())
    for name, setting in settings.items():
        assert parameters[name].default in (setting.default, inspect.Parameter.empty)
        assert f"{name}: {setting.help}" in text


def test_the_commands_and_the_config_take_every_setting():
    commands = typer.main.get_command(app).commands
    for command in ("solve", "frontier", "export"):
        assert {option.name for option in commands[command].params} >= {*SOLVING, *READING}
    keys = {*Config.model_fields, *Dataset.model_fields, *Solver.model_fields}
    assert keys >= {*SOLVING, *READING, *declared_in(Target, BacktestSettings)}


def unused(monkeypatch, groups, work):
    """The settings of these groups that no code reads during the work."""
    left = set(declared_in(*groups))

    def spy(self, name):
        caller = sys._getframe(1)
        if not caller.f_globals["__name__"].startswith(PASSING_ON):
            left.discard(name)
        return object.__getattribute__(self, name)

    monkeypatch.setattr(Declared, "__getattribute__", spy)
    work()
    return left


def test_something_acts_on_every_setting(tmp_path, monkeypatch):
    prices().to_csv(tmp_path / "p.csv")

    def work():
        market = lmps.read_market(tmp_path / "p.csv", frequency="weekly")
        lmps.read_market(prices().replace(prices().iloc[5, 0], 0.0), non_positive="missing")
        lmps.read_market(prices().to_numpy(), first_date="2020-01-03", spacing="weekly")
        lmps.run_backtest(market, 3, in_sample=40, holding=10, turnover_limit=1, tolerance=1e-5)
        lmps.select(market, 3, formulation="paper", log=True)
        lmps.select(market, 3, 0, risk="volatility", covariance="pca", factors=2)

    groups = ModelSettings, SolverOptions, BacktestSettings, ReadOptions, SideData, OrderSettings
    assert unused(monkeypatch, groups, work) == set()


def test_a_setting_that_is_only_declared_is_noticed(monkeypatch):
    @dataclass(frozen=True)
    class Idle(Declared):
        used: bool = declare(False, FLAG, "Is read.")
        forgotten: bool = declare(False, FLAG, "Is only checked.")

    assert unused(monkeypatch, [Idle], lambda: Idle().used) == {"forgotten"}


def test_the_estimator_and_a_grid_pass_every_setting_on(tmp_path, monkeypatch):
    given = {}
    monkeypatch.setattr("lmps.selection.estimator.select", lambda _, **s: given.update(s) or 1 / 0)
    with pytest.raises(ZeroDivisionError):
        lmps.UnifiedPortfolio(beta=0.1, turnover_limit=0.5).fit(prices().pct_change()[1:])
    assert given.keys() == {*SOLVING, *Target.declared(), *Rate.declared()}

    def keys(**changes):
        plan = plan_experiment(load_config(str(write_grid(tmp_path, **changes)))).plan
        return {cell.key for chain in plan.chains() for cell in chain}

    assert keys(solver={"seed": 0}) == keys()
    assert not keys(solver={"seed": 1}) & keys()
