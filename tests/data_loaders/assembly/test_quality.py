"""What can be read but may be a mistake is read as given, with a note."""

import numpy as np
import pandas as pd
import pytest

from data_loaders import load
from data_loaders.dataset import notices_of
from tests.data_loaders.samples import PRICES, RETURNS

EARLY = PRICES.index < "2024-02"
NOTES = {
    "on 2024-02-01. Check for a split": PRICES.assign(BBB=PRICES["BBB"] * np.where(EARLY, 1, 0.5)),
    "start late: BBB (2024-02-02)": PRICES.assign(BBB=PRICES["BBB"][~EARLY]),
    "end early: BBB (2024-01-31)": PRICES.assign(BBB=PRICES["BBB"][EARLY]),
    "no values, so left out: BBB": PRICES.assign(BBB=np.nan),
    "text and no numbers, so left out: Remark": PRICES.assign(Remark="checked"),
    "days without trading: 2024-01-04": PRICES.drop(PRICES.index[2]).reindex(PRICES.index),
    "no rows between 2024-01-03 and 2024-01-30": PRICES.drop(PRICES.index[2:20]),
    "BBB (26 rows, 2024-01-23 to 2024-02-27)": PRICES.assign(BBB=PRICES["BBB"][:15]).ffill(),
    "Sunday to Thursday": PRICES.tz_localize("Europe/Berlin").tz_convert("UTC"),
    "never falls: Cash": PRICES.assign(Cash=1.0001 ** np.arange(len(PRICES))),
    "not for assets, and left out: X": PRICES.set_axis(["NAV", "Low", "X"], axis=1),
}


@pytest.mark.parametrize("note", NOTES)
def test_one_note_on_prices(note, read):
    (found,) = read(NOTES[note].to_csv(), kind="prices").notes
    assert note in found


def test_rows_of_totals_are_left_out_by_name(read):
    data = read(RETURNS.to_csv() + "Mean,0.1,0.2,0.3\n", kind="returns")
    assert len(data.returns) == len(RETURNS)
    assert "line 42 (Mean)" in data.notes[0]


def test_decimals_read_as_percent(read):
    assert "--units decimal" in read(RETURNS.to_csv(), units="percent").notes[0]


def test_prices_among_returns(read):
    notes = read(RETURNS.assign(Level=PRICES["CCC"]).to_csv(), kind="returns").notes
    assert "large as the other assets': Level" in notes[0]


def test_a_history_that_is_monthly_at_first(read):
    months = pd.date_range("2023-01-31", periods=12, freq="ME")
    dates = months.append(RETURNS.index[:-12]).rename("Date")
    (note,) = read(RETURNS.set_axis(dates).to_csv(), kind="returns").notes
    assert "11 such holes, from 2023-01-31 to 2023-12-31" in note
    assert "counts as daily" in note


def with_move(move, after=(), deviation=0.015, others=0.0):
    """Prices of four assets, of which A has this move on its 61st day."""
    moves = np.random.default_rng(1).normal(0, deviation, (100, 4))
    moves[60] = [move, others, others, others]
    moves[61 : 61 + len(after), 0] = after
    days = pd.bdate_range("2024-01-01", periods=100)
    return pd.DataFrame(100 * np.cumprod(1 + moves, axis=0), days, list("ABCD"))


@pytest.mark.parametrize(
    "prices",
    [
        with_move(-0.492),
        with_move(-0.67),
        with_move(-0.901),
        with_move(4.1),
        with_move(1.4, [-0.58]),
        pd.concat({"Adj Close": with_move(-0.51)}, axis=1),
    ],
)
def test_a_split_or_a_wrong_price_is_a_caution(prices):
    (notice,) = notices_of(load(prices, kind="prices"))
    assert notice.level == "caution"
    assert "on 2024-03-25" in notice.text


@pytest.mark.parametrize(
    "prices",
    [
        with_move(-0.58),
        with_move(1.35),
        with_move(-0.5, [0.2, -0.15, 0.1, -0.12]),
        with_move(-0.5, others=-0.2),
        with_move(1.0, deviation=0.15),
    ],
)
def test_a_real_crash_or_squeeze_is_no_split(prices):
    assert load(prices, kind="prices").notes == ()


@pytest.mark.parametrize("frequency", [None, "monthly"])
def test_real_stocks_through_2008_draw_no_caution(frequency, real_data):
    returns = pd.read_csv(real_data / "sp500_returns_2007_2016.csv.gz", index_col=0, nrows=750)
    data = load((1 + returns).cumprod(), kind="prices", frequency=frequency)
    assert [notice for notice in notices_of(data) if notice.level == "caution"] == []


def test_a_yield_among_the_assets_is_a_caution_whose_remedy_works():
    table = RETURNS.assign(Bill=0.041)
    assert "over 30% a year: Bill" in load(table, kind="returns").notes[0]
    data = load(table, kind="returns", risk_free_column="Bill", risk_free_kind="yield")
    assert data.notes == ()
    assert "(4.10% a year)" in data.description
