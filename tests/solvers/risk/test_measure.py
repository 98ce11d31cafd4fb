import pickle

import cvxpy as cp
import numpy as np
import pytest

import solvers
from solvers import CVaR, EVaR, Expectile, Volatility
from solvers.risk.shortfall import Shortfall
from solvers.risk.variance import MeanVariance
from tests.solvers import definitions

RNG = np.random.default_rng(0)
GAINS = 0.01 * RNG.standard_t(4, 37)
UNEQUAL = np.append(RNG.dirichlet(np.ones(35)), [0.0, 0.0])
SHORTFALLS = [Shortfall(solvers.Exponential(20), 0.5), Shortfall(solvers.Polynomial(1.5), 1e-3)]
MEASURES = [Volatility(), CVaR(0.9), EVaR(0.8), Expectile(0.9), MeanVariance(10), *SHORTFALLS]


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


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.999])
@pytest.mark.parametrize("kind", [CVaR, EVaR, Expectile])
def test_a_tail_measure_has_the_value_of_its_definition(kind, confidence):
    expected = definitions.risk(kind(confidence), UNEQUAL[:35], GAINS[:35])
    with_impossible_ruin = np.append(GAINS[:35], [-1.0, 1e6])
    found = kind(confidence).value(with_impossible_ruin, UNEQUAL)
    assert found == pytest.approx(expected, abs=1e-14)


def test_cvar_counts_part_of_a_row():
    assert CVaR(0.95).value([-0.1, -0.04] + 28 * [0.01]) == pytest.approx(0.08, abs=1e-15)


@pytest.mark.parametrize("scale", [1, 1e-8, 1e6])
def test_evar_reaches_the_worst_loss_without_overflow(scale):
    def evar(gains):
        return EVaR(0.95).value(scale * np.array(gains)) / scale

    assert evar([-0.1] + 19 * [0.01]) == pytest.approx(0.1, abs=1e-14)
    assert evar([-0.1] + 99 * [0.01]) == pytest.approx(0.0744479, abs=5e-8)
    assert evar(30 * [0.01]) == pytest.approx(-0.01, abs=1e-15)
    assert evar([0.0]) == pytest.approx(0, abs=1e-200)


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
@pytest.mark.parametrize("kind", [CVaR, EVaR, Expectile])
def test_a_bad_confidence_is_refused(kind, confidence):
    with pytest.raises(solvers.InvalidProblemError, match="confidence must be"):
        kind(confidence)


def test_an_expectile_that_is_not_convex_is_refused():
    with pytest.raises(solvers.InvalidProblemError, match=r"at least 0\.5"):
        Expectile(0.05)


def test_a_copy_of_a_custom_shortfall_outlives_the_original():
    measure = pickle.loads(pickle.dumps(Shortfall(solvers.CustomLoss(np.exp, np.exp, np.exp))))
    assert measure.value(GAINS) == pytest.approx(np.log(np.exp(-GAINS).mean()), abs=1e-14)
