"""The intervals cover the truth as often as they say."""

import numpy as np
import pytest
from scipy.signal import lfilter

from reports.measures import bootstrap

HISTORIES = 500  # a true 95% then shows as 92.5% to 97.5%, 99 times in 100


@pytest.mark.parametrize(
    ("rows", "memory", "fat_tails"), [(24, 0, False), (63, 0, True), (500, 0.2, False)]
)
def test_coverage_is_near_95_percent(rows, memory, fat_tails, monkeypatch):
    monkeypatch.setattr(bootstrap, "DRAWS", 400)
    rng, shape = np.random.default_rng(rows), (2, HISTORIES, rows)
    shocks = rng.standard_t(5, shape) * 0.6**0.5 if fat_tails else rng.normal(size=shape)
    first, second = lfilter([(1 - memory**2) ** 0.5], [1, -memory], shocks)
    ours, market = 0.1 + first, 0.04 + 0.8 * first + 0.6 * second
    for truth, intervals in (
        (0.1, map(bootstrap.sharpe_interval, ours)),
        (0.06, map(bootstrap.sharpe_difference_interval, ours, market)),
    ):
        assert 0.925 <= np.mean([low <= truth <= high for _, low, high in intervals]) <= 0.975


def test_a_difference_in_shortfall_risk_is_covered_as_often(monkeypatch):
    """Normal returns have the risk beta * variance / 2 - mean."""
    monkeypatch.setattr(bootstrap, "DRAWS", 400)
    first, second = np.random.default_rng(1).normal(size=(2, HISTORIES, 750))
    wild, calm = 0.0005 + 0.012 * first, 0.0002 + 0.008 * (0.8 * first + 0.6 * second)
    truth = 10 * (0.012**2 - 0.008**2) - 0.0003
    intervals = map(bootstrap.shortfall_difference_interval, wild, calm, [20.0] * HISTORIES)
    assert 0.925 <= np.mean([low <= truth <= high for _, low, high in intervals]) <= 0.975


def test_a_long_normal_record_gives_the_textbook_interval():
    excess = np.random.default_rng(0).normal(0.05, 1, 20_000)
    value, low, high = bootstrap.sharpe_interval(excess)
    assert value == pytest.approx(excess.mean() / excess.std(ddof=1))
    assert high - low == pytest.approx(2 * 1.96 * np.sqrt((1 + value**2 / 2) / 20_000), rel=0.08)
    assert bootstrap.sharpe_interval(excess) == (value, low, high)


def test_a_difference_resamples_both_on_the_same_rows():
    excess = np.random.default_rng(0).normal(0.05, 1, 200)
    levered = np.append(3 * excess[:150], np.full(50, np.nan))
    np.testing.assert_allclose(bootstrap.sharpe_difference_interval(levered, excess), 0, atol=1e-12)


@pytest.mark.parametrize("excess", [np.arange(19.0), np.full(100, 0.01)], ids=["short", "flat"])
def test_no_interval_is_given_without_the_data_for_one(excess):
    assert np.isnan(bootstrap.sharpe_interval(excess)).all()
