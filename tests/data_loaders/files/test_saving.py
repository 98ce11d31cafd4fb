"""How a file was saved makes no difference."""

import bz2
import csv
import gzip
import hashlib
import io
import lzma

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_loaders import DataError, load
from data_loaders.files.text import text_grid
from data_loaders.files.unpack import FileBytes
from tests.data_loaders.samples import (
    NAMES,
    PRICES,
    RETURNS,
    assert_expected,
    european,
    lines,
    long_lines,
    zipped,
)

HEADER = "Date,AAA,BBB,CCC\n"
BODY = lines("{d:%Y-%m-%d},{a},{b},{c}")
TEXT = HEADER + BODY
LINES = BODY.splitlines(keepends=True)

SAVED = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    "tabs": TEXT.replace(",", "\t"),
    "spaces": TEXT.replace(",", "   "),
    "padding": TEXT.replace(",", " , "),
    "sep line": "sep=;\n" + TEXT.replace(",", ";"),
    "quotes": PRICES.to_csv(quoting=csv.QUOTE_ALL),
    "quotes after spaces": PRICES.to_csv(quoting=csv.QUOTE_ALL).replace(",", ", "),
    "empty last column": TEXT.replace("\n", ",\n"),
    "title": 'Prices, "final" version\nExported,2024-03-01\n\n' + TEXT,
    "units row": HEADER + ",USD,USD,USD\n" + BODY,
    "groups row": ",Stocks,Stocks,Funds\n" + TEXT,
    "empty rows": HEADER + ",,,\n \n".join(LINES) + "\n,,,\n",
    "footer": TEXT + "Source: a vendor, 2024\n",
    "header repeated": TEXT.replace(LINES[9], HEADER + LINES[9]),
    "newest first": HEADER + "".join(reversed(LINES)),
    "shuffled": PRICES.sample(frac=1, random_state=0).to_csv(),
    "exponents": PRICES.to_csv(float_format="%.9E"),
    "thousands": HEADER + lines('{d:%Y-%m-%d},{a},"{b:,}",{c}'),
    **{
        f"decimal commas, thousands {mark!r}": "Date;AAA;BBB;CCC\n"
        + european(lines("{d:%Y-%m-%d};{a};{b:,};{c}")).replace(".", mark)
        for mark in ".'\xa0"
    },
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode(), 1),
    "xz": lzma.compress(TEXT.encode()),
    "zip": zipped(**{"in/a.csv": TEXT, "__MACOSX/in/._a.csv": b"\0", "README.txt": "About"}),
}


@pytest.mark.parametrize("way", SAVED)
def test_ways_to_save(way, read):
    assert_expected(read(SAVED[way], kind="prices").returns)


@pytest.mark.parametrize(
    "date",
    [
        "{d:%Y%m%d}",
        "{d:%Y/%m/%d}",
        "{d:%d/%m/%Y}",
        "{d.month}/{d.day}/{d:%y}",
        "{d:%d.%m.%y}",
        "{d:%d-%b-%y}",
        '"{d:%A, %B %d, %Y}"',
        "{d.year}年{d.month}月{d.day}日",
        "{d:%Y-%m-%d} 00:00:00+09:00",
        "{d:%Y-%m-%d}T23:30:00-08:00",
        "{d:%m/%d/%Y} 4:00 PM",
        "{d.value}",
    ],
)
def test_date_spellings_keep_the_local_date(date, read):
    assert_expected(read(HEADER + lines(date + ",{a},{b},{c}"), kind="prices").returns)


def test_excel_serial_dates_and_a_pattern_of_ones_own(read):
    serials = PRICES.set_axis((PRICES.index - pd.Timestamp("1899-12-30")).days)
    assert_expected(read(serials.to_csv(), kind="prices").returns)
    text = HEADER + lines("{d:%j of %Y},{a},{b},{c}")
    assert_expected(read(text, kind="prices", date_format="%j of %Y").returns)


@pytest.mark.parametrize("month", ["%Y%m", "%Y-%m", "%b-%y", "%m/%Y", "%YM%m"])
def test_a_month_is_dated_at_its_end(month, read):
    ends = pd.date_range("2020-01-31", periods=14, freq="ME")
    text = "Date,A\n" + "".join(f"{end:{month}},1%\n" for end in ends)
    assert list(read(text).returns.index) == list(ends)


def test_firsts_of_months_are_not_taken_for_days_of_january(read):
    firsts = pd.date_range("2020-01-01", periods=30, freq="MS")
    for order in ("%d/%m/%Y", "%m/%d/%Y"):
        text = "Date,A\n" + "".join(f"{first:{order}},1%\n" for first in firsts)
        assert list(read(text).returns.index) == list(firsts)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo", "America/Los_Angeles"])
def test_parquet_keeps_the_local_date(zone, tmp_path):
    PRICES.tz_localize(zone).to_parquet(tmp_path / "data.parquet")
    assert_expected(load(tmp_path / "data.parquet", kind="prices").returns)


@pytest.mark.parametrize(
    ("cell", "value"),
    [("(1.5%)", -0.015), ("−1.5 %", -0.015), ("+1,5%", 0.015), ("1.5%-", -0.015), (".5%", 0.005)],
)
def test_signs(cell, value, read):
    assert read(f"Date;A\n2024-01-02;{cell}\n").returns.iloc[0, 0] == value


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "NaN", "null", "-", ".", "#N/A N/A", "#DIV/0!"])
def test_spellings_of_a_missing_value(cell, read):
    returns = read(TEXT.replace("1208.5903", cell), kind="prices").returns
    assert np.argwhere(returns.isna()).tolist() == [[0, 1]]


def test_every_digit_of_a_number_is_kept(read):
    frame = RETURNS * 0 + np.random.default_rng(0).normal(0, 0.01, RETURNS.shape)
    assert np.array_equal(read(frame.to_csv(), kind="returns").returns, frame)


def test_a_code_page_is_taken_on_evidence_or_asked_for(write):
    chinese = "日期,股票代码,收盘\n" + long_lines("{d:%Y-%m-%d},{n},{v}")
    assert_expected(load(write(chinese, encoding="gbk")).returns)
    path = write(TEXT.replace("AAA", "Газпром"), encoding="cp1251")
    with pytest.raises(DataError, match="line 1: the text is not UTF-8.*--encoding"):
        load(path, kind="prices")
    assert_expected(load(path, kind="prices", encoding="cp1251").returns, ["Газпром", *NAMES[1:]])


def test_folders_archives_and_wildcards_give_the_same(write, tmp_path):
    files = {f"{name}.csv": PRICES[name].rename("Close").to_csv() for name in NAMES}
    for name, text in {**files, "~$AAA.csv": "lock", "chart.png": "x"}.items():
        write(text, f"folder/{name}")
    assert "chart.png" in load(tmp_path / "folder").notes[0]
    for source in (tmp_path / "folder", tmp_path / "folder/???.csv", write(zipped(**files))):
        assert_expected(load(source).returns)


def test_the_hash_is_that_of_the_file(read):
    assert read(TEXT, kind="prices").sha256 == hashlib.sha256(TEXT.encode()).hexdigest()


CELLS = st.text('a1é ,"\n', max_size=4)


@settings(max_examples=200)
@given(st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=5), st.booleans())
def test_text_is_split_as_the_csv_module_wrote_it(rows, quote_all):
    file, expected = io.StringIO("sep=,\n"), []
    file.seek(0, io.SEEK_END)
    quoting = csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL
    for row in rows:
        if "".join(row).strip():
            expected.append((file.getvalue().count("\n") + 1, [cell.strip() for cell in row]))
        csv.writer(file, quoting=quoting, lineterminator="\n").writerow(row)
    grid = text_grid(FileBytes("a.csv", "a", file.getvalue().encode()), None)
    assert [(grid.row_numbers[index], grid.row(index)) for index in range(len(grid))] == expected
