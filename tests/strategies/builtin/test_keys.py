"""Labels list keys in a fixed order, and saved runs and configs refer to strategies by label."""

import pytest

from strategies.plugins.registry import catalogue
from strategies.plugins.spec import Spec

LOSS = "loss=poly beta=2 eta=3 level=0.5"
MANDATE = (
    "min_weight=0 max_weight=1 groups=none sectors=none limits=none budget=1 max_gross=2 "
    "max_turnover=0.1"
)
SCENARIOS = "half_life=9 volatility_half_life=8 scenarios=none relative=true"
MEANS = "mean_shrinkage=0.5 mean_target=common expected_returns=none information_coefficient=none"
CERTIFIED = (
    f"{LOSS} {MANDATE} {SCENARIOS} {MEANS} radius=0.1 cost_weight=1 solver=scs polish=false "
    "tol=0.001 max_iterations=7"
)
UBSR = (
    f"{CERTIFIED} max_assets=3 min_position=0.1 max_nodes=5 alpha=0.2 min_return=equal-weight "
    "trade_penalty_bps=4 method=cvxpy"
)
POSITIONS = "max_assets=3 min_position=0.1 max_nodes=5"
RISK = f"risk=cvar confidence=0.9 shrinkage=0.1 {LOSS}"
CHARGES = "radius=0.1 cost_weight=1 trade_penalty_bps=4"
SOLVER = "solver=scs polish=false tol=0.001 max_iterations=7"
SHARED = f"{MANDATE} {SCENARIOS} {MEANS} {CHARGES}"
LEAST = f"{POSITIONS} alpha=0.2 min_return=equal-weight {CHARGES} {SOLVER} method=cvxpy"
KEYS = {
    "equal-weight": "",
    "inverse-volatility": "",
    "fixed": "weights={A=1} units=percent",
    "weights-table": "file=none table=none units=percent",
    "min-variance": f"{MANDATE} {SCENARIOS} shrinkage=ledoit-wolf {MEANS} {LEAST}",
    "min-cvar": f"{MANDATE} {SCENARIOS} {MEANS} confidence=0.9 {LEAST}",
    "min-risk": f"{RISK} {MANDATE} {SCENARIOS} {MEANS} {LEAST}",
    "max-return": f"{RISK} {SHARED} {SOLVER} method=cvxpy cap=0.01 annual_cap=0.1",
    "max-sharpe": f"{RISK} {SHARED} {SOLVER} {POSITIONS} method=cvxpy",
    "mean-variance": f"shrinkage=0.1 {SHARED} {SOLVER} {POSITIONS} method=cvxpy risk_aversion=2",
    "risk-parity": f"{RISK} risk_budgets={{A=1}} {SHARED} tol=0.001",
    "hrp": f"linkage=ward shrinkage=0.1 {MANDATE} {SCENARIOS} {POSITIONS}",
    "ubsr": UBSR,
    "ubsr-robust": UBSR,
    "ubsr-cap": f"{CERTIFIED} cap=0.01 utility=log risk_aversion=2 method=cvxpy",
    "sg": f"{LOSS} alpha=0.2 min_return=equal-weight batch=fixed seed=1",
}
SHOWN_WITHOUT_KEY = ("risk", "linkage", "loss", "solver", "method", "utility", "batch", "units")


@pytest.mark.parametrize("name", KEYS)
def test_the_order_of_the_keys_and_the_label_never_change(name):
    given = KEYS[name].split()
    keys = [pair.partition("=")[0] for pair in given]
    [entry] = [entry for entry in catalogue() if entry.name == name]
    assert [key for key, *_ in entry.parameters] == keys

    words = [
        pair.removeprefix(f"{key}=") if key in SHOWN_WITHOUT_KEY else pair
        for key, pair in zip(keys, given, strict=True)
    ]
    backwards = f"{name}:{','.join(reversed(given))}".rstrip(":")
    assert Spec.parse(backwards).label == " ".join([name, *words])
