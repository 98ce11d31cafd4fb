"""FORWARD"""

from backtest.cli.config import KEYS as KEYS
