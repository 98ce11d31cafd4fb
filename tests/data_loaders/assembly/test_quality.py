"""What can be read but may be a mistake is read as given, with a note."""

import numpy as np
import pandas as pd
import pytest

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
    "beside NAV, not for assets, and left out: X": PRICES.set_axis(["NAV", "Low", "X"], axis=1),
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
    assert "20 times as large as the other assets': Level" in notes[0]


def test_a_history_that_is_monthly_at_first(read):
    months = pd.date_range("2023-01-31", periods=12, freq="ME")
    dates = months.append(RETURNS.index[:-12]).rename("Date")
    (note,) = read(RETURNS.set_axis(dates).to_csv(), kind="returns").notes
    assert "11 such holes, from 2023-01-31 to 2023-12-31, yet every row counts as daily" in note
