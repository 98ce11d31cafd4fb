import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import solvers
from tests.solvers import cases, oracles

METHODS = {
    "admm": {},
    "newton": {"method": "newton"},
    "admm alone": {"polish": False, "max_iterations": 200_000},
}


def assert_certified(case, solution):
    """Every claim of the solution holds when worked out without the product."""
    weights = solution.weights
    assert solution.status == "optimal"
    assert solution.gap <= 1e-9
    assert oracles.violation(case, weights) <= 1e-10
    assert oracles.gap(case, weights) == pytest.approx(solution.gap, abs=2e-10)
    assert solution.objective == pytest.approx(oracles.objective(case, weights), abs=1e-11)
    expected_risk = oracles.risk(case["R"] @ weights, case["loss"], case["level"])
    assert solution.risk == pytest.approx(expected_risk, abs=1e-11)


def assert_agrees_with_cvxpy(case, methods=METHODS):
    reference = oracles.conic_minimum(case)
    assume(reference is not None)
    for method in methods:
        solution = solvers.minimize_ubsr(**case, **METHODS[method])
        assert_certified(case, solution)
        difference = solution.objective - oracles.objective(case, reference)
        assert abs(difference) <= 2e-6 * case["R"].std()
    return solution


@pytest.mark.parametrize("scale", [0.01, 1.0], ids=["decimal", "percent"])
@pytest.mark.parametrize(
    "loss",
    [solvers.Exponential(beta) for beta in (0.1, 10, 1000)]
    + [solvers.Polynomial(eta) for eta in (1.5, 2, 3, 7.5, 20)],
    ids=repr,
)
@settings(max_examples=4)
@given(rng=cases.generators)
def test_each_loss_and_scale_agrees_with_cvxpy(loss, scale, rng):
    assert_agrees_with_cvxpy(cases.plain(rng, loss, scale=scale))


@settings(max_examples=10)
@given(cases.generators)
def test_more_assets_than_rows(rng):
    assert_agrees_with_cvxpy(cases.plain(rng, shape=(10, 60)))


@settings(max_examples=10)
@given(cases.generators)
def test_a_binding_floor(rng):
    case = cases.plain(rng, shape=(80, 12)) | {"alpha": 0.0, "min_return": None}
    means = case["R"].mean(axis=0)
    unconstrained = means @ solvers.minimize_ubsr(**case).weights
    assume(means.max() - unconstrained > 1e-3 * means.std())
    case["min_return"] = (unconstrained + means.max()) / 2
    solution = assert_agrees_with_cvxpy(case)
    assert means @ solution.weights == pytest.approx(case["min_return"], abs=1e-12)


@pytest.mark.parametrize("feature", cases.FEATURES)
@settings(max_examples=10)
@given(rng=cases.generators)
def test_each_constraint_and_the_penalty_agree_with_cvxpy(feature, rng):
    assert_agrees_with_cvxpy(cases.extended(rng, cases.plain(rng), [feature]))


@settings(max_examples=150)
@given(cases.generators, st.sampled_from(["admm", "newton"]), st.booleans())
def test_any_mix_is_certified_from_any_start(rng, method, warm):
    case = cases.mixed(rng)
    start = rng.normal(size=case["R"].shape[1]) if warm else None
    assert_certified(case, solvers.minimize_ubsr(**case, method=method, warm_start=start))


@settings(max_examples=20)
@given(cases.generators)
def test_admm_alone_converges_with_weights_held_outside_its_working_set(rng):
    case = cases.plain(rng, solvers.Exponential(10), (100, 30), 0.01)
    case = cases.extended(rng, case, [cases.shorting, cases.groups, cases.trade_penalty])
    assert_certified(case, solvers.minimize_ubsr(**case, polish=False))


@settings(max_examples=40)
@given(cases.generators)
def test_an_unfinished_solve_says_so_and_its_gap_bounds_its_error(rng):
    case = cases.mixed(rng, shape=(100, 30))
    early = solvers.minimize_ubsr(**case, polish=False, max_iterations=1)
    assume(oracles.gap(case, early.weights) > 1e-8)
    assert (early.status, early.iterations) == ("iteration-limit", 1)
    assert oracles.violation(case, early.weights) <= 1e-10
    assert early.gap == pytest.approx(oracles.gap(case, early.weights), rel=1e-6, abs=2e-10)
    assert early.objective - solvers.minimize_ubsr(**case).objective <= early.gap + 1e-12


def test_a_tolerance_below_rounding_is_not_claimed():
    case = cases.plain(np.random.default_rng(0), solvers.Exponential(1), (200, 30), 1.0)
    solution = solvers.minimize_ubsr(**case, tol=1e-300)
    assert solution.status == "inaccurate"
    assert 0 < solution.gap < 1e-12


def test_two_assets_in_closed_form():
    # Gains are +-(w1 - 3 w2) / 100, so the risk is least, and 0, at w = (3/4, 1/4).
    returns = np.array([[0.01, -0.03], [-0.01, 0.03]])
    solution = solvers.minimize_ubsr(returns, solvers.Exponential(50), tol=1e-14)
    assert solution.weights == pytest.approx([0.75, 0.25], abs=1e-10)
    assert solution.risk == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (9, 1)])
@pytest.mark.parametrize("loss", [solvers.Exponential(10), solvers.Polynomial(3)], ids=repr)
def test_the_smallest_problems(shape, loss):
    case = cases.plain(np.random.default_rng(1), loss, shape)
    assert_certified(case, solvers.minimize_ubsr(**case))


def test_returns_that_are_all_zero():
    solution = solvers.minimize_ubsr(np.zeros((20, 4)), solvers.Exponential(10))
    assert (solution.status, solution.risk, solution.weights.sum()) == ("optimal", 0, 1)


def test_a_large_penalty_keeps_the_holdings_exactly():
    case = cases.plain(np.random.default_rng(2), shape=(100, 8)) | {"min_return": None}
    held = np.arange(1, 9) / 36
    solution = solvers.minimize_ubsr(**case, holdings=held, trade_penalty_bps=1e6)
    assert np.array_equal(solution.weights, held)


def test_a_sparse_optimum_among_many_columns():
    case = cases.plain(np.random.default_rng(3), solvers.Polynomial(2), (3000, 400), 0.01)
    solution = solvers.minimize_ubsr(**case)
    assert_certified(case, solution)
    assert np.count_nonzero(solution.weights) < 100


@pytest.mark.parametrize(
    "convert",
    [np.asfortranarray, np.ndarray.tolist, lambda x: np.repeat(x, 2, axis=1)[:, ::2]],
    ids=["by column", "lists", "strided"],
)
def test_the_layout_of_the_returns_makes_no_difference(convert):
    returns, loss = cases.market(np.random.default_rng(4), 100, 10), solvers.Exponential(30)
    expected = solvers.minimize_ubsr(returns, loss).weights
    assert solvers.minimize_ubsr(convert(returns), loss).weights == pytest.approx(
        expected, abs=1e-9
    )


def test_the_callers_arrays_are_left_alone():
    rng = np.random.default_rng(5)
    arrays = {
        "R": cases.market(rng, 60, 6),
        "holdings": rng.dirichlet(np.ones(6)),
        "max_weight": np.full(6, 0.4),
        "warm_start": rng.normal(size=6),
    }
    before = {name: array.copy() for name, array in arrays.items()}
    solvers.minimize_ubsr(loss=solvers.Exponential(10), trade_penalty_bps=1, **arrays)
    for name, array in arrays.items():
        assert np.array_equal(array, before[name])
        assert array.flags.writeable


def test_the_papers_method_is_polished_unless_told_otherwise():
    case = cases.plain(np.random.default_rng(6), solvers.Exponential(20), (200, 10), 0.01)
    assert solvers.minimize_ubsr(**case, method="paper", polish=False).gap > 1e-9
    assert_certified(case, solvers.minimize_ubsr(**case, method="paper"))
