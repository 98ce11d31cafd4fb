"""What is faulty or ambiguous is refused, with the file, the place and the remedy."""

import gzip
import re
from pathlib import Path

import pytest
import typer.main
from hypothesis import given, settings
from hypothesis import strategies as st

import data_loaders
from backtest.cli.app import app
from data_loaders import DataError, load
from data_loaders.common import limits
from tests.data_loaders.samples import INPUTS, PRICES, RETURNS, french_text, write_workbook, zipped

TEXT = PRICES.to_csv()
AS_PRICES, AS_RETURNS = {"kind": "prices"}, {"kind": "returns"}

FAULTS = {
    "kind unknown": (TEXT, {}, "does not say whether.*--kind prices"),
    "prices as returns": (TEXT, AS_RETURNS, r"line \d+, column 2 \(AAA\).*--kind prices"),
    "prices as percent": (TEXT, {"units": "percent"}, "--kind prices without --units"),
    "returns as prices": (RETURNS.to_csv(), AS_PRICES, "line 3, column 2.*--kind returns"),
    "gross returns": ((1 + RETURNS).to_csv(), AS_RETURNS, "subtract 1"),
    "mild percent": ((30 * RETURNS).clip(-0.9).to_csv(), AS_RETURNS, "typical.*--units percent"),
    "some percent": ("Date,A,B\n2024-01-02,1%,2\n", {}, r"column 3 \(B\).*--units"),
    "zero price": (TEXT.replace("41.8403", "0"), AS_PRICES, "line 3, column 2.*not a positive"),
    "word": (TEXT.replace("41.8403", "about 41"), AS_PRICES, "line 3, column 2.*'about 41'"),
    "infinity": (TEXT.replace("41.8403", "inf"), AS_PRICES, "line 3, column 2.*not a finite"),
    "no such day": (TEXT.replace("02-27", "02-30"), AS_PRICES, "line 42, column 1.*not a date"),
    "faulty first date": (TEXT.replace("2024-01-02", "2O24-01-02"), AS_PRICES, "line 2, column 1"),
    "no date": (TEXT.replace("2024-01-04", ""), AS_PRICES, "line 4.*has no date"),
    "both orders": ("Date,A\n13/01/2024,1%\n01/14/2024,1%\n", {}, "line 3.*one way"),
    "half converted": (
        "Date,A\n2024-11-01,1%\n2024-12-01,1%\n01/15/2024,1%\n",
        {},
        "line 4.*swapped",
    ),
    "mark unknown": ("Date;A\n2024-01-02;1.234\n2024-01-03;1.250\n", AS_PRICES, "--decimal"),
    "both marks": ("Date;A\n2024-01-02;1.5\n2024-01-03;1,5\n", AS_PRICES, "line 3.*one way"),
    "cell too many": (TEXT.replace("1208.5903", "1,208.5903"), AS_PRICES, "line 3 has 5 cells"),
    "cut off": (TEXT[:-14], AS_PRICES, "line 42 has 3 cells"),
    "open quote": (TEXT.replace("41.8403", '"41.8403'), AS_PRICES, "line 3: a quotation mark"),
    "one name twice": (TEXT.replace("BBB", "AAA"), AS_PRICES, "column 2.*column 3.*own name"),
    "no name": (TEXT.replace("BBB", ""), AS_PRICES, "column 3 has numbers but no name"),
    "no header": (PRICES.to_csv(header=False), AS_PRICES, "no header"),
    "no dates": (PRICES.to_csv(index=False), AS_PRICES, "--date-column"),
    "two dates": (
        "From,To,A\n2024-01-02,2024-01-03,1%\n2024-01-03,2024-01-04,1%\n",
        {},
        "--date-column",
    ),
    "intraday": ("Date,Close\n2024-01-02 10:00,5\n2024-01-02 11:00,6\n", {}, "one row a day"),
    "values unknown": ("date,ticker,x,y\n" + "2024-01-02,A,1,2\n" * 2, {}, "--value-column.*x, y"),
    "fields or assets": ("Date,Price,Yield\n2024-01-02,5,4\n", AS_PRICES, "--value-column"),
    "transposed": (PRICES.T.to_csv(), AS_PRICES, "Transpose"),
    "one price": (PRICES[:1].to_csv(), AS_PRICES, "needs two prices"),
    "header only": ("Date,A\n", {}, "no rows"),
    "empty": ("", {}, "is empty"),
    "web page": ("<!DOCTYPE html><html>Sign in</html>", {}, "web page"),
    "image": (b"\x89PNG\r\n\0\0\0", {}, "not text"),
    "cut-off zip": (zipped(a=TEXT)[:-30], {}, "cut off"),
    "cut-off gzip": (gzip.compress(TEXT.encode())[:-30], {}, "cut off"),
    "cut-off parquet": (PRICES.to_parquet()[:-30], {}, "Parquet"),
    "misspelt drop": (TEXT, {**AS_PRICES, "drop": "AAB"}, "--drop. Did you mean"),
    "misspelt dates": (TEXT, {**AS_PRICES, "date_column": "Dat"}, "'Dat'. Did you mean 'Date'"),
    "all dropped": (TEXT, {**AS_PRICES, "drop": list(PRICES)}, "--drop"),
    "dates outside": (TEXT, {**AS_PRICES, "start": "2030"}, "run from 2024-01-03.*--start"),
    "sheet": (TEXT, {**AS_PRICES, "sheet": "Data"}, "--sheet is for Excel"),
    "price as log return": ("Date,log_ret\n2024-01-02,950\n", {}, "line 2.*is no log return"),
    "table": (TEXT, {**AS_PRICES, "table": "equal"}, "French"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_file_is_refused_by_name(fault, read):
    content, options, message = FAULTS[fault]
    with pytest.raises(DataError, match=message) as refusal:
        read(content, **options)
    assert "data.csv" in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_a_place_in_a_workbook_has_its_sheet_row_and_letter(tmp_path):
    rows = [["Date", "A"], [], ["2024-01-02", 5], ["2024-01-03", "five"]]
    with pytest.raises(DataError, match=r"book.xlsx, sheet 'Data', row 4, column B \(A\)"):
        load(write_workbook(tmp_path / "book.xlsx", Notes=[], Data=rows), kind="prices")


def test_files_that_disagree_are_both_named(write):
    paths = [write(TEXT, "old.csv"), write(TEXT.replace("41.8403", "41.9"), "new.csv")]
    with pytest.raises(DataError, match="old.csv and .*new.csv .*AAA two values on 2024-01-03"):
        load(paths, kind="prices")


def test_assets_of_two_frequencies_are_refused(write):
    weekly = write(PRICES["BBB"][::5].to_csv(), "weekly.csv")
    with pytest.raises(DataError, match="AAA has daily values, but BBB has weekly"):
        load([write(PRICES["AAA"].to_csv()), weekly], kind="prices")


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("ff84", {}, "Did you mean 'ff48'"),
        (INPUTS / "price_wide.csv", {}, "Did you mean 'prices_wide.csv'"),
        ([], {}, "No data were named"),
        ("demo", {"knid": "prices"}, "Did you mean 'kind'"),
        ("demo", {"kind": "price"}, "--kind is 'returns' or 'prices'"),
        ("demo", {"start": "2020-13"}, "--start '2020-13' is not a date"),
        ("demo", {"start": "2021", "end": "2020"}, "Swap"),
        ("demo", {"encoding": "utf-9"}, "--encoding"),
        ("ff48", {"units": "percent"}, "file of your own"),
        ("french:../x", {}, "not a name"),
    ],
)
def test_a_faulty_request_is_refused(source, options, message):
    with pytest.raises(DataError, match=message):
        load(source, **options)


def test_every_flag_that_a_message_names_exists():
    commands = typer.main.get_command(app).commands
    real = {flag for name in ("run", "weights") for p in commands[name].params for flag in p.opts}
    source = "".join(p.read_text("utf-8") for p in Path(data_loaders.__file__).parent.rglob("*.py"))
    named = set(re.findall(r"--[a-z][a-z-]+", source))
    assert "--date-format" in named
    assert named <= real | {"--help"}


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("MAX_BYTES", 1000, TEXT, "limit of 1,000 bytes"),
        ("MAX_BYTES", 1000, gzip.compress(TEXT.encode()), "limit of 1,000 bytes"),
        ("MAX_BYTES", 1000, zipped(a=TEXT), "limit of 1,000 bytes"),
        ("EXPANSION_ALLOWANCE", 1000, gzip.compress(b"0" * 10**6), "300 times its size"),
        ("EXPANSION_ALLOWANCE", 1000, zipped(a=b"0" * 10**6), "300 times its size"),
        ("MAX_FILES", 1, zipped(**{"a.csv": TEXT, "b.csv": TEXT}), "limit of 1 files"),
        ("MAX_COLUMNS", 3, TEXT, "4 columns"),
        ("MAX_CELLS", 100, TEXT, "limit of 100"),
        ("MAX_CELLS", 100, TEXT.replace(",", " "), "limit of 100"),
        ("MAX_CELLS", 100, PRICES.to_parquet(), "limit of 100"),
        (
            "MAX_CELLS",
            200,
            "date,ticker,close\n" + "".join(f"{d},T{d:%j},5\n" for d in PRICES.index),
            "by date and asset",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_size_limits(limit, value, content, message, read, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(DataError, match=message):
        read(content, kind="prices")


def test_a_file_past_the_limit_is_not_opened(write, monkeypatch):
    path = write(TEXT)
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    monkeypatch.setattr(Path, "open", None)
    with pytest.raises(DataError, match="limit"):
        load(path)


SAMPLES = [path.read_bytes() for path in sorted(INPUTS.glob("*.csv"))] + [french_text().encode()]
SLIPS = [
    b"",
    b",",
    b";",
    b'"',
    b"\n",
    b" ",
    b"x",
    b"9",
    b"-",
    b"%",
    b"\xff",
    b"Date",
    b"2024-01-02",
]


@settings(max_examples=200)
@given(
    sample=st.sampled_from(SAMPLES),
    slips=st.lists(st.tuples(st.integers(0, 250), st.integers(0, 40), st.sampled_from(SLIPS))),
    end=st.integers(0, 700),
    kind=st.sampled_from([None, "prices", "returns"]),
)
def test_a_damaged_file_is_refused_or_gives_sound_returns(
    sample, slips, end, kind, tmp_path_factory
):
    for start, length, text in slips[:3]:
        sample = sample[:start] + text + sample[start + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(sample[:end])
    try:
        returns = load(path, kind=kind).returns
    except DataError as refusal:
        assert "damaged.csv" in str(refusal)
    else:
        assert returns.index.is_monotonic_increasing and returns.index.is_unique
        assert returns.columns.is_unique and returns.min().min() >= -1
