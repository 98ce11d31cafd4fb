"""Scenarios, costs and limits: their checks, and values given by name."""

import numpy as np
import pandas as pd
import pytest

import solvers
from solvers import Budget, Costs, GrossLimit, HoldingsLimit, Scenarios, TurnoverLimit
from tests.solvers import cases

R = cases.market(np.random.default_rng(0), 30, 4)
FRAME = pd.DataFrame(R, pd.date_range("2020-01-01", periods=30), list("abcd"))
LOSS = solvers.Exponential(100)


def minimize(returns=R, **options):
    return solvers.minimize_ubsr(returns, LOSS, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scenarios(R, np.ones(30)), "add up to 1, not 30"),
        (lambda: Scenarios(R[:2], [1.5, -0.5]), "entry 1 is -0.5"),
        (lambda: Scenarios(R, [1.0]), "probabilities must be a vector of 30"),
        (lambda: Scenarios(R, means=[0, 0, np.nan, 0]), "means must be finite"),
        (lambda: Scenarios(FRAME, means={"a": 0, "e": 0}), "'e', which is not a column"),
        (lambda: Scenarios(FRAME, benchmark=FRAME["a"][1:]), "one value for each label"),
        (lambda: Scenarios(R, cash_return="1%"), "cash_return"),
        (lambda: Costs(impact=[0.1, -0.1]), "impact must be .*, not -0.1"),
        (lambda: Costs(short_bps={"a": np.nan}), "short_bps must be finite"),
        (lambda: Costs("5"), "trade_bps"),
        (lambda: Budget(1, 0), "a lower and then an upper"),
        (lambda: Budget(0, np.inf), "finite"),
        (lambda: GrossLimit(-1), "0 or more"),
        (lambda: HoldingsLimit(), "max_assets, min_position or both"),
        (lambda: HoldingsLimit(2.5), "max_assets must be a whole number"),
        (lambda: HoldingsLimit(5, max_nodes=10**7), "at most 1,000,000"),
        (lambda: minimize(radius=-1), "radius must be 0 or more"),
        (lambda: minimize(costs=5), "solvers.Costs"),
        (lambda: minimize(costs=Costs(short_bps=[1, 2])), "one for each of the 4 assets"),
        (lambda: minimize(costs=Costs(impact=0.1)), "impact needs holdings"),
        (lambda: minimize(limits=[TurnoverLimit(0.1)]), "TurnoverLimit needs holdings"),
        (lambda: minimize(limits=[Budget(1), Budget(0)]), "2 of Budget"),
        (lambda: minimize(radius=0.1, method="paper"), "Leave out radius"),
        (lambda: minimize(limits=[HoldingsLimit(2)], method="cvxpy"), "Leave out HoldingsLimit"),
        (lambda: solvers.minimize_ubsr_paper(Scenarios(R, means=R[0]), LOSS), "out means"),
        (lambda: solvers.minimize_ubsr_sg(Scenarios(R, means=R[0]), LOSS), "out means"),
        (lambda: solvers.maximize_utility(R, LOSS, cap=1, limits=[HoldingsLimit(2)]), "Holdings"),
    ],
)
def test_a_bad_argument_is_named(make, message):
    with pytest.raises(solvers.InvalidProblemError, match=message):
        make()


def test_values_by_name_and_by_date_are_matched_whatever_their_order():
    rng = np.random.default_rng(1)
    means, spreads, held = rng.uniform(0, [[1e-3], [5], [0.5]], (3, 4))
    p, benchmark = rng.dirichlet(np.ones(30)), rng.normal(0, 0.003, 30)

    def backwards(values):
        return pd.Series(values, FRAME.columns if len(values) == 4 else FRAME.index)[::-1]

    by_name = minimize(
        Scenarios(FRAME, backwards(p), backwards(means), benchmark=backwards(benchmark)),
        costs=Costs(backwards(spreads).to_dict(), backwards(means)),
        holdings=backwards(held),
    )
    scenarios = Scenarios(R, p, means, benchmark=benchmark)
    in_order = minimize(scenarios, costs=Costs(spreads, means), holdings=held)
    assert by_name.objective == pytest.approx(in_order.objective, abs=1e-9)


def test_scenarios_do_not_copy_the_returns():
    assert np.shares_memory(Scenarios(R).R, R)


def test_a_gross_limit_lets_min_weight_be_infinite():
    found = minimize(min_weight=-np.inf, limits=[GrossLimit(1.6)], alpha=0.9)
    assert found.weights.clip(max=0).sum() == pytest.approx(-0.3)
