"""FORWARD"""

from solvers.risk.shortfall import risk_and_weights

__all__ = ["risk_and_weights"]
