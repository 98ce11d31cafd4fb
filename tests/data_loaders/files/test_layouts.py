"""The same three assets, as vendors and programs export them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from data_loaders import DataError, load
from tests.data_loaders.samples import (
    INPUTS,
    NAMES,
    PRICES,
    RETURNS,
    assert_expected,
    asset_lines,
    european,
    lines,
    long_lines,
    write_workbook,
)

DAY = "{d:%Y-%m-%d}"
ROWS = [list(row) for row in PRICES.itertuples()]
FIELDS = pd.concat(
    {"Adj Close": PRICES, "Close": PRICES + 1, "Volume": PRICES * 0 + 7},
    axis=1,
    names=["Price", "Ticker"],
)


@pytest.mark.parametrize(
    ("name", "options", "assets", "how"),
    [
        ("prices_wide.csv", {"kind": "prices"}, NAMES, "read as prices, a column an asset"),
        ("prices_yfinance.csv", {}, NAMES, "read as prices, column Close"),
        (
            "prices_one_file_each",
            {},
            NAMES,
            "3 files read as prices, column Price, month-first dates",
        ),
        (
            "prices_bloomberg_blocks.xlsx",
            {},
            [f"{name} US Equity" for name in NAMES],
            "read as prices, column PX_LAST, dates for each block",
        ),
        (
            "returns_crsp_long.csv",
            {},
            ["90001", "90002", "90003"],
            "read as returns in decimals, long table of RET by PERMNO",
        ),
        (
            "returns_csmar_utf16.csv",
            {},
            ["000001", "000002", "000003"],
            "read as returns in decimals, long table of Dretwd by Stkcd, tabs, utf-16",
        ),
        (
            "returns_excel_de.csv",
            {},
            NAMES,
            "read as returns in percent, a column an asset, semicolons, cp1252, decimal commas, "
            "day-first dates",
        ),
    ],
)
def test_a_sample_loads_and_one_line_says_how(name, options, assets, how):
    data = load(INPUTS / name, **options)
    assert_expected(data.returns, assets)
    span = "3 assets, 40 daily returns from 2024-01-03 to 2024-02-27"
    assert data.description == f"{name}: {span}; {how}"
    assert data.notes == ()


ONE_FILE_EACH = {
    "yahoo": ("Date,Open,High,Low,Close,Adj Close,Volume", DAY + ",{x},{x},{x},{x},{v},100"),
    "yfinance history": ("Date,Open,Close,Dividends", DAY + " 00:00:00-05:00,{x},{v},0.0"),
    "stooq": ("Data,Otwarcie,Najwyzszy,Zamkniecie,Wolumen", DAY + ",{x},{x},{v},100"),
    "stooq bulk": ("<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>,<VOL>", "{n},D,{d:%Y%m%d},000000,{v},1"),
    "metatrader": ("<DATE>\t<OPEN>\t<CLOSE>\t<SPREAD>", "{d:%Y.%m.%d}\t{x}\t{v}\t1"),
    "nasdaq": ("Date,Close/Last,Volume,Open", "{d:%m/%d/%Y},${v},100,${x}"),
    "wsj": ("Date, Open, Close, Volume", "{d:%m/%d/%y}, {x}, {v}, 100"),
    "alpha vantage": ("date,1. open,4. close,5. adjusted close", DAY + ",{x},{x},{v}"),
    "tiingo": ("date,close,adjClose,divCash,splitFactor", DAY + "T00:00:00.000Z,{x},{v},0,1"),
    "google": ("Date,Close", "{d.month}/{d.day}/{d.year} 16:00:00,{v}"),
    "coingecko": ("snapped_at,price,market_cap,total_volume", DAY + " 00:00:00 UTC,{v},{x},{x}"),
    "nse": ("Date ,series ,close ,VOLUME ", '"{d:%d-%b-%Y}","EQ","{v:,}","1,23,456"'),
    "french": ("Date;Ouverture;Plus haut;Clôture;Volume", "{d:%d/%m/%Y};{x};{x};{v};1"),
    "under details": ("Start,2024-01-02\nCurrency,USD\n\nDate,PX_LAST", DAY + ",{v}"),
}


@pytest.mark.parametrize("vendor", ONE_FILE_EACH)
def test_one_file_an_asset(vendor, write, tmp_path):
    header, row = ONE_FILE_EACH[vendor]
    for name in NAMES:
        write(f"{header}\n{asset_lines(row, name)}", f"{name}.csv")
    data = load(tmp_path)
    assert_expected(data.returns)
    assert data.notes == ()


LONG = {
    "tidyquant": ("symbol,date,close,adjusted", "{n}," + DAY + ",{x},{v}", PRICES),
    "kaggle": ("date,open,close,Name", DAY + ",{x},{v},{n}", PRICES),
    "two dates": ("ticker,date,closeadj,lastupdated", "{n}," + DAY + ",{v},2024-05-0{i}", PRICES),
    "returns beside prices": ("date,ticker,close,ret", DAY + ",{n},{x},{v}", RETURNS),
    "logarithms": ("date,ticker,log_return", DAY + ",{n},{v}", np.log1p(RETURNS)),
    "percent": ("date,ticker,Return (%)", DAY + ",{n},{v}", RETURNS * 100),
}


@pytest.mark.parametrize("vendor", LONG)
def test_long_tables(vendor, read):
    header, row, frame = LONG[vendor]
    assert_expected(read(f"{header}\n{long_lines(row, frame)}").returns)


@pytest.mark.parametrize("code", ["1000{i}", "1000{i}.0"])
def test_crsp_is_keyed_on_permno_and_its_codes_mean_missing(code, read):
    text = "permno,date,ticker,ret\n" + long_lines(code + ",{d:%d%b%Y},SAME,{v}", RETURNS)
    for row, missing in enumerate(["B", "C", "-66.0", "-77", "-88", "-99"], 1):
        text = text.replace(f",{RETURNS['BBB'].iloc[row]}\n", f",{missing}\n")
    returns = read(text).returns
    assert list(returns.columns) == [code.format(i=i) for i in (1, 2, 3)]
    assert returns.isna().sum().tolist() == [0, 6, 0]


def test_crsp_prices_lose_the_minus_of_a_quote_and_are_flagged_as_unadjusted(read):
    data = read("PERMNO,date,PRC\n" + long_lines("{i},{d:%Y%m%d},-{v}"))
    assert_expected(data.returns, "123")
    assert "not adjusted" in data.notes[0]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize(
    "frame",
    [
        FIELDS,
        FIELDS.swaplevel(axis=1).sort_index(axis=1),
        FIELDS.reset_index(),
        FIELDS.stack(future_stack=True).reset_index(),
    ],
    ids=["by field", "by ticker", "with row numbers", "stacked"],
)
def test_yfinance_frames_as_pandas_saves_them(frame, suffix, tmp_path):
    path = tmp_path / f"frame.{suffix}"
    getattr(frame, f"to_{suffix.replace('xlsx', 'excel')}")(path)
    assert_expected(load(path).returns)


def test_an_asset_without_adjusted_prices_has_its_close_read(read):
    fields = FIELDS.copy()
    fields["Close", "BBB"], fields["Adj Close", "BBB"] = PRICES["BBB"], np.nan
    data = read(fields.to_csv())
    assert_expected(data.returns[NAMES])
    assert "column Adj Close or Close" in data.description


WIDE = {
    "quantmod": "Index,AAA.Close,AAA.Adjusted,BBB.Close,BBB.Adjusted,CCC.Close,CCC.Adjusted\n"
    + lines(DAY + ",5,{a},5,{b},5,{c}"),
    "R table": '"AAA" "BBB" "CCC"\n' + lines(f'"{DAY}"' + " {a} {b} {c}"),
    "row numbers": PRICES.reset_index().to_csv(),
    "datastream": "Name,A INC,B INC,C INC\nCode,AAA,BBB,CCC\nCURRENCY,U$,U$,U$\n"
    + lines("{d:%d/%m/%Y},{a},{b},{c}"),
    "markdown": "|Date|AAA|BBB|CCC|\n|---|---|---|---|\n" + lines(f"|{DAY}" + "|{a}|{b}|{c}|"),
    "euros": "Datum;AAA;BBB;CCC\n" + european(lines("{d:%d|%m|%Y};{a:,} €;{b:,} €;{c:,} €")),
    "date in parts": "Year,Month,Day,AAA,BBB,CCC\n"
    + lines("{d.year},{d.month},{d.day},{a},{b},{c}"),
    "dates last": "AAA,BBB,CCC,Date\n" + lines("{a},{b},{c}," + DAY),
    "blocks": "Date,AAA,,Date,BBB,,Date,CCC\n" + lines(f"{DAY},{{a}},,{DAY},{{b}},,{DAY},{{c}}"),
}


@pytest.mark.parametrize("program", WIDE)
def test_wide_tables(program, read):
    assert_expected(read(WIDE[program], kind="prices").returns)


def test_a_year_and_a_month_are_one_date(read):
    returns = read("Year,Month,A\n2020,11,1%\n2020,12,1%\n2021,1,2%\n").returns
    assert list(returns.index.strftime("%F")) == ["2020-11-30", "2020-12-31", "2021-01-31"]


def test_bloomberg_builder_with_two_fields(tmp_path):
    rows = [
        ["Start Date", PRICES.index[0]],
        [],
        [None, "AAA", None, "BBB", None, "CCC", None],
        [None, *["Last Price", "Volume"] * 3],
        ["Dates", *["PX_LAST", "PX_VOLUME"] * 3],
        *([day, a, 5, b, 6, c, 7] for day, a, b, c in ROWS),
    ]
    assert_expected(load(write_workbook(tmp_path / "book.xlsx", Sheet=rows)).returns)


def test_the_only_sheet_with_data_is_read_and_two_need_a_choice(tmp_path):
    table, notes = [["Date", *NAMES], *ROWS], [["Made on", PRICES.index[0]]]
    one = write_workbook(tmp_path / "one.xlsx", Notes=notes, Data=table)
    assert_expected(load(one, kind="prices").returns)
    two = write_workbook(tmp_path / "two.xlsx", Old=table[:9], New=table)
    with pytest.raises(DataError, match="Old, New. Choose with --sheet"):
        load(two, kind="prices")
    assert_expected(load(two, kind="prices", sheet="New").returns)


def test_the_old_excel_format():
    assert_expected(load(INPUTS / "returns_old_excel.xls").returns)


def test_excel_formats_say_percent_and_keep_leading_zeros(tmp_path):
    path = write_workbook(tmp_path / "book.xlsx", S=[["Date", 1, 2, 3], *RETURNS.itertuples()])
    book = openpyxl.load_workbook(path)
    for row in book.active.iter_rows(min_col=2):
        for cell in row:
            cell.number_format = "0.0%" if cell.row > 1 else "000000"
    book.save(path)
    assert_expected(load(path).returns, ["000001", "000002", "000003"])


@pytest.mark.parametrize(
    "names",
    [
        ["NA", "000001", "1e5"],
        ["null", "N/A", "TRUE"],
        ["7203", "6758", "9984"],
        ["DAY", "TIME", "ID"],
        ["Mar-24", "Jun-24", "Sep-24"],
        ["Value", "Vol", "Size"],
        ["Value", "Low", "High"],
        ["Large Value", "Small Value", "Large Low"],
        ["A&B <i>", "=1+1", 'Say "x", y'],
        ["Nestlé", "贵州茅台", "brk.b"],
    ],
    ids=" ".join,
)
def test_names_stay_as_typed(names, read):
    wide = RETURNS.set_axis(names, axis=1)
    assert_expected(read(wide.to_csv(), kind="returns").returns, names)
    long = wide.rename_axis(columns="Ticker").stack().rename("Return")
    assert_expected(read(long.to_csv()).returns, names)


def test_flags_name_columns_that_the_vocabulary_lacks(read):
    text = "made,when,who,size,level\n" + long_lines("2024-05-0{i}," + DAY + ",{i},{x},{v}")
    flags = {"date_column": "when", "asset_column": "who", "value_column": "level"}
    assert_expected(read(text, kind="prices", **flags).returns, "123")


def test_drop_takes_a_column_an_asset_of_a_long_table_or_a_file(read):
    faulty = "Date,AAA,BBB,CCC,Junk\n" + lines(DAY + ",{a},{b},{c},-1")
    assert_expected(read(faulty, kind="prices", drop="Junk").returns)
    long = "date,ticker,close\n" + long_lines(DAY + ",{n},{v}") + "2024-01-02,Junk,-1\n"
    assert_expected(read(long, drop=["Junk"]).returns)
    assert list(load(INPUTS / "prices_one_file_each", drop=["BBB"]).returns) == ["AAA", "CCC"]


def test_files_of_successive_periods_keep_the_move_between_them(write):
    paths = [write(PRICES[20:].to_csv(), "late.csv"), write(PRICES[:20].to_csv(), "early.csv")]
    assert_expected(load(paths, kind="prices").returns)


def test_units_do_not_turn_a_close_into_returns(write):
    paths = [
        write("Date,Close\n" + asset_lines(DAY + ",{v}", "AAA"), "AAA.csv"),
        write((100 * RETURNS[["BBB", "CCC"]]).to_csv()),
    ]
    assert_expected(load(paths, units="percent").returns)
