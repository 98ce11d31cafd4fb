"""BLAS threads cost more than they gain on the small products of a typical window."""

from __future__ import annotations

import contextlib
import functools
import sys
from typing import Any

from threadpoolctl import ThreadpoolController

from backtest.engine.market import Market
from backtest.settings import Settings

LARGE_WINDOW = 1_000_000  # cells


def blas_threads_for(market: Market, settings: Settings) -> contextlib.AbstractContextManager[Any]:
    rows = settings.window if isinstance(settings.window, int) else len(market.dates)
    if rows * len(market.assets) >= LARGE_WINDOW:
        return contextlib.nullcontext()
    return _controller(len(sys.modules)).limit(limits=1, user_api="blas")


@functools.lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so look again only after a new import."""
    return ThreadpoolController()
