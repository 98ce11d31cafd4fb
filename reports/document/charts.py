"""Charts as data: marks on two axes. Each renderer draws the same Chart in its own way."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reports.document.axes import Axis, number_axis, positions, time_axis
from reports.document.palette import NEUTRAL, Style

MOST_POINTS = 1400  # about two for each pixel of a wide chart


@dataclass(frozen=True, eq=False)
class Line:
    """Joined points; NaN breaks the line. A mark with a label appears in the legend."""

    label: str
    x: np.ndarray
    y: np.ndarray
    style: Style


@dataclass(frozen=True, eq=False)
class Area:
    """A filled band between `low` and `high`."""

    label: str
    x: np.ndarray
    low: np.ndarray
    high: np.ndarray
    style: Style


class Points(Line):
    """Dots that are not joined, hollow if their style has a dash."""


Mark = Line | Area


@dataclass(frozen=True)
class Chart:
    """`name` is its key among the figures; `height` is relative to an ordinary chart's.

    `rule` draws a level line at that y.
    """

    name: str
    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    note: str = ""
    height: float = 1.0
    rule: float | None = None


def time_chart(
    name: str,
    title: str,
    table: pd.DataFrame,
    styles: Mapping[str, Style],
    *,
    as_percent: bool = False,
    y: Axis | None = None,
    note: str = "",
    height: float = 1.0,
) -> Chart:
    """A line for each column of a table by date, with a level line at 0."""
    x, values = positions(table.index), table.to_numpy(dtype=float)
    lines = [
        Line(label, *thinned(x, column), styles[label])
        for label, column in zip(table.columns, values.T, strict=True)
    ]
    y = y or number_axis(np.append(values, 0), as_percent=as_percent)
    return Chart(name, title, time_axis(table.index), y, lines, note, height, rule=0.0)


def histogram(name: str, title: str, values: np.ndarray, *, x_label: str, y_label: str) -> Chart:
    """How many of the finite values fall in each of up to 30 equal bins."""
    finite = values[np.isfinite(values)]
    counts, edges = np.histogram(finite, bins=int(np.clip(np.sqrt(len(finite)), 5, 30)))
    heights = np.repeat(counts, 2).astype(float)
    bars = Area("", np.repeat(edges, 2)[1:-1], np.zeros(len(heights)), heights, NEUTRAL)
    y = number_axis([0, max(counts.max(), 4)], label=y_label)
    return Chart(name, title, number_axis(edges, label=x_label), y, [bars])


def thinned(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fewer points that draw the same line: the ends, and each stretch's highest and lowest."""
    if len(y) <= MOST_POINTS:
        return x, y
    width = math.ceil(2 * len(y) / MOST_POINTS)
    stretches = np.pad(y, (0, -len(y) % width), constant_values=np.nan).reshape(-1, width)
    missing = np.isnan(stretches)
    starts = width * np.arange(len(stretches))
    lowest = starts + np.where(missing, np.inf, stretches).argmin(axis=1)
    highest = starts + np.where(missing, -np.inf, stretches).argmax(axis=1)
    known = np.flatnonzero(~np.isnan(y))
    keep = np.unique(np.concatenate([lowest, highest, known[:1], known[-1:]]))
    return x[keep], y[keep]
