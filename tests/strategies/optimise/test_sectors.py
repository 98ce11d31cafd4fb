"""Sectors in the layouts that users have."""

import io

import pandas as pd
import pytest

from strategies import StrategyError, Window, strategy

GROUPS = {"Energy": ["XOM"], "NA": ["BRK.B", "NA"], "Tech": ["AAPL"]}
PAIRS = [("AAPL", "Tech"), ("XOM", "Energy"), ("BRK.B", "NA"), ("NA", "NA")]


def rows(heading, row):
    return heading + "".join(row.format(*pair) + "\n" for pair in PAIRS)


FILES = {
    "no heading": rows("", "{},{}"),
    "semicolons": rows("asset;region\n", "{};{}"),
    "reversed": rows("sector,asset\n", "{1},{0}"),
    "a Series": rows(",0\n", "{},{}"),
    "an index": rows(",ticker,sector\n", "7,{},{}"),
    "constituents": rows("Name,Symbol,GICS Sub-Industry,GICS Sector,CIK\n", "Inc,{},Sub,{},320"),
    "a fund's holdings": rows('Fund\nAs of,"Jan 2"\n\nTicker,Sector,Value\n', '{},{},"1,000"'),
    "two codes": rows("permno,ticker,sector\n", "P{0},{0},{1}"),
    "two rows": "AAPL,XOM,BRK.B,NA\nTech,Energy,NA,NA\n",
    "marks": "asset,Tech,Energy,NA\nAAPL,1,0,0\nXOM,0,1,0\nBRK.B,0,0,1\nNA,0,0,1\n",
}
FRAME = pd.read_csv(io.StringIO(FILES["constituents"]), keep_default_na=False)
TABLES = [FRAME, FRAME.set_index("Symbol"), FRAME.set_index("Symbol")["GICS Sector"], GROUPS]


@pytest.fixture
def groups(returns):
    def groups(sectors):
        window = Window(returns.iloc[:, :4].set_axis([asset for asset, _ in PAIRS], axis=1))
        strategy("min-cvar", sectors=sectors)(window)
        return window.groups

    return groups


@pytest.mark.parametrize("layout", FILES)
def test_a_file(groups, write, layout):
    assert groups(write("sectors.csv", FILES[layout])) == GROUPS


@pytest.mark.parametrize("table", TABLES)
def test_a_table(groups, table):
    assert groups(table) == GROUPS


def test_a_workbook(groups, tmp_path):
    FRAME.to_excel(tmp_path / "sectors.xlsx", index=False)
    assert groups(tmp_path / "sectors.xlsx") == GROUPS


def test_codes_are_names(groups, write):
    write("codes.csv", "tic,gsector\nAAPL,45.0\nXOM,010\nBRK.B,\n*,40\n")
    assert groups("codes.csv") == {"010": ["XOM"], "40": ["BRK.B", "NA"], "45": ["AAPL"]}
    assert groups(pd.Series({"AAPL": 45, "*": 40.0})).keys() == {"40", "45"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("asset,sector\n", "{},{}") + "XOM,Tech\n", "'XOM' in both 'Energy' and 'Tech'"),
        (rows("asset,sector\n", "{},{}") + "MSFT,tech\n", "both 'Tech' and 'tech'"),
        (rows("", "{},Inc,{}"), "no headings"),
        (rows("asset,country,region\n", "{},US,{}"), "'region', so which"),
        ("asset,sector\nAAPL,Tech\nXOM,#N/A\nBRK.B,Tech\nNA,Tech\n", "no sector for 'XOM'"),
    ],
)
def test_a_doubtful_file_is_refused(groups, write, text, message):
    with pytest.raises(StrategyError, match=message):
        groups(write("sectors.csv", text))
