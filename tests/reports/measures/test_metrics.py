"""The metrics, against empyrical and against figures worked out by hand."""

import re
from pathlib import Path

import empyrical
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from reports import infer_periods_per_year, metrics_table
from reports.measures.metrics import METRICS, sample_of, shortfall_metric
from reports.measures.wealth import worst_episodes
from reports.study import StudyData
from tests.reports.samples import random_returns

# Whole basis points, so that ties, zeros and flat stretches come up often.
RETURN = st.integers(-3000, 3000).map(lambda points: points / 1e4)
PAIRS = st.lists(st.tuples(RETURN, RETURN), min_size=2, max_size=80)


def dated(values):
    return pd.Series(values, pd.bdate_range("2020-01-01", periods=len(values)), float, "a")


def measured(values, **options):
    return metrics_table(dated(values), **options).iloc[0]


def tail_mean(returns):
    """By Rockafellar and Uryasev's formula, since empyrical's counts only whole rows."""
    return max(
        level - np.maximum(level - returns, 0).mean() / 0.05 for level in np.sort(returns)[:200]
    )


def empyrical_metrics(returns, market, year, rate):
    annual = {"annualization": year}
    return {
        "total_return": empyrical.cum_returns_final(returns),
        "cagr": empyrical.cagr(returns, **annual),
        "annual_volatility": empyrical.annual_volatility(returns, **annual),
        "sharpe": empyrical.sharpe_ratio(returns, rate, annualization=1),
        "annual_sharpe": empyrical.sharpe_ratio(returns, rate, **annual),
        "annual_sortino": empyrical.sortino_ratio(returns, rate, **annual),
        "annual_downside_deviation": empyrical.downside_risk(returns, rate, **annual),
        "max_drawdown": empyrical.max_drawdown(returns),
        "calmar": empyrical.calmar_ratio(returns, **annual),
        "var_95": empyrical.value_at_risk(returns),
        "cvar_95": tail_mean(returns.to_numpy()),
        "benchmark_beta": empyrical.beta(returns, market),
        "annual_tracking_error": empyrical.annual_volatility(returns - market, **annual),
        "annual_information_ratio": empyrical.excess_sharpe(returns, market) * year**0.5,
    }


@pytest.mark.filterwarnings("ignore::RuntimeWarning:empyrical")
@settings(max_examples=150)
@given(PAIRS, st.sampled_from([12, 52, 252]), st.sampled_from([0.0, 1e-4, -2e-4]))
def test_metrics_equal_empyrical_s(pairs, year, rate):
    returns, market = (dated(values) for values in zip(*pairs, strict=True))
    ours = measured(returns.to_numpy(), benchmark=market, periods_per_year=year, risk_free=rate)
    flat, active = returns.nunique() == 1, (returns - market).round(8)
    undefined = {
        "sharpe": flat,
        "annual_sharpe": flat,
        "annual_sortino": (returns >= rate).all(),
        "calmar": (returns >= 0).all(),
        "benchmark_beta": market.nunique() == 1,
        "annual_information_ratio": active.nunique() == 1,
    }
    for name, theirs in empyrical_metrics(returns, market, year, rate).items():
        if undefined.get(name):
            assert np.isnan(ours[name]), name
        else:
            assert ours[name] == pytest.approx(theirs, rel=1e-9, abs=1e-11), name


def test_real_returns_equal_empyrical_s(ff48):
    market = ff48.mean(axis=1)
    ours = metrics_table(ff48, benchmark=market, risk_free=5e-5)
    theirs = pd.DataFrame({name: empyrical_metrics(ff48[name], market, 252, 5e-5) for name in ff48})
    np.testing.assert_allclose(ours[theirs.index], theirs.T, rtol=1e-9)


def test_cvar_counts_part_of_a_row():
    assert measured([-0.1, -0.04] + [0.01] * 28)["cvar_95"] == pytest.approx(-0.08)


def test_skewness_is_that_of_pandas():
    returns = random_returns(50, ["a", "b"]) ** 3  # so small that pandas 2 takes them for 0
    np.testing.assert_allclose(metrics_table(returns)["skewness"], (1e6 * returns).skew())
    assert np.isnan([measured(values)["skewness"] for values in ([0.1, 0.2], [0.1] * 9)]).all()


def test_a_strategy_is_measured_over_its_own_rows():
    table = random_returns(300, ["a", "market"])
    part = table.iloc[40:200]
    table["a"] = part["a"]
    ours, alone = (metrics_table(each, benchmark="market").loc["a"] for each in (table, part))
    pd.testing.assert_series_equal(ours, alone)


@pytest.mark.parametrize(
    ("values", "undefined"),
    [
        ([0.1] * 30, ["sharpe", "annual_sharpe", "annual_sortino", "calmar"]),
        ([0.01, 0.02, 0.0], ["annual_sortino", "calmar"]),
        ([-0.01], ["volatility", "sharpe", "annual_sortino", "cagr", "annual_mean"]),
    ],
    ids=["no variance", "no losses", "one row"],
)
def test_what_is_undefined_is_nan(values, undefined):
    row = measured(values)
    assert row[undefined].isna().all()
    assert row["total_return"] == pytest.approx(np.prod(np.add(values, 1)) - 1)
    assert not np.isinf(row).any()


def test_ruin_loses_everything_and_has_no_cost_drag():
    returns = dated([0.1, -1.3, np.nan])
    row = metrics_table(returns, gross_returns=returns + 0.001).iloc[0]
    assert row[["total_return", "cagr", "max_drawdown"]].tolist() == [-1, -1, -1]
    assert np.isnan(row["cost_drag"])


def test_costs_turnover_and_concentration():
    net, gross = dated([0.01, 0.01]), dated([0.02, 0.02])
    weights = pd.DataFrame([[0.5, 0.5], [1.5, -0.5]], net.index)
    row = metrics_table(
        net, periods_per_year=2, gross_returns=gross, traded=dated([1, 2]), weights={"a": weights}
    ).iloc[0]
    assert row["cost_drag"] == pytest.approx(1.02**2 - 1.01**2)
    assert row["gross_total_return"] == pytest.approx(1.02**2 - 1)
    assert row[["turnover", "annual_turnover", "largest_weight"]].tolist() == [1.5, 3, 1]
    assert row["effective_assets"] == pytest.approx((2 + 4 / 2.5) / 2)


def test_drawdowns_run_from_peak_to_recovery():
    returns = np.array([-0.2, 0.25, 0.1, -0.5, 0.5, 0.5, -0.1, 0.01])
    found = [
        (round(fall.depth, 9), fall.peak, fall.trough, fall.end, fall.recovered)
        for fall in worst_episodes(returns, 5)
    ]
    assert found == [(-0.5, 2, 3, 5, True), (-0.2, -1, 0, 1, True), (-0.1, 5, 6, 7, False)]
    assert measured(returns)["max_drawdown_periods"] == 3


@pytest.mark.parametrize("beta", [0.5, 20])
def test_shortfall_risk_solves_its_equation(beta):
    returns = random_returns(200, "a").assign(cash=0.0)
    roots = [
        brentq(lambda t, r=r: np.exp(beta * (-r - t)).mean() - 1, -1, 1, xtol=1e-15)
        for r in returns.to_numpy().T
    ]
    found = shortfall_metric(beta).formula(sample_of(StudyData(returns)))
    np.testing.assert_allclose(found, roots, atol=1e-12)


@pytest.mark.parametrize(
    ("frequency", "year"),
    [("B", 252), ("D", 365), ("W-FRI", 52), ("2W", 26), ("ME", 12), ("QE", 4), ("YE", 1)],
)
def test_the_year_is_inferred_despite_holidays(frequency, year):
    dates = pd.date_range("1990-01-01", periods=100, freq=frequency).delete([7, 30, 31])
    assert infer_periods_per_year(dates) == year


def test_the_manual_defines_every_metric_and_no_other():
    manual = (Path(__file__).parents[3] / "docs" / "reports.md").read_text("utf-8")
    table = manual.partition("| Column | Definition |")[2].partition("\n\n")[0]
    defined = {
        key for row in table.splitlines()[2:] for key in re.findall(r"`(\w+)`", row.split("|")[1])
    }
    assert defined == {key for key in METRICS if not key.startswith("gross_")}


@pytest.mark.parametrize(
    ("key", "lines"),
    [
        ("cagr", ("", "CAGR")),
        ("turnover", ("Traded", "a week")),
        ("gross_annual_sharpe", ("Gross", "Sharpe")),
    ],
)
def test_a_terminal_heading_has_two_lines(key, lines):
    assert METRICS[key].terminal_heading("week") == lines
