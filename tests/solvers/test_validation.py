"""Values by name meet the right columns, or are refused."""

import numpy as np
import pandas as pd
import pytest

import solvers
from solvers import InvalidProblemError, LinearLimit
from tests.solvers import cases

NAMES = pd.Index([3, 0, 2, 1])  # which could be mistaken for positions
FRAME = pd.DataFrame(cases.market(np.random.default_rng(0), 30, 4), columns=NAMES)
LOSS = solvers.Exponential(10)
VALUES = np.array([0.1, 0.15, 0.3, 0.45])
ARGUMENTS = {
    "min_weight": lambda form: {"min_weight": form(VALUES / 2)},
    "max_weight": lambda form: {"max_weight": form(VALUES + 0.05)},
    "limits": lambda form: {"limits": [LinearLimit(form(VALUES), lower=0.2, upper=0.2)]},
    "warm_start": lambda form: {"warm_start": form(VALUES), "tol": 1e3},
    "holdings": lambda form: {"holdings": form(VALUES), "trade_penalty_bps": 500},
}


def series(values):
    return pd.Series(values, NAMES).sort_index()


def minimize(returns, **options):
    return solvers.minimize_ubsr(returns, LOSS, min_return=None, **options).weights


@pytest.mark.parametrize("form", [series, lambda values: series(values).to_dict()])
@pytest.mark.parametrize("argument", ARGUMENTS)
def test_names_are_matched_in_any_order(argument, form):
    options = ARGUMENTS[argument]
    expected = minimize(FRAME, **options(np.array))
    np.testing.assert_array_equal(minimize(FRAME, **options(form)), expected)
    misplaced = minimize(FRAME, **options(lambda values: series(values).to_numpy()))
    assert np.abs(misplaced - expected).max() > 1e-3


def test_the_capped_problem_matches_names_too():
    solution = solvers.maximize_utility(FRAME, LOSS, cap=1, max_weight=series(VALUES))
    np.testing.assert_allclose(solution.weights, VALUES, atol=1e-9)


@pytest.mark.parametrize("argument", ARGUMENTS)
@pytest.mark.parametrize(
    ("returns", "form", "message"),
    [
        (FRAME.to_numpy(), series, "no column names"),
        (FRAME.set_axis([0, 0, 1, 2], axis=1), series, "twice"),
        (FRAME, lambda values: pd.Series(values, [0, 0, 1, 2]), "twice"),
        (FRAME, lambda values: series(values).drop(2), "no value for the column 2"),
        (FRAME, lambda values: series(values).rename({2: "X"}), "'X', which is not a column"),
    ],
)
def test_names_that_cannot_be_matched_are_refused(argument, returns, form, message):
    with pytest.raises(InvalidProblemError, match=message):
        minimize(returns, **ARGUMENTS[argument](form))
