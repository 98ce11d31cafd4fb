import dataclasses

import numpy as np
import pytest

import backtest
import solvers
from backtest import BacktestError
from backtest.api.run import labelled
from backtest.settings import Settings
from backtest.sweeps.grid import written_grid
from backtest.sweeps.plan import Design
from strategies import StrategyError
from tests.backtest.markets import random_returns
from tests.backtest.sweeps.samples import tilt


def cells(strategies, grid, **options):
    return Design.of(labelled(strategies), grid, Settings(**options)).cells


def from_flags(*flags):
    return cells("ubsr:beta=1,alpha=0.5", written_grid({}, flags))


def test_labels_name_the_values_and_drop_what_the_grid_replaces():
    found = from_flags("beta=5,10.5", "window=60,expanding", "cost-bps=5")
    assert [cell.label for cell in found] == [
        f"ubsr alpha=0.5 beta={beta} window={window} cost_bps=5"
        for beta in (5, 10.5)
        for window in (60, "expanding")
    ]
    assert (found[0].settings.window, found[0].settings.cost_bps) == (60, 5)


def test_a_range_includes_its_end_and_has_no_rounding_error():
    assert written_grid({}, ["alpha=0:0.3:0.1,0.9", "window=98:100"]) == {
        "alpha": ["0", "0.1", "0.2", "0.3", "0.9"],
        "window": ["98", "99", "100"],
    }


def test_flags_add_to_a_table_and_replace_its_keys():
    table = {"cost-bps": [1, 2], "engine": {"lag": [0, 1]}, "beta": "5:15:5"}
    assert written_grid(table, ["cost_bps=3"]) == {
        "cost_bps": ["3"],
        "engine.lag": [0, 1],
        "beta": ["5", "10", "15"],
    }


def test_each_strategy_gets_the_keys_that_it_takes():
    found = cells(["ubsr", "equal-weight"], {"beta": [5, 10], "lag": [0]})
    assert [cell.values for cell in found] == [
        {"spec": "ubsr", "beta": 5, "lag": 0},
        {"spec": "ubsr", "beta": 10, "lag": 0},
        {"spec": "equal-weight", "lag": 0},
    ]


def test_min_window_is_for_the_expanding_cells_alone():
    found = cells(tilt, {"window": [30, "expanding"]}, window="expanding", min_window=40)
    assert [cell.settings.first_window for cell in found] == [30, 40]


def test_objects_of_one_type_are_told_apart():
    found = cells("ubsr", {"loss": [solvers.Exponential(5), solvers.Exponential(9)]})
    labels = ["ubsr loss=Exponential(beta=5.0)#1", "ubsr loss=Exponential(beta=9.0)#2"]
    assert [cell.label for cell in found] == labels


def test_a_key_of_both_strategy_and_engine_must_say_which():
    def lagged(window, lag: int = 0): ...

    with pytest.raises(BacktestError, match="strategy.lag or engine.lag"):
        cells(lagged, {"lag": [1]})
    (cell,) = cells(lagged, {"strategy.lag": [1], "engine.lag": [2]})
    assert (cell.parameters, cell.settings.lag) == ({"lag": 1}, 2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "needs a grid"),
        (["beta"], "takes KEY=V1,V2"),
        (["beta="], "no values"),
        (["bta=1"], "Did you mean 'beta'"),
        (["beta=x"], "beta must be a number"),
        (["beta=5,5.0"], "beta=5 twice"),
        (["beta=1", "beta=2"], "beta twice"),
        (["beta=1,2,alpha=0.1"], "a --grid of its own"),
        (["beta=9:1"], "must rise"),
        (["beta=0:1:1e-99"], "larger steps"),
        (["beta=1:1000", "alpha=0:1:0.001"], "fewer values"),
        (["window=0"], "at least 1"),
        (["start=2020,2021"], "all cells share it"),
        (["label=a,b"], "no parameter"),
    ],
)
def test_mistakes_are_named_before_any_work(flags, message):
    with pytest.raises((BacktestError, StrategyError), match=message):
        from_flags(*flags)


@pytest.mark.parametrize("values", [5, "abc", {"a": 1}])
def test_python_values_come_in_a_list(values):
    with pytest.raises(BacktestError, match="list of values"):
        cells("ubsr", {"beta": values})


@dataclasses.dataclass
class Record:
    power: float = 1.0
    cash: float = 0.0

    def weights(self, window):
        return tilt(window, self.power, self.cash)


@pytest.mark.parametrize("strategy", [tilt, Record, Record(power=9)])
def test_functions_classes_and_dataclass_objects_can_be_varied(strategy):
    returns = random_returns(40, 3)
    result = backtest.sweep(returns, {"mine": strategy}, {"power": np.arange(2)}, window=20)
    alone = backtest.run(returns, {"mine power=1": tilt}, window=20)
    assert list(result.returns) == ["mine power=0", "mine power=1"]
    assert result.returns["mine power=1"].equals(alone.returns["mine power=1"])


def test_text_from_python_stays_text():
    seen = []

    def ticker(window, name=None):
        seen.append(name)
        return window.holdings

    backtest.sweep(random_returns(21, 3), ticker, {"name": ["10", 20]}, window=20)
    assert seen == ["10", 20]
