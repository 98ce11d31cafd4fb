"""FORWARD"""

from strategies.builtin.ubsr import StochasticGradient

__all__ = ["StochasticGradient"]
