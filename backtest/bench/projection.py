"""The time of a projection against its size: four methods, and the conic solvers."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from backtest.bench import plots
from backtest.bench.common import (
    LOSS_COLUMNS,
    Design,
    LossSetting,
    Measurement,
    seconds_by_method,
    timed,
)
from backtest.bench.peers import Attempt, Peers, projection_model
from solvers import project
from solvers.projection import METHODS
from solvers.types import Array

SEEDS = (1, 5)
PEERS = ("clarabel", "mosek")
FORMATS = {"kkt_error": ".0e", "peer_difference": ".0e"}
NOTE = (
    "Mean time to project a standard normal vector; newton is compiled, and its three alternatives "
    "run in NumPy. kkt_error is the worst residual of their optimality conditions, and "
    "peer_difference the furthest that an entry of a conic solver's answer is from newton's."
)
_SIZES = (100, 1_000, 10_000, 100_000)
_FULL_SIZES = (*_SIZES, 1_000_000)


def measure(design: Design) -> Iterator[Measurement]:
    peers = Peers(design.time_limit)
    for method in design.methods:  # compiles and imports, off the clock
        project(np.ones(2), design.losses[0].built(), 0.1, method)
    sizes = _FULL_SIZES if design.full else _SIZES
    for size, seed in itertools.product(sizes, range(design.seeds)):
        design.say(f"{size:,} entries, seed {seed}")
        x = np.random.default_rng(seed).standard_normal(size)
        for setting in design.losses:
            attempts, arguments = {}, (x, setting.built(), setting.level)
            for method in design.methods:
                u, seconds = timed(project, *arguments, method)
                attempts[method] = Attempt("done", seconds, u)
            for peer in design.peers:
                attempts[peer] = peers.attempt(peer, setting, (size,), projection_model, *arguments)
            exact = project(*arguments)
            for method, (outcome, seconds, value) in attempts.items():
                trial = {**setting._asdict(), "size": size, "seed": seed, "method": method}
                trial |= {"outcome": outcome, "seconds": seconds, "time_limit": design.time_limit}
                if value is None:
                    yield trial | {"kkt_error": np.nan, "difference": np.nan}
                else:
                    error, difference = kkt_error(x, value, setting), np.abs(value - exact).max()
                    yield trial | {"kkt_error": error, "difference": difference}


def kkt_error(x: Array, u: Array, setting: LossSetting) -> float:
    """The largest residual of the conditions, at the non-negative multiplier that fits best."""
    loss = setting.built()
    slope, excess = loss.derivative(u), loss.value(u).mean() - setting.level
    multiplier = max(float((x - u) @ slope / (slope @ slope)), 0.0) if slope.any() else 0.0
    boundary = abs(excess) if multiplier > 0 else excess
    return max(np.abs(u - x + multiplier * slope).max(), boundary)


def summarise(trials: pd.DataFrame) -> pd.DataFrame:
    rows, keys = [], [*LOSS_COLUMNS, "size"]
    for key, group in trials.groupby(keys):
        ours = group["method"].isin(METHODS)
        errors = {
            "kkt_error": group["kkt_error"][ours].max(),
            "peer_difference": group["difference"][~ours].max(),
        }
        rows.append(dict(zip(keys, key, strict=True)) | seconds_by_method(group) | errors)
    return pd.DataFrame(rows)


def draw(trials: pd.DataFrame) -> Figure:
    levels, shapes = trials["level"].unique(), trials.groupby(["loss", "parameter"])
    title = "Time to project a standard normal vector"
    figure, grid = plots.panels(title, len(levels), len(shapes), sharex=True, sharey=True)
    for column, (shape, group) in zip(grid.T, shapes, strict=True):
        for axes, level in zip(column, levels, strict=True):
            methods = list(trials["method"].unique())
            plots.draw_times(axes, group[group["level"] == level], "size", methods)
            axes.set(xscale="log", xlabel="entries", ylabel="seconds")
            axes.set_title(f"{plots.loss_title(*shape)}, level {level:g}", fontsize=10)
            axes.label_outer()
    plots.add_legend(figure)
    return figure
