import numpy as np
import pytest

import solvers
from solvers.methods.native import METHODS
from solvers.problem.limits import Limit, Row
from tests.solvers import cases

RETURNS = cases.market(np.random.default_rng(0), 40, 4)
LOSS = solvers.Exponential(10)


class EachAtLeast(Limit):
    """A new constraint that is nothing but linear rows."""

    def __init__(self, *least):
        self.least = least

    def rows(self, position, assets, columns):
        unit = np.eye(assets)
        return [Row(f"asset {j}", unit[j], least, np.inf) for j, least in enumerate(self.least)]


class Unheard(EachAtLeast):
    _feature = "Unheard"


@pytest.mark.parametrize("method", ["admm", "newton", "cvxpy"])
def test_a_new_constraint_of_linear_rows_needs_no_change_to_a_method(method):
    options = {"min_return": None, "method": method}
    least = [0.1, 0.2, 0.3, 0.2]
    found = solvers.minimize_ubsr(RETURNS, LOSS, limits=[EachAtLeast(*least)], **options)
    expected = solvers.minimize_ubsr(RETURNS, LOSS, min_weight=least, **options)
    assert found.weights == pytest.approx(expected.weights, abs=1e-6)


def test_the_rows_that_clash_are_named():
    with pytest.raises(solvers.InfeasibleError, match="meets asset 0, asset 2$"):
        solvers.minimize_ubsr(RETURNS, LOSS, limits=[EachAtLeast(0.6, 0.0, 0.6)])


@pytest.mark.parametrize("method", METHODS)
def test_a_feature_that_a_method_does_not_list_is_refused_by_name(method):
    with pytest.raises(solvers.InvalidProblemError, match=f"'{method}'.*Leave out Unheard$"):
        solvers.minimize_ubsr(RETURNS, LOSS, limits=[Unheard(0.1)], method=method)


def test_the_capped_problem_refuses_in_the_same_way(softplus):
    with pytest.raises(solvers.InvalidProblemError, match="the custom loss, or use method='admm'"):
        solvers.maximize_utility(RETURNS, softplus, cap=1.0, method="cvxpy")
