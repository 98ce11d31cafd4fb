"""Signals, membership, volumes, rates and factors are put on the rows without looking ahead."""

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import BacktestError
from backtest.market.market import prepare
from backtest.market.sources import split_options
from data_loaders import load
from tests.backtest.engine.routes import noise, walk
from tests.backtest.markets import recorder

DAYS = pd.bdate_range("2021-01-04", periods=260)
DAILY = noise(DAYS, "ABC")
MONTH_ENDS = pd.date_range("2021-01-31", periods=24, freq="ME")
MONTHLY = noise(pd.date_range("2021-01-01", periods=24, freq="BME"), "ABC")


def market(returns=DAILY, **options):
    settings, given = split_options({"window": 3, **options})
    return prepare(returns, settings, **given)


def cautions(returns=DAILY, **options):
    return " ".join(market(returns, **options).notices.cautions)


@pytest.fixture(params=["frame", "long frame", "wide file", "long file", "parquet"])
def form(request, tmp_path):
    """A wide table by date and asset, in one of the forms that a user may give it in."""

    def convert(table):
        long = table.rename_axis(index="date", columns="asset").stack().dropna().rename("value")
        path = tmp_path / ("table.parquet" if request.param == "parquet" else "table.csv")
        if "frame" in request.param:
            return long.reset_index() if "long" in request.param else table
        written = long if "long" in request.param else table.rename_axis("date")
        (written.to_parquet if request.param == "parquet" else written.to_csv)(path)
        return str(path)

    return convert


def test_a_signal_holds_from_its_date_until_it_is_replaced(form):
    table = noise(pd.date_range("2021-01-09", periods=50, freq="W-SAT"), "CAB", seed=1)
    table.iloc[5, 0] = np.nan
    found = market(signals={"value": form(table)}).signals["value"]
    expected = table.ffill().reindex(DAYS, method="ffill")[["A", "B", "C"]]
    np.testing.assert_allclose(found, expected, rtol=1e-15)
    assert list(found) == ["A", "B", "C"]


@pytest.mark.parametrize("delay", [1, 2, 45])
def test_a_delayed_signal_is_never_known_sooner(delay):
    dated = pd.Series(np.arange(24.0), MONTH_ENDS, name="GDP")
    found = market(MONTHLY, signals={"gdp": dated}, signal_delay=delay).signals["gdp"]
    expected = dated.shift(delay, "D").reindex(MONTHLY.index, method="ffill")
    np.testing.assert_array_equal(found["GDP"], expected)


def test_calendar_month_ends_meet_business_ones_and_first_days_are_a_caution():
    table = noise(MONTH_ENDS, "ABC", seed=1)
    prepared = market(MONTHLY, signals={"value": table})
    np.testing.assert_array_equal(prepared.signals["value"], table)
    assert not prepared.notices.cautions
    prepared = market(MONTHLY, signals={"value": table.shift(1, "D")})
    np.testing.assert_array_equal(prepared.signals["value"], table.shift(1))
    assert "2021-02-01 comes after the close of 2021-01-29" in prepared.notices.cautions[0]


def test_a_daily_signal_gets_no_days_of_grace_on_weekly_rows():
    wednesdays, table = DAILY[2::5], noise(DAYS, "ABC", seed=1)
    found = market(wednesdays, signals={"value": table}).signals["value"]
    np.testing.assert_array_equal(found, table.loc[wednesdays.index])


def test_month_ends_on_a_weekend_miss_a_monthly_schedule_on_daily_rows():
    table = noise(MONTH_ENDS[:12], "ABC", seed=1)
    options = {"rebalance": "monthly", "window": 20}
    assert "a whole period late" in cautions(signals={"value": table}, **options)
    assert not cautions(signals={"value": table.set_axis(MONTHLY.index[:12])}, **options)


def test_a_signal_that_starts_late_or_ends_early_is_a_caution():
    table = noise(DAYS, "ABC", seed=1)
    assert "is known until 2021-05-24" in cautions(signals={"value": table[100:]})
    assert not cautions(signals={"value": table[100:]}, trade_from="2021-05-25")
    assert "is from 2021-05-21, and is carried" in cautions(signals={"value": table[:100]})
    assert not cautions(signals={"value": table[:100]}, end="2021-05-21")


def test_a_signal_keeps_its_own_columns_unless_it_names_the_assets():
    macro = noise(DAYS, ["Rate", "Spread", "A"], seed=1)
    prepared = market(signals={"macro": macro, "some": noise(DAYS, ["a", "B ", "Z"], seed=2)})
    assert list(prepared.signals["macro"]) == ["Rate", "Spread", "A"]
    assert prepared.signals["some"].isna().all().tolist() == [False, False, True]
    assert "left out of the signal 'some': Z." in " ".join(prepared.notices.texts)
    (caution,) = prepared.notices.cautions
    assert "signal 'some' for C." in caution
    tickers = noise(DAYS, ["A US Equity", "B US Equity"], seed=1)
    assert "are not the assets' names" in cautions(signals={"value": tickers})


def test_membership_holds_until_it_is_replaced(form):
    table = pd.DataFrame({"A": [1, 1, 0], "B": [0, 1, 1], "C": 1}, DAYS[[0, 50, 100]]).astype(bool)
    expected = table.reindex(DAYS, method="ffill")
    np.testing.assert_array_equal(market(universe=form(table)).members[1:], expected)
    members_only = table.astype(float).where(table)
    np.testing.assert_array_equal(market(universe=form(members_only)).members[1:], expected)


@pytest.mark.parametrize("as_file", [False, True])
def test_spells_of_membership_include_their_start_and_their_end(as_file, tmp_path):
    spells = pd.DataFrame(
        [["A", None, "2021-02-05"], ["A", "2021-06-01", None], ["B", "2021-03-06", "2021-04-04"],
         ["C", "2000-01-01", "2099-12-31"]],
        columns=["ticker", "Start date", "End date"],
    )  # fmt: skip
    spells.to_csv(tmp_path / "spells.csv", index=False)
    prepared = market(universe=tmp_path / "spells.csv" if as_file else spells)
    expected = [
        (DAYS <= "2021-02-05") | (DAYS >= "2021-06-01"),
        (DAYS >= "2021-03-06") & (DAYS <= "2021-04-04"),
        np.ones(len(DAYS), bool),
    ]
    np.testing.assert_array_equal(prepared.members[1:].T, expected)
    assert prepared.members[0].tolist() == [True, False, True]
    assert not prepared.notices.cautions


def test_members_without_data_and_assets_that_are_not_named_are_cautions():
    found = cautions(universe=pd.DataFrame(True, DAYS[:1], ["A", "B", "Enron"]))
    assert "members that the data lack: Enron" in found
    assert "universe for C. They are never held" in found


@pytest.mark.parametrize("frequency", [None, "monthly"])
def test_volumes_are_added_up_over_each_row(frequency, form):
    volumes = 1e6 * walk(DAYS, "ABC", seed=1)
    prepared = market(volume=form(volumes), capital=1e6, frequency=frequency)
    expected = volumes.resample("ME").sum() if frequency else volumes
    np.testing.assert_allclose(prepared.volume, expected, rtol=1e-14)


@pytest.mark.parametrize("option", ["cost_bps", "borrow_bps"])
def test_rates_come_by_asset_or_by_date_and_asset(option, form, tmp_path):
    field = {"cost_bps": "spread_bps"}.get(option, option)
    (tmp_path / "rates.csv").write_text("ticker,bps\nC,30\nA,10\nB,20\n")
    for source in (pd.Series({"C": 30, "A": 10, "B": 20}), tmp_path / "rates.csv"):
        assert getattr(market(**{option: source}), field).tolist() == [10, 20, 30]
    table = walk(DAYS[::20], "ABC")
    found = getattr(market(**{option: form(table)}), field)[1:]
    np.testing.assert_allclose(found, table.reindex(DAYS, method="ffill"), rtol=1e-15)
    for_all = getattr(market(**{option: table["A"].rename(None)}), field)
    np.testing.assert_array_equal(for_all[1:, 2], table["A"].reindex(DAYS, method="ffill"))


def test_rates_that_are_missing_or_in_decimals_are_cautions_and_never_zero():
    prepared = market(cost_bps=pd.Series({"A": 0.001, "B": 0.002}))
    assert np.isnan(prepared.spread_bps[2])
    assert "the largest is 0.002" in prepared.notices.cautions[0]
    assert "table of costs for C" in prepared.notices.cautions[1]


def test_factors_are_compounded_onto_the_rows_and_only_the_report_gets_the_bill_rate(form):
    factors = noise(DAYS, ["Value", "Size"], seed=1)
    found = market(factors=form(factors.assign(RF=1e-4)), frequency="monthly").factors
    expected = (1 + factors).resample("ME").prod() - 1
    np.testing.assert_allclose(found[["Value", "Size"]], expected, rtol=1e-12)
    strategy, windows = recorder()
    result = backtest.run(factors, strategy, window=2, factors=form(factors.assign(RF=1e-4)))
    assert set(windows[0].factors) == {"Value", "Size"}
    assert (result.factors["RF"] == 1e-4).all()


def test_factors_come_from_frenchs_library_by_name(real_data, monkeypatch):
    monkeypatch.setenv("BACKTEST_DATA_DIR", str(real_data / "french"))
    name = "french:F-F_Research_Data_Factors_daily"
    data = load("ff48")
    found = market(data, factors=name, risk_free=0.03).factors
    assert list(found) == ["Mkt-RF", "SMB", "HML", "RF"]
    assert found.loc["2020-03-16", "Mkt-RF"] == pytest.approx(-0.12, abs=1e-3)
    np.testing.assert_array_equal(found.iloc[:, :3], load(name).returns.loc[data.returns.index])
    path = real_data / "french" / "F-F_Research_Data_Factors_daily_CSV.zip"
    assert market(data, factors=path).factors.equals(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signals": {"v": DAILY.shift(800, "D")}}, "signal 'v' run from 2023-03-15"),
        ({"signals": {"v": DAILY}, "signal_delay": 10**9}, "no value of the signal 'v' is known"),
        ({"signals": {"v": DAILY / 0}}, "infinite for 'A' on 2021-01-04"),
        ({"signals": {"v": DAILY * np.nan}}, "has no values"),
        ({"signals": {"v": DAILY.reset_index(drop=True)}}, "date"),
        ({"universe": DAILY.abs()}, "Give true or false"),
        ({"universe": DAILY > 1}, "No asset is a member"),
        ({"universe": (DAILY > 0).add_suffix("1")}, "No name in the universe is an asset"),
        (
            {"universe": pd.DataFrame({"asset": ["A"], "start": "2022", "end": "2021"})},
            "A starts on 2022-01-01, after it ends",
        ),
        ({"volume": DAILY}, "Give the money traded: at least 0"),
        ({"volume": MONTHLY.abs()}, "volumes is monthly, but the assets are daily"),
        ({"volume": DAILY.abs().shift(800, "D")}, "give no value from 2021-01-04"),
        ({"cost_bps": pd.Series({"A": -1.0})}, "-1 for A in the table of costs"),
        ({"cost_bps": pd.Series({"A": "wide"})}, "'wide' for A"),
        ({"cost_bps": pd.Series([1, 2], ["A", "A"])}, "gives A two values"),
        ({"borrow_bps": pd.Series({"AA": 50})}, "Did you mean 'A'"),
        ({"factors": 100 * DAILY}, "divide them by 100"),
        ({"factors": walk(DAYS, "X")}, "all positive"),
        ({"factors": MONTHLY}, "A is monthly, but the assets are daily"),
        ({"factors": DAILY.shift(800, "D")}, "factor A has no value from"),
    ],
)
def test_a_faulty_table_is_refused(options, message):
    with pytest.raises(BacktestError, match=message):
        market(**options)


@pytest.mark.parametrize("frequency", [None, "weekly", "monthly"])
def test_no_later_value_reaches_an_earlier_row(frequency):
    def fields(table):
        tables = {"universe": table > 100, "volume": table, "cost_bps": table, "borrow_bps": table}
        made = market(signals={"v": table}, frequency=frequency, **tables)
        arrays = (
            made.signals["v"],
            made.members[1:],
            made.volume,
            made.spread_bps[1:],
            made.borrow_bps[1:],
        )
        return pd.DataFrame(np.hstack(arrays), made.dates)

    table = walk(DAYS, "ABC", seed=1)
    before = fields(table)
    for date in DAYS[[40, 97, 173]]:
        after = fields(table.mask(table.index.to_series() > date, 200 - table, axis=0))
        assert after[:date].equals(before[:date])
        assert not after.equals(before)


def test_the_digest_changes_with_any_of_the_data():
    prices = walk(DAYS, "ABC")
    data, other = load(prices, kind="prices"), walk(DAYS, "ABC", seed=1)
    variants = [{}, {"risk_free": 0.01}, {"benchmark": DAILY["A"]}, {"factors": DAILY}]
    for table in (prices, other):
        variants += [{name: table} for name in ("volume", "cost_bps", "borrow_bps")]
        variants += [{"signals": {"v": table}}, {"signals": {"w": table}}, {"universe": table > 99}]
    digests = [market(data, **options).digest() for options in variants]
    assert len({*digests, market(data.returns).digest()}) == len(variants) + 1
    assert market(load(prices.copy(), kind="prices")).digest() == digests[0]


@pytest.mark.parametrize("freq", ["h", "B"])
@pytest.mark.parametrize("loaded", [False, True])
def test_the_same_instants_in_another_zone_are_the_same_rows(freq, loaded):
    dates = pd.date_range("2024-01-02", periods=60, freq=freq, tz="Asia/Tokyo")
    returns = noise(dates, "A")
    in_utc = returns.tz_convert("UTC")
    strategy, windows = recorder()
    data = load(returns, kind="returns") if loaded else returns
    options = {"signals": {"own": in_utc}, "benchmark": in_utc["A"].rename("Index")}
    result = backtest.run(data, strategy, window=5, **options)
    assert all(np.array_equal(each.signals["own"], each.values) for each in windows)
    np.testing.assert_array_equal(result.benchmark, returns["A"][5:])


def test_a_date_at_midnight_is_that_day_in_any_zone():
    returns = noise(DAYS[:30], "A")
    index = returns["A"].rename("Index").tz_localize("Asia/Tokyo")
    data = returns.tz_localize("America/New_York")
    result = backtest.run(data, "equal-weight", window=5, benchmark=index)
    np.testing.assert_array_equal(result.benchmark, returns["A"][5:])


def test_tables_on_the_dates_of_the_returns_serve_a_run_without_a_window():
    zeros, mix = 0 * noise(DAYS[:9], "AB"), "fixed:weights={A=-0.5,B=1},label=it"
    flat = backtest.run(zeros, mix, cost_bps=10, borrow_bps=252)
    dated = backtest.run(zeros, mix, cost_bps=zeros + 10, borrow_bps=zeros + 252)
    np.testing.assert_allclose(dated.returns, flat.returns, rtol=1e-12)
    members = backtest.run(zeros, mix, universe=zeros == 0, rebalance="never")
    assert members.weights["it"].to_numpy().tolist() == [[-0.5, 1]] * 8


def test_the_first_borrow_fee_is_the_one_known_before_the_first_row():
    fees = pd.DataFrame({"A": [252.0, 2520]}, [DAYS[0] - pd.Timedelta(days=9), DAYS[0]])
    result = backtest.run(0 * noise(DAYS[:3], "A"), {"it": "fixed:weights={A=-1}"}, borrow_bps=fees)
    assert result.costs["it"]["borrow"].tolist() == pytest.approx([1e-4, 1e-3, 1e-3])


def test_a_few_days_of_volume_do_not_stand_for_a_month():
    volume = pd.DataFrame(1.5, DAYS, list("ABC")).iloc[38:]
    found = market(volume=volume, capital=1e6, frequency="monthly").volume[:, 0]
    assert np.isnan(found[:2]).all()
    assert found[2] == 1.5 * (DAYS.month == DAYS[0].month + 2)[:100].sum()


def test_a_star_stands_for_every_other_asset_as_the_error_advises():
    with pytest.raises(BacktestError, match=r"no rate for 'A'.* one named \*"):
        backtest.run(DAILY, "equal-weight", cost_bps={"B": 30})
    made = market(cost_bps={"b": 30, "*": 5}, volume=pd.DataFrame({"*": 1.5, "C": 2.5}, DAYS))
    assert made.spread_bps.tolist() == [5, 30, 5]
    assert made.volume[0].tolist() == [1.5, 1.5, 2.5]
    assert not made.notices.texts


@pytest.mark.parametrize("lag", [0, 2])
def test_a_universe_that_misses_the_first_decision_names_the_date_to_trade_from(lag):
    options = {"window": 5, "rebalance": "monthly", "lag": lag, "universe": (DAILY < 1)[5:]}
    (caution,) = backtest.run(DAILY, "equal-weight", **options).record["cautions"]
    date = caution.partition("--trade-from ")[2].rstrip(".")
    mended = backtest.run(DAILY, "equal-weight", trade_from=date, **options)
    assert mended.returns.index[0] == DAYS[6 + lag]
    assert mended.traded.iloc[0, 0] == pytest.approx(1)
    assert not mended.record["cautions"]


def test_daily_factors_beside_months_dated_by_their_first_day_are_a_caution():
    months = (1 + DAILY).resample("MS").prod() - 1
    assert "date it at its end" in cautions(months, factors=DAILY)
    assert not cautions(months.to_period("M"), factors=DAILY)
