import pickle

import cvxpy as cp
import numpy as np
import pytest

import solvers
from solvers import CVaR, Volatility
from solvers.baselines.cvar import minimize_cvar
from solvers.baselines.variance import minimize_variance, shrunk_variance
from solvers.risk.shortfall import Shortfall
from tests.solvers import cases

RNG = np.random.default_rng(0)
GAINS = 0.01 * RNG.standard_t(4, 37)
UNEQUAL = np.append(RNG.dirichlet(np.ones(35)), [0.0, 0.0])
SHORTFALLS = [Shortfall(solvers.Exponential(20), 0.5), Shortfall(solvers.Polynomial(1.5), 1e-3)]
MEASURES = [Volatility(), CVaR(0.9), *SHORTFALLS]


@pytest.mark.parametrize("probabilities", [None, UNEQUAL], ids=["equal", "unequal"])
@pytest.mark.parametrize("measure", MEASURES, ids=str)
def test_scenario_weights_are_the_fall_in_risk_for_a_rise_in_each_return(measure, probabilities):
    falls = [
        measure.value(GAINS - nudge, probabilities) - measure.value(GAINS + nudge, probabilities)
        for nudge in 1e-7 * np.eye(GAINS.size)
    ]
    weights = measure.scenario_weights(GAINS, probabilities)
    assert weights == pytest.approx(np.array(falls) / 2e-7, abs=1e-7)


@pytest.mark.parametrize("confidence", [0, 0.5, 0.9, 0.999])
def test_cvar_agrees_with_cvxpy(confidence):
    t = cp.Variable()
    least = cp.Problem(cp.Minimize(t + UNEQUAL @ cp.pos(-GAINS - t) / (1 - confidence)))
    assert CVaR(confidence).value(GAINS, UNEQUAL) == pytest.approx(least.solve("HIGHS"), abs=1e-12)


def test_volatility_has_no_degrees_of_freedom_and_is_zero_for_a_sure_return():
    assert Volatility().value(GAINS) == pytest.approx(GAINS.std(), rel=1e-13)
    assert Volatility().value([0.1] * 7) == 0
    assert not Volatility().scenario_weights([0.1] * 7).any()


def test_each_baseline_reports_its_measure_of_the_portfolio():
    scenarios = solvers.Scenarios(cases.market(np.random.default_rng(1), 37, 5), UNEQUAL)
    mandate = {"min_weight": 0.0, "max_weight": 0.5, "limits": (), "holdings": None}
    solutions = {
        CVaR(0.9): minimize_cvar(scenarios, CVaR(0.9), **mandate),
        Volatility(): minimize_variance(shrunk_variance(scenarios, 0), warm_start=None, **mandate),
    }
    for measure, solution in solutions.items():
        risk = measure.value(scenarios.R @ solution.weights, UNEQUAL)
        assert solution.risk == pytest.approx(risk, rel=1e-9)


@pytest.mark.parametrize("measure", SHORTFALLS, ids=str)
def test_the_conjugate_gives_a_plane_that_touches_the_risk_from_below(measure):
    q = measure.scenario_weights(GAINS, UNEQUAL)
    height = -measure.conjugate(UNEQUAL, q)
    assert height - q @ GAINS == pytest.approx(measure.value(GAINS, UNEQUAL), abs=1e-13)
    assert height - q @ GAINS[::-1] < measure.value(GAINS[::-1], UNEQUAL)


def test_the_conjugate_of_a_custom_loss_proves_nothing(softplus):
    assert Shortfall(softplus).conjugate(UNEQUAL, UNEQUAL) == np.inf


def test_a_shortfall_describes_itself_and_pickles():
    measure = pickle.loads(pickle.dumps(Shortfall(solvers.Polynomial(2), 1)))
    assert str(measure) == "polynomial loss, eta 2, level 1"
    assert measure.diagnostics() == {"loss": "poly", "loss_parameter": 2.0, "level": 1.0}


@pytest.mark.parametrize("measure", MEASURES, ids=str)
def test_bad_returns_and_probabilities_are_refused(measure):
    with pytest.raises(solvers.InvalidProblemError, match="x must be finite"):
        measure.value([0.0, np.nan])
    with pytest.raises(solvers.InvalidProblemError, match="add up to 1"):
        measure.scenario_weights([0.0, 0.1], [0.5, 0.6])


@pytest.mark.parametrize("confidence", [-0.1, 1, 95, np.nan, "high"])
def test_a_bad_confidence_is_refused(confidence):
    with pytest.raises(solvers.InvalidProblemError, match="confidence must be"):
        CVaR(confidence)


def test_a_copy_of_a_custom_shortfall_outlives_the_original():
    measure = pickle.loads(pickle.dumps(Shortfall(solvers.CustomLoss(np.exp, np.exp, np.exp))))
    assert measure.value(GAINS) == pytest.approx(np.log(np.exp(-GAINS).mean()), abs=1e-14)
