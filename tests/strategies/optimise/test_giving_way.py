"""Defaults give way with an event. What the user set stops the run."""

import itertools

import numpy as np
import pandas as pd
import pytest

import backtest
import data_loaders
import solvers
from strategies import StrategyError, Window, strategy

OPTIMISERS = ["ubsr", "ubsr-robust", "ubsr-cap", "min-variance", "min-cvar"]


@pytest.fixture(params=["frame", "file"])
def given(request, tmp_path):
    """Returns as a DataFrame, or by way of a file."""

    def given(frame):
        if request.param == "frame":
            return frame
        frame.to_csv(tmp_path / "returns.csv")
        return data_loaders.load(tmp_path / "returns.csv", kind="returns")

    return given


@pytest.fixture
def delisting(returns):
    """Five assets, of which A ends after 50 rows."""
    frame = returns.iloc[:, :5].copy()
    frame.iloc[50:, 0] = np.nan
    return frame


def run(data, made, **options):
    return backtest.run(data, {"s": made}, **{"window": 40, "rebalance": 10} | options)


def count(result, kind):
    return (result.events["kind"] == kind).sum()


@pytest.mark.parametrize("name", OPTIMISERS)
def test_caps_that_a_delisting_leaves_short_hold_the_rest_in_cash(given, delisting, name):
    result = run(given(delisting), f"{name}:max_weight=0.2")
    weights = result.weights["s"].iloc[::10]
    np.testing.assert_allclose(weights, [[0.2] * 5] * 2 + [[0] + [0.2] * 4] * 2, atol=1e-9)
    assert count(result, "budget-lowered") == 2


@pytest.mark.parametrize("name", ["ubsr", "min-variance"])
def test_so_do_the_caps_of_sectors_until_the_universe_grows_again(delisting, name):
    frame = delisting.assign(late=delisting["B"].shift(31) * 1.5)
    sectors = {"A": "one", "late": "one", "*": "two"}
    made = strategy(name, sectors=sectors, groups={"*": {"max": 0.7}})
    totals = run(frame, made, rebalance=8, max_missing=0).weights["s"].sum(axis=1).iloc[::8]
    np.testing.assert_allclose(totals, [1, 1, 0.7, 0.7, 1], atol=1e-9)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ubsr:max_weight=0.2,budget=1", "2020-03.*cannot sum to 1.*budget=0.8"),
        ("min-cvar:max_weight=0.15", "2020-02.*cannot sum to 1.*budget=0.75"),
        ("min-variance:groups={g={assets=[A],min=0.1}}", "2020-03.*groups.g"),
    ],
)
def test_a_given_value_and_an_impossible_start_stop_the_run(delisting, spec, message):
    with pytest.raises(backtest.RunStopped, match=message):
        run(delisting, spec)


def test_the_default_floor_gives_way_to_a_group_s_minimum(given, returns):
    frame, groups = returns.assign(A=returns["A"] - 0.01), "groups={g={assets=[A],min=0.6}}"
    result = run(given(frame), f"ubsr:{groups}")
    without = run(frame, f"ubsr:{groups},min_return=none")
    np.testing.assert_allclose(result.weights["s"], without.weights["s"], atol=1e-6)
    assert (count(result, "floor-dropped"), count(without, "floor-dropped")) == (4, 0)
    with pytest.raises(backtest.RunStopped, match="return floor"):
        run(frame, f"ubsr:{groups},min_return=equal-weight")


@pytest.mark.parametrize("keys", [{"budget": [0, 1]}, {"relative": True}], ids=str)
def test_with_cash_or_a_benchmark_only_a_given_floor_applies(returns, keys):
    frame = returns - returns.mean() + np.linspace(0, 1e-3, 6)

    def mean(**floor):
        window = Window(frame, benchmark=frame["A"])
        return frame.mean() @ strategy("ubsr", beta=100, **keys, **floor)(window)

    assert mean() == pytest.approx(mean(min_return=None))
    assert mean() < 4e-4
    assert mean(min_return="equal-weight") == pytest.approx(5e-4)


def test_the_default_cap_gives_way_to_the_least_risk(returns):
    frame, bound = returns.assign(F=returns["F"] - 0.01), "min_weight={F=0.7}"
    result = run(frame, f"ubsr-cap:{bound}")
    safest = run(frame, f"ubsr:{bound},alpha=0,min_return=none")
    np.testing.assert_allclose(result.weights["s"], safest.weights["s"], atol=1e-4)
    assert count(result, "cap-raised") == 4
    with pytest.raises(backtest.RunStopped, match="least reachable"):
        run(frame, f"ubsr-cap:{bound},cap=equal-weight")


@pytest.mark.parametrize("name", OPTIMISERS)
def test_the_engine_trades_no_more_than_the_limit_but_for_a_forced_sale(delisting, name):
    result = run(delisting, f"{name}:max_turnover=0.05,min_weight={{A=0.15}}", rebalance=5)
    traded, weights = result.traded["s"], result.weights["s"]
    [sale] = result.events.query("kind == 'turnover-raised'")["date"]
    assert traded.iloc[0] == pytest.approx(1)
    assert traded.iloc[1:].drop(sale).max() <= 0.05 + 1e-9
    before = weights.shift().loc[sale, "A"] / (1 + result.gross_returns["s"].shift()[sale])
    assert traded[sale] == pytest.approx(2 * before, abs=1e-7)


def test_a_small_forced_sale_uses_up_part_of_the_limit(returns):
    window = Window(returns, holdings={"F": 0.98}, forced_sales=0.02)
    weights = strategy("min-variance:max_turnover=0.1")(window)
    assert abs(weights - window.held).sum() == pytest.approx(0.08)
    assert not window.events


def test_only_the_first_purchase_is_spared(returns):
    made = strategy("ubsr", budget=[0, 1], max_turnover=0.1, expected_returns={"*": 0.003})
    bought = [made(Window(returns, holdings=held)).sum() for held in ({}, {"A": 0.5}, {})]
    assert bought == pytest.approx([1, 0.6, 0.1])


def test_turnover_rises_just_enough_for_a_given_cap(returns):
    window = Window(returns, holdings={"F": 1.0})
    cap = solvers.shortfall_risk(returns.mean(axis=1), solvers.Exponential(100))
    weights = strategy("ubsr-cap", beta=100, cap=cap, max_turnover=0.1)(window)
    traded = abs(weights - window.held).sum()
    limits = [solvers.TurnoverLimit(traded - 1e-4)]
    safest = solvers.minimize_ubsr(
        returns, solvers.Exponential(100), 1, 0, None, limits=limits, holdings=window.held
    )
    assert window.diagnostics["risk"] - 1e-9 <= cap < safest.risk
    assert [kind for kind, *_ in window.events] == ["turnover-raised"]


def test_turnover_rises_just_enough_for_a_number_of_holdings(returns):
    window = Window(returns, holdings=pd.Series([0.4, 0.3, 0.15, 0.1, 0.03, 0.02], returns.columns))
    weights = strategy("ubsr", max_assets=3, max_turnover=0.1)(window)
    assert np.flatnonzero(weights).tolist() == [0, 1, 2]
    assert abs(weights - window.held).sum() == pytest.approx(0.3, abs=1e-6)


@pytest.mark.parametrize(
    ("method", "polish", "gap"),
    list(itertools.product(["admm", "newton"], [True, False], [0.0, 1e-6, np.inf])),
)
def test_advice_is_never_the_setting_in_use(window, monkeypatch, method, polish, gap):
    failed = solvers.Solution(np.full(3, 1 / 3), 0.0, 0.0, gap, "inaccurate", 1)
    monkeypatch.setattr(solvers.Solver, "minimize_risk", lambda *_, **__: failed)
    with pytest.raises(StrategyError) as failure:
        strategy("ubsr", method=method, polish=polish)(window)
    advice = str(failure.value).partition("tol=1e-09. ")[2].lower()
    assert ("method=admm" in advice) == (method != "admm")
    assert ("polish=true" in advice) == (not polish)
    assert ("larger tol, such as 2e-06" in advice) == (gap == 1e-6)
    assert advice
