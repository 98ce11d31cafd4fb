import itertools
from dataclasses import replace

import numpy as np
import pytest

import solvers
from solvers import HoldingsLimit
from tests.solvers import cases, mandates

LOSS = solvers.Exponential(50)
RETURNS = cases.market(np.random.default_rng(3), 80, 40)


def enumerated(case, places, least):
    """The least cost over every choice of assets and sides, each solved as a convex problem."""
    costs = [np.inf]
    for count in range(places + 1) if least else [places]:
        for chosen in map(list, itertools.combinations(range(case.held.size), count)):
            sides = [(1, -1) if least and case.lower[j] <= -least else (1,) for j in chosen]
            for signs in map(np.array, itertools.product(*sides)):
                lower, upper = np.zeros((2, case.held.size))
                lower[chosen] = np.where((signs > 0) & (least > 0), least, case.lower[chosen])
                upper[chosen] = np.where(signs < 0, -least, case.upper[chosen])
                part = replace(case, lower=lower, upper=upper)
                try:
                    costs.append(part.solve().objective)
                except solvers.InfeasibleError:
                    continue
    return min(costs)


def obeys(weights, places, least):
    sizes = np.abs(weights[weights != 0])
    return sizes.size <= places and (sizes >= least - 1e-10).all()


def twelve_assets(seed):
    rng = np.random.default_rng(seed)
    case = mandates.draw(rng, shape=(40, 12))
    places, least = [(3, 0.0), (3, 0.2), (2, 0.15)][seed % 3]
    lower = np.where(rng.random(12) < (0.3 if least else 1), -0.4 * (seed % 2), 0.0)
    changes = {"lower": lower, "upper": np.full(12, 0.9), "gross": 1.5, "rows": [], "floor": None}
    return replace(case, loss=LOSS, turnover=None, **changes), places, least


@pytest.mark.parametrize("seed", range(8))
def test_the_search_agrees_with_enumeration(seed):
    case, places, least = twelve_assets(seed)
    best = enumerated(case, places, least)
    found = case.solve(HoldingsLimit(places, least, max_nodes=10_000))
    assert found.status == "optimal"
    assert case.cost(found.weights) == pytest.approx(best, abs=2e-9)
    short = case.solve(HoldingsLimit(places, least, max_nodes=1))
    assert short.objective - short.gap <= best + 1e-12
    for solution in found, short:
        assert obeys(solution.weights, places, least)
        assert case.violation(solution.weights) <= 1e-10


@pytest.mark.parametrize("name", mandates.MEASURES)
def test_the_search_agrees_with_enumeration_under_every_measure(name):
    case, places, least = twelve_assets(2)
    case = replace(case, measure=mandates.draw_measured(np.random.default_rng(3), name).measure)
    found = case.solve(HoldingsLimit(places, least, max_nodes=10_000))
    assert found.status == "optimal"
    assert case.cost(found.weights) == pytest.approx(enumerated(case, places, least), abs=2e-9)
    assert np.isfinite(found.marginal_risk).all()


def test_an_unfinished_search_says_so_and_more_nodes_narrow_its_gap():
    few, many = (
        solvers.minimize_ubsr(
            RETURNS, LOSS, min_weight=-0.2, limits=[HoldingsLimit(6, 0.05, max_nodes=nodes)]
        )
        for nodes in (1, 300)
    )
    assert (few.status, many.status) == ("node-limit", "node-limit")
    assert many.methods[-1] == "branch-and-bound"
    assert many.objective <= few.objective
    assert many.objective - many.gap > few.objective - few.gap
    assert obeys(few.weights, 6, 0.05)


def test_a_limit_that_does_not_bind_changes_nothing():
    found = solvers.minimize_ubsr(RETURNS, LOSS, limits=[HoldingsLimit(40)])
    assert found.status == "optimal"
    assert found.weights == pytest.approx(solvers.minimize_ubsr(RETURNS, LOSS).weights, abs=1e-5)


def test_a_portfolio_is_found_where_rounding_finds_none():
    """Only the last asset belongs to all three groups, and the relaxation does not want it."""
    returns = RETURNS[:, :7] - 0.05 * (np.arange(7) == 6)
    groups = np.hstack([np.eye(3), np.eye(3), np.ones((3, 1))])
    limits = [
        *(solvers.LinearLimit(row, lower=0.3) for row in groups),
        HoldingsLimit(1, max_nodes=1),
    ]
    found = solvers.minimize_ubsr(returns, LOSS, min_return=None, limits=limits)
    assert found.weights.tolist() == [0, 0, 0, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("limit", "bounds", "clash"),
    [
        (HoldingsLimit(4, 0.01), {"max_weight": 0.2}, ("max_assets",)),
        (HoldingsLimit(4), {"min_weight": 0.001}, ("max_assets",)),
        (HoldingsLimit(10, 0.4), {"max_weight": 0.45}, ("min_position",)),
    ],
)
def test_a_holdings_limit_that_cannot_be_met_is_named(limit, bounds, clash):
    with pytest.raises(solvers.InfeasibleError, match=clash[0]) as caught:
        solvers.minimize_ubsr(RETURNS[:, :12], LOSS, limits=[limit], **bounds)
    assert caught.value.clash == clash


def test_the_turnover_that_fewer_holdings_need_is_reported():
    options = {"min_return": None, "holdings": np.full(10, 0.1)}

    def solve(turnover):
        limits = [HoldingsLimit(7), solvers.TurnoverLimit(turnover)]
        return solvers.minimize_ubsr(RETURNS[:, :10], LOSS, limits=limits, **options)

    with pytest.raises(solvers.InfeasibleError) as caught:
        solve(0.1)
    assert caught.value.clash == ("max_turnover", "max_assets")
    assert caught.value.least_turnover == pytest.approx(0.6)
    assert np.count_nonzero(solve(caught.value.least_turnover).weights) == 7
