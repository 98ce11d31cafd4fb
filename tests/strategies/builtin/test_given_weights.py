"""`fixed` and `weights-table`."""

import numpy as np
import pandas as pd
import pytest

import backtest
import data_loaders
from strategies import StrategyError
from tests.backtest.markets import random_returns

DAILY = random_returns(330, 3)
MONTHLY = DAILY[:16].set_axis(pd.date_range("2021-01-01", periods=16, freq="BME"))
MONTH_ENDS = pd.date_range("2021-01-31", periods=12, freq="ME")  # some are weekends
TABLE = pd.DataFrame(np.random.default_rng(1).dirichlet([1] * 3, 12), MONTH_ENDS, list("ABC"))


def follow(table, returns=DAILY, **options):
    return backtest.run(returns, {"t": backtest.strategy("weights-table", table=table)}, **options)


def orders(result):
    return result.weights["t"][result.traded["t"] > 0]


def test_a_fixed_mix_is_held_from_the_first_row():
    result = backtest.run(DAILY, {"t": "fixed:weights={B=0.6,A=-0.1}"})
    np.testing.assert_allclose(result.returns["t"], DAILY @ [-0.1, 0.6, 0], atol=1e-16)


def test_it_starts_with_the_others_or_after_a_window_that_was_asked_for():
    mix = "fixed:weights={A=1}"
    assert len(backtest.run(DAILY, [mix, "equal-weight"]).returns.dropna()) == 80
    assert len(backtest.run(DAILY, mix, window=250).returns) == 80
    assert len(backtest.run(DAILY, mix, lag=2).returns) == 328
    with pytest.raises(backtest.BacktestError, match="at least 1"):
        backtest.run(DAILY, [mix, "equal-weight"], window=0)


def test_the_weight_of_an_asset_that_is_not_there_stays_in_cash():
    returns = DAILY[:80].copy()
    returns.iloc[:20, 1], returns.iloc[30:45, 1], returns.iloc[60:, 1] = np.nan, np.nan, np.nan
    result = backtest.run(returns, {"t": "fixed:weights={A=0.5,B=0.5}"})
    held = result.weights["t"]
    assert (held["B"] > 0).tolist() == [False] * 21 + [True] * 40 + [False] * 19
    assert held["A"].iloc[[0, -1]].tolist() == [0.5, 0.5]
    assert result.events.query("kind == 'not-offered'")["asset"].tolist() == ["B", "B"]


@pytest.mark.parametrize("rebalance", ["daily", "quarterly", "never", 7])
@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("returns", [DAILY, MONTHLY], ids=["daily", "monthly"])
def test_every_row_of_a_month_end_table_is_traded_exactly_once(returns, lag, rebalance):
    result = follow(TABLE, returns, lag=lag, rebalance=rebalance, band=0.9)
    closes = returns.index.searchsorted(MONTH_ENDS) if returns is DAILY else np.arange(12)
    expected = TABLE.set_axis(returns.index[closes + 1 + lag])
    pd.testing.assert_frame_equal(orders(result), expected, check_freq=False, check_names=False)
    assert result.returns.index[0] == expected.index[0]


def test_a_row_dated_at_the_first_price_earns_the_first_return():
    prices = 100 * (1 + DAILY).cumprod()
    table = TABLE[:1].set_axis(prices.index[:1])
    result = follow(table, data_loaders.load(prices, kind="prices"))
    wealth = prices.iloc[1:] / prices.iloc[0] @ table.iloc[0]
    np.testing.assert_allclose((1 + result.returns["t"]).cumprod(), wealth, rtol=1e-12)


@pytest.mark.parametrize(("date", "first"), [("2020-12-31", 0), ("2021-01-15", 1)])
def test_a_row_dated_within_the_first_month_does_not_earn_it(date, first):
    result = follow(TABLE[:1].set_axis(pd.to_datetime([date])), MONTHLY)
    assert result.returns.index[0] == MONTHLY.index[first]


def test_of_the_rows_before_the_start_the_latest_is_bought():
    traded = orders(follow(TABLE, trade_from="2021-04-15"))
    assert traded.index[0] == pd.Timestamp("2021-04-15")
    np.testing.assert_array_equal(traded, TABLE["2021-03":])


def test_of_two_rows_before_one_close_the_later_is_traded_with_a_warning():
    table = TABLE[:3].set_axis(pd.to_datetime(["2021-01-05", "2021-01-09", "2021-01-10"]))
    result = follow(table)
    np.testing.assert_array_equal(orders(result), table.iloc[[0, 2]])
    assert "the first is 2021-01-09" in " ".join(result.record["notes"])


def test_month_starts_on_monthly_data_are_called_late_and_the_remedy_works():
    starts = TABLE.set_axis(MONTH_ENDS + pd.Timedelta(days=1))
    assert "a whole period late" in " ".join(follow(starts, MONTHLY).record["notes"])
    assert not follow(starts.shift(-1, "D"), MONTHLY).record["notes"]


def test_a_blank_is_zero_but_a_blank_row_is_no_order():
    table = pd.DataFrame({"A": [0.5, None, None, 0], "B": [0.5, None, 1, 0]}, MONTH_ENDS[:4])
    assert orders(follow(table)).to_numpy().tolist() == [[0.5, 0.5, 0], [0, 1, 0], [0, 0, 0]]


def test_a_blank_that_leaves_a_row_short_is_pointed_out(caplog):
    table = pd.DataFrame({"A": [0.5, None, None, 0.5], "B": [0.5, 1, 0.4, 0.5]}, MONTH_ENDS[:4])
    follow(table.fillna(0))
    assert "blank" not in caplog.text
    assert "they add up to 40.0%. Fill it in" in str(follow(table).record)


def test_a_rare_blank_is_pointed_out_where_the_totals_vary_but_usual_ones_are_not():
    varying = TABLE.mul(np.linspace(0.4, 1, 12), axis=0)
    assert "have a blank" not in str(follow(varying.mask(varying < 0.15)).record)
    varying.iloc[0, 0] = np.nan
    assert "have a blank" in str(follow(varying).record)


def test_an_order_for_a_closed_asset_waits_until_it_opens():
    returns = DAILY.copy()
    returns.loc["2021-03-29":"2021-04-14", "B"] = np.nan
    held = follow(TABLE, returns).weights["t"]
    np.testing.assert_allclose(held.loc["2021-04-16"], TABLE.loc["2021-03-31"])


def test_beside_others_it_waits_in_cash_and_says_so():
    late = backtest.strategy("weights-table", table=TABLE["2021-06":], label="t")
    result = backtest.run(DAILY, [late, "equal-weight"], window=20)
    assert not result.weights["t"][:"2021-06-30"].any(axis=None)
    assert "--trade-from 2021-07-01" in " ".join(result.record["notes"])


@pytest.mark.parametrize(
    ("table", "problem"),
    [
        (TABLE.rename(columns={"C": "CC"}), "lack CC"),
        (TABLE.assign(Cash=0.1), "Cash is what the weights leave"),
        (100 * TABLE, "looks like percent"),
        (TABLE.shift(10, "YE").iloc[:1], "too late"),
        (TABLE * np.nan, "no weights|no value"),
    ],
)
def test_a_faulty_table_is_refused(table, problem):
    with pytest.raises((backtest.BacktestError, StrategyError), match=problem):
        follow(table)


def test_a_faulty_mix_is_refused_and_percent_can_be_declared():
    with pytest.raises(StrategyError, match="units=percent"):
        backtest.strategy("fixed:weights={A=60,B=40}")
    with pytest.raises(backtest.BacktestError, match="lack Z"):
        backtest.run(DAILY, "fixed:weights={A=0.6,Z=0.4}")
    weights = backtest.next_weights(DAILY, "fixed:weights={A=60,B=40},units=percent")
    assert weights.tolist() == [0.6, 0.4, 0]


def test_the_next_weights_are_the_row_in_force():
    strategy = backtest.strategy("weights-table", table=TABLE)
    for end, row in (("2021-06-29", 4), ("2021-06-30", 5)):
        assert backtest.next_weights(DAILY[:end], strategy).tolist() == TABLE.iloc[row].tolist()


def test_a_file_in_a_config_and_a_frame_give_one_run_which_repeats(write, command, tmp_path):
    write("study/returns.csv", DAILY.to_csv())
    long = TABLE.rename_axis(index="date", columns="asset").stack().rename("weight")
    write("study/w.csv", long.to_csv())
    config = 'data = "returns.csv"\nkind = "returns"\nstrategies = ["weights-table:file=w.csv"]'
    write("study/run.toml", config)
    follow(TABLE).save("frame")
    for source, out in (("study/run.toml", "file"), ("file", "file-2"), ("frame", "frame-2")):
        assert command("run", "--config", source, "--out", out, "--report", "none")[0] == 0
        np.testing.assert_allclose(backtest.load(out).returns, follow(TABLE).returns, atol=1e-15)


def test_a_sweep_needs_no_warm_up_and_notices_a_changed_file(write, tmp_path):
    def swept(table):
        write("w.csv", table.to_csv())
        return backtest.sweep(DAILY, "weights-table:file=w.csv", {"cost_bps": [0, 9]}, cache="c")

    for table in (TABLE, TABLE / 2):
        np.testing.assert_allclose(swept(table).returns.iloc[:, 0], follow(table).returns["t"])
