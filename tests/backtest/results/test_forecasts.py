"""A run's forecasts of risk: of what was held, from earlier rows, and the same once saved."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import backtest
from data_loaders.common.risk_forecast import forecast
from tests.backtest.markets import dated, fixed, random_returns
from tests.reports.reading import Page

RAGGED = random_returns(400, 4, ragged=True)


def long_short(window):
    scores = window.values[-5:].sum(axis=0)
    return 0.8 * np.sign(scores - np.median(scores)) / len(scores) + 0.1


def ragged_run(returns=RAGGED, **options):
    specs = {"mine": long_short, "equal": "equal-weight"}
    usual = {"window": 30, "max_missing": 0.3, "lag": 1, "delisting_return": -0.3}
    return backtest.run(returns, specs, **usual | {"risk_free": 0.03} | options)


def text_of(result, folder):
    return Page(result.report(folder / "report.html").read_text("utf-8")).text


@pytest.mark.parametrize("row", [31, 100, 140, 300])
def test_no_return_on_or_after_a_date_changes_its_forecast(row):
    rates = pd.Series(1e-4, RAGGED.index)
    changed, other_rates = RAGGED.copy(), rates.copy()
    changed.iloc[row:] = 0.01 - 2 * changed.iloc[row:]
    other_rates.iloc[row:] = 3e-4
    one, other = ragged_run(risk_free=rates), ragged_run(changed, risk_free=other_rates)
    date, later = RAGGED.index[row : row + 2]
    for label, table in one.risk_forecasts.items():
        altered = other.risk_forecasts[label]
        assert_frame_equal(table.loc[:date], altered.loc[:date], check_exact=True)
        assert table.at[date, "volatility"] > 0
        assert table.at[later, "volatility"] != altered.at[later, "volatility"]


@pytest.mark.parametrize("share", [1, 0.5, 0.1])
def test_the_forecast_is_of_the_share_of_an_optimiser_s_answer_that_is_held(share):
    class Scaled:
        inner = backtest.strategy("ubsr")

        def weights(self, window):
            return share * window.ask(self.inner)

    result = backtest.run(dated({"AAA": [0.02, -0.02] * 30}), {"k": Scaled()}, window=20)
    forecasts = result.risk_forecasts["k"]
    # A loss counts for more than a gain, so the variance swings about the true one by a twentieth.
    decay = 0.5 ** (1 / 3)
    swings = 1 + 0.85 * 0.5 * (1 - decay) / (1 + decay) * np.tile([1, -1], 20)
    np.testing.assert_allclose(forecasts["volatility"], 0.02 * share * swings**0.5, rtol=0.002)
    exact = np.log(np.cosh(10 * 0.02 * share)) / 10
    np.testing.assert_allclose(forecasts["ubsr"], exact * swings, rtol=0.01)


def test_the_forecast_is_of_what_a_band_keeps_and_not_of_the_target():
    returns = dated({"AAA": [0.001, -0.001] * 10 + [0.02, -0.02] * 30, "BBB": [0.01, -0.01] * 40})
    result = backtest.run(returns, {"kept": "ubsr:band=1"}, window=20)
    assert result.weights["kept"]["AAA"].min() > 0.999
    later = result.risk_forecasts["kept"].iloc[20:]
    np.testing.assert_allclose(later["volatility"], 0.02, rtol=0.1)
    # The surprise of the twentyfold jump stays on record, and adds up to a fifth to the variance.
    assert (later["ubsr"] / (np.log(np.cosh(0.2)) / 10)).between(0.95, 1.25).all()


def test_cash_has_no_risk_and_its_rows_are_not_tested():
    returns = random_returns(200, 1)

    def late(window):
        return [float(window.date >= returns.index[99])]

    result = backtest.run(returns, {"late": late}, window=20, risk_free=0.05)
    forecasts, rate = result.risk_forecasts["late"], result.risk_free.iloc[0]
    np.testing.assert_allclose(forecasts.iloc[1:80], [[0, *[-rate] * 4]] * 79)
    expected = forecast(returns.to_numpy()[:100], np.ones(1))
    assert forecasts.iloc[80].to_dict() == pytest.approx(expected)
    losses = -result.gross_returns["late"].iloc[80:]
    breaches = (losses > forecasts["var_95"].iloc[80:]).sum()
    assert result.risk_tests.loc["late", ["rows", "breaches_95"]].tolist() == [100, breaches]


def test_a_listing_within_the_run_is_forecast_from_its_own_rows_alone():
    returns = random_returns(300, 2)
    returns.iloc[:200, 1] = np.nan
    result = backtest.run(
        returns, {"new": lambda w: {"B": 1} if "B" in w.assets else {}}, window=20
    )
    first = result.weights["new"]["B"].idxmax()
    expected = forecast(returns.loc[:first, ["B"]].dropna().to_numpy()[:-1], np.ones(1))
    assert result.risk_forecasts["new"].loc[first].to_dict() == pytest.approx(expected, nan_ok=True)


def test_without_a_window_the_first_months_are_blank_and_the_report_says_why(tmp_path):
    returns = dated(3 * random_returns(120, 2).to_numpy(), "ME").set_axis(["A", "B"], axis=1)
    result = backtest.run(returns, {"mix": fixed(0.6, 0.4)}, window=1)
    assert result.risk_forecasts["mix"].isna().sum().tolist() == [11, 18, 98, 18, 11]
    assert "too short for some figures on 98 months" in text_of(result, tmp_path)


def test_a_saved_run_gives_the_same_forecasts_however_often_it_is_saved(tmp_path):
    result = ragged_run(trade_from=RAGGED.index[60])
    again = backtest.load(backtest.load(result.save(tmp_path / "a")).save(tmp_path / "b"))
    for label, table in result.risk_forecasts.items():
        assert_frame_equal(again.risk_forecasts[label], table, check_exact=True, check_freq=False)
    assert_frame_equal(again.risk_tests, result.risk_tests, check_exact=True)


def test_a_saved_comparison_keeps_the_forecasts_of_its_runs(tmp_path):
    runs = {str(rows): backtest.run(RAGGED[:90], "equal-weight", window=rows) for rows in (20, 40)}
    saved = backtest.load(backtest.compare(runs).save(tmp_path / "both"))
    for kept, run in zip(saved.risk_forecasts.values(), runs.values(), strict=True):
        np.testing.assert_array_equal(kept, run.risk_forecasts["equal-weight"][-50:])


def test_a_sweep_s_cell_has_the_forecasts_of_the_same_run(tmp_path):
    options = {"window": 30, "max_missing": 0.3}
    grid = {"delisting_return": [0, -0.3]}
    sweep = backtest.sweep(RAGGED, "equal-weight", grid, jobs=1, **options)
    run = backtest.run(RAGGED, "equal-weight", delisting_return=-0.3, **options)
    folder = sweep.save(tmp_path / "sweep")
    for each in (sweep, backtest.load(folder)):
        _, cell = each.risk_forecasts.values()
        np.testing.assert_allclose(cell, run.risk_forecasts["equal-weight"], rtol=1e-9)


def without(folder, *names):
    """The run in a folder as a release that did not write these files would have saved it."""
    record = json.loads((folder / "run.json").read_text("utf-8"))
    for name in names:
        (folder / name).unlink()
        del record["files"][name]
    (folder / "run.json").write_text(json.dumps(record), "utf-8")
    return backtest.load(folder)


def test_an_older_run_gets_what_its_tables_allow_and_says_what_is_missing(tmp_path):
    result = backtest.run(random_returns(400, 3), {"mix": fixed(0.5, 0.2, 0)}, window=100)
    full, folder = result.risk_forecasts["mix"], result.save(tmp_path / "run")

    with_data = without(folder, "earlier_returns.csv")
    np.testing.assert_array_equal(with_data.risk_forecasts["mix"], full)
    assert "repeat the run" not in text_of(with_data, tmp_path)

    for name, words in (("data.csv", "start late"), ("asset_returns.csv", "own past returns")):
        older = without(folder, name)
        volatility = older.risk_forecasts["mix"]["volatility"]
        assert volatility.isna().sum() == 12
        np.testing.assert_allclose(volatility.iloc[-50:], full["volatility"].iloc[-50:], rtol=0.1)
        assert words in text_of(older, tmp_path)


def test_a_short_run_of_the_first_release_has_blank_forecasts_and_says_why(tmp_path):
    saved = Path(__file__).parents[1] / "format_1" / "run"
    result = backtest.load(shutil.copytree(saved, tmp_path / "run"))
    assert list(result.risk_tests.index) == list(result.returns)
    assert all(table.isna().all(axis=None) for table in result.risk_forecasts.values())
    assert "History is too short" in text_of(result, tmp_path)
