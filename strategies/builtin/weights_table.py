"""FORWARD"""

from strategies.builtin.given_weights import WeightsTable

__all__ = ["WeightsTable"]
