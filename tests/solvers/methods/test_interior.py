from dataclasses import replace

import numpy as np
import pytest

import solvers
from solvers.methods.interior import model, normal
from solvers.problem.definition import build_problem
from solvers.problem.pieces import split_at_kinks
from solvers.problem.valuation import Multipliers, lower_bound
from solvers.risk.shortfall import Shortfall
from tests.solvers import cases, mandates, oracles

SHORTS = {"min_weight": -0.05, "max_weight": 0.05, "alpha": 0.3, "level": 1.0}


@pytest.mark.parametrize("shape", [(40, 120), (200, 40)], ids=["wide", "tall"])
def test_the_weights_are_optimal_by_their_own_tangent_plane(shape):
    case = {"R": cases.market(np.random.default_rng(0), *shape), **SHORTS}
    case["loss"] = solvers.Exponential(1000)
    found = solvers.minimize_ubsr(**case, min_return=None, method="interior")
    assert (found.status, found.methods) == ("optimal", ("interior",))
    assert found.iterations < 25
    assert oracles.gap(case, found.weights) < 1e-8


def test_a_gram_matrix_that_lags_gives_the_same_answer(monkeypatch):
    case = replace(mandates.simple(30, 2000), radius=0.02)
    exact = case.solve(method="interior")
    monkeypatch.setattr(normal, "_COSTLY_GRAM", 0)
    lagged = case.solve(method="interior")
    assert (lagged.status, lagged.methods) == ("optimal", ("interior",))
    assert lagged.weights == pytest.approx(exact.weights, abs=1e-6)


def test_a_nearly_linear_loss_with_shorts_is_certified_in_few_steps():
    returns = cases.market(np.random.default_rng(0), 100, 150)
    options = SHORTS | {"level": 0.001, "method": "interior"}
    found = solvers.minimize_ubsr(returns, solvers.Polynomial(1.1), **options)
    assert (found.status, found.methods) == ("optimal", ("interior",))
    assert found.iterations < 40


def test_many_limits_go_to_the_interior_point_method():
    rng = np.random.default_rng(0)
    returns, loss = cases.market(rng, 300, 400), solvers.Exponential(2000)
    groups = [solvers.LinearLimit(row, upper=0.12) for row in rng.random((100, 400)) < 0.1]
    assert solvers.minimize_ubsr(returns, loss, limits=groups).methods == ("interior",)
    assert "interior" not in solvers.minimize_ubsr(returns, solvers.Exponential(10)).methods


@pytest.mark.parametrize("cap", [None, 0.01])
def test_an_early_stop_is_feasible_and_its_gap_still_holds(cap):
    case = replace(mandates.simple(), gross=1.1, turnover=0.4, cap=cap)
    found = case.solve(method="interior", max_iterations=2)
    assert found.status == "iteration-limit"
    assert case.violation(found.weights) <= 1e-10
    assert case.cost(found.weights) - found.gap <= case.cost(case.solve().weights)


@pytest.mark.parametrize("loss", [solvers.Exponential(40), solvers.Polynomial(1.5)], ids=str)
def test_the_bound_holds_whatever_the_multipliers(loss):
    rng, case = np.random.default_rng(0), mandates.simple()
    options = {
        "min_weight": -0.1,
        "limits": [solvers.GrossLimit(1.1), solvers.TurnoverLimit(0.4)],
        "holdings": case.held,
        "radius": 0.05,
        "costs": solvers.Costs(2, 1e-3, 1),
    }
    best = solvers.minimize_ubsr(case.R, loss, **options)
    problem = build_problem(case.R, Shortfall(loss), **options)
    pieces = split_at_kinks(problem.constraints, problem.holdings, problem.costs, problem.region)
    for size in np.geomspace(1e-4, 10, 100):
        q = best.scenario_weights * (1 + size * rng.normal(size=60))
        prices = 1e-3 * size * rng.normal(size=len(pieces.region.rows))
        given = Multipliers(q, rng.normal(size=60), size * rng.normal(size=8), prices)
        assert lower_bound(problem, None, pieces, given) <= best.objective


@pytest.mark.parametrize("groups", [150, 600], ids=["by rows", "by weights"])
def test_sparse_limits_give_the_answer_of_dense_ones(groups, monkeypatch):
    case, rng = mandates.simple(500, 20), np.random.default_rng(0)
    rows = [(1.0 * (rng.random(500) < 0.005), -0.02, 0.05) for _ in range(groups)]
    case = replace(case, rows=rows, gross=3.0)
    sparse = case.solve(method="interior")
    monkeypatch.setattr(model, "_sparse_if_quicker", lambda rows: rows)
    dense = case.solve(method="interior")
    assert (sparse.status, sparse.methods) == ("optimal", ("interior",))
    assert case.violation(sparse.weights) <= 1e-10
    assert case.cost(sparse.weights) == pytest.approx(case.cost(dense.weights), abs=1e-9)
