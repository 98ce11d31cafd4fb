"""The portfolio problem by every method, on the paper's synthetic returns or on the user's."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from backtest.bench import plots, published
from backtest.bench.common import (
    ALPHAS,
    LOSS_COLUMNS,
    Design,
    LossSetting,
    Measurement,
    seconds_by_method,
    standard_errors_apart,
    timed,
)
from backtest.bench.peers import Peers
from data_loaders.sources.synthetic import gaussian_returns
from solvers import Solution, minimize_ubsr, minimize_ubsr_paper
from solvers.methods.conic import portfolio_model
from solvers.problem.certificate import certified
from solvers.problem.definition import build_problem
from solvers.problem.feasibility import feasible_weights
from solvers.risk.shortfall import Shortfall
from solvers.types import Array

SEEDS = (5, 5)
METHODS = ("admm", "newton", "paper")
PEERS = ("clarabel", "scs", "mosek")
FORMATS = {"objective": ".4f", "published": ".4f", "z": "+.1f", "gap": ".0e", "spread": ".0e"}
NOTE = (
    "Each method's column is its mean time (paper is ADMM with the paper's settings). objective is "
    "the mean over the seeds of the best certified answer, and gap the largest of those answers' "
    "gaps. spread is the most by which two methods' objectives differ on one problem. On synthetic "
    "returns, published is the paper's objective, and z the difference in standard errors, which "
    "few seeds estimate poorly."
)
_SIZES = [(250, 25), (1_000, 100), published.SIZES[0]]
_SAMPLED_ROWS = (250, 1_000)
_FULL_SAMPLED_ROWS = (800, 1_000, 2_000, 3_000)
_UNSOLVED = dict.fromkeys(["seconds", "objective", "gap"], np.nan)


def measure(design: Design) -> Iterator[Measurement]:
    peers = Peers(design.time_limit)
    data = "synthetic" if design.returns is None else "given"
    for method in design.methods:  # compiles, off the clock
        _own_trial(method, gaussian_returns(20, 3), design.losses[0], 0.5, data)
    for seed, returns in _samples(design):
        rows, assets = returns.shape
        design.say(f"{rows:,} rows by {assets:,} assets, seed {seed}")
        sample = {"data": data, "rows": rows, "assets": assets, "seed": seed}
        rivals = design.peers
        if seed > 0 and design.methods and not design.full:  # a quick run tries them on one seed
            rivals = ()
        for setting, alpha in itertools.product(design.losses, ALPHAS):
            problem = sample | setting._asdict() | {"alpha": alpha, "time_limit": design.time_limit}
            for method in design.methods:
                yield problem | _own_trial(method, returns, setting, alpha, data)
            for peer in rivals:
                yield problem | _peer_trial(peers, peer, returns, setting, alpha)
        del returns  # before the next is drawn: one can take 0.8 GB


def _samples(design: Design) -> Iterator[tuple[int, Array]]:
    """Synthetic returns or, as the paper does with real ones, rows drawn at random."""
    if design.returns is None:
        sizes = published.SIZES if design.full else _SIZES
        for size, seed in itertools.product(sizes, range(design.seeds)):
            yield seed, gaussian_returns(*size, seed)
        return
    available = len(design.returns)
    wanted = (*_FULL_SAMPLED_ROWS, available) if design.full else _SAMPLED_ROWS
    for rows in sorted({min(rows, available) for rows in wanted}):
        for seed in range(design.seeds if rows < available else 1):
            chosen = np.random.default_rng(seed).choice(available, rows, replace=False)
            yield seed, design.returns[np.sort(chosen)]


def _own_trial(
    method: str, returns: Array, setting: LossSetting, alpha: float, data: str
) -> Measurement:
    arguments = (returns, setting.built(), setting.level, alpha)
    if method == "paper":
        preset = "synthetic" if data == "synthetic" else "real"
        run, seconds = timed(minimize_ubsr_paper, *arguments, preset=preset)
        return _finished(method, run.solution, seconds)
    return _finished(method, *timed(minimize_ubsr, *arguments, method=method))


def _peer_trial(
    peers: Peers, peer: str, returns: Array, setting: LossSetting, alpha: float
) -> Measurement:
    problem = build_problem(returns, Shortfall(setting.built(), setting.level), alpha)
    outcome, seconds, weights = peers.attempt(
        peer, setting, returns.shape, portfolio_model, problem
    )
    if weights is None:
        return {"method": peer, "outcome": outcome, **_UNSOLVED}
    return _finished(peer, certified(problem, feasible_weights(problem, weights), 1e-9, 0), seconds)


def _finished(method: str, solution: Solution, seconds: float) -> Measurement:
    result = {"seconds": seconds, "objective": solution.objective, "gap": solution.gap}
    return {"method": method, "outcome": "done", **result}


def summarise(trials: pd.DataFrame) -> pd.DataFrame:
    rows, keys = [], ["rows", "assets", *LOSS_COLUMNS, "alpha"]
    for key, group in trials.groupby(keys, sort=False):
        best = group.dropna(subset="gap").sort_values("gap").drop_duplicates("seed")
        row = dict(zip(keys, key, strict=True)) | {"objective": best["objective"].mean()}
        size, setting = key[:2], key[2:]
        if group["data"].iloc[0] == "synthetic":
            figures = dict(zip(published.SIZES, published.OBJECTIVES[setting], strict=True))
            row["published"] = printed = figures.get(size, np.nan)
            row["z"] = standard_errors_apart(best["objective"], printed, published.OBJECTIVE_SEEDS)
        by_seed = group.groupby("seed")["objective"]
        spread = (by_seed.max() - by_seed.min()).where(by_seed.count() > 1).max()
        accuracy = {"gap": best["gap"].max(), "spread": spread}
        rows.append(row | seconds_by_method(group) | accuracy)
    return pd.DataFrame(rows)


def draw(trials: pd.DataFrame) -> Figure:
    sizes, shapes = trials.groupby(["rows", "assets"]), trials.groupby(["loss", "parameter"])
    labels = [f"{rows:,}\n× {assets:,}" for rows, assets in sizes.groups]
    trials = trials.assign(place=sizes.ngroup())
    title = f"Time to solve the portfolio problem on the {trials['data'].iloc[0]} returns"
    figure, grid = plots.panels(title, 2, 2, sharex=True, sharey=True)
    figure.set_figwidth(10)
    for axes, (shape, group) in zip(grid.flat, shapes, strict=False):
        plots.draw_times(axes, trials.loc[group.index], "place", list(trials["method"].unique()))
        axes.set_xticks(range(len(labels)), labels, fontsize=9)
        axes.set(xlim=(-0.3, len(labels) - 0.7), xlabel="rows × assets", ylabel="seconds")
        axes.set_title(plots.loss_title(*shape), fontsize=10)
        axes.label_outer()
    plots.add_legend(figure, columns=5)
    return figure
