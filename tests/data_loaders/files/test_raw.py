"""Tables that are not prices or returns: dated values of any kind, and values by asset."""

import io

import numpy as np
import pandas as pd
import pytest

from data_loaders import DataError
from data_loaders.files.reading import raw_panels
from data_loaders.files.undated import undated_table
from data_loaders.panel import Expected

NAN = np.nan
SIGNAL = {"A": [-1.5, NAN], "F": [2000, 0]}
MEMBERS = {"A": [1, 0], "F": [0, 1]}
TABLES = {
    "Date,A,F\n2024-01-31,-1.5,2000\n2024-06-28,,0\n": SIGNAL,
    "Datum;A;F\n28.06.2024;;0\n31.01.2024;-1,5;2.000\n": SIGNAL,
    "date,ticker,volume\n2024-01-31,A,-1.5\n2024-01-31,F,2000\n2024-06-28,F,0\n": SIGNAL,
    "date,who,z\n2024-01-31,A,1\n2024-06-28,F,2\n": {"A": [1, NAN], "F": [NAN, 2]},
    "Date,A,F\n2024-01-31,60%,40%\n2024-06-28,0,100%\n": {"A": [0.6, 0], "F": [0.4, 1]},
    "Date,A,F\n2024-01-31,True,False\n2024-06-28,FALSE,TRUE\n": MEMBERS,
    "date,asset,in\n2024-01-31,A,y\n2024-01-31,F,n\n2024-06-28,A,n\n2024-06-28,F,y\n": MEMBERS,
    "date,ticker\n2024-01-31,F\n2024-06-28,T\n": {"F": [1, NAN], "T": [NAN, 1]},
}


def raw_values(source, what, *headings):
    (panel,) = raw_panels(source, what, Expected(headings=headings))
    return panel


@pytest.mark.parametrize("text", TABLES)
def test_dated_values_are_read_as_written(text, write):
    values = raw_values(write(text), "signal").values
    assert list(values.index.strftime("%F")) == ["2024-01-31", "2024-06-28"]
    assert list(values) == list(TABLES[text])
    np.testing.assert_allclose(values.T, list(TABLES[text].values()))


@pytest.mark.parametrize("text", [text for text in TABLES if ";" not in text])
def test_a_frame_reads_as_its_file(text, write):
    frame = pd.read_csv(io.StringIO(text))
    assert raw_values(frame, "signal").values.equals(raw_values(write(text), "signal").values)


def test_of_several_fields_only_a_named_one_is_read(write):
    path = write("date,ticker,close,carry\n2024-01-31,A,10,-2\n2024-01-31,B,20,3\n")
    assert raw_values(path, "signal", "carry").values.iloc[0].tolist() == [-2, 3]
    with pytest.raises(DataError, match=r"several columns.*close, carry"):
        raw_values(path, "signal")


@pytest.mark.parametrize(
    "text",
    [
        "Date,A\n01/02/2024,1\n03/04/2024,2\n",
        "Date;A\n2024-01-31;1.234\n2024-02-29;2.500\n",
        "Date,A\n2024-01-31,1\n2024-02-29,high\n",
        "Date,A\n2024-01-31,1\n2024-01-31,2\n",
        "A,B\n1,2\n3,4\n",
        "Date,Газ\n2024-01-31,1\n".encode("cp1251"),
    ],
)
def test_no_remedy_is_a_flag(text, write):
    with pytest.raises(DataError) as failure:
        raw_values(write(text), "signal")
    assert " --" not in str(failure.value)


@pytest.mark.parametrize("top", ["", "Fees\n\nasset;fee\n", ";0\n", "Papier;Gebühr\n"])
def test_numbers_by_asset(top, write):
    table = undated_table(write(top + "NA;1,5%\n000001;2%\n"))
    assert table.texts(0) == ["NA", "000001"]
    assert table.numbers(1).tolist() == [0.015, 0.02]


def test_dates_by_asset(write):
    table = undated_table(write("asset,start,end\nA,31/01/2024,\nB,01/02/2024,2024-03-01\n"))
    assert table.dates(1).astype(str).tolist() == ["2024-01-31", "2024-02-01"]
    assert table.dates(2).astype(str).tolist() == ["NaT", "2024-03-01"]
