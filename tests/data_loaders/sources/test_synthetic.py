import numpy as np
import pandas as pd
import pytest

import backtest
from data_loaders import DataError, load
from data_loaders.options import builtin_datasets


def test_gaussian_has_the_papers_moments():
    returns = load("gaussian:assets=4,periods=200_000").returns
    means = np.array([0.05, 0.2, 0.35, 0.5])
    np.testing.assert_allclose(returns.mean(), means, atol=0.004)
    np.testing.assert_allclose(returns.std(), means + 0.05, rtol=0.006)
    np.testing.assert_allclose(returns.corr(), 0.35 + 0.65 * np.eye(4), atol=0.008)


@pytest.mark.parametrize("seed", range(3))
def test_demo_is_a_daily_market_with_a_factor_fat_tails_and_a_crash(seed):
    returns = load(f"demo:seed={seed}").returns
    assert returns.std().between(0.005, 0.03).all()
    assert returns.corr().min().min() > 0.2
    assert (returns[:850].kurt() > 3 * np.sqrt(24 / 850)).all()  # beyond chance, before the crash
    assert (1 + returns.mean(axis=1)).cumprod().pct_change(15).min() < -0.25


@pytest.mark.parametrize("name", [d.name for d in builtin_datasets() if d.simulated])
def test_simulated_data_are_seeded_and_say_what_they_are(name):
    data, again, other = load(name), load(f"{name}:seed=0"), load(f"{name}:seed=1")
    assert data.returns.equals(again.returns)
    assert data.sha256 == again.sha256 != other.sha256
    assert data.simulated
    assert "not real data" in data.description


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("gaussian:asets=5", "Did you mean 'assets'"),
        ("gaussian:assets=0", "from 1 up"),
        ("demo:periods=many", "whole number"),
        ("gaussian:assets=10000,periods=1000000", "over the limit"),
        (["demo", "ff48"], "cannot be joined"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(DataError, match=message):
        load(source)


def test_generated_returns_stay_known_as_such_and_a_name_proves_nothing():
    returns = load("demo:assets=3,periods=700").returns
    shown = str(backtest.run(returns.iloc[10:].set_axis(list("ABC"), axis=1), "equal-weight"))
    assert "SIMULATED" in shown
    assert "rows a year" not in shown
    own = pd.DataFrame(returns.to_numpy(), returns.index, returns.columns)
    assert "SIMULATED" not in str(backtest.run(own, "equal-weight"))
