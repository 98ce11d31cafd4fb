"""FORWARD"""

from backtest.api.run import load as load
