"""Knowing open, high, low and close by their values, whatever language the header is in.

One column is never below the others of a bar, and one never above. Of those between, the close is
the one that the next day's open starts from.
"""

from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from data_loaders.common.errors import DataError
from data_loaders.common.words import comma_list
from data_loaders.files import vocabulary
from data_loaders.files.cell_grid import as_text
from data_loaders.files.columns import Columns, main_dates
from data_loaders.files.dated_table import DatedTable, StackedColumns
from data_loaders.files.headings import UnclearValuesError
from data_loaders.files.layout import Layout, find_asset_column, find_layout
from data_loaders.files.numbers import parse_numbers
from data_loaders.options import ReadOptions

_MAX_COLUMNS = 30
_MIN_ROWS, _MAX_ROWS = 6, 500
_MIN_ROWS_TO_REFUSE = 12
_SOUND_SHARE = 0.98  # vendors' bars have the odd slip
_MAX_RANGE = 8  # a bar's usual range over the usual move from bar to bar, which is near 2
_CLEARLY_NEARER, _FAR_NEARER = 0.75, 0.3
_NEAR_MISS = 0.02  # of the usual change, which allows for its rounding
_SURE_T = 4  # a t-statistic
_MOVING_TOGETHER = 0.4  # a correlation

ByColumn = dict[int, np.ndarray]  # by the position of the column


class Bar(NamedTuple):
    """Positions of columns."""

    high: int
    low: int
    between: list[int]


def layout_by_values(table: DatedTable, columns: Columns, options: ReadOptions) -> Layout:
    """The layout that the header gives, unless the values show bars that the header does not."""
    try:
        layout = find_layout(table, columns, options)
    except UnclearValuesError:
        if found := _as_bars(table, columns, options):
            return found
        raise
    if any(series.field for series in layout.series):
        return layout
    return _as_bars(table, columns, options) or layout


def _as_bars(table: DatedTable, columns: Columns, options: ReadOptions) -> Layout | None:
    labels = columns.labels
    candidates = [c for c in columns.numbers if labels[c] not in options.reference_columns]
    own_labels = {labels[column] for column in candidates}
    if options.kind == "returns" or not 3 <= len(own_labels) == len(candidates) <= _MAX_COLUMNS:
        return None
    prices, signed = _split_by_sign(_recent(table, columns, candidates, options))
    bar = _find_bar(prices)
    if bar is None:
        return None
    close = _close_of(bar, prices, labels)
    if close is None:
        close = _close_by_change(bar, prices, signed)
    if close is None:
        if not _surely_one_asset(bar, prices):
            return None
        raise DataError(
            f"{table.origin.name} looks like one asset's prices, not several assets': "
            f"{labels[bar.high]!r} is the high and {labels[bar.low]!r} the low of "
            f"{comma_list(repr(labels[column]) for column in bar.between)}. Name the close with "
            "--value-column, and add --kind prices. If they are assets, give them in a long table "
            "headed date,asset,price."
        )
    close = _adjusted_or(close, prices)
    layout = find_layout(table, columns, replace(options, value_column=labels[close]))
    how = (*layout.how, f"a close between {labels[bar.low]} and {labels[bar.high]}")
    return replace(layout, kind="prices", how=how, notices=())


def _recent(
    table: DatedTable, columns: Columns, candidates: list[int], options: ReadOptions
) -> ByColumn:
    """The columns of numbers, on the latest dates of one asset, in order of time."""
    try:
        days, which, _ = StackedColumns(table, [main_dates(columns)]).days(options)
    except DataError:
        if len(columns.dates) == 1:
            raise
        return {}  # another block's dates may settle their order
    rows = np.argsort(days[which], kind="stable")
    asset_column = find_asset_column(table, columns, options)
    if asset_column is not None:
        assets = table.distinct(asset_column)[1]
        rows = rows[assets[rows] == np.bincount(assets).argmax()]
    rows = rows[-_MAX_ROWS:]
    found = {}
    for column in candidates:
        cells = as_text(table.cells(column).take(rows))
        if (numbers := _numbers(table, cells, options)) is not None:
            found[column] = numbers
    return found


def _split_by_sign(found: ByColumn) -> tuple[ByColumn, ByColumn]:
    """The columns that could be prices, and the others, on the rows that have prices."""
    if not found:
        return {}, {}
    traded = np.mean([own > 0 for own in found.values()], axis=0) > 0.5
    positive = [c for c, own in found.items() if np.sum(own[traded] > 0) > 0.9 * traded.sum()]
    whole = traded & np.all([found[column] > 0 for column in positive], axis=0)
    if whole.sum() < _MIN_ROWS:
        return {}, {}
    prices = {column: found[column][whole] for column in positive}
    return prices, {column: own[whole] for column, own in found.items() if column not in prices}


def _numbers(table: DatedTable, cells: pa.Array, options: ReadOptions) -> np.ndarray | None:
    rows = table.row_numbers[: len(cells)]
    part = replace(table, block=lambda _, wanted: cells[wanted], row_numbers=rows)
    beside = (text for own in table.sample for text in own)
    try:
        parsed = parse_numbers(StackedColumns(part, [0]), table.origin, options.decimal, beside)
    except DataError:
        return None
    return np.where(np.isinf(parsed.values), np.nan, parsed.values)


def _find_bar(prices: ByColumn) -> Bar | None:
    """The pair of columns that encloses the most others, about as tightly as a day's range."""
    above = {
        (one, other): np.mean(prices[one] >= prices[other]) >= _SOUND_SHARE
        for one, other in permutations(prices, 2)
    }
    bars = []
    for high, low in (pair for pair, holds in above.items() if holds):
        between = [c for c in prices if c not in (high, low) and above[high, c] and above[c, low]]
        spread = np.mean(1 - prices[low] / prices[high])
        if between and spread <= _MAX_RANGE * _distance(prices[between[0]], prices[between[0]]):
            bars.append(Bar(high, low, between))
    return max(bars, key=lambda bar: len(bar.between), default=None)


def _distance(earlier: np.ndarray, later: np.ndarray) -> float:
    """How far one column usually is from where another stood a row before."""
    return float(np.mean(np.minimum(np.abs(np.log(later[1:] / earlier[:-1])), 0.2)))


def _close_of(bar: Bar, prices: ByColumn, labels: list[str]) -> int | None:
    """The close, if its name, or the open that follows it, leaves no doubt."""
    ranks = vocabulary.VALUES["prices"]
    keys = {column: vocabulary.key(labels[column]) for column in bar.between}
    known = [column for column in bar.between if keys[column] in ranks]
    if known and (len(bar.between) > 1 or keys[known[0]] in vocabulary.NEVER_ASSETS):
        return min(known, key=lambda column: ranks[keys[column]])
    if len(bar.between) < 2:
        return None
    if all(np.array_equal(prices[column], prices[bar.between[0]]) for column in bar.between):
        return bar.between[-1] if _surely_one_asset(bar, prices) else None
    pairs = permutations(bar.between, 2)
    close, opening = min(pairs, key=lambda pair: _distance(prices[pair[0]], prices[pair[1]]))
    overnight = _distance(prices[close], prices[opening])
    nearer = _FAR_NEARER if len(prices[close]) < _MIN_ROWS_TO_REFUSE else _CLEARLY_NEARER
    clear = overnight < nearer * _distance(prices[opening], prices[close])
    # Most of the move from close to close happens after the open. A gap between two assets says
    # nothing of their moves.
    after_open = np.log(prices[close] / prices[opening])[1:]
    correlation = _correlation(after_open, np.diff(np.log(prices[close])))
    beyond_chance = correlation**2 * (len(after_open) - 2) > _SURE_T**2 * (1 - correlation**2)
    return close if clear and correlation > _MOVING_TOGETHER and beyond_chance else None


def _close_by_change(bar: Bar, prices: ByColumn, signed: ByColumn) -> int | None:
    """The close is the column whose change the file gives, as a return or in money."""
    misses = {}
    for column in bar.between:
        steps = np.diff(prices[column])
        returns = steps / prices[column][:-1]
        misses[column] = min(
            (
                np.median(np.nan_to_num(np.abs(own[1:] - change), nan=np.inf))
                / np.abs(change).mean()
                for own in signed.values()
                for change in (steps, returns, 100 * returns)
                if change.any()
            ),
            default=np.inf,
        )
    best, *others = sorted(misses, key=misses.__getitem__)
    alone = all(misses[other] > 2 * misses[best] for other in others)
    return best if alone and misses[best] < _NEAR_MISS else None


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    """Of the ranks, so that the day of a split does not decide it. 0 if either is constant."""
    if not one.std() or not other.std():
        return 0.0
    return float(np.corrcoef(one.argsort().argsort(), other.argsort().argsort())[0, 1])


def _surely_one_asset(bar: Bar, prices: ByColumn) -> bool:
    """Assets that start from one level may also keep their order for a while, but drift apart."""
    high, low = np.log(prices[bar.high]), np.log(prices[bar.low])
    spread = high - low
    moves = np.diff([high, low])
    if len(high) < _MIN_ROWS_TO_REFUSE or low.max() <= high.min():
        return False
    inner = np.array([prices[column] for column in bar.between])
    fleeting = np.diff(spread).std() > spread.std()  # while a gap between assets persists
    if len(inner) < 2:  # a close without an open is now and then the high or the low
        touches = np.mean((inner == prices[bar.high]) | (inner == prices[bar.low]))
        return bool(0.1 < touches < 0.9 and fleeting and spread.mean() > moves.std())
    gaps = (spread, prices[bar.high] - prices[bar.low])
    fixed = any(gap.std() <= 0.005 * gap.mean() for gap in gaps)  # as around a quoted price
    swaps = np.mean(np.diff(inner[0] > inner[-1])) > 0.25 or np.array_equal(inner[0], inner[-1])
    # The high follows whichever of the open and the close is higher, and the low the lower.
    ends = ((prices[bar.high], inner.max(axis=0)), (prices[bar.low], inner.min(axis=0)))
    hugs = all(
        (end - nearest).std() < 0.5 * (end - inner).std(axis=1).min() for end, nearest in ends
    )
    wide = hugs or spread.mean() > moves.std()
    return bool(
        _correlation(*moves) > _MOVING_TOGETHER and (fixed or (fleeting and swaps and wide))
    )


def _adjusted_or(close: int, prices: ByColumn) -> int:
    """The column that ends at the close and moves as it does, except on days of dividends."""
    for column, own in prices.items():
        ratio = np.log(own / prices[close])
        steps = np.abs(np.diff(ratio)) > 0.05 * _distance(own, own)
        if abs(ratio[-1]) < 1e-6 < abs(ratio[0]) and 0 < steps.mean() < 0.2:
            return column
    return close
