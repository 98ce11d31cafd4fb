"""Three invented assets, and the helpers that write them in other layouts."""

import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

INPUTS = Path(__file__).parent / "inputs"
PRICES = pd.read_csv(INPUTS / "prices_wide.csv", index_col="Date", parse_dates=True)
RETURNS = pd.read_csv(INPUTS / "expected_returns.csv", index_col="Date", parse_dates=True)
NAMES = list(RETURNS.columns)


def assert_expected(returns, names=NAMES):
    assert list(returns.columns) == list(names)
    assert list(returns.index) == list(RETURNS.index)
    np.testing.assert_allclose(returns, RETURNS, rtol=0, atol=1e-9)


def lines(template, frame=PRICES, **more):
    """A line a date. The template sees the date as `d`, and the three values as `a`, `b`, `c`."""
    rows = frame.itertuples()
    return "".join(template.format(d=d, a=a, b=b, c=c, **more) + "\n" for d, a, b, c in rows)


def asset_lines(template, name, frame=PRICES):
    """A line a date for one asset: date `d`, name `n`, position `i`, value `v`, and decoy `x`."""
    own, number = frame[name], NAMES.index(name) + 1
    return "".join(
        template.format(d=day, n=name, i=number, v=value, x=round(50 + row % 7 + number / 8, 3))
        + "\n"
        for row, (day, value) in enumerate(own.items())
    )


def long_lines(template, frame=PRICES):
    return "".join(asset_lines(template, name, frame) for name in NAMES)


def european(text):
    """Swap points and commas; a bar stands for a point that must stay one."""
    return text.translate(str.maketrans(".,|", ",.."))


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def french_text(frame=RETURNS, dates="%Y%m%d", often="Daily"):
    """Invented values in the library's layout. The second table is the first, halved."""
    header = "," + ",".join(f"{name:<5}" for name in frame.columns) + "\n"

    def table(title, values):
        rows = (100 * values).fillna(-99.99).itertuples()
        body = (f"{d:{dates}}" + "".join(f",{v:14.10f}" for v in row) + "\n" for d, *row in rows)
        return f"\n\n  {title}\n{header}{''.join(body)}"

    return (
        "This file was created using the 202402 CRSP database.\n\n"
        "Missing data are indicated by -99.99 or -999.\n"
        + table(f"Average Value Weighted Returns -- {often}", frame)
        + table(f"Average Equal Weighted Returns -- {often}", frame / 2)
        + table("Number of Firms in Portfolios", frame * 0 + 1)
    ).replace("\n", "\r\n")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()
