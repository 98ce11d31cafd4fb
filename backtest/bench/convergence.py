"""How ADMM converges with the paper's settings, and where its time goes."""

import itertools
from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from backtest.bench import plots, published
from backtest.bench.common import ALPHAS, LOSS_COLUMNS, Design, Measurement
from data_loaders.sources.synthetic import gaussian_returns
from solvers import minimize_ubsr, minimize_ubsr_paper

SEEDS = (1, 5)
FORMATS = {
    **dict.fromkeys(["iterations", "published_iterations"], ".1f"),
    **dict.fromkeys(["primal", "dual", "gap"], ".1e"),
}
NOTE = (
    "Means over the seeds, at 5,000 rows by 1,000 assets. w_seconds and z_seconds are the two "
    "blocks; the rest of the time goes to the Gram matrix and the residuals. primal and dual are "
    "the last residuals, and gap is the certified gap of the weights."
)
_SIZE = (5_000, 1_000)
_KEYS = [*LOSS_COLUMNS, "alpha"]


def measure(design: Design) -> Iterator[Measurement]:
    """A row an iteration."""
    minimize_ubsr_paper(gaussian_returns(20, 3), design.losses[0].built())  # compiles
    for seed in range(design.seeds):
        design.say(f"{_SIZE[0]:,} rows by {_SIZE[1]:,} assets, seed {seed}")
        returns = gaussian_returns(*_SIZE, seed)
        for setting, alpha in itertools.product(design.losses, ALPHAS):
            problem = (returns, setting.built(), setting.level, alpha)
            run, least = minimize_ubsr_paper(*problem, preset="synthetic"), minimize_ubsr(*problem)
            history = pd.DataFrame(run.history)
            history["relative_error"] = (history["objective"] / least.objective - 1).abs()
            name = {**setting._asdict(), "alpha": alpha, "seed": seed}
            for count, row in enumerate(history.to_dict("records"), start=1):
                yield name | {"iteration": count} | row | {"final_gap": run.solution.gap}


def summarise(trials: pd.DataFrame) -> pd.DataFrame:
    runs = trials.groupby([*_KEYS, "seed"], sort=False).agg(
        iterations=("iteration", "last"),
        seconds=("seconds", "last"),
        w_seconds=("w_seconds", "sum"),
        z_seconds=("z_seconds", "sum"),
        primal=("primal_residual", "last"),
        dual=("dual_residual", "last"),
        gap=("final_gap", "last"),
    )
    table = runs.groupby(_KEYS, sort=False).mean()
    table.insert(1, "published_iterations", [published.ITERATIONS[key] for key in table.index])
    return table.reset_index()


def draw(trials: pd.DataFrame) -> Figure:
    curves = (
        ("seconds", "relative_error", "relative error of the objective"),
        ("iteration", "primal_residual", "primal residual"),
        ("iteration", "dual_residual", "dual residual"),
    )
    shapes = trials[trials["seed"] == 0].groupby(["loss", "parameter"])
    title = "ADMM with the paper's settings, on 5,000 rows by 1,000 assets (one seed)"
    figure, grid = plots.panels(title, len(curves), len(shapes), sharex="row", sharey="row")
    for column, (shape, group) in zip(grid.T, shapes, strict=True):
        column[0].set_title(plots.loss_title(*shape), fontsize=10)
        for place, ((level, alpha), run) in enumerate(group.groupby(["level", "alpha"])):
            style = plots.look(place) | {"markersize": 2.5, "linewidth": 1.2}
            for axes, (across, name, _) in zip(column, curves, strict=True):
                axes.plot(run[across], run[name], label=f"level {level:g}, α = {alpha:g}", **style)
                axes.set(xlabel=across, yscale="log")
    for axes, (_, _, label) in zip(grid[:, 0], curves, strict=True):
        axes.set_ylabel(label)
    plots.add_legend(figure)
    return figure
