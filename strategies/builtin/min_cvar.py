"""FORWARD"""

from strategies.builtin.least_risk import MinimumCVaR

__all__ = ["MinimumCVaR"]
