"""A Document's charts, bars and heat maps as matplotlib figures.

Every setting is made on the figure itself: the user's rcParams stay as they are, and a figure
looks the same whenever it is drawn.
"""

import math
import textwrap
from collections.abc import Iterator, Sequence
from functools import cache
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib import font_manager, style
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import NullLocator

from reports.document.axes import Axis
from reports.document.blocks import Bars, Block, Document, Heatmap, Pair
from reports.document.charts import Area, Chart, Mark, Points
from reports.document.palette import GRIDLINE, INK, MUTED, NEUTRAL, RULE, Style
from reports.formats import printable, short_names, shortened, text_width
from reports.render import fonts
from reports.render.pointing import point_names
from reports.render.view import SIMULATED, shades

WIDTH = 9.0  # inches
LINE_HEIGHT = 0.22
Drawable = Chart | Bars | Heatmap


class ReportFigure(Figure):
    """A figure that a notebook displays whether or not pyplot has set up a backend."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def all_figures(document: Document) -> dict[str, Figure]:
    """A figure for each chart, set of bars and heat map, by name."""
    drawn = {}
    names = short_names(section.title for section in document.sections)
    with style.context("default"):
        for section in document.sections:
            about = f": {names[section.title]}" if section.key else ""
            for block in _drawable(section.blocks):
                drawn[block.name] = _figure(block, block.title + about, document.simulated)
    return drawn


def _drawable(blocks: Sequence[Block]) -> Iterator[Drawable]:
    for block in blocks:
        if isinstance(block, Pair):
            yield from _drawable(block.blocks)
        elif isinstance(block, Drawable):
            yield block


def _figure(block: Drawable, title: str, simulated: bool) -> Figure:
    figure = ReportFigure(layout=ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.15))
    axes = figure.add_subplot()
    for side in ("top", "right", "left"):
        axes.spines[side].set_visible(False)
    axes.spines["bottom"].set_color(RULE)
    axes.tick_params(color=RULE, labelcolor=MUTED, left=False, labelfontfamily=_families())
    if isinstance(block, Chart):
        height = _chart(axes, block)
    elif isinstance(block, Bars):
        height = _bars(axes, block)
    else:
        height = _heatmap(axes, block)
    note = f"{SIMULATED}. {block.note}" if simulated else block.note
    lines = textwrap.wrap(printable(note), 125)
    figure.suptitle(printable(title), x=0.017, ha="left", **_text(14, INK))
    figure.supxlabel("\n".join(lines), x=0.017, ha="left", **_text(10))
    figure.set_size_inches(WIDTH, height + 0.8 + LINE_HEIGHT * len(lines))
    return figure


def _chart(axes: Axes, chart: Chart) -> float:
    """Draw the chart, and give the height in inches that it needs."""
    handles = [_mark(axes, mark, chart) for mark in chart.marks]
    if chart.rule is not None:
        axes.axhline(_values(chart.y, chart.rule), color=NEUTRAL.colour, linewidth=0.8, zorder=1)
    for axis, side, scale, limit in (
        (chart.x, axes.xaxis, axes.set_xscale, axes.set_xlim),
        (chart.y, axes.yaxis, axes.set_yscale, axes.set_ylim),
    ):
        if axis.kind == "date":
            side.axis_date()
        elif _is_log(axis):
            scale("log")
            side.set_minor_locator(NullLocator())
        places = _values(axis, np.array([at for at, _ in axis.ticks]))
        side.set_ticks(places, [printable(text) for _, text in axis.ticks], **_text(10))
        side.set_label_text(printable(axis.label), **_text(10))
        limit(_values(axis, axis.low), _values(axis, axis.high))
    _name_points(axes, chart)
    axes.grid(axis="y", color=GRIDLINE)
    axes.set_axisbelow(True)
    entries = [(h, printable(mark.label)) for h, mark in zip(handles, chart.marks, strict=True)]
    rows = _legend(axes, [entry for entry in entries if entry[1]])
    return 0.4 + 3.0 * max(chart.height, 1.0) + LINE_HEIGHT * rows


def _mark(axes: Axes, mark: Mark, chart: Chart) -> Any:
    x, colour = _values(chart.x, mark.x), mark.style.colour
    if isinstance(mark, Area):
        low, high = _values(chart.y, mark.low), _values(chart.y, mark.high)
        return axes.fill_between(x, low, high, color=colour, linewidth=0)
    y = _values(chart.y, mark.y)
    look = _dot(mark.style, 8) if isinstance(mark, Points) else _line(mark.style, 1.3)
    return axes.plot(x, y, label=mark.label, **look)[0]


def _name_points(axes: Axes, chart: Chart) -> None:
    for name in point_names(chart):
        if name.is_moved:
            across, up = (name.dot[0], name.x), (1 - name.dot[1], 1 - name.y)
            axes.plot(across, up, transform=axes.transAxes, color=NEUTRAL.colour, lw=0.6, zorder=1)
        text = axes.text(name.x, 1 - name.y, printable(name.text), **_text(10, INK))
        side = "right" if name.before else "left"
        text.set(transform=axes.transAxes, in_layout=False, ha=side, va="center")


def _legend(axes: Axes, entries: list[tuple[Any, str]]) -> int:
    """A legend above the plot, in as many columns as fit; gives its number of rows."""
    if not entries:
        return 0
    handles, labels = zip(*entries, strict=True)
    longest = max(map(text_width, labels))
    columns = int(np.clip(115 // (longest + 9), 1, len(labels)))
    # Labels are set afterwards, since matplotlib hides those that start with an underscore.
    legend = axes.legend(
        handles,
        ["label"] * len(labels),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        borderaxespad=0.2,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **_text(10, INK))
    return math.ceil(len(labels) / columns)


def _bars(axes: Axes, block: Bars) -> float:
    beside = axes.get_yaxis_transform()  # x is a share of the plot's width, and y a bar's place
    for place, bar in enumerate(block.bars):
        if bar.interval:
            axes.plot(bar.interval, [place, place], **_line(bar.style, 1.8))
            axes.plot([bar.value], [place], **_dot(bar.style, 7))
        elif math.isfinite(bar.value):
            axes.barh(place, bar.value, height=0.6, color=bar.style.colour)
        axes.text(1.02, place, bar.text, transform=beside, va="center", **_text(10, INK))
    places = range(len(block.bars))
    axes.axvline(0, color=NEUTRAL.colour, linewidth=0.8, zorder=1)
    axes.set_yticks(places, [printable(bar.label) for bar in block.bars], **_text(10, INK))
    axes.set(ylim=(max(len(places), 1) - 0.5, -0.5), xticks=[])
    axes.spines["bottom"].set_visible(False)
    return 0.2 + 0.3 * len(places)


def _heatmap(axes: Axes, block: Heatmap) -> float:
    table = block.values
    rows, columns = table.shape
    colours = np.array([[to_rgb(fill) for fill in row] for row in shades(block)])
    across, down = np.arange(columns + 1) - 0.5, np.arange(rows + 1) - 0.5
    axes.pcolormesh(across, down, colours, edgecolors="white", linewidth=1)
    size = min(10.0, 150 / columns)
    font, muted = _text(size, INK), _text(size)
    for (row, column), value in np.ndenumerate(table.to_numpy(float)):
        if not math.isnan(value):
            text = block.format(value)
            axes.text(column, row, text, ha="center", va="center", in_layout=False, **font)
    for side, index in ((axes.xaxis, table.columns), (axes.yaxis, table.index)):
        labels = [shortened(printable(str(label)), 24) for label in index]
        side.set_ticks(range(len(index)), labels, **muted)
        side.set_label_text(printable(str(index.name or "")), **_text(10))
    axes.invert_yaxis()
    axes.xaxis.set_label_position("top")
    axes.tick_params(bottom=False, labelbottom=False, labeltop=True)
    for label in axes.get_xticklabels():
        label.set(**muted)
    axes.spines["bottom"].set_visible(False)
    return 0.5 + 0.27 * rows


def _is_log(axis: Axis) -> bool:
    """Beyond the range of floats a log axis stays in powers of ten, under the same labels."""
    return axis.kind == "log" and max(-axis.low, axis.high) < 300


def _values(axis: Axis, places: Any) -> Any:
    return 10.0**places if _is_log(axis) else places


def _line(look: Style, width: float) -> dict[str, Any]:
    return {"color": look.colour, "lw": width, "ls": (0, look.dash) if look.dash else "-"}


def _dot(look: Style, size: float) -> dict[str, Any]:
    fill = "none" if look.dash else look.colour
    return {"color": look.colour, "ls": "", "marker": "o", "ms": size, "mfc": fill, "mew": 1.4}


def _text(size: float, colour: str = MUTED) -> dict[str, Any]:
    """Text in the report's fonts, and never read as mathematics."""
    return {"fontsize": size, "color": colour, "fontfamily": _families(), "parse_math": False}


@cache
def _families() -> Any:
    for face in (fonts.text_face(suffix="ttf"), fonts.east_asian_face()):
        font_manager.fontManager.addfont(face)
    return list(fonts.FAMILIES)
