"""Charts as data: marks on two axes. Each renderer draws the same Chart in its own way."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.common.words import day
from reports.document.axes import Axis, number_axis, positions, time_axis
from reports.document.palette import NEUTRAL, Style, Styles
from reports.formats import count, percent, significant

MOST_POINTS = 1400  # about two for each pixel of a wide chart
MOST_READINGS = 260  # about one for every three pixels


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


@dataclass(frozen=True, eq=False)
class Points(Line):
    """Dots that are not joined, hollow if their style has a dash. The first carries the label.

    `values` says in words where they stand, for a reader who points at one.
    """

    values: str = ""


Mark = Line | Area


@dataclass(frozen=True, eq=False)
class Readings:
    """What pointing at a chart shows: for each `x` a heading, and a value for each of `styles`."""

    x: np.ndarray
    headings: Sequence[str]
    values: np.ndarray
    styles: Styles
    format: Callable[[float], str]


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
    readings: Readings | None = None


def readings_of(
    table: pd.DataFrame,
    styles: Styles,
    format: Callable[[float], str],
    *,
    heading: Callable[[Any], str] = day,
    most: int = MOST_READINGS,
) -> Readings:
    """The rows of a table. Of too many, evenly spaced ones and each column's highest and lowest."""
    values = table.to_numpy(dtype=float)
    spaced = np.linspace(0, len(table) - 1, min(most, len(table))).round().astype(int)
    lowest = np.where(np.isnan(values), np.inf, values).argmin(axis=0)
    highest = np.where(np.isnan(values), -np.inf, values).argmax(axis=0)
    rows = np.unique(np.concatenate([spaced, lowest, highest]))
    index, shown = table.index[rows], {label: styles[label] for label in table.columns}
    return Readings(positions(index), list(map(heading, index)), values[rows], shown, format)


def time_chart(
    name: str,
    title: str,
    table: pd.DataFrame,
    styles: Styles,
    *,
    format: Callable[[float], str] = percent,
    y: Axis | None = None,
    note: str = "",
    height: float = 1.0,
) -> Chart:
    """A line for each column of a table by date, with a level line at 0.

    `format` words the values that pointing shows. If it gives percentages, so does the axis.
    """
    x, values = positions(table.index), table.to_numpy(dtype=float)
    lines = [
        Line(label, *thinned(x, column), styles[label])
        for label, column in zip(table.columns, values.T, strict=True)
    ]
    y = y or number_axis(np.append(values, 0), as_percent=format(0).endswith("%"))
    readings = readings_of(table, styles, format)
    return Chart(name, title, time_axis(table.index), y, lines, note, height, 0.0, readings)


def histogram(name: str, title: str, values: np.ndarray, *, x_label: str, y_label: str) -> Chart:
    """How many of the finite values fall in each of up to 30 equal bins."""
    finite = values[np.isfinite(values)]
    counts, edges = np.histogram(finite, bins=int(np.clip(np.sqrt(len(finite)), 5, 30)))
    heights = np.repeat(counts, 2).astype(float)
    bars = Area("", np.repeat(edges, 2)[1:-1], np.zeros(len(heights)), heights, NEUTRAL)
    y = number_axis([0, max(counts.max(), 4)], label=y_label)
    spans = [f"{significant(low)} to {significant(high)}" for low, high in pairwise(edges)]
    middles = (edges[:-1] + edges[1:]) / 2
    readings = Readings(middles, spans, counts[:, None], {y_label: NEUTRAL}, count)
    return Chart(name, title, number_axis(edges, label=x_label), y, [bars], readings=readings)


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
