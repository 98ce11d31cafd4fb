"""Metrics, figures, and HTML and PDF reports from plain pandas data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reports.errors import ReportError

if TYPE_CHECKING:
    from reports.api import Study, figures, save_figures, summary_html, write_report
    from reports.measures.metrics import metrics_table
    from reports.measures.periods import infer_periods_per_year

__all__ = [
    "ReportError",
    "Study",
    "figures",
    "infer_periods_per_year",
    "metrics_table",
    "save_figures",
    "summary_html",
    "write_report",
]

# Loaded on first use, so that catching ReportError does not cost the import of pandas.
_MEASURES = {"infer_periods_per_year": "measures.periods", "metrics_table": "measures.metrics"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'reports' has no attribute {name!r}")
    return getattr(import_module(f"reports.{_MEASURES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return list(__all__)
