"""`analyze_signal`, against SciPy's and pandas's ranks and against what a strategy sees."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.stats import spearmanr, ttest_1samp

import backtest
import data_loaders
from backtest import BacktestError
from backtest.cli.app import main
from reports.measures import signals
from tests.backtest.markets import random_returns
from tests.reports.reading import Page


def table(values, start="2024-01-01"):
    values = np.asarray(values, float)
    names = [f"A{column}" for column in range(values.shape[1])]
    return pd.DataFrame(values, pd.bdate_range(start, periods=len(values)), names)


def noise(seed, rows=120, assets=12):
    return table(0.01 * np.random.default_rng(seed).standard_normal((rows, assets)))


def planted(strength, rows=400, assets=30):
    """Returns whose mean follows the score of the row before."""
    scores = noise(1, rows, assets)
    return noise(2, rows, assets) + strength * scores.shift(1).fillna(0.0), scores


@pytest.mark.parametrize("lag", [0, 2])
def test_correlations_and_quantiles_are_scipy_s_and_pandas_s(lag):
    returns, scores = noise(0, 50), noise(1, 50)
    scores = scores.mask(noise(2, 50) > 0.012)
    analysis = backtest.analyze_signal(returns, scores, (1, 7), 3, lag=lag)
    for horizon in (1, 7):
        ics, by_quantile = {}, []
        for row in range(len(returns) - lag - horizon):
            score = scores.ffill().iloc[row].dropna()
            later = (1 + returns.iloc[row + 1 + lag :][:horizon]).prod()[score.index] - 1
            ics[returns.index[row]] = spearmanr(score, later).statistic
            by_quantile.append(later.groupby(pd.qcut(score, 3, labels=False)).mean())
        assert analysis.ic[horizon].dropna().to_dict() == pytest.approx(ics, abs=1e-12)
        assert analysis.summary.loc[horizon, "mean_ic"] == pytest.approx(np.mean([*ics.values()]))
        expected = np.mean(by_quantile, axis=0)
        np.testing.assert_allclose(analysis.quantile_returns[horizon], expected, atol=1e-14)


def test_it_sees_what_a_strategy_sees_and_earns_what_it_earns():
    prices = 100 * (1 + noise(0, 90, 8)).cumprod()
    prices.iloc[:20, 0] = prices.iloc[60:, 1] = np.nan
    members = pd.DataFrame(True, prices.index, prices.columns)
    members.iloc[40:70, 2] = False
    data, scores = data_loaders.load(prices, kind="prices"), noise(1, 90, 8).iloc[::5]
    options = {"signal_delay": 3, "universe": members, "delisting_return": -0.4, "window": 1}

    def top_less_bottom(window):
        score = window.signals["s"].iloc[-1].dropna()
        halves = pd.qcut(score, 2, labels=False)
        return (halves == 1) / (halves == 1).sum() - (halves == 0) / (halves == 0).sum()

    options["trade_from"] = "2024-01-15"
    run = backtest.run(data, top_less_bottom, signals={"s": scores}, **options)
    row = backtest.analyze_signal(data, {"s": scores}, [1], 2, **options).summary.loc[1]
    assert row["spread"] == pytest.approx(run.returns.iloc[:, 0].mean(), abs=1e-14)
    assert row["turnover"] == pytest.approx(run.traded.iloc[1:, 0].mean(), abs=1e-12)


def test_an_asset_that_is_halted_when_the_order_trades_is_not_counted():
    prices = 100 * (1 + noise(0, 40, 4)).cumprod()
    prices.iloc[10:25, 0] = np.nan
    data = data_loaders.load(prices, kind="prices")
    whole = backtest.analyze_signal(data, noise(1, 40, 4), [1], 2, lag=1).ic
    others = backtest.analyze_signal(data.returns.iloc[:, 1:], noise(1, 40, 4), [1], 2, lag=1).ic
    pd.testing.assert_frame_equal(whole.loc[prices.index[9:24]], others.loc[prices.index[9:24]])


def test_overlapping_correlations_are_not_counted_as_independent():
    test = signals.tested_mean(np.repeat([0.10, -0.05, 0.08, -0.01], 5), overlap=5)
    assert test.mean == pytest.approx(0.03)
    assert 0 < test.t < 1.96
    assert test.low < 0 < test.high


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_tied_scores_never_favour_a_column(order):
    returns = table([[0] * 4, [0.04, 0.02, -0.02, -0.04], [0.01, 0.02, 0.03, 0.04]]).iloc[:, order]
    scores = table([[1, 1, 1, 1], [0, 0, 0, 1]]).iloc[:, order]
    first = backtest.analyze_signal(returns.head(2), scores, [1], 2)
    assert first.summary.loc[1, "spread"] == pytest.approx(0, abs=1e-17)
    both = backtest.analyze_signal(returns, scores, [1], 2)
    assert both.ic[1].isna().tolist() == [True, False]
    assert both.summary.loc[1, "mean_ic"] == pytest.approx(0.77460, abs=1e-5)


def test_slow_noise_is_called_significant_about_once_in_twenty():
    found = []
    for seed in range(200):
        returns = noise(seed, 500, 10).to_numpy()
        ranking = signals.Ranking(noise(1000 + seed, 500, 10).ewm(alpha=0.01).mean().to_numpy())
        series = [
            signals.rank_correlations(ranking, signals.compounded(returns, h)) for h in (1, 21)
        ]
        tests = [signals.tested_mean(ic, h) for ic, h in zip(series, (1, 21), strict=True)]
        p_values = np.array([test.p_value for test in tests])
        overall = signals.p_value_of_best(p_values, np.column_stack(series), 21)
        found.append([*(abs(test.t) > 1.96 for test in tests), overall < 0.05])
    assert all(0.02 <= share <= 0.09 for share in np.mean(found, axis=0))


@pytest.mark.parametrize(
    ("strength", "words"),
    [(0.0, "no evidence"), (0.08, "higher scores did better"), (-0.08, "lower scores did better")],
)
def test_the_verdict_is_in_plain_words(strength, words):
    assert words in " ".join(repr(backtest.analyze_signal(*planted(strength))).split())


def test_tomorrow_s_returns_are_called_look_ahead():
    returns = noise(0)
    analysis = backtest.analyze_signal(returns, returns.shift(-1))
    assert "look-ahead" in repr(analysis)
    assert "did better" not in repr(analysis)


def test_a_schedule_gives_fewer_decisions_with_the_same_correlations():
    returns, scores = planted(0.08)
    daily = backtest.analyze_signal(returns, scores).ic
    monthly = backtest.analyze_signal(returns, scores, rebalance="monthly").ic
    assert list(monthly.index[1:3].strftime("%m-%d")) == ["01-31", "02-29"]
    pd.testing.assert_frame_equal(monthly, daily.loc[monthly.index])


def test_sectors_and_years_reach_the_workbook(tmp_path):
    returns, scores = planted(0.08)
    sectors = dict.fromkeys(returns.columns[:10].str.lower(), "=Oil") | {"*": "Rest"}
    path = backtest.analyze_signal(returns, scores, sectors=sectors).report(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(path)
    [oil] = [row for row in book["Sectors"].rows if row[0].value == "=Oil"]
    alone = backtest.analyze_signal(returns.iloc[:, :10], scores.iloc[:, :10]).summary["mean_ic"]
    assert [cell.value for cell in oil[1:]] == pytest.approx(list(alone))
    assert oil[0].data_type == "s"
    assert {"Years", "Decay", "Coverage"} <= set(book.sheetnames)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"horizons": [0]}, "at least 1"),
        ({"horizons": range(1, 10**12)}, "at most 8"),
        ({"horizons": [10**9]}, "too few for a horizon"),
        ({"quantiles": 10**9}, "at most 25"),
        ({"cost_bps": 10}, "cost_bps has no effect"),
        ({"max_missing": 0.5}, "Give a window"),
        ({"signal": noise(1)["A0"].rename("CPI")}, "score for each asset"),
        ({"signal": noise(1)[["A0"]]}, "nothing to rank"),
    ],
)
def test_what_cannot_be_analysed_is_refused(options, words):
    with pytest.raises(BacktestError, match=words):
        backtest.analyze_signal(noise(0), **{"signal": noise(1), **options})


def test_the_command_reads_files_and_a_run_s_config(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    returns, scores = planted(0.08)
    returns.to_csv("returns.csv")
    scores.to_csv("scores.csv")
    (tmp_path / "run.toml").write_text(
        'data = "returns.csv"\nkind = "returns"\ncost_bps = 5\nhorizons = [1, 2]\n'
        'strategies = ["equal-weight"]\nbenchmark = "equal-weight"\n'
        '[signals]\n"<b>" = "scores.csv"\nother = "none.csv"\n[signal_delay]\nother = 9\n'
    )
    with pytest.raises(SystemExit, match="^0$"):
        main(["signal", "--config", "run.toml", "--name", "<b>", "--out", "s.html"])
    expected = backtest.analyze_signal(returns, {"<b>": scores}, (1, 2))
    assert capsys.readouterr().out.strip() == repr(expected)
    page = Page((tmp_path / "s.html").read_text("utf-8"))
    assert "Signal: <b>" in page.text
    assert "higher scores did better" in page.text


def test_a_signal_that_the_lag_makes_old_is_no_look_ahead():
    returns = random_returns(200, 8)
    tomorrow = returns.shift(-1)
    assert "is look-ahead" in repr(backtest.analyze_signal(returns, tomorrow))
    assert "is look-ahead" not in repr(backtest.analyze_signal(returns, tomorrow, lag=1))


def test_waves_that_are_small_by_chance_do_not_make_a_mean_significant():
    series = 0.02 + 0.1 * np.tile([1, -1, -1, 1], 9)  # none of it is slow
    plain = ttest_1samp(series, 0)
    test = signals.tested_mean(series, overlap=5)
    assert test.p_value == pytest.approx(plain.pvalue) and test.t < plain.statistic
    assert (test.low, test.high) == pytest.approx(plain.confidence_interval())


def test_a_record_too_short_to_show_that_horizons_agree_counts_each_as_a_test():
    series = np.random.default_rng(0).normal(size=(100, 3))
    p_value = signals.p_value_of_best(np.array([0.03, 0.5, 0.5]), series, overlap=21)
    assert p_value == pytest.approx(1 - 0.97**3)
