"""The tests of a forecast of risk: known statistics, false alarms, power, and the verdict."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from reports.measures import risk_record
from reports.measures.risk_record import TESTS, christoffersen, kupiec
from reports.sections.forecasts import verdict

SHOCKS = stats.t(6, scale=(4 / 6) ** 0.5)  # of variance 1
VAR_95, VAR_99 = SHOCKS.ppf([0.95, 0.99])
CVAR_95 = SHOCKS.expect(lb=VAR_95, conditional=True)


def record_of(sigma, returns):
    """The forecasts that are right if the returns are sigma times `SHOCKS`."""
    forecasts = np.outer(sigma, [1, VAR_95, VAR_99, CVAR_95])
    values = np.column_stack([forecasts, 5 * sigma**2, -returns, returns])
    return pd.DataFrame(values, columns=[*risk_record.MEASURES, "loss", "move"])


def garch(paths, rows=1000):
    shocks = SHOCKS.rvs((paths, rows), random_state=1)
    variance = np.full((paths, rows), 1e-4)
    for row in range(1, rows):
        variance[:, row] = 2e-6 + variance[:, row - 1] * (0.9 + 0.08 * shocks[:, row - 1] ** 2)
    return np.sqrt(variance), np.sqrt(variance) * shocks


def table_for(sigmas, returns):
    return risk_record.tests_table(dict(enumerate(map(record_of, sigmas, returns))))


@pytest.mark.parametrize(
    ("rows", "frequency", "p_value", "independence"),
    [
        ([], 5.02517, 0.02498, 0.0),
        ([50, 100, 150], 0.09494, 0.75799, 0.07317),
        ([50, 51, 52], 0.09494, 0.75799, 15.65108),
    ],
)
def test_few_breaches_give_the_known_statistics(rows, frequency, p_value, independence):
    beyond = np.isin(np.arange(250), rows)
    assert kupiec(beyond, 0.01) == pytest.approx(frequency, abs=5e-6)
    assert christoffersen(beyond) == pytest.approx(independence, abs=5e-6)
    [found] = table_for([np.full(250, 0.01)], [np.where(beyond, -0.1, 0.001)]).to_dict("records")
    assert found["breaches_99"] == len(rows)
    assert found["p_var_99"] == pytest.approx(p_value, abs=5e-6)
    expected = stats.chi2.sf(independence, 1) if rows else np.nan
    assert found["p_repeats"] == pytest.approx(expected, rel=1e-4, nan_ok=True)


def test_many_breaches_at_the_right_rate_do_not_underflow():
    returns = np.where(np.arange(5000) % 20, 0.001, -0.02)
    assert table_for([np.full(5000, 0.01)], [returns])["p_var_95"][0] == pytest.approx(1)


def test_each_test_raises_false_alarms_near_its_level_and_the_verdict_no_more():
    tests = table_for(*garch(400))
    alarms = (tests[list(TESTS)] < 0.05).mean()
    assert alarms.between(0.02, 0.085).all(), alarms
    # A report of eight sound strategies nearly always has some test under 5%.
    reports = [tests[start : start + 8] for start in range(0, 400, 8)]
    assert np.mean([(each[list(TESTS)] < 0.05).any(axis=None) for each in reports]) > 0.8
    assert np.mean([risk_record.failures(each).any(axis=None) for each in reports]) <= 0.1


def test_a_forecast_that_is_a_fifth_too_low_is_caught():
    sigmas, returns = garch(100)
    tests = table_for(0.8 * sigmas, returns)
    power = (tests[["p_volatility", "p_var_95", "p_var_99", "p_cvar_95"]] < 0.05).mean()
    assert power.min() >= 0.85, power
    assert tests["volatility_ratio"].mean() == pytest.approx(1.25, abs=0.01)


def test_the_verdict_names_who_failed_and_how():
    (sigma,), (returns,) = garch(1, 3000)
    spells = returns / sigma * np.where(np.arange(3000) % 200 < 40, 0.02, 0.005)
    records = {
        "sound": record_of(sigma, returns),
        "low": record_of(0.8 * sigma, returns),
        "high": record_of(1.3 * sigma, returns),
        "flat": record_of(np.full(3000, 0.01), spells),
    }
    held, low, high, flat = verdict(risk_record.tests_table(records), "day").split(" For ")
    assert held == "The forecast of risk held for sound."
    assert low.startswith("low, the forecast of volatility") and low.endswith("too low.")
    assert high.startswith("high") and high.endswith("too high.")
    assert "clusters" in flat


def test_a_short_record_is_not_tested():
    tests = table_for(*garch(1, 49))
    assert tests["rows"][0] == 49 and tests[list(TESTS)].isna().all(axis=None)
    assert "not tested" in verdict(tests, "day")
