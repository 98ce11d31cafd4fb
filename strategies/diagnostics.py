"""What a strategy reports about a decision, as columns of plain values."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

_SCALARS = frozenset({bool, int, float, str, type(None), np.float64, np.int64, np.bool_})


def flattened(table: Mapping[Any, Any] | pd.Series, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each column's name and a scalar, so that later edits by the strategy change no record."""
    for key, value in table.items():
        if type(value) in _SCALARS:
            yield f"{prefix}{key}", value
        elif isinstance(value, Mapping | pd.Series):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", _scalar(value)


def _scalar(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.number | pd.Index):
        value = value.tolist()
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        value = value.date()
    return value if isinstance(value, Real) else str(value)
