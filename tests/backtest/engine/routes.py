"""One backtest from a file, from `load(frame)` and, for returns, from the bare frame."""

import numpy as np
import pandas as pd
from pandas.testing import assert_frame_equal

import backtest
from data_loaders import load

_OF_LOAD = ("calendar", "frequency", "excess")
_OF_BOTH = ("start", "end", "risk_free_kind", "hold_benchmark")


def walk(dates, names, seed=0, deviation=0.01):
    """Random prices that start near 100."""
    moves = np.random.default_rng(seed).normal(0.0004, deviation, (len(dates), len(names)))
    return pd.DataFrame(100 * np.cumprod(1 + moves, axis=0), dates.rename("date"), list(names))


def noise(dates, names, seed=0, deviation=0.01):
    """Random returns."""
    moves = np.random.default_rng(seed).normal(0.0004, deviation, (len(dates), len(names)))
    return pd.DataFrame(moves, dates.rename("date"), list(names))


def by_every_route(folder, table, kind, strategy="equal-weight", **options):
    """The result, after checking that every route gives its returns, weights and cautions."""
    path = folder / "data.csv"
    table.to_csv(path, index_label="date")
    reading = {key: options[key] for key in (*_OF_LOAD, *_OF_BOTH) if key in options}
    for key in ("risk_free", "benchmark"):
        if isinstance(options.get(key), str):
            reading[f"{key}_column"] = options[key]
    running = {key: value for key, value in options.items() if key not in _OF_LOAD}
    runs = [(load(source, kind=kind, **reading), running) for source in (path, table)]
    uncut = {key: value for key, value in reading.items() if key not in ("start", "end")}
    runs.append((load(table, kind=kind, **uncut), running))
    if kind == "returns":
        runs.append((table, options))
    first, *others = (backtest.run(data, {"it": strategy}, **given) for data, given in runs)
    same = {"check_index_type": False, "check_freq": False, "rtol": 0, "atol": 1e-14}
    for other in others:
        assert_frame_equal(other.returns, first.returns, **same)
        assert_frame_equal(
            other.weights["it"][first.weights["it"].columns], first.weights["it"], **same
        )
        assert other.record["cautions"] == first.record["cautions"]
        np.testing.assert_allclose(other.risk_free, first.risk_free, rtol=0, atol=1e-15)
        if isinstance(first.benchmark, pd.Series):
            np.testing.assert_allclose(other.benchmark, first.benchmark, rtol=0, atol=1e-15)
    return first


def total(result):
    return float((1 + result.returns["it"]).prod() - 1)


def cautions(result):
    return " ".join(result.record["cautions"])
