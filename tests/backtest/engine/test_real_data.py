"""Faults of real tables that concern data, benchmarks, rates and calendars.

Each case runs from a file and from a DataFrame, and each remedy that a message names is tried.
"""

import functools

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import BacktestError
from data_loaders import DataError, load
from tests.backtest.engine.routes import by_every_route, cautions, noise, total, walk
from tests.backtest.markets import recorder

DAYS = pd.bdate_range("2021-01-04", periods=300)
EVERY_DAY = pd.date_range("2021-01-04", periods=200)
MONTH_ENDS = pd.date_range("2018-01-31", periods=48, freq="ME")
LAST_WEEKDAYS = pd.date_range("2018-01-31", periods=48, freq="BME")


@pytest.fixture
def run(tmp_path):
    return functools.partial(by_every_route, tmp_path)


def funds_and_bitcoin():
    prices = walk(EVERY_DAY, ["Stocks", "Bonds", "Bitcoin"])
    prices.loc[prices.index.day_of_week > 4, ["Stocks", "Bonds"]] = np.nan
    return prices


def two_markets():
    prices = walk(DAYS, ["US", "Japan"])
    prices.iloc[10::28, 0] = np.nan
    prices.iloc[5::15, 1] = np.nan
    return prices


def test_the_advice_for_a_table_of_prices_keeps_the_move_across_a_gap(run):
    prices = pd.DataFrame({"A": [100] * 12 + [np.nan, 80, 80], "B": 100.0}, DAYS[:15])
    with pytest.raises(BacktestError, match=r"load\(prices, kind='prices'\)"):
        backtest.run(prices, "equal-weight", window=2)
    assert total(run(prices, "prices", window=2)) == pytest.approx(-0.1)
    lossy = run(prices.pct_change(fill_method=None), "returns", window=2)
    assert "A (from 2021-01-20). If so" in cautions(lossy)


@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_two_funds_and_bitcoin_get_a_third_each_and_show_their_true_means(kind, run):
    prices = funds_and_bitcoin()
    table = prices if kind == "prices" else prices / prices.ffill().shift() - 1
    strategy, windows = recorder()
    result = run(table, kind, strategy, window=28, rebalance=7, trade_from="2021-02-09")
    np.testing.assert_allclose(result.weights["it"].iloc[::7], 1 / 3)
    assert not cautions(result)
    last, filled = windows[-1], prices.ffill()
    growth = filled.loc[last.date] / filled.loc[last.date - pd.Timedelta(days=28)]
    np.testing.assert_allclose((1 + last.returns).prod(), growth)


def test_mondays_that_pct_change_lost_are_named(run):
    returns = funds_and_bitcoin().pct_change(fill_method=None)
    found = cautions(run(returns, "returns", window=28))
    assert "any Monday from 2021-01-11 to 2021-07-19: Stocks, Bonds" in found
    assert "No asset has a return on any Monday" in cautions(
        run(returns.dropna(), "returns", window=9)
    )


def test_a_stock_with_many_holidays_is_always_held(run):
    result = run(two_markets(), "prices", window=60)
    assert (result.weights["it"].iloc[1:] > 0.4).all(axis=None)
    assert "--calendar common or --frequency weekly" in " ".join(result.record["data"]["notes"])


@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_the_common_calendar_has_the_returns_between_common_closes(kind, run):
    prices = two_markets()
    table = prices if kind == "prices" else prices / prices.ffill().shift() - 1
    expected = prices.dropna().pct_change().mean(axis=1)[21:]
    result = run(table, kind, window=20, calendar="common")
    assert list(result.returns.index) == list(expected.index)
    np.testing.assert_allclose(result.returns["it"], expected, atol=1e-15)


@pytest.mark.parametrize(
    ("frequency", "rule"), [("weekly", "W"), ("monthly", "ME"), ("quarterly", "QE")]
)
@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_a_frequency_has_the_returns_between_each_periods_last_prices(frequency, rule, kind, run):
    prices = two_markets()
    table = prices if kind == "prices" else prices / prices.ffill().shift() - 1
    expected = prices.resample(rule).last().pct_change().mean(axis=1)[2:]
    result = run(table, kind, window=2, frequency=frequency)
    np.testing.assert_allclose(result.returns["it"], expected, atol=1e-15)


def test_an_asset_that_is_halted_at_a_months_end_is_not_traded_there(run):
    prices = walk(DAYS, "AB")
    prices.loc["2021-06-10":"2021-07-05", "A"] = np.nan
    result = run(prices, "prices", window=2, frequency="monthly")
    traded = result.traded["it"]
    assert traded["2021-06-30"] > 0
    june = prices.ffill().resample("ME").last().pct_change().loc["2021-06-30"]
    drifted = (1 + june["A"]) / (2 + june.sum())
    assert result.weights["it"].loc["2021-07-30", "A"] == pytest.approx(drifted, abs=1e-15)


@pytest.mark.parametrize("change", [{47: "2021-12-15"}, {24: "2020-01-23"}])
@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_monthly_closes_on_different_days_are_one_row(change, kind, run):
    table = (walk if kind == "prices" else noise)(MONTH_ENDS, "AB", deviation=0.04)
    expected = run(table, kind, window=6).returns["it"]
    one, other = MONTH_ENDS.tolist(), LAST_WEEKDAYS.tolist()
    for row, date in change.items():
        other[row] = pd.Timestamp(date)
        one[row] = other[row] if row == 47 else one[row]
    apart = pd.concat([table["A"].set_axis(one), table["B"].set_axis(other)], axis=1, sort=True)
    result = run(apart, kind, window=6)
    np.testing.assert_allclose(result.returns["it"], expected, atol=1e-15)
    assert not cautions(result)


def test_months_dated_by_their_first_and_last_days_need_the_frequency(run):
    returns = noise(MONTH_ENDS, "AB", deviation=0.04)
    firsts = returns["A"].set_axis(MONTH_ENDS - pd.offsets.MonthBegin())
    apart = pd.concat([firsts, returns["B"]], axis=1, sort=True)
    with pytest.raises(DataError, match="A has a value on 2018-01-01.*--frequency monthly"):
        load(apart, kind="returns")
    with pytest.raises(BacktestError, match="--frequency monthly"):
        backtest.run(apart, "equal-weight", window=6)
    result = run(apart, "returns", window=6, frequency="monthly")
    np.testing.assert_allclose(result.returns["it"], returns.mean(axis=1)[6:], atol=1e-15)


def test_weeks_dated_by_mondays_and_fridays_are_a_caution_until_the_frequency_is_given(run):
    returns = noise(pd.date_range("2021-01-08", periods=30, freq="W-FRI"), "AB")
    apart = pd.concat([returns["A"].shift(-4, "D"), returns["B"]], axis=1, sort=True)
    for frequency in (None, "weekly"):
        result = run(apart, "returns", window=6, frequency=frequency)
        np.testing.assert_allclose(result.returns["it"], returns.mean(axis=1)[6:], atol=1e-15)
        assert ("value on 2021-01-04, and B on" in cautions(result)) == (not frequency)


def test_a_history_that_turns_from_monthly_to_daily_is_mended_by_the_frequency(run):
    prices = walk(LAST_WEEKDAYS[:36].append(DAYS), "AB")
    assert "yet every row counts as daily" in cautions(run(prices, "prices", window=6))
    result = run(prices, "prices", window=6, frequency="monthly")
    expected = prices.resample("ME").last().pct_change().mean(axis=1)[7:]
    np.testing.assert_allclose(result.returns["it"], expected, atol=1e-15)
    assert not cautions(result)


def test_a_bare_frame_of_two_frequencies_still_runs_with_a_caution():
    returns = noise(DAYS, "AB")
    returns["B"] = returns["B"].where(DAYS.isin(LAST_WEEKDAYS))
    result = backtest.run(returns, {"it": "equal-weight"}, window=20)
    np.testing.assert_allclose(result.returns["it"], returns["A"][20:])
    assert "daily values, but B has monthly" in cautions(result)


def test_a_daily_and_a_monthly_asset_are_joined_by_the_frequency(run):
    prices = walk(EVERY_DAY.union(pd.date_range("2021", "2021-12-31")), "AB")
    prices["B"] = prices["B"].where(prices.index.isin(LAST_WEEKDAYS))
    with pytest.raises(DataError, match="Add --frequency monthly"):
        load(prices, kind="prices")
    result = run(prices, "prices", window=2, frequency="monthly", start="2021-02")
    expected = prices.resample("ME").last().pct_change().mean(axis=1)[3:]
    np.testing.assert_allclose(result.returns["it"], expected, atol=1e-15)


def test_a_series_is_its_own_benchmark_however_its_months_are_dated(tmp_path):
    fund = noise(LAST_WEEKDAYS, ["Fund"], deviation=0.04)
    index = fund["Fund"].set_axis(MONTH_ENDS.rename("date")).rename("Index")
    fund.to_csv(tmp_path / "fund.csv")
    index.to_csv(tmp_path / "index.csv")
    for result in (
        backtest.run(fund, "equal-weight", window=6, benchmark=index),
        backtest.run(
            load(tmp_path, kind="returns", benchmark_column="Index"), "equal-weight", window=6
        ),
    ):
        metrics = result.metrics.loc["equal-weight"]
        assert metrics["benchmark_beta"] == pytest.approx(1)
        assert metrics["annual_tracking_error"] == pytest.approx(0, abs=1e-12)


def test_a_benchmarks_gain_on_a_date_that_the_assets_lack_is_kept(run):
    table = noise(DAYS[:40], "AB").assign(Index=0.001)
    table.iloc[20] = [np.nan, np.nan, 0.03]
    apart = backtest.run(
        table[["A", "B"]].dropna(), "equal-weight", window=5, benchmark=table["Index"]
    )
    for result in (run(table, "returns", window=5, benchmark="Index"), apart):
        assert result.benchmark[DAYS[21]] == pytest.approx(1.03 * 1.001 - 1)


def test_a_benchmark_that_is_a_row_late_is_a_caution_until_it_is_moved(run):
    table = noise(DAYS, "AB")
    late = table.assign(Index=table.mean(axis=1).shift(1))
    found = cautions(run(late, "returns", window=5, benchmark="Index"))
    assert "Index looks a row out of step" in found
    assert "one row earlier" in found
    moved = late.assign(Index=late["Index"].shift(-1))
    assert not cautions(run(moved, "returns", window=5, benchmark="Index"))


def test_annual_yields_as_monthly_returns_are_a_caution_until_they_are_declared(run):
    table = noise(MONTH_ENDS, "AB", deviation=0.04).assign(Bill=0.02)
    found = cautions(run(table, "returns", window=6, risk_free="Bill"))
    assert "24% a year" in found
    assert "--risk-free-kind yield" in found
    result = run(table, "returns", window=6, risk_free="Bill", risk_free_kind="yield")
    np.testing.assert_allclose(result.risk_free, 1.02 ** (1 / 12) - 1)
    assert not cautions(result)


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_a_row_earns_the_yield_of_the_close_before_it(scale, kind, run):
    table = (walk if kind == "prices" else noise)(DAYS[:60], "AB")
    yields = pd.Series(np.linspace(0.04, 0.05, 60), table.index)
    yields.iloc[[17, 30]] = np.nan  # the bond market's own holidays
    result = run(
        table.assign(DTB3=scale * yields), kind, window=5, risk_free="DTB3", risk_free_kind="yield"
    )
    expected = (1 + yields.ffill().shift()) ** (1 / 252) - 1
    np.testing.assert_allclose(result.risk_free, expected[result.risk_free.index], rtol=1e-12)
    assert not cautions(result)


def test_small_percentages_are_a_caution_until_their_units_are_given():
    in_percent = 100 * noise(DAYS, "AB", deviation=0.002)
    assert "divide them by 100" in cautions(backtest.run(in_percent, "equal-weight"))
    for data in (in_percent / 100, load(in_percent, units="decimal")):
        assert not cautions(backtest.run(data, "equal-weight"))


def test_an_all_blank_row_is_a_day_without_trading(run):
    returns = noise(DAYS[:40], "AB")
    result = run(returns.drop(DAYS[20]).reindex(returns.index), "returns", window=5)
    assert result.returns.equals(run(returns.drop(DAYS[20]), "returns", window=5).returns)


@pytest.mark.parametrize("options", [{}, {"excess": True}, {"frequency": "monthly"}])
def test_the_risk_free_rate_is_taken_off_a_factor_once(options, run):
    table = noise(DAYS, ["Mkt-RF"]).assign(RF=np.linspace(1e-4, 2e-4, len(DAYS)))
    result = run(table, "returns", window=2, risk_free="RF", **options)
    expected = table.sum(axis=1)
    if "frequency" in options:
        expected = (1 + expected).resample("ME").prod() - 1
    np.testing.assert_allclose(result.returns["it"], expected[2:], atol=1e-14)


def test_excess_returns_earn_a_fixed_rate_too_unless_they_are_said_not_to_be(run):
    table = noise(DAYS[:30], ["Mkt-RF"])
    result = run(table, "returns", window=2, risk_free=0.04, excess=True)
    np.testing.assert_allclose(result.returns["it"] - result.risk_free, table["Mkt-RF"][2:])
    assert "add --excess" in cautions(run(table, "returns", window=2, risk_free=0.04))
    as_given = run(table.assign(RF=1e-4), "returns", window=2, risk_free="RF", excess=False)
    np.testing.assert_allclose(as_given.returns["it"], table["Mkt-RF"][2:])
    assert not cautions(as_given)


def test_the_parts_of_a_dataset_do_not_get_the_risk_free_rate_twice():
    table = noise(DAYS[:30], ["Mkt-RF"]).assign(RF=1e-4)
    data = load(table, kind="returns", risk_free_column="RF")
    result = backtest.run(
        data.returns.assign(RF=data.risk_free), {"it": "equal-weight"}, window=2, risk_free="RF"
    )
    np.testing.assert_allclose(result.returns["it"], table.sum(axis=1)[2:])
    assert not cautions(result)


def test_ff48_names_its_default_end_when_few_dates_are_left(real_data, monkeypatch, cli):
    monkeypatch.setenv("BACKTEST_DATA_DIR", str(real_data / "french"))
    refused = cli("run", "ff48", "--start", "2021", "-s", "equal-weight", "--report", "none")
    assert refused.code == 2
    assert "ff48 ends on 2021-12-01" in refused.err
    assert "add --end" in refused.err
    assert load("ff48", start="2018").notes == load("ff48", start="2021", end="2022").notes == ()


def test_frenchs_market_factor_has_its_sharpe_ratio_and_is_a_whole_benchmark(real_data):
    path = real_data / "french" / "F-F_Research_Data_Factors_daily_CSV.zip"
    years = {"start": "1980", "end": "2019"}
    raw = load(path, risk_free_column="RF", excess=False, **years)
    market, bills = raw.returns["Mkt-RF"], raw.risk_free
    data = load(path, risk_free_column="RF", drop=["SMB", "HML"], **years)
    sharpe = backtest.run(data, "equal-weight").metrics["annual_sharpe"].iloc[0]
    assert sharpe == pytest.approx(market[250:].mean() / market[250:].std() * 252**0.5, rel=1e-3)
    assert round(sharpe, 2) == 0.48

    industries = real_data / "french" / "48_Industry_Portfolios_daily_CSV.zip"
    whole = (market + bills)["2017":]
    for cash in ("RF", None):
        data = load(
            [industries, path], start="2017", end="2019", drop=["SMB", "HML"],
            benchmark_column="Mkt-RF", risk_free_column=cash,
        )  # fmt: skip
        np.testing.assert_allclose(data.benchmark, whole, atol=1e-16)
    for benchmark in (data.benchmark, pd.Series(market.to_dict(), name="Mkt-RF")):
        result = backtest.run(data.returns, "equal-weight", benchmark=benchmark, risk_free=bills)
        np.testing.assert_allclose(result.benchmark, whole[250:], atol=1e-16)


@pytest.mark.parametrize(
    ("kind", "rows", "named"),
    [
        ("prices", slice(100, 230), "B (130 rows, 2021-05-24 to 2021-11-19)"),
        ("returns", slice(0, 130), "B (130 rows, 2021-01-04 to 2021-07-02)"),
    ],
)
def test_prices_that_stand_still_are_a_caution_until_they_are_emptied(kind, rows, named, run):
    table = (walk if kind == "prices" else noise)(DAYS, "ABC")
    table.iloc[rows, 1] = table.iloc[99, 1] if kind == "prices" else 0.0
    least_risk = lambda window: (window.returns.std() == window.returns.std().min()) / 1.0  # noqa: E731
    result = run(table, kind, least_risk, window=40)
    assert named in cautions(result)
    assert "empty those cells" in cautions(result)
    table.iloc[rows, 1] = np.nan
    mended = run(table, kind, least_risk, window=40)
    assert not cautions(mended)
    assert (
        mended.weights["it"]["B"][DAYS[rows][45:]] < result.weights["it"]["B"][DAYS[rows][45:]]
    ).all()


def test_zero_prices_before_a_listing_are_no_prices(run):
    prices = walk(DAYS[:80], "AB")
    prices.iloc[:30, 1] = 0.0
    result = run(prices, "prices", window=10)
    assert "B (2021-01-04 to 2021-02-12)" in cautions(result)
    assert result.returns.equals(run(prices.replace(0, np.nan), "prices", window=10).returns)


def test_the_line_of_the_load_gives_a_rate_on_seven_day_data():
    table = noise(EVERY_DAY, ["Bitcoin"]).assign(Rate=0.05 / 365, Yield=5.0)
    assert (
        "(5.00% a year)"
        in load(table, kind="returns", risk_free_column="Rate", drop="Yield").description
    )
    data = load(
        table, kind="returns", risk_free_column="Yield", risk_free_kind="yield", drop="Rate"
    )
    assert "(5.00% a year)" in data.description


def test_a_cut_through_a_halt_does_not_end_the_asset(run):
    prices = walk(DAYS[:80], "AB")
    prices.iloc[30:60, 0] = np.nan
    result = run(prices, "prices", window=10, end=DAYS[55], delisting_return=-0.5)
    whole = run(prices, "prices", window=10, delisting_return=-0.5)
    assert result.returns.equals(whole.returns[: DAYS[55]])
    assert result.weights["it"]["A"].iloc[-1] > 0.4


def test_a_held_benchmark_is_an_asset_too(run):
    prices = walk(DAYS[:30], "AB")
    result = run(prices, "prices", window=5, benchmark="B", hold_benchmark=True)
    np.testing.assert_allclose(result.returns["it"], prices.pct_change().mean(axis=1)[6:])
    np.testing.assert_allclose(result.benchmark, prices["B"].pct_change()[6:])
    with pytest.raises(BacktestError, match="hold_benchmark=True too"):
        backtest.run(
            load(prices, kind="prices", benchmark_column="B"), "equal-weight", hold_benchmark=True
        )


@pytest.mark.parametrize("seed", range(6))
def test_every_route_agrees_on_random_listings_halts_and_holidays(seed, run):
    rng = np.random.default_rng(seed)
    kind = ["prices", "returns"][seed % 2]
    table = (walk if kind == "prices" else noise)(DAYS[:160], "ABCDE", seed)
    table = table.mask(rng.random(table.shape) < 0.03)
    table.iloc[: rng.integers(60), 1] = table.iloc[rng.integers(80, 160) :, 2] = np.nan
    halt = rng.integers(40, 120)
    table.iloc[halt : halt + 25, 3] = np.nan
    shaping = [{}, {"calendar": "common"}, {"frequency": "weekly"}][seed % 3]
    bounds = {"start": DAYS[rng.integers(15)], "end": DAYS[halt + 20]}
    result = run(table, kind, window=4, cost_bps=10, benchmark="E", **shaping, **bounds)
    assert result.returns.notna().all(axis=None)


@pytest.mark.parametrize("options", [{}, {"frequency": "weekly"}, {"end": "2021-05-20"}])
def test_a_saved_run_is_repeated_with_its_prices_halts_and_yields(options, cli):
    prices = two_markets().assign(Other=walk(DAYS, "C", 1)["C"], Bill=4.0)
    prices.iloc[70:110, 2] = np.nan
    data = load(prices, kind="prices", risk_free_column="Bill", risk_free_kind="yield")
    result = backtest.run(data, "inverse-volatility", window=12, delisting_return=-0.5, **options)
    result.save("first")
    assert cli("run", "--config", "first", "--out", "again", "--report", "none").code == 0
    again = backtest.load("again")
    np.testing.assert_array_equal(again.returns, result.returns)
    assert again.record["cautions"] == result.record["cautions"]
