"""What an experiment is asked to do, and what the experiments have in common."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from backtest.settings import Settings
from data_loaders import Dataset
from solvers import Exponential, Loss, Polynomial
from solvers.types import Array

Measurement = dict[str, Any]
Answer = TypeVar("Answer")

LOSS_COLUMNS = ["loss", "parameter", "level"]
ALPHAS = (0.5, 0.0)


class LossSetting(NamedTuple):
    loss: str
    parameter: float
    level: float

    def built(self) -> Loss:
        return Exponential(self.parameter) if self.loss == "exp" else Polynomial(self.parameter)


class Market(NamedTuple):
    name: str
    dataset: Dataset
    settings: Settings


@dataclass(frozen=True)
class Design:
    full: bool = False  # the paper's sizes and settings
    seeds: int = 1
    time_limit: float = math.inf  # seconds for one solve by a peer
    methods: tuple[str, ...] = ()  # our own
    peers: tuple[str, ...] = ()  # conic solvers
    returns: Array | None = None  # the user's, in place of the synthetic ones
    markets: tuple[Market, ...] = ()
    strategies: Mapping[str, Any] = field(default_factory=dict)  # to run on them, by label
    say: Callable[[str], None] = lambda progress: None

    @property
    def losses(self) -> list[LossSetting]:
        shapes = ("exp", 0.5), ("exp", 1.0), ("poly", 2.0), ("poly", 3.0)
        levels = (0.1, 0.2) if self.full else (0.1,)
        return [LossSetting(*shape, level) for shape in shapes for level in levels]


def timed(function: Callable[..., Answer], *args: Any, **options: Any) -> tuple[Answer, float]:
    start = time.perf_counter()
    return function(*args, **options), time.perf_counter() - start


def standard_errors_apart(ours: pd.Series, published: float, published_seeds: int) -> float:
    """The difference of two means over its standard error; the paper's spread is taken as ours."""
    error = ours.std() * math.sqrt(1 / len(ours) + 1 / published_seeds)
    return (ours.mean() - published) / error if error > 0 else math.nan


def seconds_by_method(trials: pd.DataFrame) -> dict[str, float | str]:
    """Each method's mean time or, if it did not finish every trial, what happened instead."""
    times: dict[str, float | str] = {}
    for method, own in trials.groupby("method", sort=False):
        unfinished = own["outcome"][own["outcome"] != "done"]
        times[str(method)] = unfinished.iloc[0] if len(unfinished) else own["seconds"].mean()
    return times
