"""A Document as plain lists and dictionaries with all its geometry worked out.

The HTML and the PDF template both draw from this, so they cannot disagree. Places are shares of
a plot's width and height, from its top left corner; the templates set the text at a fixed size
around a plot of any size, which keeps charts legible on a phone.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from reports.document import blocks
from reports.document.axes import Axis
from reports.document.charts import Area, Chart, Line, Mark, Points
from reports.document.palette import GRIDLINE, INK, MUTED, RULE, Style, shade
from reports.formats import printable, short_names
from reports.render.pointing import point_names, readout

View = dict[str, Any]
RESOLUTION = 4000  # the coordinates of a point are whole numbers from 0 to this
LONG_HEATMAP = 13  # rows, past which they are set closer
PHONE_CHARACTERS = 56  # about what a table row holds on a phone
KEYED_NAME = 20  # the least room, in characters, that report.css gives a name with its key
SHAPES = {Line: "line", Area: "area", Points: "dot"}
SIMULATED = "Simulated data"


def document_view(document: blocks.Document) -> View:
    """All that the templates read. JSON can hold it, but for each chart's `readout` function."""
    links = short_names(section.title for section in document.sections)
    sections = [
        {
            "title": section.title,
            "link": links[section.title],
            "key": _key(section.key),
            "blocks": [_block(block) for block in section.blocks],
        }
        for section in document.sections
    ]
    whole = {
        "title": document.title,
        "subtitle": document.subtitle,
        "flag": SIMULATED if document.simulated else "",
        "resolution": RESOLUTION,
        "colours": {"ink": INK, "muted": MUTED, "rule": RULE, "grid": GRIDLINE},
        "sections": sections,
    }
    return _printable(whole)


def _block(block: blocks.Block) -> View:
    caption = {"title": getattr(block, "title", ""), "note": getattr(block, "note", "")}
    return caption | _VIEWS[type(block)](block)


def _paragraph(block: blocks.Paragraph) -> View:
    return {"kind": "paragraph", "text": block.text, "tone": block.tone}


def _cautions(block: blocks.Cautions) -> View:
    return {"kind": "cautions", "texts": block.shown()}


def _facts(block: blocks.Facts) -> View:
    pairs = [[str(name), str(text)] for name, text in block.items.items()]
    return {"kind": "strip" if block.strip else "facts", "rows": pairs}


def _table(block: blocks.Table) -> View:
    rows = [[_cell(cell) for cell in row] for row in block.rows]
    has_numbers = block.text_columns < len(block.header)
    return {
        "kind": "table",
        "note": block.note if rows else block.if_empty,
        "header": list(block.header),
        "text_columns": block.text_columns,
        "wide": has_numbers and _too_wide_for_a_phone(block.header, rows),
        "rows": rows,
    }


def _too_wide_for_a_phone(header: Sequence[str], rows: list[list[View]]) -> bool:
    widths = [max(map(len, heading.split()), default=0) for heading in header]
    for row in rows:
        for place, cell in enumerate(row[: len(widths)]):
            needed = len(cell["text"])
            if cell["key"]:
                needed = max(needed + 4, KEYED_NAME)
            widths[place] = max(widths[place], needed)
    return sum(widths) + 2 * len(widths) > PHONE_CHARACTERS


def _heatmap(block: blocks.Heatmap) -> View:
    table = block.values
    rows = []
    for label, values, fills in zip(table.index, table.to_numpy(float), shades(block), strict=True):
        texts = ["" if math.isnan(value) else block.format(value) for value in values.tolist()]
        cells = [{"text": text, "fill": fill} for text, fill in zip(texts, fills, strict=True)]
        rows.append({"label": str(label), "cells": cells})
    return {
        "kind": "heatmap",
        "down": str(table.index.name or ""),
        "across": str(table.columns.name or ""),
        "header": [str(column) for column in table.columns],
        "total": block.total,
        "long": len(rows) > LONG_HEATMAP,
        "rows": rows,
    }


def shades(block: blocks.Heatmap) -> list[list[str]]:
    """The colour of each cell of a heat map."""
    distances = block.values.to_numpy(float) - block.centre
    distances = np.nan_to_num(distances, posinf=1e300, neginf=-1e300)
    if block.total and distances.shape[1] > 1:
        distances[:, -1] /= math.sqrt(distances.shape[1] - 1)  # a total of n varies √n times more
    reach = block.reach or np.abs(distances).max(initial=0) or 1.0
    strengths = np.clip(distances, -reach, reach) / reach
    return [[shade(strength) for strength in row] for row in strengths.tolist()]


def _bars(block: blocks.Bars) -> View:
    spans = [bar.interval or (min(bar.value, 0), max(bar.value, 0)) for bar in block.bars]
    ends = [0.0, *(end for span in spans for end in span if math.isfinite(end))]
    scale = Axis(min(ends), max(ends) if max(ends) > min(ends) else 1.0, ())
    rows = []
    for bar, span in zip(block.bars, spans, strict=True):
        row: View = {"label": bar.label, "text": bar.text, "total": bar.total}
        row |= {"key": _key(bar.style), "span": None, "dot": None}
        if math.isfinite(bar.value):
            row["span"] = [scale.share(end) for end in span]
            if bar.interval:
                row["dot"] = scale.share(bar.value)
        rows.append(row)
    kind = "intervals" if any(bar.interval for bar in block.bars) else "bars"
    return {"kind": kind, "zero": scale.share(0.0), "rows": rows}


def _chart(block: Chart) -> View:
    x, y = block.x, block.y
    marks = [_mark(mark, x, y) for mark in block.marks]
    has_rule = block.rule is not None and y.low <= block.rule <= y.high
    return {
        "kind": "chart",
        "height": block.height,
        "x_label": x.label,
        "y_label": y.label,
        "x_ticks": [[float(x.share(at)), text] for at, text in x.ticks],
        "y_ticks": [[float(1 - y.share(at)), text] for at, text in y.ticks],
        "gutter": max([4, *(len(text) for _, text in y.ticks)]),
        "rule": float(1 - y.share(block.rule)) if has_rule else None,
        "legend": [{"label": mark["label"], "key": mark["key"]} for mark in marks if mark["label"]],
        "marks": marks,
        "names": [vars(name) | {"moved": name.is_moved} for name in point_names(block)],
        "readout": partial(readout, block),
    }


def _pair(block: blocks.Pair) -> View:
    """Charts of the same strategies share one legend while they stand side by side."""
    views = [_block(part) for part in block.blocks]
    legends = [part.get("legend", []) for part in views]
    lines = [[(entry["label"], entry["key"]["colour"]) for entry in each] for each in legends]
    shared = legends[-1] if lines[0] == lines[-1] else []
    return {"kind": "row", "blocks": views, "legend": shared}


def _mark(mark: Mark, x: Axis, y: Axis) -> View:
    """A mark as runs of x, y, x, y, ...; a value that is not finite ends a run."""
    if isinstance(mark, Area):
        across, up = np.append(mark.x, mark.x[::-1]), np.append(mark.high, mark.low[::-1])
    else:
        across, up = np.asarray(mark.x, float), np.asarray(mark.y, float)
    places = np.column_stack([x.share(across), 1 - y.share(up)])
    finite = np.isfinite(places).all(axis=1)
    points = np.rint(RESOLUTION * np.clip(np.nan_to_num(places), 0, 1)).astype(int)
    edges = np.flatnonzero(np.diff(finite, prepend=False, append=False)).reshape(-1, 2)
    runs = [points[start:stop] for start, stop in edges]
    if not isinstance(mark, Points):
        runs = [_without_straight_stretches(run) for run in runs]
    return {
        "label": mark.label,
        "values": mark.values if isinstance(mark, Points) else "",
        "key": _key(mark.style, SHAPES[type(mark)]),
        "runs": [run.ravel().tolist() for run in runs],
    }


def _without_straight_stretches(points: np.ndarray) -> np.ndarray:
    """Drop the points inside a level stretch: most of a weight's history is one."""
    if len(points) < 3:
        return points[[0, -1]]
    level = np.diff(points[:, 1]) == 0
    onward = np.diff(points[:, 0])
    inside = level[:-1] & level[1:] & (np.sign(onward[:-1]) * np.sign(onward[1:]) >= 0)
    inside &= (points[1:-1, 0] > points[:, 0].min()) & (points[1:-1, 0] < points[:, 0].max())
    return points[~np.pad(inside, 1)]


def _cell(cell: str | blocks.TableCell) -> View:
    if not isinstance(cell, blocks.TableCell):
        cell = blocks.TableCell(str(cell))
    return vars(cell) | {"key": _key(cell.key)}


def _key(style: Style | None, shape: str = "line") -> View | None:
    return None if style is None else asdict(style) | {"shape": shape}


def _printable(part: Any) -> Any:
    """The view with all its text made printable. Runs of points hold none, and are skipped."""
    if isinstance(part, str):
        return printable(part)
    if isinstance(part, dict):
        return {name: each if name == "runs" else _printable(each) for name, each in part.items()}
    if isinstance(part, list):
        return [_printable(each) for each in part]
    return part


_VIEWS: dict[type, Callable[[Any], View]] = {
    blocks.Paragraph: _paragraph,
    blocks.Cautions: _cautions,
    blocks.Facts: _facts,
    blocks.Table: _table,
    blocks.Heatmap: _heatmap,
    blocks.Bars: _bars,
    blocks.Pair: _pair,
    Chart: _chart,
}
