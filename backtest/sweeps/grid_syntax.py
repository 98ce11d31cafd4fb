"""A grid as it is written: in ``--grid KEY=V1,V2`` flags and in a config file's table."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from backtest.errors import BacktestError
from backtest.sweeps.grid import MOST_CELLS, Texts
from strategies.parameters.syntax import split_items

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)"
_RANGE = re.compile(f"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?")
ASSIGNMENT = re.compile(r"([\w.-]+)\s*=(.*)", re.DOTALL)


def written_grid(table: Any, flags: Sequence[str]) -> dict[str, Any]:
    """The config file's grid, in which each flag adds a key or replaces one."""
    if not isinstance(table, Mapping):
        raise BacktestError(
            f"The grid of a config file is a table, not {table!r}. "
            "Write [grid], and under it lines such as beta = [5, 10, 20]."
        )
    from_flags: dict[str, Any] = {}
    for flag in flags:
        found = ASSIGNMENT.fullmatch(flag.strip())
        if found is None:
            raise BacktestError(f"--grid takes KEY=V1,V2, as in --grid beta=5,10, not {flag!r}.")
        key = _spelt(found[1])
        if key in from_flags:
            raise BacktestError(f"--grid has {key} twice. Give all its values in one.")
        from_flags[key] = _values(key, found[2])
    return _flat(table) | from_flags


def _flat(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    grid: dict[str, Any] = {}
    for name, values in table.items():
        key = prefix + _spelt(name)
        if key in ("engine", "strategy") and isinstance(values, Mapping):  # TOML's dotted keys
            grid |= _flat(values, f"{key}.")
        else:
            grid[key] = _values(key, values) if isinstance(values, str) else values
    return grid


def _spelt(key: str) -> str:
    return key.lstrip("-").replace("-", "_")


def _values(key: str, text: str) -> Texts:
    values = Texts()
    for item in split_items(text):
        if ASSIGNMENT.fullmatch(item):
            raise BacktestError(
                f"{item!r} stands among the values of {key}. Give each key a --grid of its own, "
                "or put the value in quotes."
            )
        found = _RANGE.fullmatch(item)
        values += _steps(item, *found.groups("1")) if found else [item]
    return values


def _steps(item: str, *texts: str) -> list[str]:
    """FIRST:LAST:STEP in decimal arithmetic, so that 0.1 three times is 0.3."""
    first, last, step = map(Decimal, texts)
    if step <= 0 or last < first:
        raise BacktestError(f"The range {item} must rise: write FIRST:LAST:STEP, as in 5:50:5.")
    count = int((last - first) / step) + 1
    if count > MOST_CELLS:
        raise BacktestError(f"The range {item} has over {MOST_CELLS:,} values. Take larger steps.")
    return [f"{(first + turn * step).normalize():f}" for turn in range(count)]
