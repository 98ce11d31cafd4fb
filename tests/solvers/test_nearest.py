import cvxpy as cp
import numpy as np
import pytest

import solvers
from solvers.nearest import nearest


@pytest.mark.parametrize("assets", [12, 200])
@pytest.mark.parametrize("seed", range(4))
def test_the_nearest_weights_are_cvxpys(seed, assets):
    rng = np.random.default_rng(seed)
    target, held = rng.normal(1, 2, assets) / assets, np.full(assets, 1 / assets)
    group, turnover = 1.0 * (np.arange(assets) % 3 == 0), rng.uniform(0.3, 1.5)
    limits = [solvers.LinearLimit(group, lower=0.4), solvers.GrossLimit(1.2)]
    limits.append(solvers.TurnoverLimit(turnover))
    found = nearest(target, min_weight=-1000, max_weight=3 / assets, limits=limits, holdings=held)
    w = cp.Variable(assets)
    rules = [cp.sum(w) == 1, w <= 3 / assets, group @ w >= 0.4, cp.norm1(w) <= 1.2]
    rules.append(cp.norm1(w - held) <= turnover)
    least = cp.Problem(cp.Minimize(cp.sum_squares(w - target) / 2), rules)
    least.solve("CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    assert found.status == "optimal"
    assert found.weights == pytest.approx(w.value, abs=1e-6)


def test_very_many_assets_need_no_square_matrix():
    target = np.append(0.5, np.full(50_000, 1e-5))
    found = nearest(target, max_weight=0.1)
    assert found.weights == pytest.approx(np.append(0.1, np.full(50_000, 1.8e-5)), abs=1e-14)


@pytest.mark.parametrize("assets", [4, 200])
def test_limits_that_clash_are_named(assets):
    limits = [solvers.LinearLimit(np.arange(assets) < 2, lower=0.9, name="pair")]
    with pytest.raises(solvers.InfeasibleError, match="pair"):
        nearest(np.full(assets, 1 / assets), max_weight=0.3, limits=limits)
