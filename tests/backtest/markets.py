"""Small markets and strategies for the tests."""

import string

import numpy as np
import pandas as pd
from pandas.testing import assert_frame_equal, assert_series_equal

# The start of a quick command on the `cli` fixture's file.
FILE = ("returns.csv", "--kind", "returns", "--window", 20)
QUICK = ("run", *FILE, "--report", "none")


def dated(columns, freq="B"):
    table = pd.DataFrame(columns, dtype=float)
    return table.set_axis(pd.date_range("2021-01-04", periods=len(table), freq=freq, name="date"))


def random_returns(rows, assets, seed=0, *, ragged=False):
    """With `ragged`, there are gaps, the second asset lists late and the third ends early."""
    rng = np.random.default_rng(seed)
    values = 0.0005 + 0.01 * rng.standard_t(4, (rows, assets)).clip(-8, 8)
    if ragged:
        values[:, 1:][rng.random((rows, assets - 1)) < 0.03] = np.nan
        values[: rows // 4, 1] = np.nan
        values[-rows // 4 :, 2] = np.nan
    return dated(dict(zip(string.ascii_uppercase, values.T, strict=False)))


def fixed(*weights):
    return lambda window: np.array(weights, dtype=float)


def recorder():
    """An equal-weight strategy, and the list of the windows that it is shown."""
    seen = []

    def equal(window):
        seen.append(window)
        return np.full(len(window.assets), 1 / len(window.assets))

    return equal, seen


def assert_same_result(one, other):
    for name in ("returns", "gross_returns", "traded", "metrics", "events"):
        assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)
    assert list(one.weights) == list(other.weights) == list(one.returns)
    for label in one.weights:
        assert_frame_equal(one.weights[label], other.weights[label], check_exact=True)
        assert_frame_equal(one.diagnostics[label], other.diagnostics[label], check_exact=True)
    assert_series_equal(one.risk_free, other.risk_free, check_exact=True)
    if isinstance(one.benchmark, pd.Series):
        assert_series_equal(one.benchmark, other.benchmark, check_exact=True)
    else:
        assert one.benchmark == other.benchmark
    assert one.record == other.record
