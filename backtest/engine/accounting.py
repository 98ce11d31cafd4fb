"""FORWARD"""

from backtest.engine.portfolio import earned_returns as earned_returns
