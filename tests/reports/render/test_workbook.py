"""The report as a workbook."""

from dataclasses import replace
from datetime import datetime
from zipfile import ZipFile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from reports import metrics_table, write_report
from reports.render import workbook
from tests.reports.samples import HOSTILE, explained_study, random_returns

NAMES = [*HOSTILE, "#N/A", "+1", "@SUM(A1)", "007", "2020-01-01", "Date", "Strategy", "n" * 300]


def cells(path):
    return [cell for page in openpyxl.load_workbook(path) for row in page.rows for cell in row]


def test_the_tables_hold_unrounded_numbers_and_real_dates(tmp_path):
    study = explained_study(300, ["market", "ours"], list("wxyz"))
    path = write_report(replace(study, cautions=["Mind this."]), tmp_path / "report.xlsx")
    sheets = pd.read_excel(path, sheet_name=None)
    assert list(sheets) == [
        *("About", "Metrics", "Sharpe intervals", "Differences", "Years", "Stress periods"),
        *("Contributions", "Group contributions", "Exposure", "Group weights", "Limits", "Factors"),
        *("Holdings", "Drawdowns", "Monthly returns", "Forecasts", "Solver", "Returns"),
    ]
    np.testing.assert_allclose(sheets["Returns"][["market", "ours"]], study.returns, rtol=1e-14)
    assert list(sheets["Returns"]["Date"]) == list(study.returns.index)
    totals = metrics_table(study.returns)["total_return"]
    np.testing.assert_allclose(sheets["Metrics"]["total_return"], totals, rtol=1e-14)
    for name in ("Contributions", "Group contributions"):
        sums = sheets[name].groupby("Strategy")["Contribution"].sum()
        np.testing.assert_allclose(sums, totals[sums.index], rtol=0, atol=1e-10)
    about = sheets["About"].to_string()
    assert "Mind this." in about and "Simulated data" in about
    first = openpyxl.load_workbook(path)["Returns"][2]
    assert [cell.number_format for cell in first] == ["yyyy-mm-dd", "0.000%", "0.000%"]


def test_names_are_text_and_never_formulas(tmp_path):
    study = explained_study(30, NAMES, NAMES, title="=cmd|' /C calc'!A0")
    path = write_report(study, tmp_path / "report.xlsx")
    found = cells(path)
    assert not {cell.data_type for cell in found} & {"f", "e"}
    assert {*NAMES, study.title} <= {cell.value for cell in found if cell.data_type == "s"}
    assert all(cell.quotePrefix for cell in found if cell.value == "=1+1")


def test_what_xml_or_excel_cannot_hold_does_not_break_the_file(tmp_path):
    returns = random_returns(5, ["_x0041_", "a\x00\x0b\uffff"])
    returns.index = pd.to_datetime(
        ["1871-01-31", "1899-12-31", "1900-03-31", "1901", "1902"], format="ISO8601"
    )
    path = write_report(returns, tmp_path / "report.xlsx")
    page = openpyxl.load_workbook(path)["Returns"]
    assert page["C1"].value == "a\ufffd \ufffd"
    assert [cell.value for cell in page["A"][2:4]] == ["1899-12-31", datetime(1900, 3, 31)]
    with ZipFile(path) as archive:
        assert any(b"_x005F_x0041_" in archive.read(name) for name in archive.namelist())


@pytest.mark.parametrize("start", ["", "a"])
def test_a_long_text_is_cut_by_the_units_that_excel_counts(start, tmp_path):
    path = write_report(random_returns(5, [start + "😀" * 20_000]), tmp_path / "report.xlsx")
    sizes = [len(str(cell.value).encode("utf-16-le")) // 2 for cell in cells(path)]
    assert 30_000 < max(sizes) <= 32_767


def test_a_table_that_is_too_large_is_left_out_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_CELLS", 500)
    path = write_report(random_returns(300, ["a", "b"]), tmp_path / "report.xlsx")
    assert "Returns" not in openpyxl.load_workbook(path).sheetnames
    assert any(str(cell.value).startswith("Left out: 300 rows by 3") for cell in cells(path))


@pytest.mark.parametrize("rows", [1, 40])
def test_rows_without_dates_keep_their_numbers(rows, tmp_path):
    returns = random_returns(rows, ["a", "b"]).reset_index(drop=True)
    page = openpyxl.load_workbook(write_report(returns, tmp_path / "report.xlsx"))["Returns"]
    assert (page["A1"].value, page["A2"].value, page["A2"].number_format) == ("Row", 0, "0")
