"""The look that the experiments' figures share."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reports.document.palette import COLOURS, GRIDLINE, RULE

_MARKERS = "osD^vP"
_CROSSES = {"clarabel": "x", "scs": "+", "mosek": "1"}
_PEER_COLOURS = {"clarabel": "#39424d", "scs": "#8b95a1", "mosek": COLOURS[5]}


def panels(title: str, rows: int, columns: int, **sharing: bool | str) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(max(3.2 * columns, 8), 3 * rows + 1.1), dpi=130, layout="constrained")
    figure.suptitle(title, fontweight="bold")
    grid = figure.subplots(rows, columns, squeeze=False, **sharing)  # type: ignore[call-overload]
    for axes in grid.flat:
        axes.grid(color=GRIDLINE)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(RULE)
    return figure, grid


def look(place: int, method: str = "") -> dict[str, Any]:
    """Our methods in colour, the peers in grey, and each with a marker of its own."""
    colour = _PEER_COLOURS.get(method, COLOURS[place % len(COLOURS)])
    return {"color": colour, "marker": _MARKERS[place % len(_MARKERS)], "markersize": 5}


def add_legend(figure: Figure, columns: int = 7) -> None:
    """One legend under all the panels."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(
        entries.values(), entries.keys(), loc="outside lower center", ncols=columns, frameon=False
    )


def loss_title(loss: str, parameter: float) -> str:
    return f"exponential, β = {parameter:g}" if loss == "exp" else f"polynomial, η = {parameter:g}"


def draw_times(axes: Axes, trials: pd.DataFrame, across: str, methods: list[str]) -> None:
    """Mean seconds against a column, with a cross where a peer was stopped."""
    for place, method in enumerate(methods):
        own, style = trials[trials["method"] == method], look(place, method)
        finished = own.groupby(across)["seconds"].agg(lambda times: times.mean(skipna=False))
        axes.plot(finished.index, finished, label=method, **style)
        stopped = own[own["outcome"] == "timed out"]
        if len(stopped):
            style |= {"marker": _CROSSES[method], "markersize": 9, "markeredgewidth": 1.8}
            label = f"{method} stopped"
            axes.plot(stopped[across], stopped["time_limit"], ls="", label=label, **style)
    axes.set_yscale("log")
