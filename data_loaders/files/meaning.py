"""Whether numbers are prices or returns, and in which units.

The layout or the user says which. The values never choose a reading; they can only veto one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from data_loaders.errors import DataError, counted
from data_loaders.files.layout import Layout
from data_loaders.options import Kind, ReadOptions

Quote = Callable[[int], str]  # the place and the text of a cell, given its position

_CRSP_MISSING = (-55, -66, -77, -88, -99)
_FRENCH_MISSING = (-99.99, -999)
# By the days from row to row: a median move above this is not one of a market, in decimals.
_LARGEST_USUAL_MOVE = ((4, 0.07), (10, 0.12), (45, 0.2), (np.inf, 0.6))
_ENOUGH_TO_JUDGE = 20


@dataclass(frozen=True)
class Meaning:
    kind: Kind
    how: str
    notes: tuple[str, ...] = ()


def interpret(
    values: np.ndarray,
    percent: np.ndarray,
    layout: Layout,
    options: ReadOptions,
    quote: Quote,
    source: str,
    spacing: float,
) -> Meaning:
    """Turn `values`, a row a series, into prices or decimal returns in place, and say which."""
    headed = np.array([[series.percent] for series in layout.series])
    says_returns = options.units or percent.any() or headed.all()
    kind = options.kind or ("returns" if options.units else layout.kind)
    if kind is None and not says_returns:
        raise DataError(
            f"{source} does not say whether its values are prices or returns. Add --kind prices "
            "or --kind returns; for returns in percent, where 1.5 means 1.5%, add --units percent."
        )
    if kind == "prices":
        return _prices(values, percent, layout, quote)

    if layout.crsp and options.units != "percent":
        values[np.isin(values, _CRSP_MISSING)] = np.nan
    in_percent = _units(values, percent, headed, options, quote)
    codes = in_percent & np.isin(values, _FRENCH_MISSING) if in_percent.any() else in_percent
    values[codes] = np.nan
    np.divide(values, 100, out=values, where=in_percent)
    _refuse_below_total_loss(values, in_percent, quote)
    if options.units is None and not in_percent.any():
        _refuse_implausible(values, quote, spacing)
    note = f"{source}: {counted(codes.sum(), 'value')} of -99.99 or -999 read as missing."
    notes = (note,) if codes.any() and not layout.french else ()
    return Meaning("returns", f"returns in {'percent' if in_percent.any() else 'decimals'}", notes)


def _prices(values: np.ndarray, percent: np.ndarray, layout: Layout, quote: Quote) -> Meaning:
    if percent.any():
        raise DataError(
            f"{quote(int(percent.argmax()))} has a percent sign, so it is not a price. "
            "Use --kind returns, or leave the column out with --drop."
        )
    if layout.crsp:  # a minus marks the middle of bid and ask, and 0 no price at all
        values[values == 0] = np.nan
        np.abs(values, out=values)
    if (wrong := values <= 0).any():
        raise DataError(
            f"{quote(int(wrong.argmax()))} is not a positive price. If these are returns, use "
            "--kind returns. Otherwise correct it, empty the cell, or --drop the asset."
        )
    return Meaning("prices", "prices")


def _units(
    values: np.ndarray, signed: np.ndarray, headed: np.ndarray, options: ReadOptions, quote: Quote
) -> np.ndarray:
    """Which cells are in percent. A cell's own sign outranks --units, which outranks the header."""
    if options.units:
        return signed | (options.units == "percent")
    in_percent = signed | headed
    if in_percent.any() and (bare := ~in_percent & (np.abs(values) > 0)).any():
        raise DataError(
            f"{quote(int(bare.argmax()))} is not marked as percent, but other values are. Say "
            "what the unmarked ones are, with --units percent or --units decimal."
        )
    return in_percent


def _refuse_below_total_loss(values: np.ndarray, in_percent: np.ndarray, quote: Quote) -> None:
    if (wrong := values < -1).any():
        position = int(wrong.argmax())
        remedy = "" if in_percent.flat[position] else "If 1.5 means 1.5%, add --units percent. "
        raise DataError(
            f"{quote(position)} is a return below -100%. {remedy}"
            "If it is a code for a missing value, empty the cell."
        )


def _refuse_implausible(values: np.ndarray, quote: Quote, spacing: float) -> None:
    """Catch prices, and percent that never falls below -1, before they pass for decimals."""
    sample = values.ravel()[:: 1 + 2 * (values.size // 400_000)]
    moves = sample[np.abs(sample) > 0]
    largest = next(move for days, move in _LARGEST_USUAL_MOVE if spacing <= days)
    few = len(moves) < _ENOUGH_TO_JUDGE
    if len(moves) < 2 or (few and moves.min() <= 1) or np.median(np.abs(moves)) <= largest:
        return
    usual = np.quantile(np.abs(moves), 0.5, method="lower")
    raise DataError(
        f"{quote(int((np.abs(values) == usual).argmax()))} is a typical value here, and as a "
        f"decimal return it would be a move of {usual:.0%}. If 1.5 means 1.5%, add --units percent; "
        "if these are prices, use --kind prices; if the moves are real, add --units decimal."
    )
