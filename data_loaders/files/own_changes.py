"""A file's own daily change, which may allow for dividends and splits as its close does not."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders.common.errors import DataError
from data_loaders.common.notices import caution, note
from data_loaders.common.words import plural
from data_loaders.files import vocabulary
from data_loaders.files.dated_table import DatedTable
from data_loaders.files.layout import Layout, ValueColumn
from data_loaders.files.values import by_date_and_asset, read_values
from data_loaders.options import ReadOptions
from data_loaders.panel import Panel, spacing

_AGREEING_SHARE = 0.75
_MIN_MOVES = 4
_REVERSE_SPLIT = -0.3  # any other adjustment raises the day's return


def with_own_changes(
    panel: Panel, table: DatedTable, layout: Layout, options: ReadOptions
) -> Panel:
    """Returns from a column that is the close's change on most days, and more on a few.

    A panel that is not of raw closes, or has no such column beside it, is returned as it is.
    """
    field = next((series.field for series in layout.series if series.field), "")
    if panel.kind != "prices" or not layout.others or vocabulary.key(field) in vocabulary.ADJUSTED:
        return panel
    for label, changes, rounding in _candidates(panel.values, table, layout, options):
        prices = panel.values[changes.columns]
        moves = prices / prices.ffill().shift() - 1
        excess = (1 + changes) / (1 + moves) - 1
        differs = excess.abs() > rounding + 2 * _last_digit(prices) / prices
        moved = (moves.abs() > 0) & changes.notna()
        agreeing = _count(moved & ~differs)
        if agreeing < max(_MIN_MOVES, _AGREEING_SHARE * _count(moved)):
            continue
        if not _count(differs):
            return panel
        row, column = np.argwhere(differs.to_numpy())[0]
        fact = (
            f"{panel.source}: {label} differs from the change in {field} on "
            f"{plural(_count(differs), 'day')}, first for {prices.columns[column]} on "
            f"{prices.index[row]:%Y-%m-%d}"
        )
        lower = _count(differs & (excess < 0) & (excess > _REVERSE_SPLIT))
        after_gaps = _count(differs & _after_gap(prices))
        if lower > 0.1 * _count(differs) or after_gaps > 0.5 * _count(differs):
            notice = note(f"{fact}. {field} is used. Check for missing rows or faulty prices.")
        elif options.value_column or options.kind:
            notice = caution(
                f"{fact}, as after dividends or splits. {field} is used as asked; without --kind "
                f"and --value-column, the returns come from {label}."
            )
        else:
            notice = note(
                f"{fact}, as after dividends or splits, so the returns come from it. To use "
                f"{field} instead, add --kind prices."
            )
            returns = panel.values / panel.values.ffill().shift() - 1
            returns[changes.columns] = changes.where(changes.notna() & prices.notna(), moves)
            how = (f"returns from {label}", *panel.how[1:])
            panel = replace(panel, values=returns, kind="returns", how=how)
        return replace(panel, notices=(*panel.notices, notice))
    return panel


def _candidates(
    prices: pd.DataFrame, table: DatedTable, layout: Layout, options: ReadOptions
) -> Iterator[tuple[str, pd.DataFrame, float]]:
    """Each way to read another field as returns: its label, the returns, and their rounding."""
    fields: dict[str, list[ValueColumn]] = {}
    for series in layout.others:
        fields.setdefault(series.field, []).append(series)
    previous = [label for label in fields if vocabulary.key(label) in vocabulary.PREVIOUS_CLOSES]
    signed = [label for label, own in fields.items() if _has_signs(table.sample[own[0].values])]
    for label in (*signed, *previous):
        try:
            read = read_values(table, replace(layout, series=fields[label]), options)
            numbers = by_date_and_asset(read, options)
        except DataError:  # a column that is not read need not be sound
            continue
        numbers = numbers.reindex(prices.index)[numbers.columns.intersection(prices.columns)]
        if label in previous:
            yield label, prices[numbers.columns] / numbers.where(numbers > 0) - 1, 1e-9
            continue
        for scale in (100, 1):
            changes = numbers / scale
            yield label, changes.where(changes > -1), _last_digit(numbers).max() / scale


def _after_gap(prices: pd.DataFrame) -> pd.DataFrame:
    """Where a row may be missing before a price, so that the file's change covers less time."""
    days = prices.index.to_numpy("datetime64[D]")
    steps = np.diff(days).astype(int)
    if spacing(days) <= 1 and np.is_busday(days).all():
        steps = np.busday_count(days[:-1], days[1:])
    return prices.shift().isna() | np.append(False, steps > 1.5 * spacing(days))[:, None]


def _has_signs(cells: list[str]) -> bool:
    return any(len(text) > 1 and (text[0] in "-−+(" or text[-1] == "%") for text in cells)


def _last_digit(numbers: pd.DataFrame) -> np.ndarray:
    """For each column, the value of the last decimal place that it uses."""
    values = np.nan_to_num(numbers.to_numpy())
    places = np.full(values.shape[1], 1e-6)
    for digits in range(5, -1, -1):
        places[(np.abs(values - values.round(digits)) < 1e-9).all(axis=0)] = 10.0**-digits
    return places


def _count(marked: pd.DataFrame) -> int:
    return int(marked.to_numpy().sum())
