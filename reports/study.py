"""Everything that a report can show, as plain pandas data."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class StudyData:
    """The fields of `reports.Study`, which documents them and adds the display in a notebook."""

    returns: pd.DataFrame
    _: KW_ONLY
    gross_returns: pd.DataFrame | None = None
    traded: pd.DataFrame | None = None
    weights: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    diagnostics: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    risk_free: float | pd.Series = 0.0
    benchmark: pd.Series | str | None = None
    periods_per_year: float | None = None
    title: str = "Backtest report"
    simulated: bool = False
    data_description: str = ""
    cost_bps: float | None = None
    conventions: Mapping[str, str] = field(default_factory=dict)
    provenance: Mapping[str, str] = field(default_factory=dict)
    events: pd.DataFrame | None = None
    descriptions: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()
    costs: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    asset_returns: pd.DataFrame | None = None
    factors: pd.DataFrame | pd.Series | None = None
    groups: Mapping[str, Mapping[str, Sequence[str]]] = field(default_factory=dict)
    stress_periods: Mapping[str, tuple[Any, Any]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RunStudy(StudyData):
    """The study of a run, whose `cautions` already hold every doubt on its data.

    Attributes
    ----------
    tables
        By kind and then by label, every table by date that the run keeps for a strategy.
    facts
        Headings with a few words each, for the strip of the first page.
    contrasts
        For each setting in which the strategies or the runs differ, the value that each has.
    rivals
        In a comparison of runs, the label that each strategy of the later runs is tested against.
    """

    tables: Mapping[str, Mapping[str, pd.DataFrame]] = field(default_factory=dict)
    facts: Mapping[str, str] = field(default_factory=dict)
    contrasts: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    rivals: Mapping[str, str] = field(default_factory=dict)
