from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from reports.measures import overfitting


def noise(seed, rows=800, trials=30):
    return np.random.default_rng(seed).normal(0, 0.01, (rows, trials))


def skewed(seed, rows, trials, edge):
    """Fat-tailed returns with a long left side, from the generator whose stream never changes."""
    returns = np.random.RandomState(seed).standard_t(4, (rows, trials)) * 0.01
    returns = returns - 10 * returns**2 * (returns < 0) + 0.001
    returns[:, 0] += edge
    return returns


def sharpe(returns):
    return returns.mean(axis=0) / returns.std(axis=0, ddof=1)


def test_the_published_example_of_the_deflated_sharpe_ratio():
    luck = overfitting.expected_maximum(100, np.sqrt(0.5 / 250))
    probability = overfitting.probability_above(
        luck, sharpe=2.5 / np.sqrt(250), rows=1250, skewness=-3, kurtosis=10
    )
    assert (round(luck, 4), round(probability, 4)) == (0.1132, 0.9004)


@pytest.mark.parametrize(
    ("seed", "rows", "trials", "edge", "expected"),
    [  # from skfolio 1.12.2, skfolio.measures.deflated_sharpe_ratio
        (0, 500, 20, 0.0, 0.6241835114301585),
        (1, 1000, 200, 0.001, 0.7334664162127117),
        (2, 60, 3, 0.004, 0.7775678329764037),
        (3, 250, 1, 0.001, 0.7651793636531208),
    ],
)
def test_deflated_sharpe_equals_skfolio(seed, rows, trials, edge, expected):
    found = overfitting.deflated_sharpe(skewed(seed, rows, trials, edge))
    assert found.probability == pytest.approx(expected, abs=1e-12)


def test_expected_maximum_is_near_a_simulated_one():
    draws = np.random.default_rng(0).normal(0, 0.3, (4000, 200))
    simulated = draws.max(axis=1).mean()
    assert overfitting.expected_maximum(200, 0.3) == pytest.approx(simulated, rel=0.02)


@pytest.mark.parametrize(("rows", "trials", "blocks"), [(120, 7, 6), (203, 12, 8), (50, 2, 4)])
def test_cross_validation_equals_a_loop_over_every_split(rows, trials, blocks):
    returns = skewed(rows, rows, trials, 0.002)
    parts = np.array_split(returns, blocks)
    ranks = []
    for half in combinations(range(blocks), blocks // 2):
        chosen_on = np.vstack([parts[i] for i in half])
        judged_on = np.vstack([parts[i] for i in range(blocks) if i not in half])
        rank = stats.rankdata(sharpe(judged_on))[sharpe(chosen_on).argmax()]
        ranks.append(rank / (trials + 1))
    found = overfitting.cross_validate(returns, blocks=blocks)
    np.testing.assert_allclose(np.sort(found.ranks), np.sort(ranks))
    logits = np.log(np.array(ranks) / (1 - np.array(ranks)))
    assert found.probability == pytest.approx((np.mean(logits < 0) + np.mean(logits <= 0)) / 2)


@pytest.mark.parametrize("trials", [3, 30])
def test_on_noise_overfitting_is_a_coin_toss(trials):
    found = [overfitting.cross_validate(noise(s, trials=trials), blocks=10) for s in range(200)]
    assert np.mean([each.probability for each in found]) == pytest.approx(0.5, abs=0.05)


def test_on_noise_the_best_trial_is_not_significant():
    found = [overfitting.deflated_sharpe(noise(seed)) for seed in range(200)]
    undeflated = [stats.norm.cdf(each.sharpe * np.sqrt(799)) for each in found]
    assert np.mean(np.array(undeflated) >= overfitting.SIGNIFICANT) > 0.5
    assert np.mean([each.probability >= overfitting.SIGNIFICANT for each in found]) <= 0.01


@pytest.mark.parametrize("seed", range(5))
def test_a_planted_edge_is_found(seed):
    returns = noise(seed)
    returns[:, 11] += 0.003
    deflated = overfitting.deflated_sharpe(returns)
    assert deflated.best == 11
    assert deflated.probability >= overfitting.SIGNIFICANT
    assert overfitting.cross_validate(returns).probability < 0.01
    assert set(overfitting.choose_forward(returns, np.arange(400, 800, 20))) == {11}


def test_trials_that_differ_by_rounding_are_tied():
    returns = noise(0, trials=1) + 1e-15 * noise(1, trials=4)
    assert set(overfitting.cross_validate(returns).ranks) == {0.5}
    assert set(overfitting.choose_forward(returns, np.arange(50, 800, 50))) == {0}


def test_statistics_are_withheld_where_they_mean_nothing():
    assert overfitting.cross_validate(noise(0, trials=1)) is None
    assert overfitting.cross_validate(noise(0, rows=19)) is None
    assert overfitting.cross_validate(noise(0, rows=35)).blocks == 6
    assert overfitting.deflated_sharpe(np.full((100, 3), 0.001)) is None
    assert overfitting.deflated_sharpe(noise(0, rows=1)) is None


@pytest.mark.parametrize("lag", [0, 3])
def test_forward_choice_uses_earlier_rows_only(lag):
    returns, steps = noise(2, rows=300), np.arange(20, 300, 7)
    expected = [sharpe(returns[: row - lag]).argmax() for row in steps]
    assert list(overfitting.choose_forward(returns, steps, lag=lag)) == expected
    assert len(set(expected)) > 2


def test_a_ruined_trial_can_be_chosen_until_its_ruin_is_known():
    returns = noise(3, rows=300, trials=4)
    returns[:, 2] += 0.05
    returns[200, 2], returns[201:, 2] = -1, np.nan
    chosen = overfitting.choose_forward(returns, np.array([100, 200, 201, 250]))
    assert list(chosen == 2) == [True, True, False, False]
    assert overfitting.deflated_sharpe(returns).best != 2
