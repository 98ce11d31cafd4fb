"""Orders as a manager meets them, each from files through `weights` and from pandas objects."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import backtest
import data_loaders
from tests.backtest.markets import random_returns
from tests.reports.reading import Page

DATES = pd.bdate_range("2024-01-01", periods=400, name="date")
HALVES = "fixed:weights={AAA=0.5,BBB=0.5}"


def flat(rows=3, **prices):
    return pd.DataFrame(prices, DATES[:rows], dtype=float)


def table(text):
    return pd.read_csv(io.StringIO(text))


def as_flags(name, value):
    flag = "--" + name.replace("_", "-")
    if isinstance(value, pd.DataFrame | pd.Series):
        value.to_csv(f"{name}.csv", index=not isinstance(value.index, pd.RangeIndex))
        return [flag, f"{name}.csv"]
    if name == "currency":
        return [x for asset, code in value.items() for x in (flag, f"{asset}={code}")]
    return [flag] if value is True else [flag, value]


@pytest.fixture(params=["files", "frames"])
def ask(request, cli, caplog):
    """Gives the orders, the cash left and all that was said. The data count as today's."""

    def from_files(prices, spec, options):
        prices.to_csv("prices.csv", index=not isinstance(prices.index, pd.RangeIndex))
        flags = [flag for option in options.items() for flag in as_flags(*option)]
        outcome = cli("weights", "prices.csv", "--kind", "prices", "-s", spec, "--csv", *flags)
        said = " ".join(outcome.err.split())
        if outcome.code:
            raise backtest.BacktestError(said)
        cash = said.partition("Cash left: ")[2].split()[:1] or ["nan"]
        orders = table(outcome.out).set_index("asset")
        return orders, float(cash[0].rstrip(".").replace(",", "")), said

    def from_frames(prices, spec, options):
        caplog.clear()
        orders = backtest.next_orders(data_loaders.load(prices, kind="prices"), spec, **options)
        return orders, orders.attrs.get("cash_left"), caplog.text

    def ask(prices, spec, **options):
        last = prices["date"].max() if "date" in prices else f"{prices.index[-1]:%Y-%m-%d}"
        options = {key: x for key, x in ({"end": last} | options).items() if x is not None}
        return (from_files if request.param == "files" else from_frames)(prices, spec, options)

    return ask


def test_cheap_shares_give_way_to_a_dear_one(ask):
    spec = "fixed:weights={AAA=0.6,BBB=0.2,CCC=0.2}"
    prices = flat(AAA=610, BBB=10, CCC=10)
    orders, cash, said = ask(prices, spec, capital=1000)
    assert (sorted(orders["shares"]), cash) == ([1, 19, 20], 0)
    assert "far from" not in said
    orders, _, said = ask(prices.assign(AAA=1300), spec, capital=1000)
    assert orders["shares"].tolist() == [0, 20, 20]
    assert "far from the target in AAA (0.0% for 60.0%)" in said
    orders, cash, _ = ask(prices, spec, capital=1000, lot_size=0)
    assert (orders["shares"].tolist(), cash) == ([pytest.approx(600 / 610), 20, 20], 0)


def test_shares_are_priced_at_the_close_and_not_the_adjusted_close(ask):
    bars = table(
        "date,ticker,Close,Adj Close\n2024-01-02,AAA,99,79.2\n2024-01-03,AAA,101,80.8\n"
        "2024-01-04,AAA,100,80\n"
    )
    orders, cash, _ = ask(bars, "fixed:weights={AAA=1}", capital=8000)
    assert (*orders.loc["AAA", ["price", "shares"]], cash) == (100, 80, 0)
    _, cash, _ = ask(bars, "fixed:weights={AAA=0}", holdings=table("asset,shares\nAAA,80"))
    assert cash == 8000


def test_a_fraction_that_cannot_be_sold_pays_for_nothing(ask):
    prices, spec = flat(Coin=60_000, Token=3000), "fixed:weights={Coin=0.6,Token=0.4}"
    held = table("asset,shares\nCoin,0.5")
    orders, cash, said = ask(prices, spec, holdings=held)
    assert (orders["shares"].tolist(), cash, "--lot-size 0" in said) == ([0, 0], 0, True)
    orders, cash, _ = ask(prices, spec, holdings=held, lot_size=table("asset,lot\ncoin,0\n*,1"))
    assert (orders["shares"].tolist(), cash) == ([-0.2, 4], 0)
    held = table("asset,shares\nA,10.9")
    orders, cash, _ = ask(flat(A=100, B=1), "fixed:weights={A=0.01,B=0.99}", holdings=held)
    assert (orders["shares"].tolist(), cash) == ([-10, 1000], 0)


@pytest.mark.parametrize(
    "statement",
    ["Symbol,Quantity,Market Value\nBBB,100,10800", "Symbol,Quantity,Last Price\nbbb,100,108"],
)
def test_an_old_statement_is_valued_at_the_prices_of_the_orders(ask, statement):
    prices = flat(AAA=100, BBB=100)
    orders, cash, said = ask(prices, "fixed:weights={AAA=1}", holdings=table(statement))
    assert (orders["shares"].tolist(), cash) == ([100, -100], 0)
    assert "BBB (108 against 100)" in said


def test_a_tracker_s_lots_are_added_up_and_a_watched_name_is_not_held(ask):
    export = table("""\
Symbol,Current Price,Date,Time,Change,Volume,Trade Date,Purchase Price,Quantity,Comment
AAA,100,2024/01/03,16:00 EST,1,120000,20230105,80,10,
AAA,100,2024/01/03,16:00 EST,1,120000,20230601,90,5,
BBB,50,2024/01/03,16:00 EST,-1,80000,20230301,45,20,
CCC,12,2024/01/02,16:00 EST,0.1,5000,,,,
""")
    orders, cash, _ = ask(flat(AAA=100, BBB=50), "fixed:weights={AAA=0}", holdings=export)
    assert (orders["shares"].to_dict(), cash) == ({"AAA": -15, "BBB": -20}, 2500)


@pytest.mark.parametrize("code", ["GBp", "GBX"])
def test_prices_in_pence_beside_values_in_pounds(ask, code):
    held = table("Symbol,Quantity,Market Value\nAAA,1000,2500\nBBB,1500,7500")
    options = {"holdings": held, "currency": {"*": code}}
    orders, cash, said = ask(flat(AAA=250, BBB=500), HALVES, **options)
    assert orders[["symbol", "side", "quantity", "price", "currency"]].to_numpy().tolist() == [
        ["AAA", "BUY", 1000, 250, code],
        ["BBB", "SELL", 500, 500, code],
    ]
    assert (orders["money"].tolist(), cash, "another price" in said) == ([2500, -2500], 0, False)


@pytest.mark.parametrize(
    "held",
    [
        "asset,shares\nBBB,100\nUSD,1100\nGBP,4000",
        "asset,ccy,qty,price,value\nBBB,GBP,100,50,5000\nCash,USD,1100,1,1100\nCash,GBP,4000,1,4000",
    ],
)
def test_orders_are_in_local_prices_and_wealth_in_the_base(ask, held):
    options = {"currency": {"AAA": "USD", "*": "GBP"}, "base_currency": "GBP"}
    for fx in (flat(GBPUSD=[1.25, 1.25, 1.1]), flat(USDGBP=[0.8, 0.8, 1 / 1.1])):
        prices = flat(AAA=[100, 100, 110], BBB=50)
        orders, cash, _ = ask(prices, HALVES, holdings=table(held), fx=fx, **options)
        assert orders.loc["AAA", ["shares", "price", "currency"]].tolist() == [50, 110, "USD"]
        assert (*orders["money"], cash) == pytest.approx((5000, 0, 0))


def test_cash_in_several_currencies_is_not_added_up(ask):
    with pytest.raises(backtest.BacktestError, match="several currencies: EUR, USD"):
        ask(flat(AAA=1, BBB=1), HALVES, holdings=table("asset,shares\nAAA,9\nUSD,5\nEUR,5"))


def test_quotes_size_the_orders_and_let_another_name_be_sold(ask):
    held = table("asset,shares\nAAA,10\nOLD,7.5")
    with pytest.raises(backtest.BacktestError, match="'OLD', which is not an asset.*--quotes"):
        ask(flat(AAA=100, BBB=50), HALVES, holdings=held)
    quotes = table("Name,Symbol,Bid,Last\nAlpha,aaa,101,102\nOld,OLD,135,136")
    orders, cash, said = ask(flat(AAA=100, BBB=50), HALVES, holdings=held, quotes=quotes)
    assert (orders["shares"].to_dict(), cash) == ({"AAA": 0, "BBB": 20, "OLD": -7.5}, 20)
    assert "No quote for BBB" in said and "so sold: OLD" in said
    quotes = table("asset,price\nAAA,1\nBBB,50")
    assert (
        "AAA (1 against 100)" in ask(flat(AAA=100, BBB=50), HALVES, capital=1e3, quotes=quotes)[2]
    )


def test_a_small_order_is_left_out_unless_it_closes_a_position(ask):
    held = table("asset,shares\nAAA,52\nBBB,47\nCCC,1")
    orders, cash, _ = ask(flat(AAA=10, BBB=10, CCC=10), HALVES, holdings=held, min_order=100)
    assert (orders["shares"].tolist(), cash) == ([0, 0, -1], 10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lot_size": -1}, "lot_size .* must be a number of shares"),
        ({"lot_size": table("asset,lot\nAAA,-5")}, "lot size of AAA is"),
        ({"lot_size": table("asset,lot\nAAA,5\nAAA,10")}, "two values"),
        ({"holdings": table("asset,shares\nAAA,50\nAaA,10")}, "'AaA', which is not an asset"),
        ({"quotes": table("asset,price\nAAA,0")}, "quote of AAA is 0"),
        ({"quotes": table("asset,price\nAAB,1")}, "No name in the quotes is an asset"),
        ({"quotes": flat(1, AAA=1)}, "quotes end on 2024-01-01"),
        ({"min_order": "5%"}, "min_order .* must be an amount of money"),
        ({"min_order": 5, "capital": None}, "need your wealth"),
    ],
)
def test_faulty_options_are_refused(ask, options, message):
    with pytest.raises(backtest.BacktestError, match=message):
        ask(flat(AAA=1, BBB=1), HALVES, **{"capital": 100} | options)


def test_an_order_beyond_a_day_s_volume_draws_a_caution(ask):
    prices = flat(11, AAA=100 * np.cumprod([1, *[1.01, 0.99] * 5]))
    options = {"window": 4, "volume": table("asset,volume\nAAA,1e6")}
    said = ask(prices, "fixed:weights={AAA=1}", capital=2.8e6, **options)[2]
    assert "in AAA on 2024-01-15 is about 2.8 times a day's volume" in said
    assert "volume" not in ask(prices, "fixed:weights={AAA=1}", capital=1e4, **options)[2]


def test_orders_keep_within_the_share_of_volume_and_borrow_nothing(ask):
    prices, volume = flat(5, A=7, B=10), flat(5, A=2e6, B=1e8)
    options = {"volume": volume, "max_participation": 0.1, "impact": 0, "window": 1}
    orders, _, said = ask(prices, "fixed:weights={A=1}", capital=1e6, **options)
    assert orders["shares"].tolist() == [28_571, 0]
    assert "only a part of the order in A" in said
    held = table("asset,value\nA,1000000")
    orders, cash, _ = ask(prices, "fixed:weights={B=1}", holdings=held, **options)
    assert (orders["shares"].tolist(), cash) == ([-28_571, 19_999], 7)
    options |= {"rebalance": "never", "on_schedule": True}
    orders, _, said = ask(prices, "fixed:weights={B=1}", holdings=held, **options)
    assert not orders["shares"].any()
    orders, _, said = ask(prices, "fixed:weights={A=1}", holdings=held.assign(asset="B"), **options)
    assert (orders["shares"]["A"], "the rest of an earlier one" in said) == (28_571, True)


def test_the_last_row_is_checked_before_any_order(ask):
    moves = pd.DataFrame({"AAA": [0.002, -0.002] * 30, "BBB": [0.01, 0.01, -0.01, -0.01] * 15})
    prices = flat(61, **{name: 100 * np.cumprod([1, *1 + moves[name]]) for name in moves})
    options = {"window": 40, "holdings": table("asset,shares\nAAA,833\nBBB,167")}
    orders, _, said = ask(prices, "inverse-volatility", **options)
    assert not orders["shares"].any()
    assert "warning" not in said.lower()
    assert "days old: they end on 2024-03-25" in ask(prices, HALVES, end=None, **options)[2]
    mistyped, copied = prices.copy(), prices.copy()
    mistyped.iloc[-1, 0] *= 0.91
    assert "AAA (-9.2%, 45 deviations)" in ask(mistyped, "inverse-volatility", **options)[2]
    copied.iloc[-1] = copied.iloc[-2]
    assert "a copy of the row before" in ask(copied, "inverse-volatility", **options)[2]


def test_a_crash_of_the_whole_market_and_simulated_data_draw_no_doubt(caplog):
    returns = random_returns(60, 8)
    returns.iloc[-1] = -0.15
    backtest.next_weights(returns, "equal-weight", window=5, end=returns.index[-1])
    backtest.next_weights(data_loaders.load("demo:assets=3,periods=30"), "equal-weight", window=5)
    assert not caplog.text


@pytest.mark.parametrize(
    ("spec", "options"),
    [("equal-weight", {"rebalance": "monthly"}), ("equal-weight:rebalance=monthly", {})],
)
def test_a_day_that_is_no_rebalancing_date_is_said(ask, spec, options):
    options = {**options, "window": 1, "holdings": table("asset,weight\nAAA,0.6\nBBB,0.4")}
    prices = flat(44, AAA=150, BBB=100)
    orders, _, said = ask(prices[:"2024-02-14"], spec, **options)
    assert orders["trade"].tolist() == pytest.approx([-0.1, 0.1])
    assert "2024-02-14 is no rebalancing date" in said and "next does on 2024-02-29" in said
    orders, _, said = ask(prices[:"2024-02-14"], spec, on_schedule=True, **options)
    assert not orders["trade"].any() and "no rebalancing date" in said
    orders, _, said = ask(prices, spec, on_schedule=True, **options)
    assert orders["trade"].all() and "rebalancing" not in said


OWN_DATES = backtest.strategy("weights-table", table=flat(30, A=[0.2, 0.5, 0.7] * 10)[3::8])


@pytest.mark.parametrize(
    ("dates", "rebalance", "lag"),
    [
        (DATES[15:30], "monthly", 2),
        (DATES[:15], 4, 1),
        (DATES[:15], None, 0),
        (pd.date_range("2024-01-01", periods=36)[12:], "monthly", 0),
        (pd.date_range("2024-01", periods=15, freq="BME"), "quarterly", 0),
        (pd.date_range("2024-01", periods=15, freq="W-FRI"), "monthly", 0),
        (pd.date_range("2024-01-03 09:00", periods=40, freq="4bh"), "weekly", 0),
    ],
)
def test_on_schedule_it_trades_when_the_backtest_does(dates, rebalance, lag):
    spec = "equal-weight" if rebalance else OWN_DATES
    returns = random_returns(len(dates), 2).set_axis(dates)
    options = {"window": 3, "rebalance": rebalance, "lag": lag}
    traded = backtest.run(returns, {"x": spec}, **options).traded["x"]
    for stop in range(len(dates) - 10 - lag, len(dates) - lag):
        held = {"A": 0.1}
        weights = backtest.next_weights(
            returns[:stop], spec, holdings=held, on_schedule=True, **options
        )
        assert (weights["A"] != 0.1) == (traded.get(dates[stop + lag], 0) > 0), dates[stop - 1]


def test_a_rebalancing_that_a_holiday_hid_is_made_up_for_once(caplog):
    dates = pd.bdate_range("2024-03-01", "2024-04-02").drop("2024-03-29")
    returns = random_returns(len(dates), 2).set_axis(dates)
    options = {"window": 2, "rebalance": "monthly", "holdings": {"A": 1}, "on_schedule": True}
    weights = [
        backtest.next_weights(returns[:day], "equal-weight", **options) for day in dates[-3:]
    ]
    assert [each["A"] for each in weights] == [1, 0.5, 1]
    assert "forward to 2024-03-28" in caplog.text


def test_a_year_of_weekly_orders_follows_the_backtest_to_within_the_lots(cli):
    prices = (50 * (1 + random_returns(53 * 5 + 21, 4)).cumprod()).set_axis(DATES[4:290])
    prices.to_csv("prices.csv")
    data = data_loaders.load(prices, kind="prices")
    options = {"window": 20, "rebalance": "weekly", "cost_bps": 10}
    result = backtest.run(data, {"x": "inverse-volatility"}, **options)
    flags = [flag for option in options.items() for flag in as_flags(*option)]
    command = ("weights", "prices.csv", "--kind", "prices", "-s", "inverse-volatility", *flags)
    shares, cash = 0 * prices.iloc[0], 1e6
    for day in prices.index[20:-1:5][:52]:
        pd.concat([shares, pd.Series({"Cash": cash})]).to_csv("held.csv", header=["shares"])
        today = ("--end", day.date(), "--holdings", "held.csv", "--lot-size", 10, "--no-replay")
        assert cli(*command, *today, "--on-schedule", "--out", "basket.csv").code == 0
        for order in pd.read_csv("basket.csv").itertuples():
            bought = order.quantity if order.side == "BUY" else -order.quantity
            shares[order.symbol] += bought
            cash -= (bought + 0.001 * order.quantity) * order.price
        assert cash >= 0 and not (shares % 10).any()
        values, lot = shares * prices.loc[day], 10 * prices.loc[day].max()
        wealth, target = (
            cash + values.sum(),
            result.weights["x"][day:].iloc[int(day > prices.index[20])],
        )
        assert (values - target * wealth).abs().max() <= lot
    grown = 1e6 * (1 + result.returns["x"][:day]).prod()
    assert abs(wealth - grown) <= lot


def test_the_basket_has_only_the_orders_and_keeps_names_as_text(cli):
    flat(**{"=A1": 10, "B": 0.25, "C": 5}).to_csv("prices.csv")
    Path("held.csv").write_text("asset,shares\nB,4000\n")
    Path("mine").mkdir()
    Path("mine/lots.csv").write_text("asset,lot size\n*,30\n")
    Path("mine/my.toml").write_text('lot-size = "lots.csv"\nmin_order = 5\nkind = "prices"\n')
    command = ("weights", "prices.csv", "--config", "mine/my.toml", "--holdings", "held.csv")
    cli(*command, "-s", "fixed:weights={'=A1'=1}", "--out", "orders.csv", "--report", "xlsx")
    lines = ["symbol,side,quantity,price,currency", "B,SELL,4000,0.25,", "'=A1,BUY,90,10,"]
    assert Path("orders.csv").read_text().splitlines() == lines
    assert pd.read_excel("orders.xlsx", "Basket")["quantity"].tolist() == [4000, 90]
    assert "a key of the weights command" in cli("run", "demo", "--config", "mine/my.toml").err


def test_the_report_opens_with_the_doubts_and_forecasts_any_strategy_s_risk(tmp_path):
    returns = flat(60, A=[0.01, -0.01] * 30, B=[0.02, -0.02] * 30)
    options = {"window": 5, "holdings": {"B": 1}, "rebalance": "yearly"}
    for suffix in ("html", "xlsx"):
        backtest.next_orders(
            returns, lambda _: {"A": 1}, report=tmp_path / f"d.{suffix}", **options
        )
    text = Page((tmp_path / "d.html").read_text("utf-8")).text
    parts = ["no rebalancing date", "days old", "Held against proposed", "Forecast of risk"]
    assert sorted(parts, key=text.index) == parts
    risks = pd.read_excel(tmp_path / "d.xlsx", "Risk", index_col=0)["volatility"]
    assert risks.to_dict() == pytest.approx({"held": 0.02, "proposed": 0.01}, rel=0.05)


def test_a_saved_sweep_gives_the_labelled_cell_or_the_best(cli):
    data = ("demo:assets=3,periods=80", "-s", "inverse-volatility:rebalance=weekly")
    grid = ("--grid", "window=10,20", "--grid", "rebalance=1")
    cli("sweep", *data, *grid, "--out", "sw", "--report", "none")
    alone = {n: cli("weights", *data, "--window", n, "--csv").out for n in (10, 20)}
    assert alone[10] != alone[20]
    cells = {f"inverse-volatility window={n} rebalance=1": out for n, out in alone.items()}
    command = ("weights", "--config", "sw", "--csv", "--on-schedule")
    for label, out in cells.items():
        assert cli(*command, "--label", label).out == out
    assert cli(*command).out == cells[backtest.load("sw").best]
    assert cli(*command, "--label", label, "--window", 10).out == alone[10]
    assert "Did you mean" in cli(*command, "--label", "inverse-volatility window=2").err
    assert "a key of the sweep command" in cli("run", "--config", "sw").err


def test_common_keys_reach_the_strategy(cli):
    flat(AAA=1, BBB=1).to_csv("prices.csv")
    spec, data = "fixed:weights={AAA=1}", ("prices.csv", "--kind", "prices", "--window", 1)
    printed = cli("weights", *data, "-s", spec, "--common", "max_weight=0.7", "--csv").out
    assert table(printed)["weight"][0] == pytest.approx(0.7)
    weights = backtest.next_weights(flat(AAA=0, BBB=0), spec, common={"max_weight": 0.7})
    assert weights["AAA"] == pytest.approx(0.7)


def test_a_holding_without_a_quantity_keeps_its_value_and_the_others_their_shares(ask):
    held = table("Symbol,Quantity,Market Value\nBBB,100,10100\nCCC,,1000")
    prices = flat(AAA=100, BBB=100, CCC=10)
    orders, cash, _ = ask(prices, "fixed:weights={AAA=1}", holdings=held)
    assert (orders["shares"].tolist(), cash) == ([110, -100, -100], 0)


def test_a_loan_that_no_lot_repays_and_a_missing_value_s_code_are_said(ask):
    prices, spec = flat(AAA=100, BBB=1), "fixed:weights={AAA=1}"
    held = table("asset,shares\nAAA,0.5\nCash,-5")
    assert "leave 5.00 more borrowed" in ask(prices, spec, holdings=held)[2]
    assert ask(prices, spec, holdings=held, lot_size=0)[1] == 0
    held = table("asset,shares\nAAA,50\nBBB,-999")
    assert "short positions: BBB (-999)" in ask(prices, spec, holdings=held)[2]


def test_a_halted_holding_stays_and_an_ended_one_pays_for_nothing(ask):
    prices = flat(30, AAA=10, BBB=10, HALT=[20] * 29 + [None], GONE=[5] * 10 + [None] * 20)
    held = table("asset,shares\nAAA,30\nHALT,10.5\nGONE,100")
    orders, cash, _ = ask(prices, HALVES, holdings=held)
    assert (orders["shares"].tolist(), cash) == ([-15, 15, 0, -100], 500)


@pytest.mark.parametrize(("loss", "cash"), [(-0.3, 350), (-1, 0)])
def test_an_ended_holding_is_worth_what_its_delisting_left(ask, loss, cash):
    prices = flat(30, AAA=10, BBB=10, GONE=[5] * 10 + [None] * 20)
    held = table("asset,shares\nAAA,30\nGONE,100")
    assert ask(prices, HALVES, holdings=held, delisting_return=loss)[1] == cash


def test_orders_at_adjusted_prices_are_said_to_be_so(ask):
    bars = table("date,ticker,Adj Close\n2024-01-02,AAA,79\n2024-01-03,AAA,81\n2024-01-04,AAA,80")
    spec, words = "fixed:weights={AAA=1}", "only adjusted prices for AAA"
    assert words in ask(bars, spec, capital=8000)[2]
    assert words not in ask(bars, spec)[2]
    assert words not in ask(bars, spec, capital=8000, quotes=table("asset,price\nAAA,82"))[2]


def test_orders_at_the_prices_of_last_month_s_end_ask_for_quotes(ask):
    prices = flat(AAA=10, BBB=10).set_axis(pd.date_range("2024", periods=3, freq="ME"))
    options, words = {"capital": 1000, "end": "2024-04-20"}, "2024-03-31, which are 20 days old"
    assert words in ask(prices, HALVES, **options)[2]
    assert words not in ask(prices, HALVES, quotes=prices.iloc[-1].rename("price"), **options)[2]


def test_lots_take_no_position_past_its_bound(ask):
    prices, spec = flat(AAA=260, BBB=1, CCC=110), "fixed:weights={AAA=0.5,BBB=0.5,CCC=-0.2}"
    assert ask(prices, spec, capital=1000)[0]["shares"].tolist() == [2, 500, -2]
    orders, _, said = ask(prices, f"{spec},max_weight=0.5,min_weight=-0.2", capital=1000)
    assert (orders["shares"].tolist(), "misses" in said) == ([1, 500, -1], False)


def test_another_limit_that_the_lots_miss_is_named(ask):
    prices, spec = flat(AAA=110, BBB=1), "fixed:weights={AAA=0.25,BBB=0.75},min_weight=0.25"
    assert "misses min_weight by 3.00%" in ask(prices, spec, capital=1000)[2]
    assert "misses" not in ask(prices, spec, capital=1000, lot_size=0, cost_bps=50)[2]
    held, spec = table("asset,shares\nAAA,10"), "fixed:weights={BBB=1},max_turnover=0.16"
    assert "above max_turnover" not in ask(prices, spec, holdings=held, lot_size=0)[2]
    assert "trade 18.00% of wealth" in ask(prices, spec, holdings=held)[2]
