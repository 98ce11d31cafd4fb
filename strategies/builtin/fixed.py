"""FORWARD"""

from strategies.builtin.given_weights import Fixed

__all__ = ["Fixed"]
