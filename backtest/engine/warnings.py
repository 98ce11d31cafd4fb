"""FORWARD"""

import contextlib
from typing import Any

from backtest.engine.remarks import MOST_WARNINGS as MOST_WARNINGS


def strategy_warnings(*, shown: bool) -> Any:
    return contextlib.nullcontext({})
