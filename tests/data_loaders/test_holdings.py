# ruff: noqa: E501 (lines of exports)

import pandas as pd
import pytest

from data_loaders import DataError
from data_loaders.holdings import read_positions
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


def read_holdings(path, assets):
    return read_positions(path, assets=assets).weights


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
        ("asset,amount\nA,40\nB,60\n", "not clear which column"),
        ("asset,weight %\nA,0.4\nB,0.6\n", "says percent, but adds up to 1"),
        ("Account,asset,weight\n1,A,100%\n2,B,100%\n", "several accounts"),
        ("asset,weight,value\nA,0.5,400\nB,0.5,600\n", "do not fit"),
        ("asset,value\nA,$400\nB,€600\n", "several currencies"),
        ("asset,ccy,qty,price,value\nA,USD,4,10,40\nB,JPY,3,900,2700\n", "JPY, USD"),
        ("date,asset,value\n2024-01-02,A,40\n2024-01-03,A,41\n", "several days"),
        ("asset,style,value\nA,Value,\nB,Growth,5\n", "line 2 needs both"),
        ("asset,action,qty\nA,Buy,40\nB,Sell,4\n", "lists trades"),
        ("x,n,p,q,v,w\nA,2,10.5,9.5,21,19\nB,3,7.5,8.5,22.5,25.5\n", "could be what"),
        ("asset,weight\nA,0.4\nA,0.6\n", "line 3 names A a second time"),
        ("asset,weight\nA,0.4\nB,\n", "line 3 needs both"),
        ("asset,weight\nA,0.4\nB,half\n", "line 3, column 2: 'half'.*plain number"),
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


# Invented, in the manner of real exports. Each has 25 A at 100.40, 120 B at 50.20, and 1,466 cash.
EXPORTS = {
    "two accounts, a core fund, pending activity": """\
Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Percent Of Account,Cost Basis Total,Type
X1,One,SPAXX**,HELD IN MONEY MARKET,,,$1500.00,42.76%,,Cash,
X1,One,A,A INC,20,$100.40,$2008.00,57.24%,$1800.00,Cash,
X2,Two,A,A INC,5,$100.40,$502.00,7.69%,$400.00,Margin,
X2,Two,B,B INC,120,$50.20,$6024.00,92.31%,$7000.00,Margin,
X2,Two,Pending Activity,,,,-$34.00,,

"The data in this spreadsheet, such as they are, are for your use only."
""",
    "a table and a total for each account": """\
"Positions for All-Accounts as of 09:00 PM ET, 01/02/2024"

"Individual ...111"
"Symbol","Qty (Quantity)","Price","Mkt Val (Market Value)","% of Acct (% of Account)"
"A","25","$100.40","$2,510.00","71.51%"
"Cash & Cash Investments","--","--","$1,000.00","28.49%"
"Account Total","--","--","$3,510.00","--"

"Roth ...222"
"Symbol","Qty (Quantity)","Price","Mkt Val (Market Value)","% of Acct (% of Account)"
"B","120","$50.20","$6,024.00","92.82%"
"Cash & Cash Investments","--","--","$466.00","7.18%"
"Account Total","--","--","$6,490.00","--"
""",
    "trades below the positions": """\
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
1,Total A Fund,A,25,100.4,2510,
1,B FUND,B,120,50.2,6024,
1,FEDERAL MONEY MARKET,MMXX,1466,1,1466,

Account Number,Trade Date,Transaction Type,Symbol,Shares,Share Price,Net Amount,
1,2024-01-02,Buy,A,5,90,-450,
""",
    "local and converted values": """\
Product,Symbool/ISIN,Aantal,Slotkoers,Lokale waarde,,Waarde in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR,"1466,00","1466,00"
A NV,A,25,"100,40",EUR,"2510,00","2510,00"
B INC,B,120,"55,00",USD,"6600,00","6024,00"
""",
    "a statement in sections, with lots": """\
Statement,Header,Field Name,Field Value
Statement,Data,Year,2024
Open Positions,Header,DataDiscriminator,Currency,Symbol,Quantity,Mult,Cost Basis,Close Price,Value
Open Positions,Data,Summary,USD,A,25,1,2000,100.4,2510
Open Positions,Data,Lot,USD,A,25,1,2000,100.4,2510
Open Positions,Data,Summary,USD,B,120,1,7000,50.2,6024
Open Positions,Total,,USD,,,,9000,,8534
Open Positions,Data,Summary,USD,USD,1466,1,1466,1,1466
""",
    "German": """\
Depotübersicht vom 02.01.2024
Bezeichnung;WKN;Stück;Einstandskurs;Einstandswert;Kurs;Kurswert;Gewinn
A AG;A;25;80,00;2.000,00;100,40;2.510,00;510,00
B AG;B;120;60,00;7.200,00;50,20;6.024,00;-1.176,00
Verrechnungskonto;;;;;;1.466,00;
Gesamt;;;;9.200,00;;10.000,00;-666,00
""",
    "no known label": """\
Kod;Adet;Maliyet;Fiyat;Yatırım;Tutar;Kâr
A;25;80,10;100,40;2002,50;2510,00;507,50
B;120;60,10;50,20;7212,00;6024,00;-1188,00
Cash;;;;;1466,00;
""",
    "weights that show the cash": "asset,shares,value,weight\nA,25,2510,25.1%\nB,120,6024,60.24%\n",
    "subtotals": "asset,qty,value\nA,25,2510\nTotal equities,,2510\nB,120,6024\n"
    "Total bonds,,6024\nCash†,,1466\nTotal,,10000\n",
    "only shares": "ticker,shares\nA,20\nB,120\nA,5\nCash,1466\n",
}


@pytest.mark.parametrize("export", EXPORTS)
def test_brokers_exports(export, write):
    prices = pd.Series({"A": 100.4, "B": 50.2})
    held = read_positions(write(EXPORTS[export]), assets=["A", "B"]).at_prices(prices)
    assert held.weights.to_dict() == pytest.approx({"A": 0.251, "B": 0.6024})
    assert held.money.to_dict() == pytest.approx({"A": 2510, "B": 6024})
    assert held.shares.to_dict() == {"A": 25, "B": 120}
    assert (held.cash, held.total) == pytest.approx((1466, 10_000))


@pytest.mark.parametrize(
    "text",
    [
        "asset,side,value\nA,Long,1300\nB,Short,300\n",
        "asset,qty,value\nA,13,1300\nB,-3,300\n",
        "asset,weight,held,trade,money,shares\nA,1.3,1,0.3,300,3\nB,-0.3,0,-0.3,-300,-6\n",
    ],
)
def test_short_positions_without_a_sign_and_our_own_orders(text, write):
    assert read_holdings(write(text), ["A", "B"]).to_dict() == pytest.approx({"A": 1.3, "B": -0.3})


def test_a_company_called_total_is_no_total(write):
    held = read_holdings(write("asset,value\nA,400\nTotal SA,600\n"), ["A"])
    assert held.to_dict() == {"A": 0.4, "Total SA": 0.6}


def test_shares_times_their_cost_are_not_their_worth(write):
    assert read_positions(write("asset,qty,avg price,total\nA,4,2.5,10\nB,2,3.5,7\n")).money is None


def test_shares_need_a_price(write):
    held = read_positions(write("asset,shares\nA,4\nB,6\nC,0\n"))
    assert held.weights is None
    with pytest.raises(DataError, match="shares of B, but"):
        held.at_prices(pd.Series({"A": 10.0}))


def test_shares_find_their_prices_in_any_letter_case(write):
    positions = read_positions(write("asset,shares\noil,10\nGold,5\n"))
    valued = positions.at_prices(pd.Series({"Gold": 20.0, "Oil": 30.0}))
    assert valued.weights.to_dict() == {"Oil": 0.75, "Gold": 0.25}
    assert valued.shares.to_dict() == {"Oil": 10, "Gold": 5}
