"""What a backtest gives."""

from __future__ import annotations

import dataclasses
import functools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

import reports
from backtest.errors import suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LazyTables(Mapping[str, pd.DataFrame]):
    """A table for each label, made on demand. Only the latest few stay in memory."""

    def __init__(self, labels: Iterable[str], make: Callable[[str], pd.DataFrame]) -> None:
        self._labels = dict.fromkeys(labels)
        self._make = functools.lru_cache(maxsize=16)(make)

    def __getitem__(self, label: str) -> pd.DataFrame:
        if label not in self._labels:
            raise KeyError(f"No strategy is labelled {label!r}. {suggest(label, self, 'labels')}")
        return self._make(label)

    def __contains__(self, label: object) -> bool:
        return label in self._labels

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)

    def __repr__(self) -> str:
        return f"<tables for {', '.join(map(repr, self))}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


@dataclasses.dataclass(kw_only=True, eq=False, repr=False)
class Result:
    """The outcome of `run` or `load`.

    Attributes
    ----------
    returns, gross_returns
        Returns after and before costs: a row a date, a column a strategy. NaN after a strategy
        has ended.
    traded
        The share of wealth traded just before each row.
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
    """

    returns: pd.DataFrame
    gross_returns: pd.DataFrame
    traded: pd.DataFrame
    weights: Mapping[str, pd.DataFrame]
    diagnostics: Mapping[str, pd.DataFrame]
    events: pd.DataFrame
    risk_free: pd.Series
    benchmark: pd.Series | str | None
    record: dict[str, Any]
    _metrics: pd.DataFrame | None = None
    _data: Callable[[], pd.DataFrame] | None = None  # the input, where no file can give it again

    @property
    def metrics(self) -> pd.DataFrame:
        """A row of metrics for each strategy."""
        if self._metrics is None:
            self._metrics = reports.metrics_table(
                self.returns,
                periods_per_year=self.record["periods_per_year"],
                risk_free=self.risk_free,
                gross_returns=self.gross_returns,
                traded=self.traded,
                weights=self.weights,
                benchmark=self.benchmark,
            )
        return self._metrics

    @property
    def partial(self) -> bool:
        """Whether a strategy's failure stopped the run."""
        return self.record["status"] == "partial"

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a run folder, whole or not at all. ``overwrite`` replaces an earlier run only."""
        from backtest.results.atomic import staged
        from backtest.results.folder import write

        with staged(folder, overwrite=overwrite) as staging:
            write(self, staging)
        return Path(folder).expanduser()

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """Write the report; the suffix, .html or .pdf, chooses the format."""
        file, study = Path(path).expanduser(), self._study()
        reports.write_report(dataclasses.replace(study, title=title or study.title), file)
        return file

    def figures(self) -> dict[str, Figure]:
        """The report's figures by name, as matplotlib objects."""
        return dict(reports.figures(self._study()))

    def _study(self) -> reports.Study:
        from backtest.results.summary import study_of

        return study_of(self)

    def _repr_html_(self) -> str:
        return reports.summary_html(self._study())

    def __repr__(self) -> str:
        from backtest.results.summary import summary

        return summary(self)
