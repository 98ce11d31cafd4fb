"""FORWARD"""

from backtest.engine.ledger import *  # noqa: F403
