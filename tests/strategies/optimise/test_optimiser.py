"""An objective is one class, which gets the whole forecast and mandate."""

import weakref
from dataclasses import dataclass

import numpy as np

from solvers import Scenarios, Solution
from solvers.baselines.linear import highest
from strategies import Window, strategy
from strategies.optimise.forecast import Forecast, Means
from strategies.optimise.mandate import Mandate
from strategies.optimise.objective import Objective
from strategies.optimise.optimiser import BuiltIn
from strategies.optimise.problem import Answer


@dataclass(kw_only=True)
class HighestMean(Objective):
    sign: float = 1.0

    def solve(self, problem):
        means = self.sign * problem.scenarios.means
        weights = highest(means, holdings=problem.holdings, **problem.limits.keywords())
        solution = Solution(weights, 0.0, means @ weights, 0.0, "optimal", 1)
        return Answer(problem, solution, {"mean": solution.objective})


class Greedy(BuiltIn, objective=HighestMean, keys=(Mandate, Forecast, Means, HighestMean)):
    """The highest mean."""


def test_a_new_objective_takes_flat_keys_and_records_its_own_diagnostics(window):
    made = strategy(Greedy, sign=-1, expected_returns={"A": 3e-4, "b": -1e-4, "C": 2e-4})
    assert made(window).tolist() == [0, 1, 0]
    assert window.diagnostics["mean"] == 1e-4


def test_one_decision_s_scenarios_are_freed_before_the_next_are_drawn(returns):
    drawn = []

    def simulate(window):
        assert all(earlier() is None for earlier in drawn)
        rows = window.values.copy()
        drawn.append(weakref.ref(rows))
        return Scenarios(rows)

    made = strategy("min-variance", scenarios=simulate)
    np.testing.assert_allclose(made(Window(returns)), made(Window(returns)), atol=1e-12)
    assert len(drawn) == 2
