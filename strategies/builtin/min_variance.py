"""FORWARD"""

from strategies.builtin.least_risk import MinimumVariance

__all__ = ["MinimumVariance"]
