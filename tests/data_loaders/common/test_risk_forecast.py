"""The forecast of risk, against its formulae written as plain loops."""

import numpy as np
import pytest

from data_loaders.common.risk_forecast import (
    MEASURES,
    constant_path,
    contributions,
    forecast,
    held_path,
)

RNG = np.random.default_rng(3)
RETURNS = 0.01 * RNG.standard_t(8, (1400, 3)) * np.linspace(0.5, 2, 1400)[:, None]
WEIGHTS = np.array([0.7, -0.3, 0.4])


def plain_scales(y):
    usual, k = np.mean(y**2), 0.5 ** (1 / 3)
    recent = [usual]
    for each in y:
        recent.append(k * recent[-1] + (1 - k) * each**2 * (1 - 0.5 * np.sign(each)))
    return np.sqrt(0.85 * np.array(recent) + 0.15 * usual)


def plain_measures(scale, errors):
    x = scale * np.array(errors)
    var_95, var_99 = -np.quantile(x, [0.05, 0.01], method="weibull")
    cvar = var_95 + np.maximum(-x - var_95, 0).mean() / 0.05
    top, second = np.argsort(-abs(x))[:2]
    x[top] = np.sign(x[top]) * min(abs(x[top]), max(abs(x[second]), 5 * scale))
    return [np.sqrt(np.mean(x**2)), var_95, var_99, cvar, -x.mean() + 5 * x.var()]


def test_a_path_of_changing_weights_follows_the_formulae():
    weights = WEIGHTS + 0.2 * RNG.standard_normal((1100, 3))
    earned = (weights * RETURNS[300:]).sum(axis=1)
    found = held_path(RETURNS, weights, earned, 252).measures
    first = RETURNS[50:300] @ weights[0]
    errors = list(first / plain_scales(first)[:-1])
    for row, held in enumerate(weights):
        scale = plain_scales(RETURNS[50 + row : 300 + row] @ held)[-1]
        if row in (0, 1, 127, 128, 749, 750, 751, 1099):
            expected = plain_measures(scale, errors[-1000:])
            np.testing.assert_allclose(found[row], expected, rtol=1e-10)
        errors.append(earned[row] / scale)


def test_one_forecast_is_the_last_of_a_path_and_adds_what_cash_earns():
    held = np.tile(WEIGHTS, (1150, 1))
    last = held_path(RETURNS, held, RETURNS[250:] @ WEIGHTS, 252).measures[-1]
    found = forecast(RETURNS[:-1], WEIGHTS, cash_return=0.001)
    assert list(found) == list(MEASURES)
    np.testing.assert_allclose(list(found.values()), last - [0, *[0.0002] * 4], rtol=1e-10)


@pytest.mark.parametrize(
    ("rows", "known"),
    [(0, 0), (11, 0), (12, 2), (18, 2), (19, 4), (98, 4), (99, 5)],
)
def test_a_figure_is_blank_until_history_is_long_enough_for_it(rows, known):
    assert np.isfinite(list(forecast(RETURNS[:rows], WEIGHTS).values())).sum() == known


def test_rows_before_a_listing_are_not_taken_for_calm_ones():
    late = RETURNS[:250].copy()
    late[:100, 0] = np.nan
    assert forecast(late, WEIGHTS) == pytest.approx(forecast(RETURNS[100:250], WEIGHTS))
    # A small late holding moves with the rest, so the older rows still count.
    twins = np.column_stack([late[:, 0], RETURNS[:250, 0]])
    whole = forecast(RETURNS[:250, :1], np.ones(1))
    assert forecast(twins, np.array([0.1, 0.9])) == pytest.approx(whole)


def test_a_spell_in_a_deposit_does_not_hide_the_risk_of_what_follows():
    returns = np.column_stack([np.full(1400, 1e-4), RETURNS[:, 0]])
    weights = np.tile([1.0, 0.0], (1150, 1))
    weights[-1] = 0, 1
    found = held_path(returns, weights, (weights * returns[250:]).sum(axis=1), 252).measures
    np.testing.assert_allclose(found[-2], [0, -1e-4, -1e-4, -1e-4, -1e-4], atol=1e-15)
    alone = forecast(returns[-251:-1], weights[-1])
    np.testing.assert_allclose(found[-1], list(alone.values()))


def test_one_vast_error_is_not_taken_for_a_habit_but_two_are():
    def volatility(*jumps):
        errors = np.append(np.tile([1.0, -1.0], 499), jumps)
        return forecast(RETURNS, WEIGHTS, errors=errors)["volatility"]

    usual = volatility(1, -1)
    assert volatility(1, -30) == pytest.approx(usual * np.sqrt(1.024))
    assert volatility(-30, -30) == pytest.approx(usual * np.sqrt(2.798))


def test_a_share_of_volatility_is_the_slope_of_the_forecast():
    path = constant_path(RETURNS @ WEIGHTS, 252)
    parts = contributions(RETURNS, WEIGHTS, path, 250)
    np.testing.assert_allclose(parts.sum(axis=0), path.measures[-1, [0, 3]], rtol=1e-12)
    for asset, step in enumerate(1e-6 * np.diag(WEIGHTS)):
        up, down = (forecast(RETURNS, WEIGHTS + s, errors=path.errors) for s in (step, -step))
        slope = (up["volatility"] - down["volatility"]) / 2e-6
        assert parts[asset, 0] == pytest.approx(slope, rel=1e-6)


def test_the_asset_that_crashes_has_more_of_the_cvar_than_of_the_volatility():
    returns = 0.01 * np.random.default_rng(0).standard_normal((1200, 2))
    returns[10:1100:25, 1] = -0.05
    half = np.full(2, 0.5)
    parts = contributions(returns, half, constant_path(returns @ half, 252), 250)
    of_volatility, of_cvar = parts[1] / parts.sum(axis=0)
    assert of_cvar > 0.8 > of_volatility
