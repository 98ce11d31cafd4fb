"""From numbers to a panel: whether they are prices or returns, and in which units.

The layout or the user says which. The values never decide; they can only rule a reading out. Beside
a close, a file may give its own daily change, which may allow for dividends and splits.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders.common.codes import blank_codes
from data_loaders.common.errors import DataError
from data_loaders.common.notices import Notices, caution, note
from data_loaders.common.words import comma_list, plural
from data_loaders.files import vocabulary
from data_loaders.files.dated_table import DatedTable
from data_loaders.files.layout import Layout, ValueColumn
from data_loaders.files.values import Values, by_date_and_asset, read_values
from data_loaders.options import Kind, ReadOptions
from data_loaders.panel import Panel, date_index, largest_usual_move, spacing

_CRSP_MISSING = (-55, -66, -77, -88, -99)
_FRENCH_MISSING = (-99.99, -999)
_SMALLEST_USUAL_MOVE = 3e-4  # a volatile stock's 3%, wrongly divided by 100
_LARGEST_LOG = 10  # a factor of 22,000
_MIN_MOVES = 20

_AGREEING_SHARE = 0.75
_MIN_AGREEING = 4
_REVERSE_SPLIT = -0.3  # any other adjustment raises the day's return


def read_panel(table: DatedTable, layout: Layout, options: ReadOptions) -> Panel:
    """The checked prices or decimal returns in the columns that a layout names."""
    if not layout.series:
        nothing = pd.DataFrame(index=date_index(np.array([])))
        return Panel(table.origin.name, nothing, "returns", (), dropped=layout.dropped)
    read = read_values(table, layout, options)
    kind = _kind(read, options)
    if kind == "prices":
        _check_prices(read, options)
        units = "prices"
    else:
        units = _convert_returns(read, options)
    frame = by_date_and_asset(read, options)
    if kind == "prices":
        frame = without_padding_zeros(frame, read.notices)
    return Panel(
        read.source,
        frame,
        kind,
        (units, *read.how),
        notices=tuple(read.notices),
        dropped=read.layout.dropped,
        closes=_unadjusted_closes(table, layout, options, frame),
    )


def _unadjusted_closes(
    table: DatedTable, layout: Layout, options: ReadOptions, prices: pd.DataFrame
) -> pd.DataFrame | None:
    """The closes beside adjusted prices, at which orders are sized; no rows if there are none."""
    if not any(vocabulary.key(own.field) in vocabulary.ADJUSTED for own in layout.series):
        return None
    ranks = vocabulary.VALUES["prices"]
    keys = {vocabulary.key(own.field) for own in layout.others}
    best = min(keys & ranks.keys() - vocabulary.ADJUSTED.keys(), key=ranks.__getitem__, default="")
    if not best:
        return prices.iloc[:0]
    series = [own for own in layout.others if vocabulary.key(own.field) == best]
    try:
        read = read_values(table, replace(layout, series=series), options)
        closes = by_date_and_asset(read, options)
    except DataError:  # a column that gives no return need not be sound
        return prices.iloc[:0]
    return closes.where(closes > 0)


def read_as_written(table: DatedTable, layout: Layout, options: ReadOptions) -> Panel:
    """Values of any kind, without codes for missing ones. Percentages are converted."""
    read = read_values(table, layout, options)
    blank_codes(read.numbers, read.source, read.notices)
    marked = read.has_sign | read.headed_percent
    percent = bool(marked.any())
    if percent:
        # Each column may have its own unit, but must keep to it.
        of_marked = np.isin(read.asset, np.broadcast_to(read.asset, marked.shape)[marked])
        bare = of_marked & ~marked & (np.abs(read.numbers) > 0)
        if bare.any():
            raise DataError(
                f"{read.quote_first(bare)} has no percent sign, but other values do. Write all "
                "values one way."
            )
        whole = table.expected.whole if table.expected else 1.0
        np.copyto(read.numbers, read.numbers * whole / 100, where=marked)
    frame = by_date_and_asset(read, options)
    notices = tuple(read.notices)
    return Panel(read.source, frame, "returns", read.how, notices=notices, marked_percent=percent)


def _kind(read: Values, options: ReadOptions) -> Kind:
    if kind := options.kind or read.layout.kind:
        return kind
    if options.units or read.has_sign.any() or read.headed_percent.all():
        return "returns"
    raise DataError(
        f"{read.source} does not say whether its values are prices or returns. Add --kind prices "
        "or --kind returns; for returns in percent, where 1.5 means 1.5%, add --units percent."
    )


def _check_prices(read: Values, options: ReadOptions) -> None:
    """Refuse prices that are negative, or 0 between two others. CRSP's codes are converted."""
    prices = read.numbers
    if read.has_sign.any():
        raise DataError(
            f"{read.quote_first(read.has_sign)} has a percent sign, so it is not a price. "
            "Use --kind returns, or leave the column out with --drop."
        )
    if read.layout.crsp:  # a minus marks the middle of bid and ask, and 0 no price at all
        prices[prices == 0] = np.nan
        np.abs(prices, out=prices)
    wrong = prices <= 0
    if wrong.any():
        first, last = read.span(prices > 0)
        wrong &= (prices < 0) | ((read.day >= first[read.asset]) & (read.day <= last[read.asset]))
    position = read.first_fault(wrong, options)
    if position is not None:
        raise DataError(
            f"{read.cells.quote(position)} is not a positive price. If these are returns, "
            "use --kind returns. Otherwise correct it, empty the cell, or --drop the asset."
        )


def _convert_returns(read: Values, options: ReadOptions) -> str:
    """Turn the numbers into simple returns in decimals, in place. Says how they were written."""
    values, layout = read.numbers, read.layout
    in_percent = _in_percent(read, options)
    percent = bool(in_percent.any())
    if percent:
        codes = in_percent & np.isin(values, _FRENCH_MISSING)
        values[codes] = np.nan
        np.divide(values, 100, out=values, where=in_percent)
        if codes.any() and not layout.french:
            how_many = plural(codes.sum(), "value")
            read.notices.add(note(f"{read.source}: {how_many} of -99.99 or -999 read as missing."))
    elif layout.crsp:
        values[np.isin(values, _CRSP_MISSING)] = np.nan

    logs = np.array([vocabulary.says_log(own.field or own.asset) for own in layout.series])
    _refuse_impossible(read, options, in_percent, logs)
    if options.units != "decimal" and not layout.french:
        _check_size(read, options, percent)
    values[logs] = np.expm1(values[logs])
    name = "log returns" if logs.any() else "returns"
    return f"{name} in {'percent' if percent else 'decimals'}"


def _in_percent(read: Values, options: ReadOptions) -> np.ndarray:
    """A cell's own sign outranks --units, which outranks the header."""
    if options.units:
        return read.has_sign | (options.units == "percent")
    in_percent = read.has_sign | read.headed_percent
    if not in_percent.any():
        return in_percent
    bare = ~in_percent & (np.abs(read.numbers) > 0)
    if bare.any():
        raise DataError(
            f"{read.quote_first(bare)} is not marked as percent, but other values are. "
            "Say what the unmarked ones are, with --units percent or --units decimal."
        )
    return in_percent


def _refuse_impossible(
    read: Values, options: ReadOptions, in_percent: np.ndarray, logs: np.ndarray
) -> None:
    wrong = read.numbers < -1
    wrong[logs] = np.abs(read.numbers[logs]) > _LARGEST_LOG
    # Many such values are a sign of other units, even if they lie outside the dates asked for.
    widespread = np.count_nonzero(wrong) > max(2, wrong.size / 100)
    position = int(wrong.argmax()) if widespread else read.first_fault(wrong, options)
    if position is None:
        return
    what = "no log return" if logs[position // wrong.shape[1]] else "a return below -100%"
    remedy = "If it is a code for a missing value, empty the cell."
    if not in_percent.flat[position]:
        remedy = f"If 1.5 means 1.5%, add --units percent. {remedy}"
    raise DataError(f"{read.cells.quote(position)} is {what}. {remedy}")


def _check_size(read: Values, options: ReadOptions, percent: bool) -> None:
    """Refuse returns whose typical size suggests prices or percent. Note very small ones."""
    values = read.numbers
    sample = values.ravel()[:: 1 + 2 * (values.size // 400_000)]
    moves = sample[np.abs(sample) > 0]
    if len(moves) < 2 or (len(moves) < _MIN_MOVES and moves.min() <= 1):
        return
    usual = np.quantile(np.abs(moves), 0.5, method="lower")
    if usual > largest_usual_move(spacing(read.calendar)) and (not percent or moves.min() > 0):
        raise DataError(
            f"{read.quote_first(np.abs(values) == usual)} is a typical value here, and as a return "
            f"it would be a move of {usual:.0%}. {_other_readings(usual, percent, moves.min() < 0)}"
        )
    if options.units and usual < _SMALLEST_USUAL_MOVE and moves.min() < 0:
        doubt = f"{read.source}: a typical move is only {usual:.4%}."
        read.notices.add(note(f"{doubt} If 0.015 means 1.5% here, use --units decimal."))


def _other_readings(usual: float, percent: bool, falls: bool) -> str:
    if percent:
        return "If these are prices, use --kind prices without --units."
    real = "if the moves are real, add --units decimal."
    if falls:
        return f"If 1.5 means 1.5%, add --units percent; {real}"
    gross = "if 1.015 means 1.5%, subtract 1 from each; " if 0.9 < usual < 1.1 else ""
    return (
        f"If these are prices, use --kind prices; {gross}if 1.5 means 1.5%, add --units percent; "
        + real
    )


def without_padding_zeros(frame: pd.DataFrame, notices: Notices) -> pd.DataFrame:
    """Prices without the zeros before each asset's first price, and all but one after its last.

    The zero that stays is a total loss. Zeros between two prices are for the caller to refuse.
    """
    if not (frame.to_numpy() == 0).any():
        return frame
    prices = frame.to_numpy(copy=True)
    days = frame.index.to_numpy("datetime64[D]")
    padded, lost = [], []
    for name, own in zip(frame.columns, prices.T, strict=True):
        zeros, priced = np.flatnonzero(own == 0), np.flatnonzero(own > 0)
        before = zeros[zeros < priced.min(initial=len(own))]
        after = zeros[zeros > priced[-1]] if len(priced) else zeros[:0]
        own[before] = own[after[1:]] = np.nan
        if len(before):
            padded.append(f"{name} ({days[before[0]]} to {days[before[-1]]})")
        if len(after):
            lost.append(f"{name} ({days[after[0]]})")
    if padded:
        fact = f"Zeros before the first price are read as not yet listed: {comma_list(padded, 5)}."
        notices.add(caution(f"{fact} If the asset traded then, fill in its prices."))
    if lost:
        fact = f"A last price of 0 is read as a total loss: {comma_list(lost, 5)}."
        remedy = "If the zeros only mean that there is no price, empty those cells."
        notices.add(caution(f"{fact} {remedy}"))
    return pd.DataFrame(prices, frame.index, frame.columns, copy=False)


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
        if agreeing < max(_MIN_AGREEING, _AGREEING_SHARE * _count(moved)):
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
