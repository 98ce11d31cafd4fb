"""Random mixes of every limit and cost, for both problems and each method, against CVXPY."""

from dataclasses import replace

import numpy as np
import pytest

import solvers
from tests.solvers import cases, mandates


@pytest.mark.parametrize("capped", [False, True], ids=["minimize", "maximize"])
@pytest.mark.parametrize(("method", "seeds"), [("admm", range(20)), ("interior", range(20, 40))])
def test_no_answer_is_false_and_none_fails(method, seeds, capped):
    drawn = (mandates.draw(np.random.default_rng(seed), capped) for seed in seeds)
    outcomes = [mandates.judge(case, method=method) for case in drawn]
    assert set(outcomes) == {"optimal", "infeasible"}
    assert outcomes.count("optimal") > len(seeds) / 2


@pytest.mark.parametrize("capped", [False, True], ids=["minimize", "maximize"])
def test_the_conic_model_states_the_same_problem(capped):
    for seed in range(100, 112):
        case = mandates.draw(np.random.default_rng(seed), capped, shape=(25, 6))
        try:
            native = case.solve()
        except solvers.InfeasibleError as error:
            with pytest.raises(solvers.InfeasibleError) as caught:
                case.solve(method="cvxpy")
            assert caught.value.clash == error.clash
            continue
        found = case.solve(method="cvxpy", tol=1e-7)
        assert (found.status, found.methods) == ("optimal", ("clarabel",))
        assert case.violation(found.weights) <= 1e-10
        assert case.cost(found.weights) == pytest.approx(case.cost(native.weights), abs=1e-7)


def test_the_judge_notices_a_wrong_answer():
    case = replace(mandates.simple(), radius=0.1)

    class Forgetful(mandates.Case):
        def solve(self, **options):
            found = replace(case, radius=0.0).solve()
            found.objective = case.cost(found.weights)
            return found

    assert mandates.judge(case) == "optimal"
    assert mandates.judge(Forgetful(**vars(case))) == "false optimal"


@pytest.mark.parametrize("method", ["admm", "interior"])
def test_zeros_and_untouched_holdings_are_exact(method):
    case = replace(mandates.simple(30), gross=1.2, turnover=0.5, trade_bps=2.0, short_bps=1.0)
    weights = case.solve(method=method).weights
    distances = np.abs(weights - [0 * case.held, case.held, case.lower, case.upper])
    assert (distances[1] == 0).sum() >= 5
    assert not ((distances > 0) & (distances < 1e-6)).any()


@pytest.mark.parametrize("method", ["admm", "interior"])
@pytest.mark.parametrize("radius", [0.0, 0.05])
def test_a_neutral_book_with_no_views_holds_exactly_nothing(method, radius):
    case = replace(mandates.simple(), budget=(0, 0), means=np.full(8, 3e-4), radius=radius)
    found = case.solve(method=method)
    assert found.status == "optimal"
    assert not found.weights.any()


def test_the_default_floor_is_for_a_fully_invested_portfolio_with_no_benchmark():
    returns = cases.market(np.random.default_rng(0), 60, 6)
    loss, means = solvers.Exponential(500), -(returns.std(axis=0) ** -1) / 1e6
    plain = solvers.Scenarios(returns, means=means)
    assert "min_return" in solvers.minimize_ubsr(plain, loss).binding
    relative = solvers.Scenarios(returns, means=means, benchmark=returns[:, means.argmin()])
    for scenarios, limits in (relative, []), (plain, [solvers.Budget(1, 1.1)]):
        found = solvers.minimize_ubsr(scenarios, loss, limits=limits)
        assert found.weights @ means < means.mean()
