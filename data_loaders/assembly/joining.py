"""From the panels of one or more files to one table of returns on one calendar."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from data_loaders.common import limits
from data_loaders.common.errors import DataError
from data_loaders.panel import Panel, agree, date_index

_COLUMNS_AT_ONCE = 256


def joined(panels: list[Panel]) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The returns of all panels, and the prices if any.

    Prices are joined first, to keep a move between two files. A move across a gap is booked on the
    row where the price resumes.
    """
    parts, prices = [], None
    for kind in dict.fromkeys(panel.kind for panel in panels):
        own = [panel for panel in panels if panel.kind == kind]
        values = merged([(panel.source, panel.values) for panel in own])
        if kind == "prices":
            prices, values = values, _from_prices(values)
        parts.append((own[0].source, values))
    return merged(parts), prices


def _from_prices(prices: pd.DataFrame) -> pd.DataFrame:
    """A few columns at a time, so that the result is the only large array."""
    returns = np.full(prices.shape, np.nan, order="F")
    for first in range(0, prices.shape[1], _COLUMNS_AT_ONCE):
        columns = slice(first, first + _COLUMNS_AT_ONCE)
        part = prices.iloc[:, columns]
        with np.errstate(over="ignore"):
            returns[1:, columns] = part.to_numpy()[1:] / part.ffill().to_numpy()[:-1] - 1
    return pd.DataFrame(returns, prices.index, prices.columns, copy=False)


def merged(parts: Sequence[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """The union of dates and assets. Where files overlap, they must agree."""
    if len(parts) == 1:
        return parts[0][1]
    dates = date_index(np.unique(np.concatenate([part.index.to_numpy() for _, part in parts])))
    names = pd.Index(dict.fromkeys(name for _, part in parts for name in part.columns))
    limits.check_shape("The joined table", len(dates), len(names))
    matrix = np.full((len(dates), len(names)), np.nan, order="F")
    for source, part in parts:
        block = np.ix_(dates.get_indexer(part.index), names.get_indexer(part.columns))
        old, new = matrix[block], part.to_numpy(np.float64)
        if (clash := ~np.isnan(old + new) & ~agree(old, new)).any():
            row, column = np.argwhere(clash)[0]
            day, name = part.index[row], part.columns[column]
            earlier = next(s for s, p in parts if name in p and pd.notna(p[name].get(day)))
            raise DataError(
                f"{earlier} and {source} give {name} two values on {day:%Y-%m-%d}: "
                f"{old[row, column]:.12g} and {new[row, column]:.12g}. Leave one file out, or "
                "rename the asset. If each file is one asset, name its values with --value-column, "
                "and --drop any column that gives them all one name."
            )
        matrix[block] = np.where(np.isnan(new), old, new)
    return pd.DataFrame(matrix, dates, names, copy=False)
