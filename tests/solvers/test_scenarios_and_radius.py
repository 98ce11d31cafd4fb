"""Probabilities, means and the radius, in both problems, against their definitions."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import solvers
from tests.solvers import cases, mandates

LOSSES = {
    "exponential": {"loss": solvers.Exponential(40)},
    "polynomial": {"loss": solvers.Polynomial(3), "level": 1e-6},
}
either_loss = pytest.mark.parametrize("loss", LOSSES)
either_problem = pytest.mark.parametrize("capped", [False, True], ids=["minimize", "maximize"])


def some_probabilities(rng, periods):
    chances = rng.random(periods) * (rng.random(periods) < 0.7)
    return chances / chances.sum()


def with_binding_cap(case):
    least, most = (replace(case, alpha=alpha).solve().weights for alpha in (0.0, 0.9))
    return replace(case, cap=np.mean([case.risk(case.worst_gains(w)) for w in (least, most)]))


def drawn(rng, loss, features):
    """Bounds, shorts and a trade penalty, with the named features."""
    case = replace(mandates.simple(), R=cases.market(rng, 60, 8), **LOSSES[loss])
    extras = {
        "p": some_probabilities(rng, 60),
        "means": rng.normal(5e-4, 1e-3, 8),
        "radius": rng.uniform(0.01, 0.3),
        "cash": 2e-4,
        "budget": (0, 1),
        "benchmark": case.R.mean(axis=1) + rng.normal(0, 0.002, 60),
        "impact": rng.uniform(0, 0.002, 8),
        "short_bps": rng.uniform(0, 2, 8),
    }
    names = extras if features == "all" else [features]
    return replace(case, trade_bps=1.0, **{name: extras[name] for name in names})


@either_problem
@either_loss
@pytest.mark.parametrize("features", ["p", "means", "radius", "all"])
def test_the_working_set_agrees_with_cvxpy_from_cold_and_warm(features, loss, capped):
    for seed in range(2):
        rng = np.random.default_rng(seed)
        case = drawn(rng, loss, features)
        case = with_binding_cap(case) if capped else case
        assert mandates.judge(case) == "optimal"
        cold, warm = case.solve(), case.solve(warm_start=rng.normal(0, 0.5, 8))
        assert warm.status == "optimal"
        assert warm.objective == pytest.approx(cold.objective, abs=1e-9)
        assert "interior" not in cold.methods + warm.methods


@either_loss
def test_a_warm_start_from_the_day_before_saves_steps(loss):
    returns = cases.market(np.random.default_rng(0), 270, 30)
    steps, last = np.zeros(2), None
    for day in range(20):
        window = returns[day : day + 250]
        scenarios = solvers.Scenarios(window, means=0.1 * window.mean(axis=0))
        cold, last = (
            solvers.minimize_ubsr(scenarios, **LOSSES[loss], radius=0.04, warm_start=start)
            for start in (None, last)
        )
        steps += cold.iterations, last.iterations
    assert steps[1] < steps[0] / 2


@either_loss
def test_the_robust_objective_is_that_of_the_worst_move(loss):
    rng = np.random.default_rng(0)
    case = replace(drawn(rng, loss, "p"), radius=0.2)
    found = case.solve()

    def cost_after(directions):
        moves = case.radius * directions / np.linalg.norm(directions, axis=-1, keepdims=True)
        return replace(case, R=case.R + moves * case.deviations, radius=0.0).cost(found.weights)

    worst = -case.deviations * found.weights
    assert cost_after(worst) == pytest.approx(found.objective, abs=1e-13)
    for size in np.geomspace(1e-2, 10, 20):  # each scenario has a move of its own
        nearby = worst + size * np.abs(worst).max() * rng.normal(size=case.R.shape)
        assert cost_after(nearby) < found.objective


@either_problem
@either_loss
def test_repeating_a_row_doubles_its_probability_and_dropping_one_zeroes_it(loss, capped):
    rng = np.random.default_rng(0)
    counts = rng.integers(3, size=60)
    weighted = replace(drawn(rng, loss, "radius"), p=counts / counts.sum())
    weighted.R[counts == 0] = -5.0
    weighted = with_binding_cap(weighted) if capped else weighted
    repeated = replace(weighted, R=weighted.R.repeat(counts, axis=0), p=None)
    ours, theirs = weighted.solve(tol=1e-12), repeated.solve(tol=1e-12)
    assert ours.objective == pytest.approx(theirs.objective, abs=2e-12)
    assert ours.weights == pytest.approx(theirs.weights, abs=1e-5)


@either_problem
@pytest.mark.parametrize("budget", [(0, 0), (0, 1)])
def test_nothing_is_held_once_the_radius_outweighs_the_means(budget, capped):
    """At w = 0 the slope is -means, so it is optimal where |means / sd|_2 <= radius."""
    means, cap = np.linspace(-1e-3, 1e-3, 8), 1.0 if capped else None
    case = replace(mandates.simple(), budget=budget, means=means, cap=cap)
    if budget == (0, 0):  # only the means' differences can be earned
        gains = means - np.average(means, weights=case.deviations**-2)
    else:
        case, gains = replace(case, lower=np.zeros(8)), np.maximum(means, 0)
    edge = np.linalg.norm(gains / case.deviations)
    below, above = (replace(case, radius=share * edge).solve() for share in (0.9, 1.1))
    assert below.status == above.status == "optimal"
    assert np.abs(below.weights).max() > 1e-3
    assert not above.weights.any()
    assert above.objective == pytest.approx(0.0, abs=1e-15)
    assert replace(case, radius=0.9 * edge).solve(warm_start=above).status == "optimal"


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_solve_does_not_copy_the_returns(order):
    rng = np.random.default_rng(0)
    returns = np.asarray(cases.market(rng, 4000, 300), order=order)
    terms = some_probabilities(rng, 4000), rng.normal(0, 1e-3, 300), 1e-4, returns[:, 0].copy()
    options = {"radius": 0.01, "limits": [solvers.Budget(0.5, 1)]}

    def solve():
        scenarios = solvers.Scenarios(returns, *terms)
        return solvers.minimize_ubsr(scenarios, solvers.Exponential(10), **options)

    assert solve().status == "optimal"
    tracemalloc.start()
    try:
        solve()
        assert tracemalloc.get_traced_memory()[1] < returns.nbytes / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("baseline", [solvers.minimize_ubsr_paper, solvers.minimize_ubsr_sg])
def test_the_papers_baselines_refuse_what_they_would_ignore(baseline):
    scenarios = solvers.Scenarios(mandates.simple().R, means=np.zeros(8))
    with pytest.raises(solvers.InvalidProblemError, match="Leave out means"):
        baseline(scenarios, solvers.Exponential(10))
