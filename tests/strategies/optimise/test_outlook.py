"""The numbers behind one decision, against CVXPY and finite differences."""

import cvxpy as cp
import numpy as np
import pytest

from reports.decision.record import Decision
from solvers import CVaR, Scenarios, Volatility
from strategies import Window, strategy
from strategies.optimise.outlook import outlook
from tests.strategies.builtin.objectives import risk_of
from tests.strategies.optimise.mandate_model import SECTORS, Model, random_case

KEYS = {"max_gross": 1.4, "max_turnover": 0.3, "half_life": 25, "relative": True}
KEYS |= {"sectors": SECTORS, "groups": {"*": {"max": 0.4}}}


@pytest.mark.parametrize("name", ["ubsr", "ubsr-cap", "min-risk:risk=ubsr"])
def test_it_is_under_the_strategy_s_own_mandate_and_forecast(name):
    beta = 200
    (window, _), made = random_case(16), strategy(name, **KEYS, beta=beta).instance().strategy
    proposed, found = made.weights(window), made.explain_decision(window)
    model = Model(window, KEYS)
    risk, mean = model.risk(beta), model.p @ model.x

    def at(weights):
        model.w.value = weights
        return mean.value, risk.value

    np.testing.assert_allclose(found.outlook, [at(window.held), at(proposed)], atol=1e-12)
    shares = model.p * np.exp(-beta * model.x.value)
    np.testing.assert_allclose(found.scenarios["weight"], shares / shares.sum(), rtol=1e-9)
    np.testing.assert_allclose(found.scenarios["proposed"], model.x.value, atol=1e-14)
    slopes = [(at(proposed + step)[1] - at(proposed - step)[1]) / 2e-6 for step in np.eye(9) / 1e6]
    np.testing.assert_allclose(found.marginal_risk, slopes, atol=1e-9)
    assert found.binding["max_turnover"] == abs(window.diagnostics["binding.max_turnover"]) > 0

    limits = model.limits()[0]
    for point in found.frontier.iloc[[0, 10]].itertuples():
        least = cp.Problem(cp.Minimize(risk), [*limits, mean >= point.mean]).solve(cp.CLARABEL)
        assert point.risk == pytest.approx(least, abs=1e-7)
    most = cp.Problem(cp.Maximize(mean), limits).solve(cp.HIGHS)
    assert found.frontier["mean"].iloc[-1] == pytest.approx(most, abs=1e-8)
    assert found._asdict().keys() <= Decision.__dataclass_fields__.keys()
    assert found.prices_are_returns == (name != "ubsr-cap")
    assert (found.measure, found.relative) == (f"exponential loss, beta {beta}, level 1", True)


@pytest.mark.parametrize(
    ("spec", "name"),
    [
        ("min-variance:shrinkage=0", "volatility"),
        ("min-cvar", "CVaR"),
        ("max-return:risk=expectile", "expectile"),
        ("max-sharpe:risk=evar", "EVaR"),
        ("mean-variance", "volatility"),
        ("risk-parity:risk=cvar", "CVaR"),
        ("hrp", "volatility"),
    ],
)
def test_each_optimiser_is_explained_in_its_own_measure(spec, name):
    keys = {"max_weight": 0.3, "half_life": 25}
    (window, _), made = random_case(16), strategy(spec, **keys).instance().strategy
    proposed, found = made.weights(window), made.explain_decision(window)
    model = Model(window, keys)
    risk, limits = risk_of(model, name.lower(), 0.95)
    assert found.risk_name == name
    assert found.scenarios["weight"].sum() == pytest.approx(1)
    at_proposed = cp.Problem(cp.Minimize(risk), [*limits, model.w == proposed]).solve(cp.CLARABEL)
    assert found.outlook.loc["proposed", "risk"] == pytest.approx(at_proposed, abs=1e-7)
    point = found.frontier.iloc[10]
    limits += [*model.limits()[0], model.p @ model.x >= point["mean"]]
    least = cp.Problem(cp.Minimize(risk), limits).solve(cp.CLARABEL)
    assert point["risk"] == pytest.approx(least, abs=1e-7)


def test_it_assesses_the_portfolios_that_it_is_given(returns):
    found = (
        strategy("ubsr")
        .instance()
        .strategy.explain_decision(Window(returns), {"proposed": np.eye(6)[1]})
    )
    risk = np.log(np.exp(-10 * returns["B"]).mean()) / 10
    assert found.outlook.index.tolist() == ["proposed"]
    np.testing.assert_allclose(found.outlook, [[returns["B"].mean(), risk]], atol=1e-12)


@pytest.mark.parametrize("spec", ["min-variance:shrinkage=0", "ubsr:alpha=0,beta=1000"])
def test_a_portfolio_that_is_its_benchmark_has_no_risk(returns, spec):
    frame = returns - returns.mean()
    window = Window(frame, benchmark=frame.mean(axis=1))
    found = (
        strategy(spec, relative=True, max_weight=0.5).instance().strategy.explain_decision(window)
    )
    np.testing.assert_allclose(found.outlook.loc["proposed"], 0, atol=1e-9)


@pytest.mark.parametrize(
    ("measure", "by_hand"),
    [(Volatility(), np.std), (CVaR(0.9), lambda x: -np.sort(x)[:8].mean())],
)
def test_the_outlook_is_in_any_measure(returns, measure, by_hand):
    means, cash, weights = np.linspace(0, 1e-3, 6), 2e-4, np.linspace(0.05, 0.2, 6)
    shifted = (returns - returns.mean() + means).to_numpy()

    def risk(w):
        return by_hand(shifted @ w + (1 - w.sum()) * cash)

    found = outlook(Scenarios(returns, means=means, cash_return=cash), weights, measure)
    assert found.mean == pytest.approx(means @ weights + 0.25 * cash, abs=1e-15)
    assert found.risk == pytest.approx(risk(weights), abs=1e-15)
    slopes = [(risk(weights + step) - risk(weights - step)) / 2e-6 for step in np.eye(6) / 1e6]
    np.testing.assert_allclose(found.marginal_risk, slopes, atol=1e-9)
