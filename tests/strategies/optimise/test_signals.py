"""Limits and forecasts from signals and dated tables, and the assets that a table leaves out."""

import numpy as np
import pandas as pd
import pytest

import backtest
import solvers
from strategies import StrategyError, Window, strategy


def frame(columns):
    table = pd.DataFrame(columns)
    return table.set_axis(pd.bdate_range("2024-01-01", periods=len(table)))


def last_weights_and_cautions(returns, spec, **options):
    result = backtest.run(returns, {"s": spec}, **options)
    return result.weights["s"].iloc[-1], " ".join(result.record["cautions"])


@pytest.mark.parametrize("form", ["table", "file", "signal"])
def test_an_asset_without_a_forecast_is_named(write, form):
    returns = frame(dict.fromkeys(["AAA", "BBB", "CCC"], np.resize([0.011, -0.009], 41)))
    views = {"AAA": 0.0002, "BBB": -0.0002}
    given = {"table": views, "file": write("m.csv", "AAA,0.0002\nBBB,-0.0002\n"), "signal": "m"}
    options = {"window": 40, "signals": {"m": pd.DataFrame(views, returns.index)}}
    spec = strategy("ubsr", expected_returns=given[form])
    _, cautions = last_weights_and_cautions(returns, spec, **options)
    assert "'CCC'" in cautions
    assert "the window's own mean" in cautions
    spec = strategy("ubsr", expected_returns=views | {"*": 0})
    weights, cautions = last_weights_and_cautions(returns, spec, window=40)
    assert weights["AAA"] == pytest.approx(1)
    assert "expected_returns" not in cautions


@pytest.mark.parametrize(
    ("keys", "caution"),
    [
        ("limits={carbon={coefficients={A=100,B=100},max=20}}", "leaves out 'C'"),
        ("limits={carbon={coefficients={A=100,B=100,*=0},max=20}}", ""),
        ("max_weight={A=0.1,B=0.1}", "as in *=1"),
        ("max_weight={a=0.1,b=0.1,Cc=0.1,*=1}", "names 'Cc', which the data lack"),
        ("groups={g={assets=[A,B,Z],max=0.2}}", "names 'Z', which the data lack"),
        ("min_weight={C=0.8}", ""),
    ],
)
def test_a_limit_names_whom_it_misses(keys, caution):
    signs = {"A": [1, 1, -1, -1], "B": [1, -1, 1, -1], "C": [1, -1, -1, 1]}
    returns = frame({name: 0.01 * np.resize(each, 12) for name, each in signs.items()})
    weights, cautions = last_weights_and_cautions(returns, f"min-variance:{keys}", window=8)
    np.testing.assert_allclose(weights, [0.1, 0.1, 0.8], atol=1e-7)
    assert caution in cautions
    assert bool(caution) == bool(cautions)


def test_a_blank_coefficient_is_refused_by_name():
    with pytest.raises(StrategyError, match="none for 'C'"):
        strategy("ubsr", limits={"x": {"coefficients": {"A": 1, "C": np.nan}, "max": 1}})


@pytest.mark.parametrize("name", ["min-variance", "inverse-volatility"])
def test_each_decision_obeys_the_signals_of_its_own_date(returns, name):
    rng = np.random.default_rng(1)
    floor, cap, beta = (
        pd.DataFrame(rng.uniform(low, high, returns.shape), returns.index, returns.columns)
        for low, high in [(0, 0.05), (0.3, 0.4), (0.5, 1.5)]
    )
    beta["F"] = 0.0
    spec = f"{name}:min_weight=floor,max_weight=cap,limits={{b={{coefficients=beta,max=0.8}}}}"
    signals = {"floor": floor, "cap": cap, "beta": beta}
    weights = backtest.run(returns, {"s": spec}, window=70, signals=signals).weights["s"]
    for row in range(70, 80):
        limit = {"b": {"coefficients": beta.iloc[row - 1], "max": 0.8}}
        keys = {"min_weight": floor.iloc[row - 1], "max_weight": cap.iloc[row - 1], "limits": limit}
        expected = strategy(name, **keys)(Window(returns[row - 70 : row]))
        np.testing.assert_allclose(weights.iloc[row - 70], expected, atol=1e-6)


def test_an_asset_with_no_value_in_a_limit_s_signal_is_not_held(returns):
    beta = pd.DataFrame(1.0, returns.index, returns.columns).assign(A=np.nan)
    spec = "min-variance:limits={b={coefficients=beta,max=2}}"
    weights, cautions = last_weights_and_cautions(returns, spec, window=75, signals={"beta": beta})
    assert weights["A"] == 0
    assert "no value for 'A'" in cautions


def test_a_score_becomes_a_mean(returns):
    scores = pd.Series([3.0, 1, 4, 1, 5, 9], returns.columns)
    window = Window(returns, signals={"s": pd.DataFrame([scores], returns.index[:1])})
    means = 0.05 * returns.std(ddof=0) * (scores - scores.mean()) / scores.std(ddof=0)
    found = strategy("mean-variance:expected_returns=s,information_coefficient=0.05")(window)
    np.testing.assert_allclose(found, strategy("mean-variance", expected_returns=means)(window))
    with pytest.raises(StrategyError, match="needs a score"):
        strategy("ubsr:information_coefficient=0.05")


LONG = "date,asset,sector\n2019-12-31,A,x\n2019-12-31,B,y\n2019-12-31,C,y\n2020-04-15,b,x\n"
WIDE = "date,A,B,C\n2019-12-31,x,y,y\n2020-04-15,,x,\n"
SPELLS = "Ticker;From;To;GICS Sector\nA;31.12.2019;;x\nB;31.12.2019;14.04.2020;y\nC;31.12.2019;;y\n"


@pytest.mark.parametrize("form", ["long", "wide", "spells", "long frame", "wide frame", "table"])
def test_a_sector_holds_from_its_date_and_is_saved(returns, write, form):
    long, wide = write("long.csv", LONG), write("wide.csv", WIDE)
    sectors = {
        "long": long,
        "wide": wide,
        "spells": write("spells.csv", SPELLS + "B;15.04.2020;;x\n"),
        "long frame": pd.read_csv(long),
        "wide frame": pd.read_csv(wide, index_col=0, parse_dates=True),
        "table": {"2019-12-31": {"A": "x", "*": "y"}, "2020-04-15": {"B": "x"}},
    }[form]
    spec = strategy("equal-weight", sectors=sectors, groups={"x": {"max": 0.2}})
    for each in (spec, type(spec).from_dict(spec.to_dict())):
        weights = backtest.run(returns[list("ABC")], {"s": each}, window=70).weights["s"]
        np.testing.assert_allclose(weights.loc["2020-04-15"], [0.2, 0.4, 0.4])
        np.testing.assert_allclose(weights.loc["2020-04-16"], [0.1, 0.1, 0.8])
    with pytest.raises(StrategyError, match="on or before 2019"):
        spec(Window(returns[["A"]].shift(-400, freq="D")))


@pytest.mark.parametrize("other", ["Energy.", "\uff25nergy", "ENERGY", "Ener gy"])
def test_two_spellings_of_a_sector_are_refused(other):
    with pytest.raises(StrategyError, match="Spell them alike"):
        strategy("ubsr", sectors={"A": "Energy", "B": other})


def test_sectors_that_differ_in_a_sign_or_a_point_are_distinct(returns):
    window = Window(returns)
    names = ["AA+", "AA", "AA-", "1.11", "11.1", "A"]
    strategy("equal-weight", sectors=dict(zip("ABCDEF", names, strict=True)))(window)
    assert len(window.groups) == 6


@pytest.mark.parametrize("wrap", [np.asarray, solvers.Scenarios])
def test_too_many_scenarios_are_refused_by_their_number(window, wrap):
    def simulate(window):
        return wrap(np.broadcast_to(0.01, (12_000_000, 1)))

    with pytest.raises(StrategyError, match="12,000,000 scenarios"):
        strategy("ubsr", scenarios=simulate)(window)
