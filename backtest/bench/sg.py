"""Stochastic gradients against the sample optimum, where the true optimum is known.

For Gaussian returns and the exponential loss the objective is, but for a constant,
beta (1 - alpha) w'Sw / 2 - mu'w.
"""

import itertools
from collections.abc import Iterator

import cvxpy as cp
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from backtest.bench import plots, published
from backtest.bench.common import Design, Measurement, standard_errors_apart, timed
from data_loaders.sources.synthetic import gaussian_moments, gaussian_returns
from solvers import Exponential, Solution, minimize_ubsr, minimize_ubsr_sg
from solvers.types import Array

SEEDS = (20, 20)
FORMATS = {
    **dict.fromkeys(["error", "published_error"], ".2e"),
    **dict.fromkeys(["distance", "published_distance"], ".3f"),
    **dict.fromkeys(["z_error", "z_distance"], "+.1f"),
}
NOTE = (
    "Means over the seeds, on 1,000 assets. error is the true objective's excess over its minimum, "
    "and distance is from the true optimal weights. Each z is the difference from the paper's mean "
    "in standard errors. The settings of one size share their samples, so their z move together."
)
_METHODS = ("sg fixed", "sg increasing", "admm")
_ASSETS, _LEVEL = 1_000, 0.1
_ROWS = (5_000, 20_000, 50_000)
_KEYS = ["rows", "beta", "alpha", "method"]
_SETTINGS = list(itertools.product((0.5, 1.0), (0.0, 0.5)))


class Truth:
    """The population problem, solved as a quadratic program."""

    def __init__(self, assets: int, beta: float, alpha: float) -> None:
        mean, deviation, correlation = gaussian_moments(assets)
        self._variable = w = cp.Variable(assets)
        common, own = cp.square(deviation @ w), cp.sum_squares(cp.multiply(deviation, w))
        variance = correlation * common + (1 - correlation) * own
        self._objective = beta * (1 - alpha) / 2 * variance - mean @ w
        allowed = [w >= 0, cp.sum(w) == 1, mean @ w >= mean.mean()]
        model = cp.Problem(cp.Minimize(self._objective), allowed)
        self.least = model.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
        self.weights = np.array(w.value)

    def errors(self, weights: Array) -> dict[str, float]:
        self._variable.value = weights
        distance = float(np.linalg.norm(weights - self.weights))
        return {"error": float(self._objective.value) - self.least, "distance": distance}


def measure(design: Design) -> Iterator[Measurement]:
    truths = {setting: Truth(_ASSETS, *setting) for setting in _SETTINGS}
    for method in _METHODS:  # compiles
        _solve(method, gaussian_returns(20, 3), 1.0, 0.0, 0)
    for rows, seed in itertools.product(_ROWS if design.full else _ROWS[:1], range(design.seeds)):
        design.say(f"{rows:,} rows, seed {seed}")
        returns = gaussian_returns(rows, _ASSETS, seed)
        for (beta, alpha), method in itertools.product(_SETTINGS, _METHODS):
            solution, seconds = timed(_solve, method, returns, beta, alpha, seed)
            trial = {"rows": rows, "beta": beta, "alpha": alpha, "method": method, "seed": seed}
            yield trial | {"seconds": seconds} | truths[beta, alpha].errors(solution.weights)


def _solve(method: str, returns: Array, beta: float, alpha: float, seed: int) -> Solution:
    problem = (returns, Exponential(beta), _LEVEL, alpha)
    if method == "admm":
        return minimize_ubsr(*problem)
    if method == "sg fixed":
        return minimize_ubsr_sg(*problem, batch="fixed", seed=seed)
    return minimize_ubsr_sg(*problem, batch="increasing", seed=seed)


def summarise(trials: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for key, group in trials.groupby(_KEYS, sort=False):
        row = dict(zip(_KEYS, key, strict=True)) | {"seconds": group["seconds"].mean()}
        figures = published.SG_ERRORS[key[:3]][_METHODS.index(key[3])]
        for name, printed in zip(("error", "distance"), figures, strict=True):
            z = standard_errors_apart(group[name], printed, published.SG_SEEDS)
            row |= {name: group[name].mean(), f"published_{name}": printed, f"z_{name}": z}
        rows.append(row)
    return pd.DataFrame(rows)


def draw(trials: pd.DataFrame) -> Figure:
    sizes = list(trials["rows"].unique())
    title = "Error against the true optimum: means with two standard errors, beside the paper's"
    figure, grid = plots.panels(title, 2, len(_SETTINGS), sharex=True, sharey="row")
    measures = {"error": "excess of the true objective", "distance": "distance of the weights"}
    for (rows, beta, alpha, method), group in trials.groupby(_KEYS, sort=False):
        place = _METHODS.index(method)
        x, style = sizes.index(rows) + 0.27 * (place - 1), plots.look(place)
        column = grid[:, _SETTINGS.index((beta, alpha))]
        figures = published.SG_ERRORS[rows, beta, alpha][place]
        for axes, name, printed in zip(column, measures, figures, strict=True):
            axes.errorbar(
                x - 0.05, group[name].mean(), 2 * group[name].sem(), ls="", label=method, **style
            )
            axes.plot(x + 0.05, printed, ls="", mfc="white", label=f"{method}, paper", **style)
            axes.set_xticks(range(len(sizes)), [f"{size:,}" for size in sizes])
            axes.set(xlabel="rows", ylabel=measures[name], xlim=(-0.5, len(sizes) - 0.5))
            axes.label_outer()
        column[0].set_title(f"β = {beta:g}, α = {alpha:g}", fontsize=10)
    grid[0, 0].set_yscale("log")
    plots.add_legend(figure)
    return figure
