"""`minimize_risk` and `maximize_return` under the measures other than shortfall risk."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import solvers
from solvers import CVaR, EVaR, Expectile, Volatility
from solvers.kernels.measures import descent
from solvers.risk.measure import Shrinkage
from solvers.risk.variance import MeanVariance, ShrunkVolatility, shrinkage_of
from tests.solvers import cases, mandates

RETURNS = cases.market(np.random.default_rng(0), 120, 20)
MEASURES = [Volatility(), CVaR(0.9), EVaR(0.9), Expectile(0.9)]


@pytest.mark.parametrize(
    ("measure", "least", "of_equal_weights"),
    [
        (Volatility(), 0.003023500027, 0.004851698887),
        (CVaR(0.95), 0.005321985737, 0.01075325),
        (EVaR(0.95), 0.00576338929, 0.013250695759),
        (Expectile(0.95), 0.002696964628, 0.005168247992),
        (Expectile(0.99), 0.004302668843, 0.009075316061),
    ],
    ids=str,
)
def test_the_least_risk_of_48_industries_is_clarabels(ff48, measure, least, of_equal_weights):
    window = ff48.head(250)
    found = solvers.minimize_risk(window, measure, tol=1e-11)
    assert found.status == "optimal"
    assert found.risk == pytest.approx(least, abs=2e-11)
    assert measure.value(window.mean(axis=1)) == pytest.approx(of_equal_weights, abs=1e-12)


@pytest.mark.parametrize("capped", [False, True], ids=["least risk", "capped"])
@pytest.mark.parametrize("name", mandates.MEASURES)
def test_random_mandates_agree_with_cvxpy(name, capped):
    drawn = [mandates.draw_measured(np.random.default_rng(seed), name, capped) for seed in range(9)]
    outcomes = list(map(mandates.judge, drawn))
    assert set(outcomes) <= {"optimal", "infeasible", "optimal, with no rival"}
    assert outcomes.count("optimal") >= 3


@pytest.mark.parametrize("name", mandates.MEASURES)
def test_the_gap_of_an_unfinished_solve_is_a_true_bound(name):
    for seed in range(20):
        case = mandates.draw_measured(np.random.default_rng(seed), name, shape=(60, 12))
        case = replace(case, rows=[], turnover=None, floor=None, upper=np.ones(12))
        best = case.solve().objective
        for steps in 1, 3:
            early = case.solve(max_iterations=steps)
            assert early.objective == pytest.approx(case.cost(early.weights), abs=1e-12)
            assert early.objective - early.gap <= best + 1e-12


@pytest.mark.parametrize("measure", [CVaR(0.95), EVaR(0.95)], ids=str)
def test_a_tail_of_under_one_row_is_the_worst_loss(measure):
    returns = np.array([[-4, 2, 2, 2, 2], [1, -2, 1, 1, 1]]).T / 100
    found = solvers.minimize_risk(returns, measure)
    assert found.weights == pytest.approx([1 / 3, 2 / 3], abs=1e-8)
    assert found.risk == pytest.approx(0.02 / 3, abs=1e-10)
    assert found.scenario_weights == pytest.approx([4 / 9, 5 / 9, 0, 0, 0], abs=1e-6)


@pytest.mark.parametrize("measure", MEASURES, ids=str)
def test_a_warm_start_saves_steps_and_reaches_the_same_optimum(measure):
    cold = [solvers.minimize_risk(RETURNS[row : row + 100], measure) for row in range(20)]
    warm = [
        solvers.minimize_risk(RETURNS[row : row + 100], measure, warm_start=cold[row - 1])
        for row in range(1, 20)
    ]
    assert [each.risk for each in warm] == pytest.approx([each.risk for each in cold[1:]], abs=1e-9)
    assert sum(each.iterations for each in warm) < 0.7 * sum(each.iterations for each in cold[1:])


@pytest.mark.parametrize("measure", MEASURES, ids=str)
@pytest.mark.parametrize("scale", [1e-4, 100])
def test_the_units_of_the_returns_do_not_matter(measure, scale):
    plain = solvers.minimize_risk(RETURNS, measure, alpha=0.2)
    scaled = solvers.minimize_risk(scale * RETURNS, measure, alpha=0.2, tol=1e-9 * scale)
    assert scaled.status == "optimal"
    assert scaled.objective / scale == pytest.approx(plain.objective, abs=1e-9)


@pytest.mark.parametrize("measure", MEASURES, ids=str)
def test_short_positions_with_next_to_no_bound_are_certified(measure):
    assert solvers.minimize_risk(RETURNS, measure, min_weight=-1000).status == "optimal"


@pytest.mark.parametrize("measure", [*MEASURES, MeanVariance(20)], ids=str)
def test_a_conic_solver_gives_the_same_optimum(measure):
    case = replace(mandates.simple(periods=30), measure=measure, radius=0.02, trade_bps=1.0)
    for problem in case, replace(case, cap=case.risk(case.worst_gains(case.held), case.held)):
        conic = problem.solve(method="cvxpy", tol=1e-8, max_iterations=10**10)
        assert (conic.status, conic.methods) == ("optimal", ("clarabel",))
        assert conic.objective == pytest.approx(problem.solve().objective, abs=1e-8)


def test_shortfall_risk_is_solved_as_by_its_own_functions():
    loss = solvers.Exponential(20)
    measure = solvers.Shortfall(loss)
    least = solvers.minimize_ubsr(RETURNS, loss, alpha=0, min_return=None)
    assert (solvers.minimize_risk(RETURNS, measure).weights == least.weights).all()
    best = solvers.maximize_utility(RETURNS, loss, cap=least.risk + 1e-4)
    assert (
        solvers.maximize_return(RETURNS, measure, least.risk + 1e-4).weights == best.weights
    ).all()


@pytest.mark.parametrize(
    "setting", [{"method": "interior"}, {"method": "paper"}, {"polish": False}]
)
def test_a_method_that_cannot_take_a_measure_says_so(setting):
    with pytest.raises(solvers.InvalidProblemError, match=f"{min(setting)}=.*not for CVaR at 95%"):
        solvers.minimize_risk(RETURNS, CVaR(), **setting)


def test_what_is_no_measure_is_refused():
    with pytest.raises(solvers.InvalidProblemError, match=r"measure must be solvers\.Volatility"):
        solvers.maximize_return(RETURNS, solvers.Exponential(10), 0.01)


@pytest.mark.parametrize("measure", MEASURES, ids=str)
def test_a_cap_can_be_the_least_risk_but_no_lower(measure):
    least = solvers.minimize_risk(RETURNS, measure, tol=1e-12).risk
    with pytest.raises(solvers.InfeasibleError) as caught:
        solvers.maximize_return(RETURNS, measure, least - 1e-8)
    assert caught.value.least_risk == pytest.approx(least, abs=1e-11)
    assert solvers.maximize_return(RETURNS, measure, caught.value.least_risk).status == "optimal"


@pytest.mark.parametrize("intensity", [0, 0.5, None])
@pytest.mark.parametrize(("rows", "short"), [(120, 0.0), (120, 0.1), (15, 0.0)])
def test_an_index_that_can_be_copied_is_copied_whatever_the_shrinkage(intensity, rows, short):
    index = np.append([0.5, 0.3, 0.2 + short, -short], np.zeros(16))
    scenarios = solvers.Scenarios(RETURNS[:rows], benchmark=RETURNS[:rows] @ index)
    measure = ShrunkVolatility(shrinkage_of(scenarios, intensity))
    for found in (
        solvers.minimize_risk(scenarios, measure, min_weight=-short),
        solvers.maximize_return(scenarios, measure, cap=0.0, min_weight=-short),
    ):
        assert found.status == "optimal"
        assert found.weights == pytest.approx(index, abs=1e-7)


def test_very_many_assets_are_solved_without_a_square_matrix_or_refused_by_size():
    returns = np.random.default_rng(0).normal(size=(12, 60_000)) + np.linspace(-5, 5, 12)[:, None]
    assert solvers.minimize_risk(returns / 100, Volatility()).status == "optimal"
    with pytest.raises(solvers.InvalidProblemError, match=r"not 60,000.*28\.8 GB"):
        solvers.minimize_risk(returns, ShrunkVolatility(Shrinkage(0.5, 1.0)))
    with pytest.raises(solvers.InvalidProblemError, match="60,000 weights lie between"):
        solvers.minimize_risk(returns, CVaR(), min_weight=-2)


def test_one_compilation_serves_every_measure():
    for measure in *MEASURES, CVaR(0), MeanVariance(2, Shrinkage(1, 1)):
        solvers.minimize_risk(np.asfortranarray(RETURNS), measure, alpha=0, tol=1)
        solvers.maximize_return(RETURNS, measure, cap=9, radius=1, max_iterations=np.int32(50))
    assert len(descent.advance.signatures) == 1


def test_shortfall_risk_compiles_nothing_of_the_other_measures():
    program = """
import solvers
from solvers.kernels.measures import descent, smoothing
R = [[0.02, -0.01], [-0.01, 0.02], [0.01, 0.01]]
solvers.minimize_ubsr(R, solvers.Exponential(10), radius=0.1)
solvers.maximize_utility(R, solvers.Polynomial(2), cap=1)
for module in descent, smoothing:
    for function in vars(module).values():
        if getattr(function, "__module__", None) == module.__name__:
            print(len(function.signatures))
"""
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert set(printed.split()) == {"0"}
