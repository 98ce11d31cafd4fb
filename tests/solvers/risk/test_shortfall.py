import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import solvers
from solvers.risk.shortfall import risk_and_weights
from tests.solvers import cases, oracles

losses = st.one_of(
    st.floats(0.1, 1000).map(solvers.Exponential),
    st.floats(1.1, 50).map(solvers.Polynomial),
    st.integers(2, 40).map(solvers.Polynomial),
)
levels = st.floats(1e-4, 10)
scales = st.sampled_from([1e-4, 0.01, 1.0, 100.0])


@settings(max_examples=200)
@given(cases.generators, losses, levels, scales, st.sampled_from([1, 2, 30, 1000]))
def test_risk_agrees_with_a_root_finder(rng, loss, level, scale, size):
    gains = scale * rng.standard_t(3, size)
    expected = oracles.risk(gains, loss, level)
    risk = solvers.shortfall_risk(gains, loss, level)
    assert risk == pytest.approx(expected, rel=1e-12, abs=1e-13 * max(scale, 1))


def test_a_sure_gain_in_closed_form():
    assert solvers.shortfall_risk([0.03] * 5, solvers.Exponential(10)) == pytest.approx(-0.03)
    assert solvers.shortfall_risk([0.03], solvers.Polynomial(2), 2.0) == pytest.approx(-2.03)


@pytest.mark.parametrize("beta", [1e-6, 1e-9, 1e-14])
def test_a_tiny_beta_leaves_the_mean_and_a_little_variance(beta):
    gains = 0.01 * np.random.default_rng(0).normal(size=250)
    risk = solvers.shortfall_risk(gains, solvers.Exponential(beta))
    assert risk == pytest.approx(-gains.mean() + beta / 2 * gains.var(), rel=0, abs=1e-16)


@given(cases.generators, losses, st.floats(-5, 5))
def test_cash_lowers_the_risk_one_for_one(rng, loss, cash):
    gains = rng.normal(size=50)
    shifted = solvers.shortfall_risk(gains + cash, loss)
    assert shifted == pytest.approx(solvers.shortfall_risk(gains, loss) - cash, abs=1e-11)


@pytest.mark.parametrize(
    "loss", [solvers.Exponential(2), *map(solvers.Polynomial, (1.5, 2, 3, 4.5, 20))], ids=repr
)
def test_gradient_and_hessian_match_finite_differences(loss):
    rng = np.random.default_rng(0)
    returns, weights, step = cases.market(rng, 60, 4, 1.0), rng.dirichlet(np.ones(4)), 1e-6

    def derivatives(w):
        _, q, h = risk_and_weights(loss.compiled(0.5), returns @ w, None)
        centred = returns - q @ returns
        return -q @ returns, centred.T @ (h[:, None] * centred)

    gradient, hessian = derivatives(weights)
    for j, nudge in enumerate(step * np.eye(4)):
        up, down = weights + nudge, weights - nudge
        rise = oracles.risk(returns @ up, loss, 0.5) - oracles.risk(returns @ down, loss, 0.5)
        assert gradient[j] == pytest.approx(rise / (2 * step), abs=1e-8)
        bend = (derivatives(up)[0] - derivatives(down)[0]) / (2 * step)
        assert hessian[j] == pytest.approx(bend, abs=1e-7)


@pytest.mark.parametrize("x", [[], [[1.0]], [1.0, np.nan]])
def test_an_unusable_sample_is_refused(x):
    with pytest.raises(solvers.InvalidProblemError, match="x must be"):
        solvers.shortfall_risk(x, solvers.Exponential(1))
