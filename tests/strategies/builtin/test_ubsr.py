"""`ubsr`, `ubsr-cap` and `sg` as a user meets them, against models written here in CVXPY."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import expit

import backtest
import solvers
from strategies import StrategyError, strategy

WINDOW = 40
CLOSE = 2e-7  # Clarabel's accuracy in the objective, on returns of a few percent

GROUPS = {
    "calm": {"assets": ["A", "B"], "max": 0.3},
    "wild": {"assets": ["E", "F"], "min": 0.25, "max": 0.35},
}
LIMITS = {"tilt": {"coefficients": {"A": 2.0, "C": 1.5, "D": -1.0, "*": 0.5}, "max": 0.4}}


class Softplus(solvers.CustomLoss):
    def __init__(self):
        super().__init__(
            lambda x: np.logaddexp(0, 30 * x),
            lambda x: 30 * expit(30 * x),
            lambda x: 900 * expit(30 * x) * expit(-30 * x),
        )


@pytest.fixture
def steady(returns):
    return 3 * returns + np.linspace(0, 0.01, 6)


@pytest.fixture
def changing(steady):
    """A joins late and C leaves: the universe changes with its size, and without."""
    frame = steady.copy()
    frame.iloc[:18, 0] = frame.iloc[51:, 2] = frame.iloc[66:, 5] = np.nan
    return frame


def decisions(frame, name, keys, rebalance=10):
    """For each decision: the window, the holdings before it, the weights and the diagnostics."""
    options = {"window": WINDOW, "rebalance": rebalance, "max_missing": 0}
    result = backtest.run(frame, {"s": strategy(name, **keys)}, **options)
    weights, reports = result.weights["s"], result.diagnostics["s"]
    assert len(reports) == len(frame.index[WINDOW::rebalance])
    grown = (weights * (1 + frame.fillna(0))).div(1 + result.gross_returns["s"], axis=0)
    drifted = grown.shift().fillna(0)
    for date, report in reports.iterrows():
        past = frame.loc[:date].iloc[-WINDOW - 1 : -1].dropna(axis=1)
        assert not weights.loc[date].drop(past.columns).any()
        yield past, drifted.loc[date, past.columns], weights.loc[date, past.columns], report


class Model:
    """The documented meaning of the keys."""

    def __init__(self, past, keys):
        self.past, self.keys = past, keys
        self.w, self.t = cp.Variable(past.shape[1]), cp.Variable()

    def excess(self, shortfall):
        """The mean loss less the level, or a convex function with its sign."""
        loss, level, rows = self.keys.get("loss", "exp"), self.keys.get("level"), len(self.past)
        if isinstance(loss, solvers.Exponential) or loss == "exp":
            beta = getattr(loss, "beta", self.keys.get("beta", 10))
            return cp.log_sum_exp(beta * shortfall) - np.log(rows * (level or 1))
        if loss == "poly":
            eta = self.keys.get("eta", 10)
            return cp.pnorm(cp.pos(shortfall), eta) - (eta * rows * (level or 0.01)) ** (1 / eta)
        return cp.sum(cp.logistic(30 * shortfall)) / rows - (level or 1)

    def risk(self, weights):
        losses = -self.past.to_numpy() @ np.asarray(weights)
        return brentq(lambda t: self.excess(losses - t).value, -5, 5, xtol=1e-14)

    def row(self, table, default):
        if not isinstance(table, dict):
            return np.full(self.past.shape[1], default if table is None else table)
        return np.array([table.get(asset, table.get("*", default)) for asset in self.past])

    def constraints(self):
        w, keys = self.w, self.keys
        found = [
            cp.sum(w) == 1,
            w >= self.row(keys.get("min_weight"), 0),
            w <= self.row(keys.get("max_weight"), 10),
            self.excess(-self.past.to_numpy() @ w - self.t) <= 0,
        ]
        for table in [*keys.get("groups", {}).values(), *keys.get("limits", {}).values()]:
            row = self.row(table.get("coefficients") or dict.fromkeys(table["assets"], 1), 0)
            found += [row @ w >= table.get("min", -10), row @ w <= table.get("max", 10)]
        return found

    def regret(self, cost, constraints, weights):
        """How much more feasible weights cost than the optimum."""
        problem = cp.Problem(cp.Minimize(cost), self.constraints() + constraints)
        least = problem.solve(cp.CLARABEL)
        self.w.value, self.t.value = weights.to_numpy(), self.risk(weights)
        assert max(np.max(each.violation()) for each in problem.constraints) < 1e-8
        return cost.value - least


def ubsr_regret(past, held, weights, keys):
    model, means, alpha = Model(past, keys), past.mean().to_numpy(), keys.get("alpha", 0.3)
    cost = (1 - alpha) * model.t - alpha * means @ model.w
    cost += keys.get("trade_penalty_bps", 0) / 1e4 * cp.norm1(model.w - held.to_numpy())
    floor = keys.get("min_return", means.mean())
    return model.regret(cost, [] if floor is None else [means @ model.w >= floor], weights)


EVERYTHING = {
    "min_weight": {"B": -0.1, "D": 0.05},
    "max_weight": {"A": 0.2, "*": 0.6},
    "groups": GROUPS,
    "limits": LIMITS,
}
SHARED_KEYS = [
    {"beta": 40},
    {"level": 0.2},
    {"loss": "poly"},
    {"loss": "poly", "eta": 2, "level": 1e-4},
    {"loss": solvers.Exponential(25)},
    {"loss": Softplus(), "level": 0.5},
    {"min_weight": 0.1},
    {"min_weight": -0.3},
    {"max_weight": 0.25},
    {"min_weight": {"F": 0.2, "E": -0.1}, "max_weight": {"A": 0.1, "*": 0.4}},
    {"groups": GROUPS},
    {"limits": LIMITS},
]


def names(keys):
    return ",".join(keys) or "defaults"


@pytest.mark.parametrize(
    "keys",
    [
        {},
        *SHARED_KEYS,
        {"alpha": 0},
        {"alpha": 0.8},
        {"alpha": 0, "min_return": None},
        {"trade_penalty_bps": 15},
        {"method": "newton"},
        {"polish": False},
        {"method": "paper"},
        {"method": "cvxpy", "solver": "scs", "max_weight": 0.4},
    ],
    ids=names,
)
def test_ubsr_holds_the_optimum(steady, keys):
    for past, held, weights, report in decisions(steady, "ubsr", keys, rebalance=14):
        assert abs(ubsr_regret(past, held, weights, keys)) < CLOSE
        assert report["risk"] == pytest.approx(Model(past, keys).risk(weights), abs=1e-10)
        assert (report["status"], report["gap"] <= 1e-9) == ("optimal", True)


@pytest.mark.parametrize(
    "keys",
    [*SHARED_KEYS[:1], *SHARED_KEYS[2:], {"alpha": 0.8}, {"trade_penalty_bps": 15}],
    ids=names,
)
def test_each_key_matters_on_these_data(steady, keys):
    """Or else the comparisons above would pass with the key ignored."""
    both = {"plain": "ubsr", "keyed": strategy("ubsr", **keys)}
    weights = backtest.run(steady, both, window=WINDOW, rebalance=14).weights
    assert (weights["plain"] - weights["keyed"]).abs().max(axis=None) > 1e-3


@pytest.mark.parametrize("share", [None, 0.9])
def test_the_return_floor_binds(steady, share):
    frame = (steady - steady.head(WINDOW).mean() + np.linspace(0, 0.002, 6)).head(WINDOW + 1)
    keys = {"alpha": 0} | ({"min_return": share * 0.002} if share else {})
    [(past, held, weights, _)] = decisions(frame, "ubsr", keys)
    assert past.mean() @ weights == pytest.approx((share or 0.5) * 0.002, abs=1e-12)
    assert abs(ubsr_regret(past, held, weights, keys)) < CLOSE


@pytest.mark.parametrize("method", ["admm", "newton"])
@pytest.mark.parametrize("extra", [{}, {"trade_penalty_bps": 15, "loss": Softplus()}], ids=names)
def test_limits_follow_the_names_as_the_universe_changes(changing, method, extra):
    keys = EVERYTHING | extra | {"method": method, "min_return": None}
    universes = set()
    for past, held, weights, _ in decisions(changing, "ubsr", keys):
        universes.add("".join(past.columns))
        assert abs(ubsr_regret(past, held, weights, keys)) < CLOSE
    assert universes == {"BCDEF", "ABDEF", "ABDE"}


def cap_regret(past, weights, keys):
    model = Model(past, keys)
    gains, aversion = past.to_numpy() @ model.w, keys.get("risk_aversion", 1)
    utility = {
        "linear": gains,
        "log": cp.log1p(gains),
        "exponential": (1 - cp.exp(-aversion * gains)) / aversion,
    }[keys.get("utility", "linear")]
    cap = keys.get("cap", model.risk(np.full(past.shape[1], 1 / past.shape[1])))
    return model.regret(-cp.sum(utility) / len(past), [model.t <= cap], weights)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        *SHARED_KEYS[:1],
        *SHARED_KEYS[2:9],
        {"cap": 0.012},
        {"utility": "log"},
        {"utility": "exponential", "risk_aversion": 5},
        {"polish": False},
    ],
    ids=names,
)
def test_ubsr_cap_holds_the_optimum(steady, keys):
    for past, _, weights, report in decisions(steady, "ubsr-cap", keys, rebalance=20):
        assert abs(cap_regret(past, weights, keys)) < CLOSE
        assert report["risk"] <= report["cap"] + 1e-9


def test_ubsr_cap_in_a_changing_universe(changing):
    keys = EVERYTHING | {"cap": 0.03}
    for past, _, weights, _ in decisions(changing, "ubsr-cap", keys):
        assert abs(cap_regret(past, weights, keys)) < CLOSE


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"batch": "fixed"},
        {"loss": "poly", "eta": 2, "level": 1e-4},
        {"loss": Softplus()},
        {"alpha": 0, "min_return": None},
    ],
    ids=names,
)
def test_sg_is_feasible_and_its_gap_bounds_its_regret(changing, keys):
    for past, held, weights, report in decisions(changing, "sg", keys, rebalance=20):
        assert -CLOSE < ubsr_regret(past, held, weights, keys) < report["gap"] + CLOSE


def test_sg_follows_both_seeds_and_the_batch(steady):
    def earned(spec, seed=0):
        result = backtest.run(steady, spec, window=WINDOW, rebalance=20, seed=seed)
        return tuple(result.returns.iloc[:, 0])

    assert earned("sg") == earned("sg")
    others = [earned("sg", seed=1), earned("sg:seed=1"), earned("sg:batch=fixed")]
    assert len({earned("sg"), *others}) == 4


@pytest.mark.parametrize("name", ["ubsr", "ubsr-cap", "sg"])
@pytest.mark.parametrize("columns", [["A"], ["A", "twin"]])
def test_without_a_choice_there_is_still_a_portfolio(steady, name, columns):
    frame = steady.assign(twin=steady["A"])[columns]
    earned = backtest.run(frame, name, window=WINDOW, rebalance=10).returns[name]
    np.testing.assert_allclose(earned, steady["A"].iloc[WINDOW:], atol=1e-12)


def test_a_floor_that_only_the_whole_window_reaches_is_met(steady):
    frame = steady.head(WINDOW + 1) - 0.01
    frame.iloc[:10] += 0.1
    [(past, _, weights, _)] = decisions(frame, "ubsr", {"min_return": 0.005})
    assert past.tail(30).mean().max() < 0.005 <= past.mean() @ weights + 1e-12


def test_text_and_pandas_say_the_same_as_dicts(steady):
    forms = {
        "dicts": strategy("ubsr", **EVERYTHING),
        "text": "ubsr:min_weight={B=-0.1,D=0.05},max_weight={A=0.2,*=0.6},"
        "groups={calm={assets=[A,B],max=0.3},wild={assets=[E,F],min=0.25,max=0.35}},"
        "limits={tilt={coefficients={A=2,C=1.5,D=-1,*=0.5},max=0.4}}",
        "pandas": strategy(
            "ubsr",
            min_weight=pd.Series(EVERYTHING["min_weight"]),
            max_weight=pd.Series(EVERYTHING["max_weight"]),
            groups=GROUPS | {"calm": {"assets": steady.columns[:2], "max": 0.3}},
            limits={
                "tilt": {"coefficients": pd.Series(LIMITS["tilt"]["coefficients"]), "max": 0.4}
            },
        ),
    }
    earned = backtest.run(steady, forms, window=WINDOW, rebalance=10).returns
    assert earned["dicts"].tolist() == earned["text"].tolist() == earned["pandas"].tolist()


def test_numbered_assets_can_be_limited(steady):
    made = strategy("ubsr", min_weight={15: 0.3}, groups={"g": {"assets": [10, 11], "max": 0}})
    frame = steady.set_axis(range(10, 16), axis=1)
    first = backtest.run(frame, {"s": made}, window=WINDOW, rebalance=40).weights["s"].iloc[0]
    assert first["15"] >= 0.3
    assert first["10"] + first["11"] == pytest.approx(0, abs=1e-10)


def test_a_warning_says_which_key_has_the_absent_name(steady, caplog):
    made = strategy(
        "ubsr", max_weight={"Aa": 0.5}, groups={"g": {"assets": ["Aa", "B"], "max": 0.5}}
    )
    backtest.run(steady, {"mine": made}, window=WINDOW)
    assert [message.partition(",")[0] for message in caplog.messages] == [
        "mine: max_weight names 'Aa'",
        "mine: groups.g names 'Aa'",
    ]
    assert caplog.text.count("Did you mean 'A'?") == 2


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ubsr:eta=3", "eta belongs to loss=poly"),
        ("sg:loss=poly,beta=3", "beta belongs to loss=exp"),
        ("ubsr:loss=exponential", "'exp', 'poly' or a Loss"),
        ("ubsr:beta=0", "beta"),
        ("ubsr:loss=poly,eta=1", "eta must be above 1"),
        ("ubsr:level=0", "level"),
        ("ubsr:alpha=1.5", "alpha"),
        ("ubsr:tol=0", "tol"),
        ("ubsr:max_iterations=0", "max_iterations"),
        ("ubsr:trade_penalty_bps=-1", "trade_penalty_bps"),
        ("ubsr:solver=scs", "needs method=cvxpy"),
        ("ubsr:max_weight=A=0.1", "Quote the whole spec"),
        ("ubsr:groups={g=[A,B]}", "groups must be a table"),
        ("ubsr:groups={g={asset=[A],max=1}}", "'asset'. Did you mean 'assets'"),
        ("ubsr:groups={g={assets=[A]}}", "groups.g needs a number"),
        ("ubsr:groups={g={assets=A,max=1}}", "groups.g needs a list"),
        ("ubsr:groups={g={assets=[A],min=1,max=0}}", "min is above its max"),
        ("ubsr:limits={k={coefficients={A=x},max=1}}", "limits.k needs numbers by asset"),
        ("ubsr-cap:cap=inf", "cap"),
        ("ubsr-cap:risk_aversion=2", "exponential utility only"),
        ("sg:seed=-1", "0 or more"),
        ("sg:radius=0.1", "no parameter 'radius'"),
    ],
)
def test_a_bad_key_is_refused_before_the_run(spec, message):
    with pytest.raises(StrategyError, match=message):
        strategy(spec)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ubsr:max_weight=0.1", "max_weight comes to 0.6"),
        ("ubsr:min_return=1", "infeasible"),
        ("ubsr:max_weight=0.2,groups={g={assets=[A],min=0.5}}", "infeasible"),
        ("ubsr:max_iterations=1", "not certified.*Raise max_iterations"),
        ("ubsr:method=cvxpy,solver=scs,polish=false,tol=1e-30", "not certified.*larger tol"),
        ("ubsr-cap:cap=-1", "least reachable"),
    ],
)
def test_what_cannot_be_certified_is_not_held(steady, spec, message):
    with pytest.raises(backtest.RunStopped, match=f"2020-0.*{message}"):
        backtest.run(steady, spec, window=WINDOW)


@pytest.mark.parametrize("table", [dict, pd.Series])
def test_a_table_that_is_reused_for_the_next_strategy_leaves_the_first_alone(returns, table):
    floors, members = table({"A": 0.6}), ["B"]
    groups = {"g": {"assets": members, "min": 0.4}}
    made = strategy("ubsr", min_weight=floors, groups=groups, min_return=None, label="first")
    floors["A"], members[0] = 0.0, "C"
    weights = backtest.run(returns, made, window=WINDOW, rebalance=20).weights["first"]
    np.testing.assert_allclose(weights.iloc[0][["A", "B"]], [0.6, 0.4])


def test_editing_the_weights_does_not_reach_the_next_decision(returns):
    ubsr, window = strategy("ubsr"), backtest.Window(returns)
    first = ubsr(window)
    expected, first[:] = first.copy(), np.nan
    np.testing.assert_allclose(ubsr(window), expected)


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ({"assets": np.array([True, False]), "max": 0.1}, "not a mask"),
        ({"assets": ["A"], "max": "0.3"}, "without quotes, not '0.3'"),
    ],
)
def test_a_slip_in_a_group_is_named(group, message):
    with pytest.raises(StrategyError, match=message):
        strategy("ubsr", groups={"g": group})


@pytest.mark.parametrize(
    ("keys", "warnings"),
    [
        ({"max_weight": 25}, 1),
        ({"max_weight": {"A": 25}}, 1),
        ({"groups": {"g": {"assets": ["A"], "max": 25}}}, 1),
        ({"max_weight": 1}, 0),
        ({"max_weight": 2, "min_weight": -0.5}, 0),
    ],
)
def test_a_cap_in_percent_draws_one_warning(returns, caplog, keys, warnings):
    backtest.run(returns, strategy("ubsr", **keys), window=WINDOW, rebalance=10)
    assert caplog.text.count("never binds") == caplog.text.count("For 25%, give 0.25") == warnings


@pytest.mark.parametrize("name", ["ubsr", "ubsr-cap"])
def test_a_missing_conic_solver_is_found_before_the_run(name, monkeypatch):
    def require(solver):
        raise solvers.SolverUnavailableError(f"no {solver}")

    monkeypatch.setattr("solvers.methods.conic.require", require)
    with pytest.raises(StrategyError, match="no scs"):
        strategy(name, method="cvxpy", solver="scs")


def test_a_loss_object_shows_its_parameter_in_the_label_and_the_record(returns):
    several = [strategy("ubsr", loss=solvers.Polynomial(eta)) for eta in (2, 3)]
    result = backtest.run(returns, several, window=WINDOW, rebalance=20)
    assert list(result.returns) == [f"ubsr loss=Polynomial(eta={eta})" for eta in (2.0, 3.0)]
    assert "eta=3.0" in str(result.record["config"]["strategies"][1]["loss"])


def test_a_solution_returned_whole_gets_a_hint(returns):
    def mine(window):
        return solvers.minimize_ubsr(window.returns, solvers.Exponential(10))

    with pytest.raises(backtest.RunStopped, match=r"Return its \.weights"):
        backtest.run(returns, mine, window=WINDOW)
