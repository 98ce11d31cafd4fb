"""The scenarios that each key of the forecast gives, against a plain loop."""

import numpy as np
import pandas as pd
import pytest

import backtest
import solvers
from strategies import StrategyError, Window, strategy
from tests.strategies.optimise.plain_loop import forecast_by_loop

EXPECTED = {"A": 0.002, "D": -0.001}
STEPS = [
    {"half_life": 20},
    {"volatility_half_life": 10},
    {"mean_shrinkage": 0.7},
    {"mean_shrinkage": 1, "mean_target": 0.5},
    {"expected_returns": EXPECTED},
    {"half_life": 30, "volatility_half_life": 5, "mean_shrinkage": 0.4, "mean_target": 0.3},
    {"half_life": 9, "volatility_half_life": 40, "mean_shrinkage": 0.9}
    | {"expected_returns": EXPECTED},
]


def scenarios_of(window, name="min-cvar", **keys):
    """The scenarios that a strategy solved on, by way of the probabilities and shifted returns."""
    made = strategy(name, **keys).instance().strategy
    made.weights(window)
    found = made.latest.problem.scenarios
    p = found.probabilities
    p = np.full(len(found.R), 1 / len(found.R)) if p is None else p
    return found, p, found.R + (0 if found.means is None else found.means - p @ found.R)


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("keys", STEPS, ids=",".join)
def test_each_step_is_that_of_a_plain_loop(returns, keys, relative):
    frame = returns.assign(E=0.0003, F=0.0)
    benchmark, cash = returns["F"], pd.Series(np.linspace(0, 2e-4, 80), returns.index)
    window = Window(frame, benchmark=benchmark, risk_free=cash, periods_per_year=52)
    found, p, shifted = scenarios_of(window, relative=relative, budget=0.9, **keys)

    table = np.column_stack([frame, benchmark]) if relative else frame.to_numpy()
    expected = {0: 0.002, 3: -0.001} if "expected_returns" in keys else {}
    wanted_p, wanted = forecast_by_loop(table, keys, expected, cash=2e-4, periods=52)
    np.testing.assert_allclose(p, wanted_p, rtol=1e-12)
    np.testing.assert_allclose(shifted, wanted[:, :6], rtol=0, atol=1e-15)
    assert found.cash_return == 2e-4
    if relative:
        np.testing.assert_allclose(found.benchmark, wanted[:, 6], rtol=0, atol=1e-15)
    else:
        assert found.benchmark is None


def test_a_plain_strategy_solves_on_the_window_itself(window):
    made = strategy("ubsr").instance().strategy
    made.weights(window)
    assert made.latest.problem.scenarios is window.values


def test_a_very_short_half_life_leaves_finite_scenarios(returns):
    frame = returns.assign(A=np.r_[0.01, -0.01, np.zeros(78)])
    _, p, shifted = scenarios_of(Window(frame), volatility_half_life=0.01, half_life=0.01)
    assert np.isfinite(shifted).all()
    assert p[-1] == pytest.approx(1)


def test_expected_returns_are_the_same_from_a_table_a_file_and_a_signal(returns, write):
    write("views.csv", "asset,return\na,0.2%\nD,-0.1%\nB,\n")
    signal = pd.DataFrame([{"A": 1.0, "D": 1.0}, EXPECTED], returns.index[[0, -1]])
    window = Window(returns, signals={"views": signal})
    wanted = returns.mean().to_dict() | EXPECTED
    for source in EXPECTED, pd.Series(EXPECTED), "{A=0.002,D=-0.001}", "views.csv", "views":
        found, *_ = scenarios_of(window, expected_returns=source)
        np.testing.assert_allclose(found.means, list(wanted.values()), atol=1e-16)


def test_annual_expected_returns_are_pointed_out_once(returns, caplog):
    made = strategy("min-cvar", expected_returns={"A": 0.08, "B": 0.05})
    events = backtest.run(returns, made, window=40, rebalance=10).events
    assert events["kind"].tolist() == ["expected-returns-large"]
    assert caplog.text.count("divide an annual one by 252") == 1


SIMULATOR = """
    import solvers

    def simulate(window):
        rows = window.rng.integers(len(window.values), size=100)
        return solvers.Scenarios(window.values[rows])

    def recent(window):
        return window.returns.tail(20).iloc[:, ::-1]
"""


@pytest.mark.parametrize("name", ["ubsr", "ubsr-cap", "min-variance", "min-cvar"])
def test_a_function_s_scenarios_take_the_window_s_place(returns, write, name):
    write("sim.py", SIMULATOR)
    own = strategy(f"{name}:scenarios=sim.py::recent")(Window(returns))
    np.testing.assert_allclose(own, strategy(name)(Window(returns.tail(20))), atol=1e-5)


def test_a_function_is_asked_once_a_decision_and_replaces_the_robust_defaults(returns):
    asked = []

    def own(window):
        asked.append(window.date)
        return solvers.Scenarios(window.returns, means=dict.fromkeys("FEDCBA", 0.001))

    found, _, shifted = scenarios_of(Window(returns), "ubsr-robust", scenarios=own)
    np.testing.assert_allclose(shifted, returns - returns.mean() + 0.001, atol=1e-16)
    assert (len(asked), found.probabilities) == (1, None)


def test_a_function_in_a_file_works_in_a_config_a_repeat_and_a_sweep(returns, write, command):
    write("study/sim.py", SIMULATOR)
    config = write(
        "study/study.toml",
        """
        data = "returns.csv"
        kind = "returns"
        window = 40
        rebalance = 20
        [[strategies]]
        name = "min-cvar"
        label = "own"
        scenarios = "sim.py::simulate"
        """,
    )
    returns.to_csv(config.parent / "returns.csv")
    assert command("run", "--config", config, "--out", "first", "--report", "none")[0] == 0
    assert command("run", "--config", "first", "--out", "again", "--report", "none")[0] == 0
    first, again = (backtest.load(folder).returns["own"] for folder in ("first", "again"))
    grid = {"scenarios": ["study/sim.py::simulate", "study/sim.py::recent"]}
    swept = backtest.sweep(returns, "min-cvar", grid, window=40, rebalance=20).returns
    np.testing.assert_allclose([again, swept.iloc[:, 0]], [first, first], atol=1e-12)
    assert not np.allclose(swept.iloc[:, 1], first)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ubsr:half_life=0", "half_life must be above 0"),
        ("min-variance:volatility_half_life=-1", "volatility_half_life must be above 0"),
        ("ubsr:mean_shrinkage=90", "from 0 to 1"),
        ("ubsr:mean_target=0.3", "needs mean_shrinkage"),
        ("ubsr:expected_returns={A=inf}", "needs a number for 'A'"),
        ("ubsr:expected_returns=absent.csv", "absent.csv"),
        ("ubsr-robust:scenarios=sim.py::recent,mean_shrinkage=0.9", "mean_shrinkage would do"),
        ("hrp:mean_shrinkage=0.5", "no parameter 'mean_shrinkage'"),
        ("hrp:expected_returns=views", "no parameter 'expected_returns'"),
        ("sg:half_life=5", "no parameter 'half_life'"),
    ],
)
def test_a_bad_key_is_refused_before_the_run(write, spec, message):
    write("sim.py", SIMULATOR)
    with pytest.raises(StrategyError, match=message):
        strategy(spec)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"relative": True}, "needs a benchmark that is a series"),
        ({"expected_returns": "absent"}, "There is no signal 'absent'"),
        ({"expected_returns": "macro"}, "a column for each asset"),
        ({"scenarios": lambda window: None}, "returned None"),
        ({"scenarios": lambda window: window.values.T}, "80 columns for 6 assets"),
        ({"scenarios": lambda window: window.returns.add_suffix("x")}, "no column 'A'"),
        ({"scenarios": lambda window: window.returns.shift()}, "row 0, column 0 is nan"),
        ({"scenarios": lambda window: window.values, "relative": True}, "no benchmark"),
        (
            {"scenarios": lambda w: solvers.Scenarios(w.values, benchmark=w.values[:, 0])},
            "add relative=true",
        ),
    ],
)
def test_a_forecast_that_cannot_be_made_says_why(returns, keys, message):
    window = Window(returns, signals={"macro": returns[["A"]].set_axis(["inflation"], axis=1)})
    with pytest.raises((StrategyError, solvers.SolverError), match=message):
        strategy("min-cvar", **keys)(window)
