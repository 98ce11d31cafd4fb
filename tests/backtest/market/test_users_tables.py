"""Side tables as users have them give the right number, a caution or a refusal: never a guess."""

import io
import logging

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import BacktestError
from data_loaders import load
from tests.backtest.market.test_aligned_tables import market
from tests.backtest.markets import recorder


def days(rows):
    return pd.bdate_range("2024-01-01", periods=rows)


def swings(rows, names=("AAA", "BBB")):
    """+1%, -1%, +1% and so on, alike in every column."""
    return pd.DataFrame(dict.fromkeys(names, np.resize([0.01, -0.01], rows)), days(rows))


def cautions(result):
    return " ".join(result.record["cautions"])


@pytest.fixture(params=["file", "frame"])
def given(request, tmp_path):
    """The text of a table as a file, or as the DataFrame that pandas reads from it."""

    def convert(text, **reading):
        if request.param == "frame":
            return pd.read_csv(io.StringIO(text), **reading)
        path = tmp_path / f"table{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(text)
        return str(path)

    return convert


def held(universe):
    """The members held through each row from 2 to 12 January, as their initials."""
    returns = swings(10, ("AAA", "BBB", "CCC"))
    result = backtest.run(returns, "equal-weight", window=1, universe=universe)
    weights = result.weights["equal-weight"]
    return [
        "".join(name[0] for name in row.index[row > 0]) for _, row in weights.iterrows()
    ], result


SPELLS = "AAA,2023-01-02,2024-01-08\nBBB,2023-01-02,\nCCC,2024-01-04,\n"
LOG = "2023-12-29,AAA,add\n2023-12-29,BBB,add\n2024-01-04,CCC,add\n2024-01-09,AAA,remove\n"
HISTORIES = [
    "date,ticker,action\n" + LOG,
    "Effective Date,Symbol,Change\n" + LOG.replace("add", "Addition").replace("remove", "Deleted"),
    "date,ticker,type\n" + LOG.replace("add", "+").replace("remove", "-"),
    "date,ticker,status\n" + LOG.replace("2023-12-29,AAA,add\n", "").replace("add", "IN"),
    "date,ticker,code\n" + LOG.replace("add", "A").replace("remove", "D"),
    "date,ticker,change\n" + LOG.replace("add", "1").replace("remove", "-1"),
    "date,a,b,c\n2023-12-29,AAA,BBB,\n2024-01-04,AAA,BBB,CCC\n2024-01-09,BBB,CCC,\n",
    "asset,start,end\nAAA,20230102,20240108\nBBB,20230102,0\nCCC,20240104,99999999\n",
    'date,added,removed\n2023-12-29,"AAA, BBB",\n2024-01-04,CCC,\n2024-01-09,,aaa\n',
    "ticker,in_date,out_date\n" + SPELLS,
    "instrument,start_datetime,end_datetime\n" + SPELLS.replace(",\n", ",2099-12-31\n"),
    "Code,First,Last\n" + SPELLS.replace(",\n", ",present\n"),
    "gvkey,from,thru,tic\n1,20230102,20240108,AAA\n2,20230102,,BBB\n3,20240104,,CCC\n",
    "asset,start,end\nAAA,02/01/2023,08/01/2024\nBBB,02/01/2023,31/12/2024\nCCC,04/01/2024,\n",
    'date,tickers\n2023-12-29,"AAA,BBB"\n2024-01-04,"AAA,BBB,CCC"\n2024-01-09,"BBB,CCC"\n',
    "date,members\n2023-12-29,AAA BBB\n2024-01-04,AAA BBB CCC\n2024-01-09,BBB CCC\n",
]
MEMBERS = 3 * ["AB"] + 3 * ["ABC"] + 3 * ["BC"]


@pytest.mark.parametrize("text", HISTORIES)
def test_every_form_of_an_index_s_history_gives_the_same_members(text, given):
    members, result = held(given(text))
    assert members == MEMBERS
    assert not cautions(result)


def test_two_dates_whose_headings_say_nothing_are_spells_with_a_caution(given):
    members, result = held(given("Code,Von,Bis\n" + SPELLS))
    assert members == MEMBERS
    assert "'Von' and 'Bis' are read as the first and last day" in cautions(result)


def test_spells_need_no_header(given):
    text = SPELLS.replace(",\n", ",9999-12-31\n").replace(",", "\t")
    assert held(given(text, sep="\t", header=None))[0] == MEMBERS


def test_a_cell_of_a_frame_may_be_a_list_of_members():
    lists = [["AAA", "BBB"], ["AAA", "BBB", "CCC"], ["BBB", "CCC"]]
    assert (
        held(pd.Series(lists, pd.to_datetime(["2023-12-29", "2024-01-04", "2024-01-09"])))[0]
        == MEMBERS
    )


def test_dates_of_joining_alone_are_a_list_of_survivors(given):
    text = "Symbol,Date added\nAAA,2020-03-02\nBBB,2021-06-01\nCCC,2024-01-08\n"
    members, result = held(given(text))
    assert members == 5 * ["AB"] + 4 * ["ABC"]
    assert "only the survivors" in cautions(result)


def test_a_doubtful_history_is_named(given):
    additions = "date,ticker,action\n" + LOG.replace("2024-01-09,AAA,remove\n", "")
    assert "only the survivors" in cautions(held(given(additions))[1])
    twice = "asset,start,end,start2,end2\nAAA,2023-01-02,2024-01-03,2024-01-09,\n"
    assert "give each membership a row" in cautions(held(given(twice))[1])
    with pytest.raises(BacktestError, match="asset,start,end"):
        held(given("Symbol,Sector\nAAA,Oil\nBBB,Gas\n"))


@pytest.mark.parametrize("words", [("IN", "US", "IN"), ("included",) * 3, ("A", "D", "D")])
def test_a_word_that_describes_the_members_is_no_change(words, given):
    word = dict(zip("ABC", words, strict=True))
    lists = {"2023-12-29": "AB", "2024-01-04": "ABC", "2024-01-09": "BC"}
    rows = [f"{date},{3 * name},{word[name]}\n" for date, names in lists.items() for name in names]
    members, result = held(given("date,ticker,remark\n" + "".join(rows)))
    assert members == MEMBERS
    assert not cautions(result)


def test_flags_are_not_the_names_of_numbered_assets(given):
    universe = given("date,0,1,2\n2023-12-29,0,1,1\n2024-01-02,1,0,1\n")
    members = market(swings(3, ["0", "1", "2"]), universe=universe).members
    assert members[[0, -1]].tolist() == [[False, True, True], [True, False, True]]


def test_changes_that_do_not_say_so_are_a_caution_and_unknown_ones_are_refused(given):
    text = "date,ticker,action\n" + LOG.replace("add", "Zugang").replace("remove", "Abgang")
    assert "If they are changes" in cautions(held(given(text))[1])
    with pytest.raises(BacktestError, match="'renamed' says neither add nor remove"):
        held(given("date,ticker,action\n" + LOG + "2024-01-10,BBB,renamed\n"))
    with pytest.raises(BacktestError, match="without a date or a name"):
        held(given("date,ticker,action\n2024-01-02,,add\n2024-01-03,,add\n"))


def test_spells_that_all_run_out_or_start_late_are_a_caution_whose_remedy_works(given):
    def run(first, last, **options):
        universe = given(f"asset,start,end\nAAA,{first},{last}\nBBB,{first},{last}\n")
        return backtest.run(swings(101), "equal-weight", window=1, universe=universe, **options)

    assert "no member after 2024-02-29" in cautions(run("2023-01-01", "2024-02-29"))
    assert not cautions(run("2023-01-01", ""))
    assert not cautions(run("2023-01-01", "2024-02-29", end="2024-02-29"))
    assert "--trade-from 2024-02-02" in cautions(run("2024-02-01", ""))
    assert not cautions(run("2024-02-01", "", trade_from="2024-02-02"))


def timed(stamps):
    return "date,AAA\n" + "".join(f"{s},{(-1) ** (n + 1)}\n" for n, s in enumerate(stamps))


def follow(signal):
    def rule(window):
        return {"AAA": float(window.signals["s"]["AAA"].iloc[-1] > 0)}

    return backtest.run(swings(6, ["AAA"]), rule, window=1, signals={"s": signal})


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d 18:00:00-05:00",
        "%Y-%m-%dT18:00:00.000",
        "%Y-%m-%d 6:00 PM",
        "%Y-%m-%d 09:30",
        "%Y%m%dT180000Z",
        "%Y%m%d1800",
    ],
)
def test_a_signal_with_a_time_of_day_waits_for_the_next_close(pattern, given):
    result = follow(given(timed(days(5).strftime(pattern))))
    assert result.weights["rule"]["AAA"].tolist() == [0, 0, 1, 0, 1]
    assert (1 + result.returns["rule"]).prod() == pytest.approx(0.99**2)
    assert "leave the times out" in cautions(result)


def test_a_time_of_day_may_be_in_an_index_in_unix_time_or_in_its_own_column(given):
    mornings = days(5) + pd.Timedelta(hours=9)
    for signal in (
        pd.DataFrame({"AAA": [-1, 1, -1, 1, -1]}, mornings),
        given(timed(int(stamp.timestamp()) for stamp in mornings)),
        given(timed(days(5).strftime("%Y-%m-%d,09:00")).replace("date,", "date,time,")),
    ):
        assert follow(signal).weights["rule"]["AAA"].tolist() == [0, 0, 1, 0, 1]


@pytest.mark.parametrize("time", ["", " 00:00:00-05:00"])
def test_a_signal_without_a_time_is_known_at_that_day_s_close(time, given):
    result = follow(given(timed(f"{day:%Y-%m-%d}{time}" for day in days(5))))
    assert result.weights["rule"]["AAA"].tolist() == [0, 1, 0, 1, 0]
    assert not cautions(result)


@pytest.mark.parametrize(("time", "first"), [("09:30", 0), ("15:00", 0), ("15:30", 1)])
def test_returns_with_times_say_when_the_close_is(time, first, given):
    returns = swings(5, ["AAA"]).shift(15, freq="h")
    made = market(returns, signals={"s": given(f"date,AAA\n2024-01-01 {time},1\n")})
    assert made.signals["s"].first_valid_index() == returns.index[first]


def test_a_time_in_another_zone_is_never_known_before_its_instant(given):
    returns = swings(5, ["AAA"]).shift(15, freq="h").tz_localize("Asia/Tokyo")
    signal = pd.DataFrame({"AAA": 1.0}, pd.to_datetime(["2024-01-01 10:00Z"]))  # 19:00 in Tokyo
    assert market(returns, signals={"s": signal}).signals["s"].first_valid_index().day == 2
    for table in (given(signal.to_csv()), signal.reset_index()):
        with pytest.raises(BacktestError, match="the returns are in Asia/Tokyo"):
            market(returns, signals={"s": table})
    local = given(signal.tz_convert("Asia/Tokyo").to_csv())
    assert market(returns, signals={"s": local}).signals["s"].first_valid_index().day == 2


@pytest.mark.parametrize(("time", "month"), [("", 1), (" 23:59:59", 1), (" 18:00", 2)])
def test_an_evening_gets_no_grace_on_monthly_rows(time, month, given):
    returns = swings(5, ["AAA"]).set_axis(pd.date_range("2024-01-31", periods=5, freq="ME"))
    made = market(returns, signals={"s": given(f"date,AAA\n2024-01-31{time},1\n")})
    assert made.signals["s"].first_valid_index().month == month


def test_evening_changes_of_members_weights_and_costs_wait_too(given):
    log = LOG.replace("04,CCC", "03 18:00,CCC").replace("09,AAA", "08 18:00,AAA")
    assert held(given("date,ticker,action\n" + log))[0] == MEMBERS
    weights, result = weights_of(given("date,asset,weight\n2024-01-02 18:00,AAA,1\n"))
    assert weights["AAA"].gt(0).idxmax() == pd.Timestamp("2024-01-04")
    assert "leave the times out" in cautions(result)
    costs = given("date,cost\n2024-01-01 18:00,5\n2024-01-02 18:00,7\n")
    assert market(swings(3), cost_bps=costs).spread_bps[:, 1].tolist() == [5, 5, 5, 7]


@pytest.mark.parametrize("published", ["2024-01-04", "20240104"])
def test_a_later_column_of_dates_is_a_caution_whose_remedy_works(published, given):
    text = f"tic,datadate,rdq,s\nAAA,2023-12-31,{published},1\nBBB,2023-12-31,{published},2\n"
    assert "'rdq' is later" in market(swings(5), signals={"s": given(text)}).notices.cautions[0]
    made = market(swings(5), signals={"s": given(text.replace("rdq", "Date"))})
    assert made.signals["s"].first_valid_index() == pd.Timestamp("2024-01-04")


def stale_signal(blanks=slice(5, None)):
    table = pd.DataFrame({"AAA": 2.0, "BBB": 1.0}, days(60).rename("date"))
    table.iloc[blanks, 0] = np.nan
    return table


def test_a_value_that_goes_stale_is_a_caution_and_can_expire(given):
    signals = {"s": given(stale_signal().to_csv())}
    (caution,) = market(swings(60), signals=signals).notices.cautions
    assert "AAA (2024-01-05 to 2024-03-22)" in caution
    assert "--signal-max-age s=DAYS" in caution
    for age in (5, {"s": 5}, ["s=5"]):
        made = market(swings(60), signals=signals, signal_max_age=age)
        assert made.signals["s"]["AAA"].last_valid_index() == pd.Timestamp("2024-01-10")
        assert made.signals["s"]["BBB"].notna().all()
        assert not made.notices.cautions
    delayed = market(swings(60), signals=signals, signal_max_age=5, signal_delay=7).signals["s"]
    assert delayed["AAA"].last_valid_index() == pd.Timestamp("2024-01-17")


def test_rates_that_stop_being_renewed_are_stale_too(given):
    (caution,) = market(swings(60), cost_bps=given(stale_signal().to_csv())).notices.cautions
    assert "AAA (2024-01-05 to 2024-03-22)" in caution
    (caution,) = market(swings(60), borrow_bps=given(stale_signal()[:5].to_csv())).notices.cautions
    assert "borrow fees is from 2024-01-05" in caution
    assert not market(swings(60), cost_bps=given(stale_signal()[:1].to_csv())).notices.cautions


def test_codes_that_lost_their_zeros_are_a_caution():
    signal = pd.DataFrame({1: 0.5, 2: 0.7}, days(3))
    made = market(swings(3, ["000001", "000002"]), signals={"s": signal})
    assert "name them as the data do" in made.notices.cautions[0]


def test_only_a_value_that_is_needed_and_overdue_is_stale():
    def doubts(table, returns=None, **options):
        returns = swings(60) if returns is None else returns
        return market(returns, signals={"s": table}, **options).notices.cautions

    assert "AAA (2024-01-12 to 2024-02-23)" in doubts(stale_signal(slice(10, 40)))[0]
    assert not doubts(stale_signal(), swings(60).where(stale_signal().notna()))
    assert not doubts(stale_signal(), universe=stale_signal().notna())
    mixed = pd.DataFrame(1.0, days(600), ["AAA", "BBB"])
    mixed.loc[~mixed.index.isin(mixed.index[::63]), "AAA"] = np.nan
    assert not doubts(mixed, swings(600))
    assert not doubts(mixed[::21], swings(600))


@pytest.mark.parametrize(("shift", "remedy"), [(1, "earlier"), (-1, "later"), (0, None)])
def test_a_factor_out_of_step_is_a_caution(shift, remedy, given):
    factor = pd.Series(np.resize([0.01, 0.01, -0.01, -0.01], 42), days(42).rename("date"))
    table = given(factor.shift(shift).dropna().rename("MKT").to_csv())
    found = market((1.1 * factor[1:]).to_frame("AAA"), factors=table).notices.cautions
    assert len(found) == abs(shift)
    assert all("MKT looks a row out of step" in text and remedy in text for text in found)


@pytest.mark.parametrize(
    "text",
    [
        "asset,fee\nAAA,0.3%\nBBB,75.6%\n",
        "asset,fee (%)\nAAA,0.3\nBBB,75.6\n",
        "asset,fee_pct\nAAA,0.3\nBBB,75.6\n",
        "date,asset,Fee (% p.a.)\n2023-12-29,AAA,0.3\n2023-12-29,BBB,75.6\n",
        "AAA,BBB\n0.3%,75.6%\n",
        "cusip,symbol,rebate,fee\n1,AAA,4,30\n2,BBB,1,7560\n",
        "date,AAA,BBB\n2023-12-29,0.3%,75.6%\n",
        "date,asset,fee\n2023-12-29,AAA,0.3%\n2023-12-29,BBB,75.6%\n",
    ],
)
def test_percent_in_a_table_of_basis_points_is_converted(text, given):
    result = backtest.run(
        0 * swings(4), {"it": "fixed:weights={AAA=1,BBB=-1}"}, borrow_bps=given(text)
    )
    assert result.costs["it"]["borrow"].tolist() == pytest.approx(4 * [30e-4])
    assert not cautions(result)


def test_spreads_in_percent_are_converted(given):
    spreads = given("asset,spread\nAAA,0.10%\nBBB,0.30%\n", index_col=0)
    result = backtest.run(
        0 * swings(4), {"it": "fixed:weights={AAA=0.5,BBB=0.5}"}, cost_bps=spreads
    )
    assert result.returns["it"].iloc[0] == pytest.approx(-20e-4)


def test_a_volume_beside_a_close_counts_shares(given):
    closes = [100, 101, 101, 99.99, 99.99]
    bars = pd.DataFrame({"date": days(5), "ticker": "AAA", "close": closes, "volume": 10_000})

    def impact(table):
        data = load(given(bars.to_csv(index=False)))
        options = {"volume": given(table.to_csv(index=False)), "capital": 1e4, "window": 3}
        result = backtest.run(data, {"it": "fixed:weights={AAA=1}"}, **options)
        return result.costs["it"]["impact"].iloc[0], cautions(result)

    right = pytest.approx(0.01 * np.sqrt(1e4 / (1e4 * np.mean(closes[1:4]))))
    assert impact(bars)[0] == right
    assert impact(bars.assign(**{"value traded": bars["close"] * 1e4}))[0] == right
    assert "have fractions" in impact(bars.assign(volume=0.5))[1]


def test_volumes_by_asset_count_shares_beside_a_price_and_are_doubted_under_that_heading(given):
    made = market(swings(3), volume=given("asset,price,volume\nAAA,10,500\nBBB,20,100\n"))
    assert made.volume[0].tolist() == [5000, 2000]
    made = market(swings(3), volume=given("asset,shares\nAAA,500\nBBB,100\n"))
    assert "'shares' are read as money" in made.notices.cautions[0]


def test_the_column_that_matches_the_assets_names_them(given):
    text = (
        "gvkey,datadate,tic,roe\n001001,2023-12-31,AAA,0.12\n001002,2023-12-31,BBB,0.08\n"
        "001001,2024-01-05,aaa,0.05\n001002,2024-01-05,BBB,0.15\n"
    )
    found = market(swings(10), signals={"s": given(text)}).signals["s"]
    assert found.drop_duplicates().to_dict("list") == {"AAA": [0.12, 0.05], "BBB": [0.08, 0.15]}


def test_two_spellings_on_one_date_are_two_names_and_a_near_miss_is_a_caution(given):
    text = "date,asset,value\n2024-01-01,AAA,1\n2024-01-01,AaA,2\n2024-01-01,BBB,3\n"
    assert market(swings(5), signals={"s": given(text)}).signals["s"].iloc[0].tolist() == [1, 3]
    made = market(swings(5), signals={"s": given(text.replace("01,AaA", "03,AAA."))})
    assert "If 'AAA.' is AAA" in made.notices.cautions[0]


@pytest.mark.parametrize("code", ["-99.99", "-999", "-9999"])
def test_a_code_for_a_missing_value_is_no_value(code, given):
    text = f"Date,AAA,BBB\n2024-01-01,0.51,0.42\n2024-01-03,{code},0.44\n2024-01-05,0.55,{code}\n"
    made = market(swings(5), signals={"s": given(text, index_col=0)})
    assert made.signals["s"]["AAA"].tolist() == [0.51, 0.51, 0.51, 0.51, 0.55]
    assert made.signals["s"]["BBB"].tolist() == [0.42, 0.42, 0.44, 0.44, 0.44]
    assert f"2 values of {code} read as missing" in made.notices.texts[0]
    costs = market(swings(5), cost_bps=given(f"asset,bps\nAAA,5\nBBB,{code}\n"))
    assert "costs for BBB" in costs.notices.cautions[0]


def test_a_value_among_others_of_its_size_is_no_code():
    profits = pd.DataFrame({"AAA": [-1200.0, -999, -700], "BBB": 50.0}, days(3))
    assert market(swings(5), signals={"s": profits}).signals["s"][:3].equals(profits)


def test_a_star_stands_for_the_assets_that_a_signal_or_a_universe_leaves_out(given):
    made = market(
        swings(5, ("AAA", "BBB", "CCC")),
        signals={"s": given("date,AAA,*\n2024-01-01,2,0\n")},
        universe=given("date,BBB,*\n2024-01-01,0,1\n"),
    )
    assert made.signals["s"].iloc[-1].tolist() == [2, 0, 0]
    assert made.members[-1].tolist() == [True, False, True]
    assert not made.notices.texts


def weights_of(table, returns=None):
    key = "file" if isinstance(table, str) else "table"
    spec = backtest.strategy("weights-table", **{key: table})
    result = backtest.run(swings(10) if returns is None else returns, {"it": spec})
    return result.weights["it"], result


def test_weights_are_named_by_the_column_that_matches_also_in_a_repeat(given, tmp_path, cli):
    text = "date,asset,symbol,weight\n2024-01-02,Equity,AAA,0.6\n2024-01-02,Bond,BBB,0.4\n"
    weights, result = weights_of(given(text))
    assert weights.loc["2024-01-03"].tolist() == [0.6, 0.4]
    folder = result.save(tmp_path / "first")
    assert cli("run", "--config", folder, "--report", "none", "--out", tmp_path / "again").code == 0
    assert backtest.load(tmp_path / "again").returns.equals(result.returns)
    with pytest.raises(BacktestError, match="The data lack CCC"):
        weights_of(given(text.replace("BBB", "CCC")))


def test_weights_are_never_traded_before_their_time_on_rows_within_a_day(given):
    hours = swings(8).set_axis(pd.date_range("2024-01-02 09:00", periods=8, freq="h"))
    indexed = pd.DataFrame({"AAA": 1.0}, hours.index[5:6])
    for table in (given("date,asset,weight\n2024-01-02 14:00,AAA,1\n"), indexed):
        weights, result = weights_of(table, hours)
        assert weights["AAA"].gt(0).idxmax() == hours.index[6]
        assert not cautions(result)


def test_a_short_side_without_a_minus_is_a_caution_even_with_logging_off(given):
    text = "date,asset,side,weight\n2024-01-01,AAA,long,0.5\n2024-01-01,BBB,short,0.5\n"
    assert not cautions(weights_of(given(text.replace("short,", "short,-")))[1])
    logging.disable()
    try:
        assert "Give short positions a minus sign" in cautions(weights_of(given(text))[1])
    finally:
        logging.disable(logging.NOTSET)


def test_weights_may_be_a_series_by_date_and_asset():
    table = pd.DataFrame({"AAA": [0.6, 0.2], "BBB": [0.4, 0.8]}, days(6)[[1, 5]])
    weights, _ = weights_of(table.stack())
    assert weights.loc[["2024-01-03", "2024-01-09"]].to_numpy().tolist() == [[0.6, 0.4], [0.2, 0.8]]


@pytest.mark.parametrize(
    ("rows", "first", "is_doubtful"),
    [
        ("A,0.25 A,0.25 B,0.5", 0.5, False),
        ("A,0.2 A,0.3 B,0.5", 0.5, False),
        ("A,0.25 A,0.25 B,0.4", 0.5, True),
        ("A,0.6 A,0.6 B,0.4", 0.6, True),
        ("A,0.2 A,0.2", 0.2, True),
        ("A,0.6 B,0.4 A,0.6 B,0.4", 0.6, False),
    ],
)
def test_the_parts_of_a_position_add_up_and_copies_do_not(rows, first, is_doubtful, given):
    text = "date,asset,weight\n" + "".join(f"2024-01-01,{row}\n" for row in rows.split())
    _, result = weights_of(given(text), pd.DataFrame({"A": 0.1, "B": 0.0}, days(3)))
    assert result.returns["it"].loc["2024-01-02"] == pytest.approx(0.1 * first)
    assert ("A on 2024-01-01" in cautions(result)) == is_doubtful


def test_two_whole_portfolios_for_one_date_are_refused(given):
    rows = "".join(f"2024-01-01,{row}\n" for row in ("AAA,0.6", "BBB,0.4", "AAA,0.5", "BBB,0.5"))
    with pytest.raises(Exception, match="give AAA two values on 2024-01-01"):
        weights_of(given("date,asset,weight\n" + rows))


def at_yields(values, name, given):
    table = given(pd.Series(values, days(len(values)).rename("date"), name=name).to_csv())
    rate = table if isinstance(table, str) else table.set_index("date")[name]
    options = {"window": 1, "risk_free": rate, "risk_free_kind": "yield"}
    return backtest.run(swings(len(values)), "equal-weight", **options)


@pytest.mark.parametrize(
    ("values", "name", "annual", "units"),
    [
        (np.repeat([0.05, 0.04, 0.06], 20), "DTB3", 0.0005, "percent"),
        (np.tile([0.045, 0.047, 0.05, 0.048], 15), "DTB3", 0.00045, "percent"),
        (np.tile([0.045, 0.047, 0.05, 0.048], 15), "bills", 0.045, "decimals"),
        (np.tile([0.0452, 0.0471], 30), "DTB3", 0.0452, None),
        (np.full(10, 5.0), "bills", 0.05, None),
        (np.full(60, 200.0), "bills", 2.0, None),
    ],
)
def test_yields_accrue_over_the_run_s_year_in_units_that_are_stated(
    values, name, annual, units, given
):
    result = at_yields(values, name, given)
    assert result.risk_free.iloc[0] == pytest.approx((1 + annual) ** (1 / 252) - 1, rel=1e-9)
    assert (f"are read in {units}" in cautions(result)) if units else not cautions(result)
    assert np.isfinite(result.metrics["sharpe"]).all()


@pytest.mark.parametrize("digits", [8, 6])
def test_dates_may_be_whole_numbers(digits):
    index = np.array([20240131, 20240229, 20240331, 20240430]) // 10 ** (8 - digits)
    returns = pd.DataFrame({"AAA": [0.01, -0.01, 0.02, 0]}, index)
    result = backtest.run(returns, "equal-weight", window=1, benchmark=returns["AAA"].rename("I"))
    assert result.returns["equal-weight"].tolist() == pytest.approx([-0.01, 0.02, 0])
    assert result.returns.index.day.tolist() == [29, 31, 30]
    with pytest.raises(BacktestError, match="must be indexed by date"):
        backtest.run(returns.reset_index(drop=True), "equal-weight", window=1)


def test_the_note_on_numbered_columns_is_kept():
    returns = swings(5, [7, 8])
    for data in (returns, load(returns, kind="returns")):
        record = backtest.run(data, recorder()[0], window=1).record
        assert "the column 7 is '7'" in " ".join(record["notes"] + record["data"]["notes"])


def test_a_repeated_run_tells_a_caution_once(cli, tmp_path):
    prices = pd.DataFrame({"AAA": [100, 101, 100, 101, 100, 50, 50.5, 50, 50.5, 50]}, days(10))
    folder = backtest.run(load(prices, kind="prices"), "equal-weight", window=1).save(
        tmp_path / "a"
    )
    again = cli("run", "--config", folder, "--report", "none", "--out", tmp_path / "b")
    assert again.err.count("Check for a split") == 1
