"""Writing reports to files."""

import pytest
from IPython.core.formatters import DisplayFormatter

from reports import ReportError, figures, save_figures, write_report
from tests.reports.samples import random_returns

RETURNS = random_returns(300, ["a", "b"])


@pytest.mark.parametrize("suffix", ["html", "pdf"])
def test_the_same_study_gives_the_same_file(suffix, tmp_path):
    first, second = (write_report(RETURNS, tmp_path / f"{name}.{suffix}") for name in "ab")
    assert first.read_bytes() == second.read_bytes()


def test_unknown_formats_are_refused(tmp_path):
    with pytest.raises(ReportError, match="End it in .html, .pdf or .xlsx"):
        write_report(RETURNS, tmp_path / "report.docx")
    with pytest.raises(ReportError, match="Choose png, svg or pdf"):
        save_figures(RETURNS, tmp_path, format="gif")
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_nothing_behind(tmp_path):
    (tmp_path / "report.html").mkdir()
    with pytest.raises(ReportError, match="Cannot write"):
        write_report(RETURNS, tmp_path / "report.html")
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_a_notebook_displays_a_figure_without_any_set_up():
    shown, _ = DisplayFormatter().format(figures(random_returns(30, ["a"]))["drawdown"])
    assert shown["image/png"].startswith(b"\x89PNG")
