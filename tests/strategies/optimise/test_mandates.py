"""One mandate for every optimiser: random mixes of its keys against CVXPY, and its spellings."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import backtest
from strategies import StrategyError, Window, strategy
from tests.strategies.optimise.mandate_model import NAMES, Model, random_case

OPTIMISERS = ["ubsr", "ubsr-robust", "ubsr-cap", "min-variance", "min-cvar"]
MEANS = [{"mean_shrinkage": 0.6}]
OBJECTIVE = [*MEANS, {"radius": 0.05}, {"cost_weight": 0.3}]
CLOSE = 2e-7


def kinds(window):
    return {kind for kind, *_ in window.events}


@pytest.mark.parametrize("seed", range(32))
def test_minimum_variance_agrees_with_cvxpy(seed):
    window, keys = random_case(seed)
    share = 0 if keys.get("relative") else [0, 0.2][seed // 8 % 2]
    weights = strategy("min-variance", shrinkage=share, **keys)(window)
    model = Model(window, keys)
    variance = (1 - share) * model.p @ cp.square(100 * (model.x - model.p @ model.x))
    variance += share * np.mean(model.deviations**2) * cp.sum_squares(100 * model.w)
    limits, is_raised = model.limits()
    assert abs(model.regret(variance, limits, weights)) < 1e-6
    assert (100 * window.diagnostics["volatility"]) ** 2 == pytest.approx(variance.value, abs=1e-9)
    assert kinds(window) == ({"turnover-raised"} if is_raised else set())


@pytest.mark.parametrize("seed", range(100, 132))
def test_minimum_cvar_agrees_with_cvxpy(seed):
    window, keys = random_case(seed, MEANS)
    weights = strategy("min-cvar", confidence=0.8, **keys)(window)
    model, threshold = Model(window, keys), cp.Variable()
    cvar = threshold + model.p @ cp.pos(-model.x - threshold) / 0.2
    least = cp.Problem(cp.Minimize(cvar), model.limits()[0]).solve(cp.HIGHS)
    assert model.regret(0 * cp.sum(model.w), model.limits()[0], weights) == pytest.approx(0)
    losses = -model.x.value
    ours = min(t + model.p @ np.maximum(losses - t, 0) / 0.2 for t in losses)
    assert [ours, window.diagnostics["cvar"]] == pytest.approx([least, least], abs=1e-8)


@pytest.mark.parametrize("seed", range(200, 224))
def test_ubsr_agrees_with_cvxpy(seed):
    window, keys = random_case(seed, OBJECTIVE)
    weights = strategy("ubsr", beta=30, **keys)(window)
    model = Model(window, keys)
    limits, mean = model.limits()[0], model.p @ model.x
    if "budget" not in keys and "relative" not in keys:
        floor = np.mean(model.p @ model.R)
        is_reachable = cp.Problem(cp.Maximize(mean), limits).solve(cp.HIGHS) >= floor
        limits += [mean >= floor] if is_reachable else []
        assert ("floor-dropped" in kinds(window)) != is_reachable
    objective = 0.7 * model.risk(30) - 0.3 * mean + model.margin() + model.costs()
    assert abs(model.regret(objective, limits, weights)) < CLOSE


@pytest.mark.parametrize("seed", range(300, 316))
def test_ubsr_cap_agrees_with_cvxpy(seed):
    window, keys = random_case(seed, OBJECTIVE)
    weights = strategy("ubsr-cap", beta=30, **keys)(window)
    model = Model(window, keys)
    limits, risk = model.limits()[0], model.risk(30) + model.margin()
    model.w.value = np.full(9, 1 / 9)
    cap = risk.value
    if cp.Problem(cp.Minimize(risk), limits).solve(cp.CLARABEL) > cap:
        assert "cap-raised" in kinds(window)
        assert abs(model.regret(risk, limits, weights)) < CLOSE
    else:
        assert window.diagnostics["cap"] == pytest.approx(cap, abs=1e-12)
        objective = model.costs() + model.margin() - model.p @ model.x
        assert abs(model.regret(objective, [*limits, risk <= cap], weights)) < CLOSE
    assert window.diagnostics["risk"] == pytest.approx(risk.value, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "objective"), [("min-variance", "volatility"), ("min-cvar", "cvar"), ("ubsr", "risk")]
)
def test_a_shadow_price_is_the_slope_of_the_objective(returns, name, objective):
    def decided(room):
        window = Window(returns)
        own = {"alpha": 0, "min_return": None, "tol": 1e-13} if name == "ubsr" else {}
        wild, idle = {"assets": ["E", "F"], "min": 0.6 + room}, {"assets": ["A"], "max": 0.9}
        strategy(name, groups={"wild": wild, "idle": idle}, **own)(window)
        return window.diagnostics

    found, step = decided(0), 1e-5
    slope = (decided(step)[objective] - decided(-step)[objective]) / (2 * step)
    assert found["binding.groups.wild"] == pytest.approx(slope, rel=1e-3)
    assert "binding.groups.idle" not in found
    assert found["methods"]


@pytest.mark.parametrize(
    ("keys", "has_shorts"),
    [
        ({"max_gross": 1.6}, True),
        ({"max_gross": 2, "budget": 0}, True),
        ({"max_gross": 1, "budget": [-1, 1]}, True),
        ({"max_gross": 1.6, "min_weight": 0}, False),
        ({"max_gross": 1, "budget": [0, 1]}, False),
        ({"max_gross": 1.5, "budget": [1, 1.5]}, False),
    ],
    ids=str,
)
def test_a_gross_limit_beyond_the_budget_allows_shorts(returns, keys, has_shorts):
    weights = strategy("ubsr", expected_returns={"A": 0.004, "F": -0.004}, **keys)(Window(returns))
    assert (weights.min() < -0.1) == has_shorts
    assert abs(weights).sum() <= keys["max_gross"] + 1e-9


@pytest.mark.parametrize("name", ["ubsr", "ubsr-robust"])
def test_holdings_limits_hold_and_an_unfinished_search_is_an_event(name):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(0.01 * rng.standard_normal((62, 16)), pd.bdate_range("2020", periods=62))
    made = strategy(name, beta=100, max_assets=4, min_position=0.22, max_nodes=2, min_return=None)
    result = backtest.run(frame, {"s": made}, window=60)
    weights = result.weights["s"].to_numpy()
    assert (weights != 0).sum(axis=1).max() <= 4
    assert weights[weights != 0].min() >= 0.22 - 1e-10
    unfinished = (result.diagnostics["s"]["status"] == "node-limit").sum()
    assert (result.events["kind"] == "search-unfinished").sum() == unfinished > 0


def test_cost_weight_is_a_share_of_the_run_s_costs(returns):
    both = {"costs": "ubsr:cost_weight=0.25", "penalty": "ubsr:trade_penalty_bps=5", "no": "ubsr"}
    weights = backtest.run(returns, both, window=40, rebalance=5, cost_bps=20).weights
    np.testing.assert_allclose(weights["costs"], weights["penalty"], atol=1e-4)
    assert abs(weights["costs"] - weights["no"]).max(axis=None) > 0.05


SECTORS = {"A": "Calm", "B": "Calm", "C": "10", "D": "10", "E": "Wild", "F": "Wild"}


def test_text_a_config_python_and_a_grid_state_one_mandate(returns, write, command):
    rows = "".join(f"{asset.lower()},{sector}\n" for asset, sector in SECTORS.items())
    write("study/sectors.csv", f"ticker,sector\n{rows}")
    config = write(
        "study/study.toml",
        """
        data = "returns.csv"
        kind = "returns"
        window = 40
        rebalance = 10
        [[strategies]]
        name = "min-variance"
        label = "s"
        sectors = "sectors.csv"
        groups = {"*" = {max = 0.5}, Wild = {min = 0.1}}
        budget = [0.9, 1]
        max_gross = 1.2
        max_turnover = 0.1
        """,
    )
    returns.to_csv(config.parent / "returns.csv")
    assert command("run", "--config", config, "--out", "run", "--report", "none")[0] == 0
    saved, options = backtest.load("run"), {"window": 40, "rebalance": 10}
    keys = {"budget": (0.9, 1), "max_gross": 1.2, "max_turnover": 0.1}
    keys["groups"] = {"*": {"max": 0.5}, "Wild": {"min": 0.1}}
    forms = {
        "text": "min-variance:sectors=study/sectors.csv,groups={*={max=0.5},Wild={min=0.1}},"
        "budget=[0.9,1],max_gross=1.2,max_turnover=0.1",
        "python": strategy("min-variance", sectors=pd.Series(SECTORS), **keys),
    }
    grid = {key: [value] for key, value in keys.items()} | {"sectors": ["study/sectors.csv"]}
    swept = backtest.sweep(returns, "min-variance", grid, **options).returns
    earned = backtest.run(returns, forms, **options).returns.join(swept)
    np.testing.assert_allclose(earned, saved.returns[["s"] * 3], atol=1e-12)
    totals = saved.weights["s"].iloc[::10].T.groupby(SECTORS).sum().T
    assert totals["Calm"].max() == pytest.approx(0.5)
    assert totals["Wild"].min() == pytest.approx(0.1)


def test_the_run_learns_who_is_in_each_group(returns):
    window, own = Window(returns), {"ends": {"assets": ["A", "F"], "max": 0.5}}
    strategy("min-cvar", sectors={"A": "Calm", "*": "Other"}, groups=own)(window)
    assert window.groups == {"Calm": ["A"], "Other": list("BCDEF"), "ends": ["A", "F"]}


def test_an_asset_without_a_sector_does_not_escape_the_limits(returns):
    made = strategy("min-cvar", sectors={"A": "Calm", "B": "Wild"}, groups={"*": {"max": 0.6}})
    with pytest.raises(StrategyError, match="no sector for 'C', 'D'"):
        made(Window(returns))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("min-variance:budget=[0,1]", "would hold nothing"),
        ("min-variance:budget=0,max_gross=2", "would hold nothing"),
        ("ubsr:budget=0", "need short positions"),
        ("ubsr:budget=0,max_gross=2,min_weight=0", "need short positions"),
        ("ubsr:budget=[1,0]", "a lower and then an upper"),
        ("ubsr:budget=[0,1,2]", "budget must be a number or a list"),
        ("min-cvar:max_gross=0.3", "130/30 is 1.6"),
        ("ubsr-cap:max_turnover=-1", "max_turnover must be 0 or more"),
        ("ubsr:groups={Energy={max=0.2}}", "or sectors=FILE"),
        ("ubsr:sectors={A=Energy},groups={Enrgy={max=0.2}}", "Did you mean 'Energy'"),
        ("ubsr:sectors={A=Energy},groups={Energy={assets=[B],max=0.2}}", "is a sector"),
        ("ubsr:radius=-1", "radius must be 0 or more"),
        ("ubsr:max_assets=0", "max_assets"),
        ("ubsr:max_nodes=5", "needs max_assets"),
        ("ubsr-cap:max_assets=3", "no parameter 'max_assets'"),
        ("hrp:radius=0.1", "no parameter 'radius'"),
        ("sg:relative=true", "no parameter 'relative'"),
    ],
)
def test_a_bad_mandate_is_refused_before_the_run(spec, message):
    with pytest.raises(StrategyError, match=message):
        strategy(spec)


@pytest.mark.parametrize("name", OPTIMISERS)
def test_limits_that_clash_are_named(name):
    window, _ = random_case(0)
    groups = {"one": {"assets": NAMES[:2], "min": 0.6}, "two": {"assets": NAMES[2:], "min": 0.6}}
    groups["idle"] = {"assets": ["A"], "max": 0.9}
    with pytest.raises(Exception, match="infeasible.*groups.one.*groups.two") as failure:
        strategy(name, groups=groups, max_turnover=0.5)(window)
    assert "idle" not in str(failure.value)


@pytest.mark.parametrize(("key", "advice"), [("max_gross=160", "1.6"), ("max_turnover=10", "0.1")])
def test_a_limit_in_percent_draws_a_warning(window, caplog, key, advice):
    strategy(f"min-variance:{key}")(window)
    assert caplog.text.count(f"%, give {advice}.") == 1
