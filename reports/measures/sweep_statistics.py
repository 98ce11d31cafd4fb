"""FORWARD"""

from reports.measures.overfitting import statistics_of

__all__ = ["statistics_of"]
