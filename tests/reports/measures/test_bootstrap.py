"""The intervals cover the truth as often as they say, and every metric has one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

from reports import ReportError
from reports.measures import bootstrap
from reports.measures.metrics import METRICS, measure, sample_of, shortfall_metric
from reports.study import StudyData

HISTORIES = 500  # a true 95% then shows as 92.5% to 97.5%, 99 times in 100
SHARPE = METRICS["sharpe"]


def interval(metric, own, rival=None):
    table = pd.DataFrame({"own": own, "rival": own if rival is None else rival})
    sample = sample_of(StudyData(table, periods_per_year=1))
    rivals = {"own": None if rival is None else "rival"}
    return tuple(bootstrap.intervals(sample, list(table), {"": metric}, rivals).iloc[0])


def coverage(metric, truth, own, rivals=None):
    """Each history is a column. Its rival is measured on the same draws, and taken off."""
    histories = own if rivals is None else np.vstack([own, rivals])
    sample = sample_of(StudyData(pd.DataFrame(histories.T), periods_per_year=1))
    if rivals is not None:

        def less_rival(sample, formula=metric.formula):
            values = formula(sample)
            return values - np.roll(values, HISTORIES, axis=-1)

        metric = replace(metric, formula=less_rival)
    labels = list(range(len(histories)))
    found = bootstrap.intervals(sample, labels, {"": metric}, dict.fromkeys(labels)).iloc[
        :HISTORIES
    ]
    return ((found["low"] <= truth) & (truth <= found["high"])).mean()


@pytest.mark.parametrize(
    ("rows", "memory", "fat_tails"), [(24, 0, False), (63, 0, True), (500, 0.2, False)]
)
def test_coverage_is_near_95_percent(rows, memory, fat_tails, monkeypatch):
    monkeypatch.setattr(bootstrap, "DRAWS", 400)
    rng, shape = np.random.default_rng(rows), (2, HISTORIES, rows)
    shocks = rng.standard_t(5, shape) * 0.6**0.5 if fat_tails else rng.normal(size=shape)
    first, second = lfilter([(1 - memory**2) ** 0.5], [1, -memory], shocks)
    ours, market = 0.1 + first, 0.04 + 0.8 * first + 0.6 * second
    assert 0.925 <= coverage(SHARPE, 0.1, ours) <= 0.975
    assert 0.925 <= coverage(SHARPE, 0.06, ours, market) <= 0.975


@pytest.mark.parametrize(
    ("metric", "truth"),
    [
        (shortfall_metric(20), 10 * (0.012**2 - 0.008**2) - 0.0003),
        (METRICS["volatility"], 0.004),
        (METRICS["cvar_95"], 0.0003 - 0.004 * norm.pdf(norm.ppf(0.05)) / 0.05),
    ],
    ids=["shortfall risk", "volatility", "CVaR"],
)
def test_a_difference_in_risk_is_covered_as_often(metric, truth, monkeypatch):
    """The truths are those of normal returns."""
    monkeypatch.setattr(bootstrap, "DRAWS", 200 if metric.by_path else 400)
    first, second = np.random.default_rng(1).normal(size=(2, HISTORIES, 750))
    wild, calm = 0.0005 + 0.012 * first, 0.0002 + 0.008 * (0.8 * first + 0.6 * second)
    assert 0.925 <= coverage(metric, truth, wild, calm) <= 0.975


def test_a_difference_in_volatility_allows_for_calm_and_wild_spells(monkeypatch):
    """GARCH returns. The blocks that serve for a Sharpe ratio would cover 70% of these."""
    monkeypatch.setattr(bootstrap, "DRAWS", 400)
    shocks = np.random.default_rng(3).standard_t(6, (950, HISTORIES)) * (4 / 6) ** 0.5
    variance = np.ones(HISTORIES)
    for row in shocks:
        row *= variance**0.5
        variance = 0.03 + 0.07 * row**2 + 0.9 * variance
    returns = shocks[200:].T
    assert coverage(METRICS["volatility"], 0.004, 0.012 * returns, 0.008 * returns) > 0.78


def test_each_draw_of_each_metric_is_that_metric_of_the_rows_drawn():
    rng, rows = np.random.default_rng(2), 45  # in blocks of 4, so the last is cut
    net = pd.DataFrame(rng.normal(0.001, 0.02, (rows, 2)), columns=["a", "b"])
    market = pd.Series(rng.normal(0, 0.01, rows)).mask(np.arange(rows) % 9 == 0)
    rates, traded = pd.Series(rng.uniform(0, 1e-3, rows)), net.abs() * 5
    weights = pd.DataFrame(rng.dirichlet([1, 1, 1], rows))

    def study(order):
        def drawn(table):
            return table.iloc[order].reset_index(drop=True)

        return StudyData(
            drawn(net),
            periods_per_year=12,
            risk_free=drawn(rates),
            benchmark=drawn(market),
            gross_returns=drawn(net + traded / 500),
            traded=drawn(traded),
            weights={"a": drawn(weights), "b": drawn(weights**2)},
            costs={"a": drawn((traded["a"] / 900).to_frame("fee"))},
        )

    sample = sample_of(study(np.arange(rows)), with_weights=True)
    starts = np.vstack([rng.integers(rows, size=(2, 12)), np.full(12, rows - 2)])
    known = {name: value for name, value in vars(sample).items() if name[0] != "_"}
    draws = bootstrap.Draws(**known, starts=starts, length=4)
    for draw, own in enumerate(starts):
        expected = measure(study((own[:, None] + np.arange(4)).ravel()[:rows] % rows))
        for key in METRICS:
            with np.errstate(all="ignore"):
                found = np.broadcast_to(draws[key], (3, 2))[draw]
            np.testing.assert_allclose(found, expected[key], rtol=1e-8, atol=1e-12, err_msg=key)


def test_a_long_normal_record_gives_the_textbook_interval():
    excess = np.random.default_rng(0).normal(0.05, 1, 20_000)
    value, low, high = interval(SHARPE, excess)
    assert value == pytest.approx(excess.mean() / excess.std(ddof=1))
    assert high - low == pytest.approx(2 * 1.96 * np.sqrt((1 + value**2 / 2) / 20_000), rel=0.08)
    assert interval(SHARPE, excess) == (value, low, high)


def test_a_difference_resamples_both_on_the_same_rows():
    excess = np.random.default_rng(0).normal(0.05, 1, 200)
    levered = np.append(3 * excess[:150], np.full(50, np.nan))
    np.testing.assert_allclose(interval(SHARPE, levered, excess), 0, atol=1e-12)


@pytest.mark.parametrize("excess", [np.arange(19.0), np.full(100, 0.01)], ids=["short", "flat"])
def test_no_interval_is_given_without_the_data_for_one(excess):
    assert np.isnan(interval(SHARPE, excess)[1:]).all()


def test_too_many_drawn_rows_are_refused_before_any_is_drawn():
    sample = sample_of(StudyData(pd.DataFrame({"a": np.zeros(10_000)}), periods_per_year=1))
    with pytest.raises(ReportError, match=r"cvar_95.*limit is 2,000,000,000"):
        bootstrap.intervals(sample, [0], {"cvar_95": METRICS["cvar_95"]}, dict.fromkeys(range(501)))
