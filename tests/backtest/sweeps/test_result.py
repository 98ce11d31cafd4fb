import functools
import gc
import json
import logging
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import backtest
from backtest import BacktestError
from backtest.sweeps import store
from data_loaders.common.notices import caution, tell
from tests.backtest.markets import dated, random_returns
from tests.backtest.sweeps.samples import FILE, assert_same_returns, one_asset, tilt

RETURNS = random_returns(120, 5, ragged=True)
GRID = {"power": [1, 4], "window": [20, 35], "rebalance": ["daily", 7], "lag": [0, 2]}


@pytest.fixture(scope="module")
def result():
    return backtest.sweep(RETURNS, tilt, GRID, cost_bps=10, risk_free=0.03)


def test_a_cell_is_a_run_that_starts_on_the_common_date(result):
    assert result.returns.index.equals(RETURNS.index[37:])
    for label, cell in result.grid.iterrows():
        alone = backtest.run(
            RETURNS.iloc[37 - cell["window"] - cell["lag"] :],
            {label: functools.partial(tilt, power=cell["power"])},
            cost_bps=10,
            risk_free=0.03,
            **cell.drop("power"),
        )
        np.testing.assert_allclose(result.returns[label], alone.returns[label], rtol=0, atol=1e-15)
        assert_frame_equal(result.weights[label], alone.weights[label], check_freq=False)
        measured = result.metrics.loc[[label], alone.metrics.columns]
        assert_frame_equal(measured, alone.metrics, rtol=1e-10)


def test_the_folder_is_an_ordinary_run_with_the_grid_in_its_metrics(result, tmp_path):
    loaded = backtest.load(result.save(tmp_path / "run"))
    metrics = pd.read_csv(tmp_path / "run/metrics.csv")
    assert list(metrics)[:6] == ["strategy", *GRID, "mean"]
    assert metrics.loc[7, list(GRID)].tolist() == [1, 35, "7", 2]
    assert len(list((tmp_path / "run/weights").iterdir())) == 16
    for each in (loaded, backtest.load(loaded.save(tmp_path / "copy"))):
        assert each.record == result.record
        assert repr(each) == repr(result)
        assert_frame_equal(each.metrics, result.metrics, check_exact=True)
        assert_frame_equal(each.selection, result.selection, check_exact=True, check_freq=False)
        assert_frame_equal(each.weights[each.best], result.weights[result.best], check_exact=True)


def test_a_key_named_like_a_metric_replaces_none():
    def target(window, volatility: float = 0.1):
        return tilt(window, cash=volatility)

    metrics = backtest.sweep(RETURNS, target, {"volatility": [0.5]}, window=20).metrics
    assert metrics["grid.volatility"].item() == 0.5
    assert metrics["volatility"].item() < 0.05


def test_a_failing_cell_is_reported_and_the_others_finish(tmp_path, caplog):
    result = backtest.sweep(RETURNS, tilt, {"power": [1, -1, 2]}, window=20)
    assert list(result.returns) == ["tilt power=1", "tilt power=2"]
    assert "no negative power" in result.failures["tilt power=-1"]
    assert "tilt power=-1" in caplog.text
    assert "1 of 3 cells failed" in repr(result)
    failures = pd.read_csv(result.save(tmp_path / "run") / "failures.csv")
    assert failures["power"].tolist() == [-1]


def test_a_sweep_in_which_all_fail_is_an_error():
    with pytest.raises(BacktestError, match="Every cell failed.*beta must be above 0"):
        backtest.sweep(RETURNS, "ubsr", {"beta": [-1, -2]}, window=20)


def test_a_strategy_s_warning_is_given_once(caplog):
    def warner(window, power: float = 1):
        logging.getLogger("strategies").warning("Look out.")
        return tilt(window, power)

    result = backtest.sweep(random_returns(30, 4), warner, {"power": [1, 2, 3]}, window=20)
    assert caplog.messages == ["In 3 cells: Look out."]
    assert "Look out." in repr(result)


def test_a_sweep_keeps_the_cautions_that_a_run_keeps():
    def wary(window, power: float = 1):
        tell(logging.getLogger("strategies"), caution("Look out."))
        return tilt(window, power)

    returns, options = random_returns(30, 4), {"window": 20, "cost_bps": 0.001}
    on_units, _ = backtest.run(returns, wary, **options).record["cautions"]
    swept = backtest.sweep(returns, wary, {"power": [1, 2]}, **options).record
    assert "0.001 basis points" in on_units
    assert swept["cautions"] == swept["notes"] == [on_units, "In 2 cells: Look out."]


def test_events_are_all_counted_though_few_are_kept(monkeypatch):
    monkeypatch.setattr(store, "MOST_EVENTS", 2)
    result = backtest.sweep(RETURNS, tilt, {"power": [1]}, window=20)
    counts = backtest.run(RETURNS, tilt, window=20).events["kind"].value_counts()
    assert result.record["sweep"]["cells"][0]["events"] == counts.to_dict()
    assert result.events["kind"].value_counts().max() == 2 < counts.max()


def test_the_benchmark_may_be_a_cell_or_a_column():
    strategies, grid = [tilt, "equal-weight"], {"power": [1, 2]}
    result = backtest.sweep(RETURNS, strategies, grid, window=20)
    assert result.metrics.at["equal-weight", "benchmark_beta"] == pytest.approx(1)
    result = backtest.sweep(RETURNS, strategies, grid, window=20, benchmark="A")
    assert result.benchmark.equals(RETURNS["A"].iloc[20:])


def test_temporary_cells_go_with_the_result(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    weights = backtest.sweep(RETURNS, tilt, {"power": [1]}, window=20).weights
    gc.collect()
    assert len(weights["tilt power=1"]) == 100
    del weights
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_memory_does_not_grow_with_the_cells_weights(tmp_path):
    returns = dated(np.random.default_rng(0).normal(0, 0.01, (62, 400)))

    def peak(cells):
        tracemalloc.start()
        grid = {"power": np.linspace(0, 1, cells)}
        backtest.sweep(returns, tilt, grid, window=2).save(tmp_path / str(cells))
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(1)
    one_table = 60 * 400 * 8
    assert peak(24) - peak(4) < 0.25 * 20 * one_table


def noise_sweep(seed, edge=0.0):
    values = np.random.default_rng(seed).normal(0, 0.01, (301, 8))
    values[:, 5] += edge
    grid = {"column": range(8)}
    return backtest.sweep(dated(values), one_asset, grid, window=1, rebalance="yearly")


def test_a_sweep_over_noise_finds_nothing():
    found = [noise_sweep(seed).statistics for seed in range(25)]
    # One sweep's probability has a deviation of about 0.2, so the mean of 25 has 0.04.
    assert np.mean([each["overfitting_probability"] for each in found]) == pytest.approx(
        0.5, abs=0.1
    )
    assert not any(each["significant"] for each in found)


def test_a_sweep_finds_a_planted_edge():
    result = noise_sweep(0, edge=0.005)
    assert result.best == "one_asset column=5"
    assert result.statistics["significant"]
    assert result.statistics["overfitting_probability"] < 0.01
    assert set(result.selection["cell"]) == {result.best}
    assert result.statistics["best_sharpe"] == pytest.approx(result.metrics["annual_sharpe"].max())


def test_the_command_equals_its_twin_and_can_be_repeated(cli, plugin):
    grid = ("--grid", "power=1:3", "--grid", "rebalance=daily,weekly")
    first = cli("sweep", *FILE, "-s", "tilted.py:power=9", *grid, "--out", "one")
    assert first.code == 0
    assert "probability of overfitting" in first.out
    assert sorted(path.name for path in Path().iterdir()) == ["one", "returns.csv", "tilted.py"]
    data = random_returns(60, 4)
    twin = backtest.sweep(
        data, plugin, {"power": [1, 2, 3], "rebalance": ["daily", "weekly"]}, window=20
    )
    np.testing.assert_allclose(backtest.load("one").returns, twin.returns, rtol=0, atol=1e-12)

    assert cli("sweep", "--config", "one", "--out", "two", "--report", "none").code == 0
    assert_same_returns(backtest.load("one"), backtest.load("two"))
    assert cli("report", "two").out == first.out
    assert "The leaders" in Path("two/report.html").read_text("utf-8")
    twin.save("three")
    assert cli("sweep", "--config", "three", "--out", "four", "--report", "none").code == 0
    assert_same_returns(backtest.load("three"), backtest.load("four"))


def test_a_config_file_has_a_grid_table(cli, plugin):
    Path("sweep.toml").write_text(
        'data = "returns.csv"\nkind = "returns"\nstrategies = ["tilted.py"]\nreport = "none"\n'
        'select_every = 5\n[grid]\npower = [1, 2]\nwindow = [10, "expanding"]\n'
    )
    assert cli("sweep", "--config", "sweep.toml", "--grid", "window=15", "--out", "run").code == 0
    config = json.loads(Path("run/run.json").read_text())["config"]
    assert (config["grid"], config["select_every"]) == ({"power": [1, 2], "window": "15"}, 5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--grid", "lag=1"], "with -s"),
        (["-s", "ubsr"], "needs a grid"),
        (["-s", "ubsr", "--grid", "beta=1", "alpha=0,1"], "write --grid alpha=0,1"),
        (["-s", "ubsr", "--grid", "window=10,60"], "at least 61"),
        (["-s", "ubsr", "--grid", "beta=1", "--jobs", "0"], "--jobs"),
        (["-s", "ubsr", "--grid", "beta=1", "--scheduler", " "], "must be an address"),
        (
            ["-s", "ubsr", "--grid", "beta=1", "--jobs", "2", "--scheduler", "127.0.0.1:1"],
            "not both",
        ),
        (["-s", "ubsr", "--grid", "beta=1", "--select-after", "40"], "leaves nothing"),
        (["-s", "ubsr", "--grid", "beta=1", "--select-every", "often"], "--select-every"),
        (["-s", "ubsr", "--grid", "beta=1", "--out", "a", "--cache", "a/b"], "inside --out"),
        (["-s", "equal-weight", "--grid", "lag=1", "--cache", "returns.csv"], "Cannot keep"),
    ],
)
def test_a_mistake_exits_2_and_leaves_nothing(cli, arguments, message):
    outcome = cli("sweep", *FILE, *arguments)
    assert outcome.code == 2
    assert message in outcome.err
    assert [path.name for path in Path().iterdir()] == ["returns.csv"]
