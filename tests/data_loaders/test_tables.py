"""Tables by asset, and the matching of names."""

import pandas as pd
import pytest

from data_loaders import DataError
from data_loaders.common.names import resolve
from data_loaders.tables import asset_table, by_asset_or_date, dated_table


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("asset,mean\nAAA,5%\n000001,-1.5%\n", {"AAA": 0.05, "000001": -0.015}),
        ("AAA;0,5\nNA;2\nBBB;\n", {"AAA": 0.5, "NA": 2}),
        ("ticker,sector\nAAA,Energy\nBBB,Banks\n", {"AAA": "Energy", "BBB": "Banks"}),
        (",0\nAAA,1\nBBB,2\n", {"AAA": 1, "BBB": 2}),
    ],
)
def test_a_file_gives_a_value_for_each_asset(text, expected, write):
    assert asset_table(write(text), "the table").to_dict() == expected


def test_a_frame_a_series_and_a_dict_give_the_same():
    series = pd.Series({"A": 1.0, "B": 2.0})
    for source in (series, series.to_dict(), series.to_frame(), series.reset_index()):
        assert asset_table(source, "the table").to_dict() == {"A": 1, "B": 2}


def test_several_columns_of_values_are_refused(write):
    with pytest.raises(DataError, match="has asset, bid, ask. Keep those two"):
        asset_table(write("asset,bid,ask\nA,1,2\nB,2,3\n"), "the table")


def test_a_series_by_date_and_asset_is_a_table():
    table = pd.DataFrame({"A": [1.0, 2], "B": [3.0, 4]}, pd.bdate_range("2021-01-04", periods=2))
    for source in (table.stack(), table.unstack(), table.tz_localize("Asia/Tokyo")[::-1]):
        assert dated_table(source, "the table").to_dict() == table.to_dict()


def test_a_name_matches_in_another_case_only_where_that_is_unambiguous():
    assets = ["AAA", "Brk B", "ab", "AB", "C", "7"]
    names = ["aaa", "BRK\xa0B", "Ab", "C", "c", 7, "Z"]
    assert resolve(names, assets).positions.tolist() == [0, 1, -1, 4, -1, 5, -1]


@pytest.mark.parametrize("text", ["bps,asset\n2.5,A\n10,B\n", "asset,bps,note\nA,2.5,x\nB,10,y\n"])
def test_rates_by_asset_may_come_first_or_beside_remarks(text, write):
    assert by_asset_or_date(write(text), "the table").to_dict() == {"A": 2.5, "B": 10}


def test_a_fault_in_a_table_by_asset_is_not_blamed_on_its_dates(write):
    with pytest.raises(DataError, match="line 3.*'about 3' is not a finite number"):
        by_asset_or_date(write("asset,bps\nA,1\nB,about 3\nC,2\n"), "the table")
