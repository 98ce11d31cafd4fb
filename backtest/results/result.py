"""What a backtest gives."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import reports
from backtest.errors import BacktestError
from backtest.results.atomic import staged
from backtest.results.data import RunData
from backtest.results.folder import write
from backtest.results.summary import study_of, summary
from reports.measures.metrics import OF_WEIGHTS

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclasses.dataclass(kw_only=True, eq=False, repr=False)
class Result(RunData):
    """The outcome of `run` or `load`.

    Attributes
    ----------
    returns, gross_returns
        Returns after and before costs: a row a date, a column a strategy. NaN after a strategy
        has ended.
    traded
        The share of wealth traded just before each row.
    wealth, drawdowns
        What 1 has grown to at the end of each row, and how far that is below its highest value.
    trades
        For each label, the share of wealth bought (or, if negative, sold) of each asset just before
        each row. Their sizes add up to `traded`.
    costs
        For each label, what each cost in use took from each row's return: the columns are among
        spread, impact, borrow, loan and fee, and add up to gross less net.
    asset_returns
        What each asset earned on each row: 0 while it was closed, and the delisting return once.
        None if the saved run lacks them.
    factors
        The factors' returns on each row, or None.
    groups
        For each label whose strategy names groups, the assets of each.
    weights
        For each label, the weight of each asset held through each row.
    diagnostics
        For each label, what it reported at each decision, dated by the first row that the
        decision is held through.
    events
        What the accounting had to deal with: date, strategy, kind, asset and detail.
    risk_free
        The return of cash on each row.
    benchmark
        Its returns, or the label of the strategy that serves as one, or None.
    record
        The configuration, data hash, versions and timings, as run.json has them.
    metrics
        A row a strategy and a column a metric; docs/reports.md defines them.
    risk_forecasts
        For each label, the risk of the weights held through each row, from earlier rows alone:
        volatility, var_95, var_99, cvar_95 and ubsr. For one row, before costs, and positive for a
        loss; NaN where history is too short. docs/risk.md has the method.
    risk_tests
        A row a strategy: the breaches, realised over forecast risk, and each test's p-value.
    partial
        Whether a strategy's failure stopped the run.

    Examples
    --------
    >>> import backtest, data_loaders
    >>> result = backtest.run(data_loaders.load("demo"), ["equal-weight", "inverse-volatility"])
    >>> result.metrics["annual_volatility"].idxmin()
    'inverse-volatility'
    """

    def differences(
        self, against: str | None = None, metrics: str | Iterable[str] | None = None
    ) -> pd.DataFrame:
        """How each strategy differs from a rival, and whether luck could explain that.

        Parameters
        ----------
        against
            The label of a strategy or of the benchmark. By default the benchmark, or else the first
            strategy.
        metrics
            One or more columns of `metrics`. By default those whose differences the report shows.

        Returns
        -------
        DataFrame
            A row for each other strategy and each metric. The ``difference`` is the strategy's
            figure less the rival's, on the rows that both have. ``low`` and ``high`` are the ends
            of its 95% interval from a paired block bootstrap, and NaN under 20 rows.

        Raises
        ------
        reports.ReportError
            If a label or a metric is unknown, there is no rival, or the work passes its limit.

        Examples
        --------
        >>> import backtest, data_loaders
        >>> result = backtest.run(data_loaders.load("demo"), ["equal-weight", "inverse-volatility"])
        >>> table = result.differences("equal-weight", "annual_volatility")
        >>> bool(table.loc[("inverse-volatility", "annual_volatility"), "high"] < 0)
        True
        """
        from reports.sections.analysis import COMPARED, Analysis

        if metrics is None:
            metrics = COMPARED
        keys = [metrics] if isinstance(metrics, str) else list(metrics)
        study = self._figures()
        if not any(key in OF_WEIGHTS for key in keys):
            study = dataclasses.replace(study, weights={})
        return Analysis(study).differences(against, keys).rename(columns={"estimate": "difference"})

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a run folder, whole or not at all.

        Parameters
        ----------
        folder
            A new or empty folder.
        overwrite
            Replace an earlier run there. Other files are never replaced.

        Returns
        -------
        Path
            The folder, which `load` opens.

        Raises
        ------
        BacktestError
            If the folder is taken or cannot be written.
        """
        with staged(folder, overwrite=overwrite) as staging:
            write(self, staging)
        return Path(folder).expanduser()

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """Write the report.

        Parameters
        ----------
        path
            The file. Its suffix, .html, .pdf or .xlsx, chooses the format.
        title
            By default it names the data.

        Returns
        -------
        Path
            The file.

        Raises
        ------
        reports.ReportError
            If the suffix is another, or the file cannot be written.
        """
        file, study = Path(path).expanduser(), study_of(self)
        reports.write_report(dataclasses.replace(study, title=title or study.title), file)
        return file

    def figures(self) -> dict[str, Figure]:
        """Draw the report's figures.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
            The figures by name.
        """
        return dict(reports.figures(study_of(self)))

    def _repr_html_(self) -> str:
        return reports.summary_html(study_of(self))

    def __repr__(self) -> str:
        return summary(self)


class RunStopped(BacktestError):
    """A strategy failed, under ``on_error="stop"``.

    Attributes
    ----------
    result : Result or None
        What was computed until then, or None if nothing was.
    """

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result
