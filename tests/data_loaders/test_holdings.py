import pandas as pd
import pytest

from data_loaders import DataError
from data_loaders.holdings import read_holdings
from tests.data_loaders.samples import write_workbook

ASSETS = ["NA", "000001"]
HELD = {"NA": 0.25, "000001": 0.6}
FILES = {
    "plain": "asset,weight\nNA,0.25\n000001,0.6\n",
    "no header": "NA,0.25\n000001,0.6\n",
    "a pandas Series": ",0\nNA,0.25\n000001,0.6\n",
    "columns swapped": "Weight,Ticker\n0.25,NA\n0.6,000001\n",
    "percent signs": "Depot 2024\n\nTicker;Gewicht\nNA;25,0%\n000001;60,0%\nSumme;85,0%\n",
    "percent header": "Ticker,Weight (%)\nNA,25\n000001,60\nCash,15\n",
    "percent of the fund": "Ticker,% Weight\nNA,25\n000001,60\n",
    "values": 'Name,Symbol,Shares,Market Value\nN,NA,7,"$2,500.00"\nP,000001,9,"$6,000.00"\n'
    'Cash,Cash,,"$1,500.00"\nTotal,,,"$10,000.00"\n',
    "cash named in another column": "Name,Symbol,Value\nN,NA,250\nP,000001,600\nCash,,150\n",
    "footer": "asset,weight\nNA,0.25\n000001,0.6\n---\nAs of 1 May 2024.\n",
    "UTF-16": "asset\tweight\r\nNA\t0.25\r\n000001\t0.6\r\n".encode("utf-16"),
    "Parquet": pd.Series(HELD, name="weight").rename_axis("asset").to_frame().to_parquet(),
}


@pytest.mark.parametrize("form", FILES)
def test_forms(form, write):
    assert read_holdings(write(FILES[form]), assets=ASSETS).to_dict() == pytest.approx(HELD)


def test_a_workbook_with_a_sheet_of_notes(tmp_path):
    rows = [["Asset", "Weight"], *HELD.items()]
    path = write_workbook(tmp_path / "book.xlsx", Notes=[["Checked"]], Held=rows)
    assert read_holdings(path, assets=ASSETS).to_dict() == HELD


def test_short_positions_and_an_asset_called_cash(write):
    held = read_holdings(write("asset,weight\nCASH,1.3\nB,-0.3\n"), assets=["CASH", "B"])
    assert held.to_dict() == {"CASH": 1.3, "B": -0.3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,weight\nA,40\nB,60\n", "100 times wealth.*'weight %'"),
        ("asset,value\nA,0.4\nB,0.5\n", "name the column weight"),
        ("asset,shares\nA,40\nB,60\n", "shares cannot be used"),
        ("asset,weight\nA,0.4\nA,0.6\n", "line 3 names A a second time"),
        ("asset,weight\nA,0.4\nB,\n", "line 3 needs both"),
        ("asset,weight\nA,0.4\nB,half\n", "line 3: 'half'.*plain number"),
        ("asset,weight\nA,40%\nB,0.6\n", "line 3 has no percent sign"),
        ("asset,weight\nA,0,4\nB,0,6\n", "line 2 has 3 cells"),
        ("asset,weight\nA,0.4\nCash,0.4\n", "add up to 80.0%"),
        ("asset,value\nA,400\nB,500\nTotal,1000\n", "the total is 1,000.00"),
        ("asset,weight\n", "no holdings"),
        ("asset;value\nA;1.234\nB;2.500\n", "settles it. Write it as a plain number"),
        ("asset,weight\nГазпром,1\n".encode("cp1251"), "what it is. Save it as UTF-8"),
        ("", "is empty"),
    ],
)
def test_refusals(text, message, write):
    with pytest.raises(DataError, match=f"data.csv.*{message}"):
        read_holdings(write(text), assets=["A", "B"])
