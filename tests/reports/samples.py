"""Invented studies of any shape."""

import numpy as np
import pandas as pd

from reports import Study
from reports.decision.record import Decision

HOSTILE = [
    "<script>alert(1)</script>",
    "A&B $x_{$",
    "#let x = 1",
    "=1+1",
    "../x",
    "Zürich",
    "沪深300指数增强",
    '_a *b* "c" \\d {{e}}',
    "A&B <i>",
]


def random_returns(rows, labels, *, frequency="B", seed=0):
    """Fat-tailed returns with a common factor."""
    rng = np.random.default_rng(seed)
    scale = {"B": 1, "ME": 21}[frequency]
    noise = rng.standard_t(4, (rows, 1)) * 0.006 + rng.standard_t(4, (rows, len(labels))) * 0.003
    dates = pd.date_range("1974-01-01", periods=rows, freq=frequency)
    return pd.DataFrame(0.0004 * scale + noise * scale**0.5, dates, list(labels))


def random_study(rows, labels, assets, *, frequency="B", **more):
    """A study with costs, weights and diagnostics; the first label is the benchmark."""
    rng = np.random.default_rng(1)
    gross = random_returns(rows, labels, frequency=frequency)
    traded = pd.DataFrame(rng.uniform(0, 0.2, gross.shape), gross.index, gross.columns)
    weights = {labels[0]: pd.DataFrame(1 / len(assets), gross.index, assets)}
    diagnostics = {}
    for place, label in enumerate(labels[1:]):
        scores = np.exp(rng.normal(size=(rows, len(assets))).cumsum(axis=0) * 6 / rows**0.5)
        weights[label] = pd.DataFrame(scores / scores.sum(axis=1)[:, None], gross.index, assets)
        diagnostics[label] = pd.DataFrame(
            {
                "status": "optimal",
                "gap": 10 ** rng.uniform(-14, -10, rows),
                "iterations": 4 + place,
                "seconds": 0.0004,
                "risk": rng.normal(0, 1e-4, rows),
                "loss": "exp",
                "loss_parameter": 10.0 + place,
                "level": 1.0,
            },
            gross.index,
        )
    settings = {
        "gross_returns": gross,
        "traded": traded,
        "weights": weights,
        "diagnostics": diagnostics,
        "benchmark": labels[0],
        "cost_bps": 10,
        "simulated": True,
    }
    return Study((1 - 0.001 * traded) * (1 + gross) - 1, **settings | more)


def explained_study(rows, labels, assets, *, frequency="B", **more):
    """A study with all that explains it. The first label has equal weights; the rest go short."""
    rng = np.random.default_rng(2)
    earned = random_returns(rows, assets, frequency=frequency)
    dates, rate = earned.index, {"B": 1e-4, "ME": 2e-3}[frequency]
    weights, costs, gross, diagnostics = {}, {}, {}, {}
    for place, label in enumerate(labels):
        tilts = rng.normal(size=earned.shape).cumsum(axis=0) * 3 / rows**0.5 if place else 0
        held = weights[label] = pd.DataFrame((1 + tilts) / len(assets), dates, assets)
        gross[label] = (held * earned).sum(axis=1) + (1 - held.sum(axis=1)) * rate
        costs[label] = pd.DataFrame(rng.uniform(0, rate, (rows, 2)), dates, ["spread", "impact"])
        prices = np.where(np.arange(rows) % 4 == 0, 2e-4, np.nan)
        diagnostics[label] = pd.DataFrame({"status": "optimal", "binding.max_gross": prices}, dates)
    gross = pd.DataFrame(gross)
    factors = random_returns(rows, ["Mkt-RF", "SMB", "HML"], frequency=frequency, seed=3) / 2
    settings = {
        "gross_returns": gross,
        "weights": weights,
        "diagnostics": diagnostics,
        "costs": costs,
        "asset_returns": earned,
        "risk_free": rate,
        "factors": factors.assign(**{"Mkt-RF": earned.mean(axis=1) - rate + factors["Mkt-RF"] / 4}),
        "groups": {labels[-1]: {HOSTILE[0]: assets[:1], HOSTILE[3]: assets[1::2]}},
        "stress_periods": {HOSTILE[1]: ("1974-02", "1974-03"), "Before": ("1950", "1951")},
        "benchmark": labels[0],
        "cost_bps": 10,
        "simulated": True,
    }
    net = gross - pd.DataFrame({label: table.sum(axis=1) for label, table in costs.items()})
    return Study(net, **settings | more)


def full_decision(assets):
    """A decision with every part, for a book that is long and short."""
    rng, returns = np.random.default_rng(3), random_returns(250, assets)
    held, proposed = (
        pd.Series(rng.normal(1, 1.5, len(assets)), assets) / len(assets) for _ in "ab"
    )
    weight, traded = np.exp(-20 * returns @ proposed), (proposed - held).abs()
    money = (proposed - held) * 2.5e8
    means = np.linspace(2e-4, 9e-4, 12)
    return Decision(
        label="ubsr-robust max_gross=1.6",
        date=returns.index[-1],
        held=held,
        proposed=proposed,
        periods_per_year=252,
        wealth=2.5e8,
        costs=pd.DataFrame({"spread": traded * 1e-3, "impact": traded**1.5 * 1e-2}),
        orders=pd.DataFrame({"money": money, "price": 50.0, "shares": (money / 50).round()}),
        cash_left=1234.0,
        measure="exponential loss, beta 20, level 1",
        outlook=pd.DataFrame({"mean": [3e-4, 6e-4], "risk": [7e-4, 3.9e-4]}, ["held", "proposed"]),
        frontier=pd.DataFrame({"mean": means, "risk": 2e-4 + 1000 * (means - 2e-4) ** 2}),
        marginal_risk=-weight @ returns / weight.sum(),
        scenarios=pd.DataFrame(
            {
                "weight": weight / weight.sum(),
                "held": returns @ held,
                "proposed": returns @ proposed,
            }
        ),
        binding={f"{name} at most": 1e-4 * (1 + place) for place, name in enumerate(HOSTILE)},
        data_description="Invented daily returns of a few assets, or of many.",
        simulated=True,
        cautions=["The last row is 30 days old."],
        facts=dict.fromkeys(("Window", "Costs", "Solver", "Hash", "Versions"), "A line of text"),
    )


def crowded_study():
    """Twelve strategies with long names, on 500 assets."""
    labels = [f"Minimum shortfall risk, exponential loss, beta {n}, capped" for n in range(3)]
    return random_study(63, [*labels, *HOSTILE], [f"Asset number {n}" for n in range(500)])


def long_study():
    """Fifty years of months."""
    return random_study(600, ["market", "ours"], list("xyz"), frequency="ME")
