"""Reports and figures as files and objects."""

import os
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from reports.errors import ReportError
from reports.escaping import file_names
from reports.render.files import document_figures, document_fragment, write_document, write_whole
from reports.sections.analysis import Analysis
from reports.sections.order import first_page, full_report
from reports.study import StudyData

if TYPE_CHECKING:
    from matplotlib.figure import Figure

IMAGE_FORMATS = ("png", "svg", "pdf")


@dataclass(frozen=True, eq=False, repr=False)
class Study(StudyData):
    """The returns of some strategies, and whatever else is known of how they came about.

    Only `returns` is needed; a report leaves out the parts for which it has no data. In a notebook,
    a study shows its report's first page. The data are checked when a report is made.

    Parameters
    ----------
    returns : DataFrame, shape (rows, strategies)
        Decimal returns after costs: a row a date, a column a strategy. A strategy that ended
        early has NaN after its end.
    gross_returns, traded : DataFrame, shape (rows, strategies), optional
        Decimal returns before costs, and the share of wealth traded.
    weights : mapping of str to DataFrame, optional
        For each label, the shares of wealth held through each row: a column an asset.
    diagnostics : mapping of str to DataFrame, optional
        For each label, a row a decision, dated by the first row that the decision is held
        through. The report reads the columns status, gap, iterations, seconds, risk,
        risk_margin, relative, loss ("exp" or "poly"), loss_parameter, level and binding.<limit>.
    risk_free : float or Series, default 0
        The risk-free return of one period (not of a year), constant or by date.
    benchmark : Series or str, optional
        Decimal returns, or the label of one of the strategies.
    periods_per_year : float, optional
        Inferred from the dates by default.
    title : str, default "Backtest report"
        The report's heading.
    simulated : bool, default False
        Marks every page and figure as drawn from simulated data.
    data_description : str, optional
        One line on what the data are.
    cost_bps : float, optional
        The cost that was charged on each unit traded, in basis points.
    conventions, provenance : mapping of str to str, optional
        Headings with a line of text each: the rules of the run; hashes and versions. The first
        page shows the conventions "Window" and "Rebalancing", up to their first semicolon.
    events : DataFrame, optional
        Columns date, strategy, kind, asset and detail. The report counts them by kind.
    descriptions : mapping of str to str, optional
        For each label, a line on what the strategy is.
    notes, cautions : sequence of str, optional
        Remarks on the data, such as gaps; and those that belong on the first page.
    costs : mapping of str to DataFrame, optional
        For each label, what each kind of cost took from each row's return, so that the gross
        return less their sum is the net return. The columns are those in use of spread, impact,
        borrow, loan and fee.
    asset_returns : DataFrame, shape (rows, assets), optional
        What each asset earned on each row, in decimals. With `weights`, it gives contributions.
    factors : DataFrame or Series, optional
        Decimal returns to regress each strategy's excess return on. A column RF is left out.
    groups : mapping of str to mapping, optional
        For each label, the name of each group with its assets.
    stress_periods : mapping of str to (date, date), optional
        Named periods, each from the first date whose return counts to the last.

    Examples
    --------
    >>> import pandas as pd
    >>> import reports
    >>> dates = pd.bdate_range("2024-01-01", periods=4)
    >>> returns = pd.DataFrame({"fund": [0.01, -0.02, 0.015, 0.005]}, dates)
    >>> study = reports.Study(returns, title="Our fund", cost_bps=5)
    >>> "5 bps a trade" in reports.summary_html(study)
    True
    """

    def _repr_html_(self) -> str:
        return summary_html(self)


Reportable: TypeAlias = StudyData | pd.DataFrame | pd.Series


def write_report(source: Reportable, path: str | os.PathLike[str]) -> Path:
    """Write a report as one HTML, PDF or Excel file, whole or not at all.

    Parameters
    ----------
    source : Study, DataFrame or Series
        A study, or decimal returns with a row a date and a column a strategy.
    path : str or path-like
        Ends in ``.html``, ``.pdf``, or ``.xlsx`` for a workbook of the tables. Missing folders
        are made, and an earlier file is replaced.

    Returns
    -------
    Path
        The file written.

    Raises
    ------
    ReportError
        If the data cannot be measured, the suffix is unknown, or the file cannot be written.

    Examples
    --------
    >>> import pandas as pd
    >>> import reports
    >>> dates = pd.bdate_range("2024-01-01", periods=4)
    >>> returns = pd.DataFrame({"fund": [0.01, -0.02, 0.015, 0.005]}, dates)
    >>> reports.write_report(returns, "fund.html").name
    'fund.html'
    """
    return write_document(full_report(Analysis(source)), path)


def summary_html(source: Reportable) -> str:
    """The report's first page, as HTML to put inside another page or a notebook.

    Parameters
    ----------
    source : Study, DataFrame or Series
        A study, or decimal returns with a row a date and a column a strategy.

    Returns
    -------
    str
        HTML without scripts, whose styles reach nothing outside it.

    Raises
    ------
    ReportError
        If the data cannot be measured as given.

    Examples
    --------
    >>> import pandas as pd
    >>> import reports
    >>> dates = pd.bdate_range("2024-01-01", periods=4)
    >>> returns = pd.DataFrame({"fund": [0.01, -0.02, 0.015, 0.005]}, dates)
    >>> "fund returned 1.0% in 4 days" in reports.summary_html(returns)
    True
    """
    return document_fragment(first_page(Analysis(source)))


def figures(source: Reportable) -> dict[str, "Figure"]:
    """The report's figures, drawn by matplotlib.

    Parameters
    ----------
    source : Study, DataFrame or Series
        A study, or decimal returns with a row a date and a column a strategy.

    Returns
    -------
    dict of str to matplotlib.figure.Figure
        By name. Those of one strategy are named like ``weights/<label>``. A notebook displays
        each without further set-up.

    Raises
    ------
    ReportError
        If the data cannot be measured as given.

    Examples
    --------
    >>> import pandas as pd
    >>> import reports
    >>> dates = pd.bdate_range("2024-01-01", periods=4)
    >>> returns = pd.DataFrame({"fund": [0.01, -0.02, 0.015, 0.005]}, dates)
    >>> reports.figures(returns)["drawdown"].get_suptitle()
    'Drawdown'
    """
    return document_figures(full_report(Analysis(source, for_figures=True)))


def save_figures(
    source: Reportable, folder: str | os.PathLike[str], *, format: str = "png"
) -> dict[str, Path]:
    """Write each of the report's figures to a file.

    Parameters
    ----------
    source : Study, DataFrame or Series
        A study, or decimal returns with a row a date and a column a strategy.
    folder : str or path-like
        Made if it is missing. Earlier files of the same names are replaced.
    format : {"png", "svg", "pdf"}, default "png"
        The format of the files.

    Returns
    -------
    dict of str to Path
        The files written, under the names that `figures` gives.

    Raises
    ------
    ReportError
        If the data cannot be measured, the format is unknown, or a file cannot be written.

    Examples
    --------
    >>> import pandas as pd
    >>> import reports
    >>> dates = pd.bdate_range("2024-01-01", periods=4)
    >>> returns = pd.DataFrame({"fund": [0.01, -0.02, 0.015, 0.005]}, dates)
    >>> reports.save_figures(returns, "figures", format="svg")["drawdown"].name
    'drawdown.svg'
    """
    if format not in IMAGE_FORMATS:
        raise ReportError(f"Figures cannot be saved as {format!r}. Choose png, svg or pdf.")
    drawn = figures(source)
    stems = file_names(name.partition("/")[2] for name in drawn)
    paths = {}
    for name, figure in drawn.items():
        kind, slash, label = name.partition("/")
        stem = f"{kind}-{stems[label]}" if slash else kind
        image = BytesIO()
        figure.savefig(image, format=format, dpi=160)
        paths[name] = write_whole(Path(folder).expanduser() / f"{stem}.{format}", image.getvalue())
    return paths
