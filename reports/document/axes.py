"""Axes with their ticks worked out, few and short enough to stay legible on a phone."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from reports.formats import MINUS, MONTHS, number, percent

Tick = tuple[float, str]
MOST_TICKS = 6


@dataclass(frozen=True)
class Axis:
    """Positions are days since 1970 on a "date" axis, and powers of ten on a "log" axis."""

    low: float
    high: float
    ticks: Sequence[Tick]
    label: str = ""
    kind: Literal["number", "date", "log"] = "number"

    def share(self, positions: Any) -> Any:
        """How far along the axis the positions lie, from 0 to 1."""
        return (positions - self.low) / (self.high - self.low)


def number_axis(
    values: Any, *, label: str = "", as_percent: bool = False, margin: float = 0.04
) -> Axis:
    """An axis around the finite values, with round ticks. Values that end at 0 end it there."""
    least, most = _extent(values)
    room = margin * (most - least)
    low = least - room if least else 0.0
    high = most + room if most else 0.0
    step = _round_step(high - low)
    text, shown = (percent, 100 * step) if as_percent else (number, step)
    digits = next(n for n in itertools.count() if math.isclose(round(shown, n), shown))
    return Axis(low, high, [(at, text(at, digits)) for at in _multiples(step, low, high)], label)


def log_axis(powers: Any, *, text: Callable[[float], str] | None = None, label: str = "") -> Axis:
    """An axis around values given as powers of ten; `text` words a value."""
    least, most = _extent(powers)
    room = 0.04 * max(most - least, 0.5)
    low, high = least - room, most + room
    if high - low > 5:
        ticks = _multiples(max(1.0, _round_step(high - low)), low, high)
    else:
        decades = np.arange(math.floor(low), math.ceil(high) + 1)[:, None]
        for factors in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
            ticks = [float(at) for at in (decades + np.log10(factors)).flat if low <= at <= high]
            if len(ticks) <= MOST_TICKS + 1:
                break
    labelled = [(at, text(10.0**at) if text else _power_of_ten(at)) for at in ticks]
    return Axis(low, high, labelled, label, "log")


def positions(index: pd.Index) -> np.ndarray:
    """Where rows lie on a time axis: days since 1970, or their numbers if they have no dates."""
    if isinstance(index, pd.DatetimeIndex):
        return (index.to_numpy() - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    return index.to_numpy(dtype=float)


def time_axis(index: pd.Index) -> Axis:
    """An axis from the first row to the last, with ticks on the calendar."""
    places = positions(index)
    low, high = float(places[0]), float(places[-1])
    if low == high:
        low, high = low - 1, high + 1
    if isinstance(index, pd.DatetimeIndex):
        return Axis(low, high, _calendar_ticks(low, high), kind="date")
    step = max(1.0, _round_step(high - low))
    return Axis(low, high, [(at, number(at, 0)) for at in _multiples(step, low, high)], "Row")


def _calendar_ticks(low: float, high: float) -> list[Tick]:
    days = np.arange(math.ceil(low), math.floor(high) + 1)
    if not len(days):
        return [((low + high) / 2, str(np.datetime64(math.floor(low), "D")))]
    if high - low < 80:
        days = days[:: math.ceil(len(days) / 5)]
        dates = days.astype("datetime64[D]").tolist()
        texts = [f"{date.day} {MONTHS[date.month - 1]}" for date in dates]
        return list(zip(days.tolist(), texts, strict=True))
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    firsts = np.unique(months[months.astype("datetime64[D]").astype(int) >= low])
    for step in (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 6000, 24000):
        chosen = firsts[(firsts.astype(int) + 1970 * 12) % step == 0]
        if len(chosen) <= (MOST_TICKS if step < 12 else MOST_TICKS + 1):  # years have short labels
            break
    ticks: list[Tick] = []
    has_january = (chosen.astype(int) % 12 == 0).any()
    for first in chosen:
        year, month = divmod(int(first.astype(int)) + 1970 * 12, 12)
        place = float(first.astype("datetime64[D]").astype(int))
        text = MONTHS[month] if month else str(year)
        if not ticks and not has_january:
            text += f" {year}"
        ticks.append((place, text))
    return ticks


def _extent(values: Any) -> tuple[float, float]:
    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    if not finite.size:
        return 0.0, 1.0
    low, high = float(finite.min()), float(finite.max())
    if high - low <= 1e-9 * max(abs(low), 1e-3):
        room = max(abs(low) / 10, 0.01)
        return low - room, high + room
    return low, high


def _round_step(span: float) -> float:
    unit = 10.0 ** math.floor(math.log10(span / MOST_TICKS))
    steps = (unit * factor for factor in (1, 2, 2.5, 5, 10) if factor != 2.5 or unit != 1)
    return next(step for step in steps if span / step <= MOST_TICKS)


def _multiples(step: float, low: float, high: float) -> list[float]:
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return [step * multiple for multiple in range(first, last + 1)]


def _power_of_ten(power: float) -> str:
    if -3.5 < power < 5.5:
        return f"{float(f'{10.0**power:.2g}'):,g}"
    whole = math.floor(power + 1e-9)
    return f"{10.0 ** (power - whole):.2g}e{whole}".replace("-", MINUS)
