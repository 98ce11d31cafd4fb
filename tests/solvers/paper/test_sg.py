import numpy as np
import pytest
from hypothesis import given, settings

import backtest
import solvers
from solvers import Exponential, Polynomial, minimize_ubsr, minimize_ubsr_sg
from solvers.paper.sg import batch_sizes
from tests.backtest.markets import random_returns
from tests.solvers import cases, oracles, references


@pytest.mark.parametrize("rows", [400, 401, 1_999, 5_000, 50_000])
def test_the_batches_follow_the_papers_schedule(rows):
    assert batch_sizes(rows, "increasing").tolist() == references.increasing_batches(rows)
    fixed = batch_sizes(rows, "fixed")
    assert (fixed.size, fixed.sum()) == (200, rows)
    assert np.ptp(fixed) == (rows % 200 > 0)


@pytest.mark.parametrize("batch", ["fixed", "increasing"])
@pytest.mark.parametrize("kind", ["exp", "poly", "custom"])
@pytest.mark.parametrize("min_return", [None, "equal-weight"])
def test_the_steps_match_a_plain_implementation(batch, kind, min_return, softplus):
    loss = {"exp": Exponential(10), "poly": Polynomial(3), "custom": softplus}[kind]
    R = cases.market(np.random.default_rng(0), 1_400, 6, scale=0.02)
    sizes = [7] * 200 if batch == "fixed" else references.increasing_batches(1_400)
    order = np.random.default_rng(5).permutation(1_400)
    last = references.stochastic_gradient(R, order, sizes, loss, 1e-4, 0.3, bool(min_return))
    means = R.mean(axis=0)
    expected = references.simplex_projection(last, means, means.mean() if min_return else -np.inf)
    found = minimize_ubsr_sg(R, loss, 1e-4, 0.3, min_return, batch=batch, seed=5)
    np.testing.assert_allclose(found.weights, expected, atol=1e-8)


def test_a_short_window_is_passed_over_until_2000_rows_are_dealt():
    R, rng = cases.market(np.random.default_rng(1), 250, 5), np.random.default_rng(3)
    order = np.concatenate([rng.permutation(250) for _ in range(8)])
    expected = references.stochastic_gradient(R, order, [10] * 200, Exponential(10), 1, 0.3, False)
    found = minimize_ubsr_sg(R, Exponential(10), min_return=None, batch="fixed", seed=3)
    np.testing.assert_allclose(found.weights, expected, atol=1e-9)


@settings(max_examples=40)
@given(cases.generators)
def test_the_weights_are_feasible_and_the_gap_covers_the_optimum(rng):
    case = cases.plain(rng, shape=(rng.choice([1, 3, 60, 450]), rng.choice([1, 2, 20])))
    case = cases.extended(rng, case, [cases.high_floor] * rng.integers(2))
    found, least = minimize_ubsr_sg(**case), minimize_ubsr(**case).objective
    assert oracles.violation(case, found.weights) < 1e-10
    assert found.objective - found.gap - 1e-9 <= least <= found.objective + 1e-9
    assert found.status == ("optimal" if found.gap <= 1e-9 else "iteration-limit")


def test_the_seed_decides_the_answer():
    R = cases.market(np.random.default_rng(2), 100, 5)
    first, again, other = (
        minimize_ubsr_sg(R, Exponential(10), seed=seed).weights.tolist()
        for seed in (1, np.random.default_rng(1), 2)
    )
    assert first == again != other


def test_a_backtest_is_repeatable():
    def weights(spec):
        return backtest.run(random_returns(40, 4), {"sg": spec}, window=30).weights["sg"]

    assert weights("sg").equals(weights("sg"))
    assert not weights("sg:batch=fixed").equals(weights("sg:batch=increasing"))
    assert not weights("sg").equals(weights("sg:seed=1"))


@pytest.mark.parametrize("bad", [{"batch": "big"}, {"seed": -1}, {"seed": 0.5}, {"seed": None}])
def test_bad_settings_are_named(bad):
    with pytest.raises(solvers.InvalidProblemError, match=next(iter(bad))):
        minimize_ubsr_sg(np.eye(3), Exponential(1), **bad)


def test_an_unreachable_floor_is_refused():
    with pytest.raises(solvers.InfeasibleError, match="best reachable mean"):
        minimize_ubsr_sg(np.eye(3), Exponential(1), min_return=0.5)
