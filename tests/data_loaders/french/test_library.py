"""The tables in the files of French's library."""

import hashlib
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from data_loaders import DataError, load
from tests.data_loaders.samples import RETURNS, assert_expected, french_text


@pytest.fixture
def library(real_data, monkeypatch):
    monkeypatch.setenv("BACKTEST_DATA_DIR", str(real_data / "french"))
    return real_data / "french"


def plainly_read(path, title):
    """A table by pandas alone: from the line under its title to the next empty line."""
    data = path.read_bytes()
    if path.suffix == ".zip":
        archive = zipfile.ZipFile(path)
        data = archive.read(archive.namelist()[0])
    text = data.decode().replace("\r", "")
    start = text.index("\n,", text.index(title))
    table = pd.read_csv(io.StringIO(text[start:].split("\n\n")[0]), index_col=0)
    return table.rename(columns=str.strip).replace([-99.99, -999], np.nan) / 100


@pytest.mark.parametrize(
    ("file", "table", "title", "dates"),
    [
        ("48_Industry_Portfolios_daily_CSV.zip", None, "Value Weighted", "%Y%m%d"),
        ("5_Industry_Portfolios_Daily_202412.csv", None, "Value Weighted", "%Y%m%d"),
        ("5_Industry_Portfolios_Daily_202412.csv", "equal", "Equal Weighted", "%Y%m%d"),
        ("48_Industry_Portfolios_201807.CSV", None, "Value Weighted", "%Y%m"),
        ("48_Industry_Portfolios_201807.CSV", "equal annual", "Equal Weighted Returns -- A", "%Y"),
        ("49_Industry_Portfolios_CSV.zip", None, "Value Weighted", "%Y%m"),
        ("49_Industry_Portfolios_CSV.zip", "equal month", "Equal Weighted", "%Y%m"),
        ("F-F_Research_Data_Factors_daily_CSV.zip", None, "Tbill", "%Y%m%d"),
    ],
)
def test_a_genuine_file_loads_whole(file, table, title, dates, library):
    data, expected = load(library / file, table=table), plainly_read(library / file, title)
    expected = expected.drop(columns=["RF"] if "RF" in expected else [])
    assert list(data.returns.columns) == list(expected.columns)
    assert list(data.returns.index.strftime(dates).astype(int)) == list(expected.index)
    np.testing.assert_allclose(data.returns, expected, rtol=1e-14)
    assert data.sha256 == hashlib.sha256((library / file).read_bytes()).hexdigest()


def test_ff48_is_the_papers_period(library, ff48):
    returns = load("ff48").returns
    assert list(returns.index) == list(ff48.index)
    np.testing.assert_allclose(returns, ff48, rtol=1e-14)
    assert load("ff48", end="2020").returns.index[-1] == pd.Timestamp("2020-12-31")


def test_the_bill_rate_comes_from_the_factors(library):
    factors = plainly_read(library / "F-F_Research_Data_Factors_daily_CSV.zip", "Tbill")
    data = load("ff48", risk_free_column="RF")
    assert data.returns.shape == (1250, 48)
    np.testing.assert_allclose(data.risk_free, factors.loc[20161214:20211201, "RF"], rtol=1e-14)
    assert "RF from F-F_Research_Data_Factors_daily" in data.description


def test_a_library_name_gives_the_vintage_and_the_gaps(library):
    data = load("french:49_Industry_Portfolios")
    assert data.vintage == "This file was created using the 202512 CRSP database."
    assert "Rubbr (12, from 1943-07-31)" in data.notes[0]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text,
        lambda text: text.replace("\r\n", "\n"),
        lambda text: text.replace("\r\n", "\r"),
        lambda text: "".join(
            f"{line}{',' * (3 - line.count(','))}\n" for line in text.splitlines()
        ),
        lambda text: text.replace(",", ";").replace(".", ",").replace("99,99", "99.99"),
    ],
    ids=["CRLF", "LF", "CR", "padded by Excel", "by a German Excel"],
)
def test_a_saved_file_needs_no_flags(save, read):
    assert_expected(read(save(french_text())).returns)
    assert_expected(2 * read(save(french_text()), table="equal").returns)


def test_missing_codes_are_masked_and_a_short_table_is_kept(read):
    frame = RETURNS[:3].copy()
    frame.iloc[1, 0], frame.iloc[1, 1] = np.nan, -9.99
    assert read(french_text(frame)).returns.iloc[1].isna().tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("table", "message"),
    [("weighted", "fits several"), ("firms", "is not returns"), ("monthly", "fits no table")],
)
def test_a_title_must_fit_one_table_of_returns(table, message, read):
    with pytest.raises(DataError, match=f"{message}.*'Average Equal Weighted Returns -- Daily'"):
        read(french_text(), table=table)


OLD_LAYOUT = """This file was created by MADE_UP using the 209901 CRSP database.
Missing data are indicated by -99.99 or -999.

  Average Value Weighted Returns -- Monthly
         Lo 30 Med 40  Hi 30
202401    1.00 -99.99-10.25
202402    2.00   0.50   3.00

  Average Equal Weighted Returns -- Monthly
         Lo 30 Med 40  Hi 30
202401    4.00   1.00   1.00
202402    5.00   1.00   1.00
"""


def test_the_older_layout_with_spaces(read):
    returns = read(OLD_LAYOUT).returns
    assert list(returns) == ["Lo 30", "Med 40", "Hi 30"]
    assert returns.iloc[0].fillna(9).tolist() == pytest.approx([0.01, 9, -0.1025])
    assert read(OLD_LAYOUT, table="equal").returns["Lo 30"].tolist() == [0.04, 0.05]
    with pytest.raises(DataError, match="CSV version"):
        read(OLD_LAYOUT.replace("Lo 30 Med 40  Hi 30", "Low High Low"))


def test_words_of_a_preamble_never_name_assets(read):
    text = "These returns were made up for a test\n\n A B\n20240102 0.01 0.02\n20240103 0.03 0.01\n"
    assert list(read(text, kind="returns").returns) == ["A", "B"]
