"""FORWARD"""

from solvers.risk.scenarios import mean_return, portfolio_returns, probabilities_of, shift_of

__all__ = ["mean_return", "portfolio_returns", "probabilities_of", "shift_of"]
