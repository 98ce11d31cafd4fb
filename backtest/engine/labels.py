"""FORWARD"""

from backtest.engine.loop import labelled as labelled
