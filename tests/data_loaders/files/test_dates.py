"""Dates in other languages, and dates that are numbers."""

import pandas as pd
import pytest

from data_loaders import DataError
from data_loaders.files.dates import parse_dates

MONTHS = {
    "Swedish": "jan. feb. mars apr. maj juni juli aug. sep. okt. nov. dec.",
    "Norwegian": "jan feb mar apr mai jun jul aug sep okt nov des",
    "French": "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "Polish": "sty lut mar kwi maj cze lip sie wrz paź lis gru",
    "Czech": "ledna února března dubna května června července srpna září října listopadu prosince",
    "Turkish": "Oca Şub Mar Nis May Haz Tem Ağu Eyl Eki Kas Ara",
    "Finnish": "tammi helmi maalis huhti touko kesä heinä elo syys loka marras joulu",
    "Russian": "янв. февр. мар. апр. мая июн. июл. авг. сент. окт. нояб. дек.",
    "Indonesian": "Jan Feb Mar Apr Mei Jun Jul Agu Sep Okt Nov Des",
    "Greek": "Ιαν Φεβ Μαρ Απρ Μαΐ Ιουν Ιουλ Αυγ Σεπ Οκτ Νοε Δεκ",
}


def days(texts, date_format=None):
    return list(map(str, parse_dates(texts, str, date_format)[0]))


@pytest.mark.parametrize("language", MONTHS)
def test_month_names(language):
    texts = [f"15 {month} 2023" for month in MONTHS[language].split()]
    assert days(texts) == [f"2023-{month:02}-15" for month in range(1, 13)]


@pytest.mark.parametrize("unit", [1, 1000, 10**9])
def test_unix_time_on_both_sides_of_1970(unit, read):
    dates = pd.date_range("1965-01-01", "1975-01-01", freq="MS")
    counts = [(date - pd.Timestamp(0)).days * 86_400 * unit for date in dates]
    data = read("time,return\n" + "".join(f"{count},0.01\n" for count in counts))
    assert list(data.returns.index) == list(dates)


def test_twelve_digits_may_be_a_date_and_a_time():
    assert days(["202401311600", "202402011600"]) == ["2024-01-31", "2024-02-01"]


@pytest.mark.parametrize("date_format", [None, "%Y.%m"])
def test_october_that_lost_its_zero(date_format):
    expected = ["2001-09-30", "2001-10-31", "2001-11-30"]
    assert days(["2001.09", "2001.1", "2001.11"], date_format) == expected


def test_months_without_zeros_need_their_pattern():
    with pytest.raises(DataError, match="--date-format"):
        days(["2001.1", "2001.2"])
    assert days(["2001.1", "2001.2"], "%Y.%m") == ["2001-01-31", "2001-02-28"]
