"""From numbers to a panel: whether they are prices or returns, and in which units.

The layout or the user says which. The values never decide; they can only rule a reading out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_loaders.common.errors import DataError
from data_loaders.common.notices import Caution
from data_loaders.common.words import comma_list, plural
from data_loaders.files import vocabulary
from data_loaders.files.dated_table import DatedTable
from data_loaders.files.layout import Layout
from data_loaders.files.values import Values, by_date_and_asset, read_values
from data_loaders.options import Kind, ReadOptions
from data_loaders.panel import Panel, date_index, largest_usual_move, spacing

_CRSP_MISSING = (-55, -66, -77, -88, -99)
_FRENCH_MISSING = (-99.99, -999)
_SMALLEST_USUAL_MOVE = 3e-4  # a volatile stock's 3%, wrongly divided by 100
_LARGEST_LOG = 10  # a factor of 22,000
_MIN_MOVES = 20


def read_panel(table: DatedTable, layout: Layout, options: ReadOptions) -> Panel:
    """The checked prices or decimal returns in the columns that a layout names."""
    source = table.origin.name
    if not layout.series:
        nothing = pd.DataFrame(index=date_index(np.array([])))
        return Panel(source, nothing, "returns", (), dropped=layout.dropped)
    read = read_values(table, layout, options)
    kind, units = _UnitConverter(source, layout, options, read).convert(read.numbers, read.has_sign)
    frame = by_date_and_asset(read, options)
    if kind == "prices" and (frame.to_numpy() == 0).any():
        prices = frame.to_numpy(copy=True)
        read.notes.extend(clear_zero_prices(prices.T, list(frame), read.calendar))
        frame = pd.DataFrame(prices, frame.index, frame.columns, copy=False)
    adjusted = all(vocabulary.key(s.field) in vocabulary.ADJUSTED for s in layout.series)
    how, notes, dropped = (units, *read.how), tuple(read.notes), read.layout.dropped
    return Panel(source, frame, kind, how, notes, dropped=dropped, adjusted=adjusted)


def read_as_written(table: DatedTable, layout: Layout, options: ReadOptions) -> Panel:
    """Values of any kind, unchecked. Those marked as percent are divided by 100."""
    read = read_values(table, layout, options)
    marked = read.has_sign | np.array([[series.percent] for series in layout.series])
    in_percent = bool(marked.any())
    if in_percent:
        # Each column may have its own unit, but must keep to it.
        of_marked = np.isin(read.asset, np.broadcast_to(read.asset, marked.shape)[marked])
        if (bare := of_marked & ~marked & (np.abs(read.numbers) > 0)).any():
            raise DataError(
                f"{read.cells.quote(int(bare.argmax()))} has no percent sign, but other values "
                "do. Write all values one way."
            )
        np.divide(read.numbers, 100, out=read.numbers, where=marked)
    frame = by_date_and_asset(read, options)
    notes = tuple(read.notes)
    return Panel(table.origin.name, frame, "returns", read.how, notes, marked_percent=in_percent)


@dataclass(frozen=True)
class _UnitConverter:
    """Turns one file's numbers into prices or decimal returns."""

    source: str
    layout: Layout
    options: ReadOptions
    read: Values

    def quote(self, position: int) -> str:
        return self.read.cells.quote(position)

    def convert(self, values: np.ndarray, has_sign: np.ndarray) -> tuple[Kind, str]:
        """Turn `values`, of shape (series, rows), into prices or decimal returns in place.

        `has_sign` marks the cells with a percent sign. Returns which of the two the values are,
        and a phrase that says how they were read.
        """
        in_header = np.array([[series.percent] for series in self.layout.series])
        kind = self.options.kind or self.layout.kind
        if kind == "prices":
            return self._prices(values, has_sign)
        if kind or self.options.units or has_sign.any() or in_header.all():
            return self._returns(values, self._in_percent(values, has_sign, in_header))
        raise DataError(
            f"{self.source} does not say whether its values are prices or returns. Add --kind "
            "prices or --kind returns; for returns in percent, where 1.5 means 1.5%, add --units "
            "percent."
        )

    def _prices(self, values: np.ndarray, has_sign: np.ndarray) -> tuple[Kind, str]:
        if has_sign.any():
            raise DataError(
                f"{self.quote(int(has_sign.argmax()))} has a percent sign, so it is not a price. "
                "Use --kind returns, or leave the column out with --drop."
            )
        if self.layout.crsp:  # a minus marks the middle of bid and ask, and 0 no price at all
            values[values == 0] = np.nan
            np.abs(values, out=values)
        wrong = values <= 0
        if wrong.any():
            day, asset = self.read.day, self.read.asset
            first, last = self.read.span(values > 0)
            wrong &= (values < 0) | ((day >= first[asset]) & (day <= last[asset]))
        if (position := self.read.first_fault(wrong, self.options)) is not None:
            raise DataError(
                f"{self.quote(position)} is not a positive price. If these are returns, "
                "use --kind returns. Otherwise correct it, empty the cell, or --drop the asset."
            )
        return "prices", "prices"

    def _in_percent(
        self, values: np.ndarray, has_sign: np.ndarray, in_header: np.ndarray
    ) -> np.ndarray:
        """A cell's own sign outranks --units, which outranks the header."""
        if self.options.units:
            return has_sign | (self.options.units == "percent")
        in_percent = has_sign | in_header
        if in_percent.any() and (bare := ~in_percent & (np.abs(values) > 0)).any():
            raise DataError(
                f"{self.quote(int(bare.argmax()))} is not marked as percent, but other values are. "
                "Say what the unmarked ones are, with --units percent or --units decimal."
            )
        return in_percent

    def _returns(self, values: np.ndarray, in_percent: np.ndarray) -> tuple[Kind, str]:
        percent = bool(in_percent.any())
        if percent:
            codes = in_percent & np.isin(values, _FRENCH_MISSING)
            values[codes] = np.nan
            np.divide(values, 100, out=values, where=in_percent)
            if codes.any() and not self.layout.french:
                how_many = plural(codes.sum(), "value")
                self.read.notes.append(
                    f"{self.source}: {how_many} of -99.99 or -999 read as missing."
                )
        elif self.layout.crsp:
            values[np.isin(values, _CRSP_MISSING)] = np.nan

        logs = [vocabulary.says_log(s.field or s.asset) for s in self.layout.series]
        self._refuse_impossible(values, in_percent, np.array(logs)[:, None])
        if self.options.units != "decimal" and not self.layout.french:
            self._check_size(values, percent)
        values[logs] = np.expm1(values[logs])
        name = "log returns" if any(logs) else "returns"
        return "returns", f"{name} in {'percent' if percent else 'decimals'}"

    def _refuse_impossible(
        self, values: np.ndarray, in_percent: np.ndarray, logs: np.ndarray
    ) -> None:
        wrong = (
            np.where(logs, np.abs(values) > _LARGEST_LOG, values < -1)
            if logs.any()
            else values < -1
        )
        # Many such values are a sign of other units, even if they lie outside the dates asked for.
        widespread = np.count_nonzero(wrong) > max(2, wrong.size / 100)
        position = int(wrong.argmax()) if widespread else self.read.first_fault(wrong, self.options)
        if position is not None:
            what = "no log return" if logs[position // values.shape[1]] else "a return below -100%"
            remedy = "" if in_percent.flat[position] else "If 1.5 means 1.5%, add --units percent. "
            raise DataError(
                f"{self.quote(position)} is {what}. {remedy}"
                "If it is a code for a missing value, empty the cell."
            )

    def _check_size(self, values: np.ndarray, percent: bool) -> None:
        """Refuse returns whose typical size suggests prices or percent. Note very small ones."""
        sample = values.ravel()[:: 1 + 2 * (values.size // 400_000)]
        moves = sample[np.abs(sample) > 0]
        few = len(moves) < _MIN_MOVES
        if len(moves) < 2 or (few and moves.min() <= 1):
            return
        usual = np.quantile(np.abs(moves), 0.5, method="lower")
        largest = largest_usual_move(spacing(self.read.calendar))
        if usual > largest and (not percent or moves.min() > 0):
            cell = self.quote(int((np.abs(values) == usual).argmax()))
            raise DataError(
                f"{cell} is a typical value here, and as a return it would be a move of "
                f"{usual:.0%}. {_other_readings(usual, percent, falls=moves.min() < 0)}"
            )
        if self.options.units and usual < _SMALLEST_USUAL_MOVE and moves.min() < 0:
            self.read.notes.append(
                f"{self.source}: a typical move is only {usual:.4%}. If 0.015 means 1.5% here, "
                "use --units decimal."
            )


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


def clear_zero_prices(prices: np.ndarray, names: Sequence[object], dates: np.ndarray) -> list[str]:
    """Empty the zeros before each asset's first price, and all but one after its last.

    `prices` has the shape (assets, dates) and is changed in place. Zeros between two prices are
    left for the caller to refuse. Returns notes on what was done.
    """
    days = np.asarray(dates, "datetime64[D]")
    padded, lost = [], []
    for asset in np.flatnonzero((prices == 0).any(axis=1)).tolist():
        own = prices[asset]
        zeros, priced = np.flatnonzero(own == 0), np.flatnonzero(own > 0)
        before = zeros[zeros < priced.min(initial=len(own))]
        after = zeros[zeros > priced[-1]] if len(priced) else zeros[:0]
        own[before] = own[after[1:]] = np.nan
        if len(before):
            padded.append(f"{names[asset]} ({days[before[0]]} to {days[before[-1]]})")
        if len(after):
            lost.append(f"{names[asset]} ({days[after[0]]})")
    before_listing = Caution(
        f"Zeros before the first price are read as not yet listed: {comma_list(padded, 5)}. "
        "If the asset traded then, fill in its prices."
    )
    total_loss = Caution(
        f"A last price of 0 is read as a total loss: {comma_list(lost, 5)}. If the zeros "
        "only mean that there is no price, empty those cells."
    )
    return [note for note, assets in ((before_listing, padded), (total_loss, lost)) if assets]
