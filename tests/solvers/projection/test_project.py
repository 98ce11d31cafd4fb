import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

import solvers
from tests.solvers import cases
from tests.solvers.risk.test_shortfall import levels, losses


def assert_kkt(x, u, loss, level):
    """The level is met, and x - u is one multiple of l'(u). In logs, which cannot overflow."""
    if isinstance(loss, solvers.Exponential):
        log_values = log_slopes = loss.beta * u
    else:
        with np.errstate(divide="ignore"):
            log_u = np.log(np.maximum(u, 0))
        log_values, log_slopes = loss.eta * log_u - np.log(loss.eta), (loss.eta - 1) * log_u
    excess = logsumexp(log_values) - np.log(x.size * level)
    if np.array_equal(u, x):
        assert excess <= 1e-12
        return
    assert abs(excess) <= 1e-8
    slopes, pull = np.exp(log_slopes - log_slopes.max()), x - u
    assert pull.max() > 0
    assert np.abs(pull - pull.max() * slopes).max() <= 1e-8 * max(1, pull.max())


@settings(max_examples=300)
@given(
    cases.generators,
    losses,
    levels,
    st.sampled_from([0.01, 1.0, 300.0]),
    st.sampled_from([-1.0, 0.0, 280.0]),
    st.sampled_from([1, 7, 500]),
)
def test_the_kkt_conditions_hold_with_entries_in_the_hundreds(rng, loss, level, scale, shift, size):
    x = shift + scale * rng.normal(size=size)
    assert_kkt(x, solvers.project(x, loss, level), loss, level)


@pytest.mark.parametrize(
    "loss", [solvers.Exponential(1), *map(solvers.Polynomial, (2, 3, 10))], ids=repr
)
def test_a_long_vector_whose_sample_misleads(loss):
    x = np.random.default_rng(0).normal(size=200_000)
    x[3::10] += 50  # the entries that the starting guess skips
    assert_kkt(x, solvers.project(x, loss, 0.1), loss, 0.1)


@pytest.mark.parametrize(
    ("loss", "in_cvxpy"),
    [
        (solvers.Exponential(0.5), lambda u: cp.exp(0.5 * u)),
        (solvers.Polynomial(1.5), lambda u: cp.pos(u) ** 1.5 / 1.5),
        (solvers.Polynomial(3), lambda u: cp.pos(u) ** 3 / 3),
    ],
)
def test_agreement_with_cvxpy(loss, in_cvxpy):
    x, u = np.random.default_rng(1).normal(size=40), cp.Variable(40)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(u - x)), [cp.sum(in_cvxpy(u)) <= 40 * 0.1])
    problem.solve(solver="SCS", eps=1e-9)
    assert solvers.project(x, loss, 0.1) == pytest.approx(u.value, abs=1e-6)


def test_a_point_inside_is_returned_as_a_copy():
    x = np.array([-3.0, -2.0])
    u = solvers.project(x, solvers.Exponential(1))
    assert np.array_equal(u, x)
    assert not np.shares_memory(u, x)
