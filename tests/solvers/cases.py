"""Seeded random problems, as keyword arguments of `solvers.minimize_ubsr`."""

import numpy as np
from hypothesis import strategies as st

import solvers

generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def market(rng, periods, assets, scale=0.01):
    """Fat tails, a common factor, and assets that differ in mean and volatility."""
    shocks = rng.standard_t(4, (periods, assets)) + rng.standard_t(4, (periods, 1))
    return scale * (shocks * rng.uniform(0.3, 1.2, assets) + rng.normal(0.05, 0.1, assets))


def plain(rng, loss=None, shape=None, scale=None):
    periods, assets = shape or (rng.choice([12, 60, 150]), rng.choice([2, 7, 20, 40]))
    returns = market(rng, periods, assets, scale or rng.choice([0.01, 1.0]))
    loss = loss or rng.choice(
        [
            solvers.Exponential(10 ** rng.uniform(-1, 3)),
            solvers.Polynomial(rng.choice([2, 3, rng.integers(2, 21), rng.integers(4, 41) / 2])),
        ]
    )
    return {
        "R": np.asfortranarray(returns) if rng.random() < 0.5 else returns,
        "loss": loss,
        "level": 10 ** rng.uniform(-2, 0),
        "alpha": rng.choice([0.0, 0.3, rng.uniform(0, 0.95)]),
        "min_return": [None, "equal-weight"][rng.integers(2)],
    }


def high_floor(rng, case):
    means = case["R"].mean(axis=0)
    return {"min_return": means.mean() + rng.uniform(0.5, 1) * (means.max() - means.mean())}


def weight_cap(rng, case):
    return {"max_weight": rng.uniform(1, 3) / case["R"].shape[1]}


def shorting(rng, case):
    return {"min_weight": -rng.uniform(0.01, 0.5)}


def bounds_by_asset(rng, case):
    assets = case["R"].shape[1]
    lower = rng.uniform(-2, 1, assets) * rng.integers(0, 2, assets) / assets
    upper = np.where(rng.random(assets) < 0.2, np.inf, rng.uniform(1, 4, assets) / assets)
    return {"min_weight": lower, "max_weight": upper}


def groups(rng, case):
    member_of = rng.integers(0, 3, case["R"].shape[1])
    rows = [(member_of == group).astype(float) for group in range(3)]
    return {"limits": [*case.get("limits", []), *(_around_equal_weight(rng, row) for row in rows)]}


def linear_rows(rng, case):
    rows = rng.normal(size=(rng.integers(1, 6), case["R"].shape[1])) * 10 ** rng.uniform(-3, 3)
    return {"limits": [*case.get("limits", []), *(_around_equal_weight(rng, row) for row in rows)]}


def trade_penalty(rng, case):
    assets = case["R"].shape[1]
    held = rng.dirichlet(np.ones(assets)) * (rng.random(assets) < 0.7)
    if held.any() and rng.random() < 0.8:
        held /= held.sum()
    size = case["R"].std() * 10 ** rng.uniform(-3, -0.5)
    return {"holdings": held, "trade_penalty_bps": 1e4 * size}


def degenerate_columns(rng, case):
    returns = case["R"].copy()
    kind = rng.integers(4)
    if kind == 0:
        returns[:, -1] = returns[:, 0]
    elif kind == 1:
        returns[:, 0] = rng.choice([0.0, 0.02 * returns.std()])
    elif kind == 2:
        returns -= returns.mean(axis=0)
    else:
        returns[:, -1] = returns[:, :-1].mean(axis=1)
    return {"R": returns}


CONSTRAINTS = [weight_cap, shorting, bounds_by_asset, groups, linear_rows]
FEATURES = [degenerate_columns, *CONSTRAINTS, trade_penalty]


def extended(rng, case, features):
    """Equal weight stays feasible under every feature but `high_floor`."""
    for feature in features:
        case = case | feature(rng, case)
    return case


def mixed(rng, features=FEATURES, **choices):
    chosen = [feature for feature in features if rng.random() < 0.4]
    return extended(rng, plain(rng, **choices), chosen)


def _around_equal_weight(rng, row):
    width = rng.choice([0, 0.05, 0.2]) * np.abs(row).max()
    lower, upper = row.mean() - width, row.mean() + width
    kept = rng.integers(3)
    return solvers.LinearLimit(
        row, lower=None if kept == 0 else lower, upper=None if kept == 1 else upper
    )
