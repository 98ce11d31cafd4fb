"""What the values show where the header does not: bars, dividends, decimal marks, names."""

import numpy as np
import pandas as pd
import pytest

from data_loaders import DataError, load
from data_loaders.common.notices import Notices
from data_loaders.dataset import notices_of
from data_loaders.files.reading import read_panels
from data_loaders.files.unpack import FileBytes
from data_loaders.options import ReadOptions
from tests.data_loaders.samples import write_workbook


def bars(seed=0, days=40):
    """Bars of a random walk, with a move overnight."""
    steps = np.random.default_rng(seed).normal(0, 0.003, (days, 20))
    steps[:, 0] *= 2
    path = 80 * np.exp(steps.cumsum().reshape(days, 20))
    table = {"o": path[:, 0], "h": path.max(axis=1), "l": path.min(axis=1), "c": path[:, -1]}
    table |= {"w": path.mean(axis=1), "v": 1000.0 + np.arange(days) ** 2 % 77}
    return pd.DataFrame(table, pd.bdate_range("2024-01-01", periods=days, name="Date")).round(2)


def assert_returns_of(data, prices):
    np.testing.assert_allclose(data.returns.iloc[:, 0], prices.pct_change()[1:], atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("order", ["ohlcv", "cohl", "ochlv", "vchlo", "wlhcov"])
def test_bars_under_unknown_headings(order, seed, read):
    table = bars(seed)
    labels = ["ราคา" + "กขคงจฉ"[i] for i in range(len(order))]
    data = read(table[list(order)].set_axis(labels, axis=1)[::-1].to_csv())
    assert list(data.returns) == ["data"]
    assert_returns_of(data, table["c"])


def test_bars_in_a_long_table_with_decimal_commas(read):
    both = pd.concat({"AAA": bars(1), "BBB": bars(2)}, names=["Kód"])
    data = read(both.to_csv(sep=";", decimal=","))
    assert list(data.returns) == ["AAA", "BBB"]
    assert_returns_of(data, bars(1)["c"])


def test_an_adjusted_close_under_an_unknown_heading(read):
    table = bars()
    table["a"] = (table["c"] * np.where(np.arange(40) < 25, 0.96, 1)).round(4)
    assert_returns_of(read(table.to_csv()), table["a"])


def test_bars_whose_close_cannot_be_told_are_refused_with_a_remedy(read):
    table = bars()[["c"]].assign(o=lambda t: t.c - 0.1, h=lambda t: t.c + 0.5, l=lambda t: t.c - 1)
    with pytest.raises(DataError, match=r"'h' is the high.*--value-column"):
        read(table.to_csv(), kind="prices")
    assert_returns_of(read(table.to_csv(), kind="prices", value_column="c"), table["c"])
    assert_returns_of(read(table.assign(x=table["c"].pct_change()).to_csv()), table["c"])


@pytest.mark.parametrize("days", [8, 15, 60])
def test_assets_that_move_together_are_not_taken_for_bars(days, read):
    dates = pd.bdate_range("2024-01-01", periods=days, name="Date")
    for seed in range(15):
        random = np.random.default_rng(seed)
        moves = random.normal(0, 0.01, (days, 1)) + random.normal(0, 0.003, (days, 5))
        prices = (100 + seed % 3 * np.arange(5)) * np.exp(moves.cumsum(axis=0))
        table = pd.DataFrame(prices, dates, list("ABCDE")).round(2)
        assert read(table.to_csv(), kind="prices").returns.shape[1] == 5


def with_dividend(seed=0):
    """Raw closes that fall by a dividend of 3 on one day, and the true returns."""
    close = bars(seed)["c"]
    close[25:] = (close[25:] - 3).round(2)
    before = close.shift().mask(close.index == close.index[25], close.iloc[24] - 3)
    return pd.DataFrame({"Close": close, "Volume": 5, "before": before})[1:], (close / before - 1)[
        1:
    ]


@pytest.mark.parametrize(
    ("label", "written"),
    [
        ("Muutos", lambda r, _: (100 * r).round(4)),
        ("chg", lambda r, _: r.round(6)),
        ("Var.", lambda r, _: r.map("{:+.4%}".format)),
        ("Prev Close", lambda _, table: table["before"]),
    ],
)
def test_a_change_column_that_allows_for_a_dividend(label, written, read):
    table, true = with_dividend()
    text = table.assign(**{label: written(true, table)}).drop(columns="before").to_csv()
    data = read(text)
    np.testing.assert_allclose(data.returns["data"], true, atol=1e-6)
    assert "2024-02-05, as after dividends" in " ".join(data.notes)
    assert_returns_of(read(text, kind="prices"), table["Close"])


def test_a_change_column_in_a_long_table(read):
    own = {name: with_dividend(seed) for seed, name in enumerate("AB")}
    tables = {name: t[["Close"]].assign(pct_chg=100 * r) for name, (t, r) in own.items()}
    data = read(pd.concat(tables, names=["ticker"]).to_csv())
    np.testing.assert_allclose(data.returns["B"], own["B"][1], atol=1e-12)


def test_a_change_column_does_not_hide_the_move_on_a_missing_row(read):
    table = bars()[["c", "v"]].set_axis(["Close", "Volume"], axis=1)
    table["Change %"] = (100 * table["Close"].pct_change()).round(2)
    for left_out in (table["Change %"].idxmax(), table["Change %"].idxmin()):
        rest = table.drop(left_out)
        data = read(rest.to_csv())
        assert_returns_of(data, rest["Close"])
        assert "missing rows" in " ".join(data.notes)


def test_the_decimal_mark_from_another_column_or_a_refusal(read):
    rows = ["2024-01-02,998", "2024-01-03,1.004", "2024-01-04,1.010"]
    proved = "Date,Close,Vol.\n" + "".join(f'{row},"3,31M"\n' for row in rows)
    assert read(proved).returns["data"].iloc[0] == pytest.approx(1004 / 998 - 1)
    with pytest.raises(DataError, match="--decimal"):
        read("Date,Close\n" + "\n".join(rows))


def test_zeros_before_a_listing_and_after_the_last_price(read):
    prices = {"A": [0, 0, 10, 11, 11], "B": [10, 5, 0, 0, 0], "C": [1, 2, 3, 4, 5]}
    data = read(pd.DataFrame(prices, bars(days=5).index).to_csv(), kind="prices")
    np.testing.assert_allclose(data.returns["A"], [np.nan, np.nan, 0.1, 0])
    np.testing.assert_allclose(data.returns["B"], [-0.5, -1, np.nan, np.nan])
    cautions = " ".join(Notices(notices_of(data)).cautions)
    assert "A (2024-01-01 to 2024-01-02)" in cautions
    assert "B (2024-01-03)" in cautions


@pytest.mark.parametrize("fault", ["-2.5", "0", "oops", "80\n2024-01-04,81"])
def test_a_fault_matters_only_if_a_wanted_return_needs_it(fault, read):
    close = bars(days=10)["c"].rename("Close")
    text = close.to_csv().replace(f"2024-01-04,{close.iloc[3]}", f"2024-01-04,{fault}")
    assert_returns_of(read(text, start="2024-01-08"), close[4:])
    assert_returns_of(read(text, end="2024-01-03"), close[:3])
    with pytest.raises(DataError, match="line 5"):
        read(text, start="2024-01-05")


def test_files_that_share_a_name_are_told_apart_only_if_they_move_apart(write):
    def files(one, other):
        closes = {"x/one.csv": one, "x/other.csv": other}
        texts = {n: c.to_frame("close").assign(symbol="Q").to_csv() for n, c in closes.items()}
        return [write(text, name) for name, text in texts.items()]

    close = bars()["c"]
    assert list(load(files(close, bars(1)["c"])).returns) == ["one", "other"]
    assert list(load(files(close[:25], close[15:])).returns) == ["Q"]
    with pytest.raises(DataError, match="two values"):
        load(files(close, 0.98 * close))


def test_every_sheet(tmp_path):
    sheets = {n: [["Date", "Close"], *bars(seed)["c"].items()] for seed, n in enumerate("AB")}
    path = write_workbook(tmp_path / "book.xlsx", Notes=[["Checked"]], **sheets)
    with pytest.raises(DataError, match=r'--sheet "\*"'):
        load(path)
    data = load(path, sheet="*")
    assert list(data.returns) == ["A", "B"]
    assert "left out: Notes" in " ".join(data.notes)


@pytest.mark.parametrize("twin", ["Zoé\u202fFund", "Zoe\u0301 Fund", "\u200bZoé\xa0Fund"])
def test_names_that_look_alike_are_one_asset(twin, read):
    data = read(f"date,ticker,return\n2024-01-02,Zoé Fund,0.01\n2024-01-03,{twin},0.02\n")
    assert data.returns.to_dict("list") == {"Zoé Fund": [0.01, 0.02]}


@pytest.mark.parametrize(
    "text",
    [
        "Date,A,Bill\n2024-01-02,40,0%\n2024-01-03,44,-0.5%\n2024-01-04,33,5%\n",
        "Date,A,Bill (%)\n2024-01-02,40,0\n2024-01-03,44,-0.5\n2024-01-04,33,5\n",
        "date,ticker,close\n2024-01-02,A,40\n2024-01-03,A,44\n2024-01-04,A,33\n"
        "2024-01-02,Bill,0%\n2024-01-03,Bill,-0.5%\n2024-01-04,Bill,5%\n",
    ],
)
def test_yields_beside_prices_are_not_checked_as_prices(text):
    name = "Bill (%)" if "(%)" in text else "Bill"
    options = ReadOptions(kind="prices", risk_free_column=name, risk_free_kind="yield")
    prices, yields = read_panels(FileBytes("file", "file", text.encode()), options)
    assert prices.values.to_dict("list") == {"A": [40, 44, 33]}
    assert yields.values.to_dict("list") == {name: [0, -0.005, 0.05]}
    assert yields.marked_percent


def test_a_column_of_yields_in_a_long_table_costs_no_asset():
    rows = [f"2024-01-0{day},{name},{day},5%" for day in (2, 3, 4) for name in ("AAA", "BBB")]
    file = FileBytes("file", "file", "\n".join(["date,ticker,close,Bill", *rows]).encode())
    prices, yields = read_panels(file, ReadOptions(risk_free_column="Bill", risk_free_kind="yield"))
    assert prices.values.to_dict("list") == {"AAA": [2, 3, 4], "BBB": [2, 3, 4]}
    assert yields.values.to_dict("list") == {"Bill": [0.05] * 3}
