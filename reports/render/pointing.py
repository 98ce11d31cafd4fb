"""What tells a reader which mark is which: the names beside dots, and the values under a pointer.

Places are shares of a plot's width and height, from its top left corner.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from reports.document.charts import Chart, Points
from reports.formats import short_names, text_width

LONGEST_NAME = 26  # which fits beside a dot in the middle of the smallest plot
# What the smallest plot holds, on a phone or in half a PDF page, at a chart height of 1.
LETTERS, LINES = 54, 12.5
GAP = 0.028  # between a dot's centre and its name
CROWD = 0.12  # dots nearer than this compete for room
Box = tuple[float, float, float, float]  # left, top, right, bottom


@dataclass(frozen=True)
class PointName:
    """A name that starts at (x, y), or ends there if it is `before` its dot."""

    text: str
    x: float
    y: float
    before: bool
    dot: tuple[float, float]

    @property
    def is_moved(self) -> bool:
        """Whether it left its dot's level, and so needs a line that leads to it."""
        return self.y != self.dot[1]


def point_names(chart: Chart) -> list[PointName]:
    """A name for each dot, in the nearest place where it covers no dot and no other name."""
    dots = {
        mark.label: (float(chart.x.share(mark.x[0])), float(1 - chart.y.share(mark.y[0])))
        for mark in chart.marks
        if isinstance(mark, Points) and mark.label and np.isfinite([mark.x[0], mark.y[0]]).all()
    }
    line = 1 / (LINES * chart.height)
    taken = [(x - GAP / 2, y - line / 3, x + GAP / 2, y + line / 3) for x, y in dots.values()]
    texts = short_names(dots, LONGEST_NAME)
    names: list[PointName] = []
    # Lone dots go first, so that no name from a crowd comes to stand beside one.
    crowds = {
        label: [other[0] for other in dots.values() if math.dist(dot, other) < CROWD]
        for label, dot in dots.items()
    }
    for label in sorted(dots, key=lambda label: (len(crowds[label]), dots[label][1])):
        is_left = bool(dots[label][0] < np.mean(crowds[label]))
        name, box = min(
            _places(texts[label], dots[label], line, (is_left, not is_left)),
            key=lambda place: (*_clashes(place[1], taken), _crossings(place[0], names)),
        )
        names.append(name)
        taken.append(box)
    return names


def _places(
    text: str, dot: tuple[float, float], line: float, sides: tuple[bool, bool]
) -> Iterator[tuple[PointName, Box]]:
    """Where a name could stand, nearest first, and at each level in the order of the `sides`."""
    width = text_width(text) / LETTERS
    for step in sorted(range(-math.ceil(2 / line), math.ceil(2 / line) + 1), key=abs):
        y, gap = dot[1] + step * line / 2, GAP * (1.6 if step else 1)
        for before in sides:
            if before:
                x = dot[0] - gap
                left = x - width
            else:
                x = left = dot[0] + gap
            box = (left, y - line / 2, left + width, y + line / 2)
            yield PointName(text, x, y, before, dot), box


def _clashes(box: Box, taken: list[Box]) -> tuple[float, int]:
    """How far the box leaves the plot, and how many others it covers."""
    left, top, right, bottom = box
    outside = max(0, -left - GAP, -top, right - 1 - GAP, bottom - 1)  # there is a margin
    covered = sum(
        left < other[2] and other[0] < right and top + 1e-9 < other[3] and other[1] < bottom - 1e-9
        for other in taken
    )
    return outside, covered


def _crossings(name: PointName, others: list[PointName]) -> int:
    """How many of the others' lines the line from its dot would cross."""

    def parts(one: PointName, two: PointName) -> bool:
        """Whether the ends of the second line lie on opposite sides of the first."""
        (x, y), ends = one.dot, (two.dot, (two.x, two.y))
        first, last = ((one.x - x) * (up - y) - (one.y - y) * (across - x) for across, up in ends)
        return first * last < 0

    return sum(parts(name, other) and parts(other, name) for other in others)


def readout(chart: Chart) -> dict[str, Any] | None:
    """The plot cut into upright strips, each with the text of the reading nearest to it."""
    readings = chart.readings
    if readings is None or not len(readings.x):
        return None
    places = np.clip(chart.x.share(readings.x), 0, 1)
    edges = np.concatenate([[0], (places[:-1] + places[1:]) / 2, [1]])
    lines = [
        [heading, *map(readings.format, values)]
        for heading, values in zip(readings.headings, readings.values.tolist(), strict=True)
    ]
    widths = np.diff(np.rint(10_000 * edges)).astype(int).tolist()
    names = list(short_names(readings.styles).values())
    longest_value = max(len(text) for texts in lines for text in texts[1:])
    letters = max(max(map(text_width, names)) + longest_value + 7, *map(len, readings.headings))
    return {
        "strips": [
            (width, place < 0.5, "\n".join(texts))
            for width, place, texts in zip(widths, places.tolist(), lines, strict=True)
        ],
        "names": list(zip(names, readings.styles.values(), strict=True)),
        "letters": math.ceil(letters),
    }
