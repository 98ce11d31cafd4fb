"""The forecast of risk: whether it holds on four real markets, and what it costs.

Its peer is the historical forecast, which takes the window's own rows as the scenarios.
Needs BACKTEST_TEST_DATA.
"""

import logging
import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
import pandas as pd

import backtest
import data_loaders
from benchmarks.common import WINDOW, data_folder, in_turn, verdict
from benchmarks.markets import FILES
from data_loaders.common.risk_forecast import BETA
from reports.measures.risk_record import TESTS, tests_table

SPECS = [
    *("ubsr:beta=20", "ubsr-robust", "min-variance"),
    *("min-cvar", "inverse-volatility", "equal-weight"),
]
LEAST_PASSED, MOST_SLOWER, MOST_GROWTH = 0.9, 1.1, 12
PAIRS = 15  # one run's time varies by more than the forecasts take

WHOLE = "from backtest.cli.app import main; main(['run', 'ff48'])"
WITHOUT_FORECASTS = f"""
from reports.sections import order
sections = order.BEFORE_THE_STRATEGIES
order.BEFORE_THE_STRATEGIES = [each for each in sections if each != order.forecast_section]
from backtest.results import data
data.earlier_returns = lambda *_: None
{WHOLE}
"""


def historical(returns: pd.DataFrame, result: backtest.Result, label: str) -> pd.DataFrame:
    """The record of the forecast from the window's own rows, for the same weights."""
    values, weights = returns.fillna(0.0).to_numpy(), result.weights[label].to_numpy()
    first = len(values) - len(weights)
    x = np.array([values[row - WINDOW : row] @ w for row, w in enumerate(weights, first)])
    var_95, var_99 = -np.quantile(x, [0.05, 0.01], axis=1, method="weibull")
    gross = result.gross_returns[label].to_numpy()
    columns = {
        "volatility": x.std(axis=1),
        "var_95": var_95,
        "var_99": var_99,
        "cvar_95": var_95 + np.maximum(-x - var_95[:, None], 0).mean(axis=1) / 0.05,
        "ubsr": np.log(np.exp(-BETA * x).mean(axis=1)) / BETA,
    }
    return pd.DataFrame(columns | {"loss": -gross, "move": gross}, result.returns.index)


def fissler_ziegel(forecasts: pd.DataFrame, losses: pd.Series) -> float:
    """The mean score of VaR and CVaR together, in its form without units. Lower is better."""
    var, cvar = forecasts["var_95"], forecasts["cvar_95"]
    scores = ((losses - var).clip(lower=0) / 0.05 + var) / cvar + np.log(cvar) - 1
    return float(scores.mean(skipna=False))


def quality() -> list[bool]:
    ours, theirs, gains = [], [], []
    for name, (file, options) in FILES.items():
        data = data_loaders.load(data_folder() / file, kind="returns", **options)
        result = backtest.run(data, SPECS, window=WINDOW, rebalance="weekly", cost_bps=10)
        peers = {label: historical(data.returns, result, label) for label in result.returns}
        ours.append(result.risk_tests[list(TESTS)].to_numpy() >= 0.05)
        theirs.append(tests_table(peers)[list(TESTS)].to_numpy() >= 0.05)
        for label, peer in peers.items():
            score = partial(fissler_ziegel, losses=peer["loss"])
            gains.append(score(peer) - score(result.risk_forecasts[label]))
        print(
            f"{name:<14} passed {ours[-1].mean():.0%} against {theirs[-1].mean():.0%}; "
            f"least gain in score {min(gains[-len(peers) :]):.3f}"
        )
    passed, better = np.mean(ours), sum(gain > 0 for gain in gains)
    return [
        verdict(
            f"{passed:.1%} of the tests passed, against {np.mean(theirs):.1%} (at least 90%)",
            passed >= LEAST_PASSED,
        ),
        verdict(f"a better Fissler-Ziegel score in {better} of {len(gains)}", better == len(gains)),
    ]


def processor_seconds(folder: str, program: str) -> float:
    environment = os.environ | {"BACKTEST_DATA_DIR": str(data_folder() / "french")}
    before = os.times()
    command = [sys.executable, "-c", program]
    subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
    return sum(os.times()[2:4]) - sum(before[2:4])


def cost() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        programs = WHOLE, WITHOUT_FORECASTS
        turns = [[processor_seconds(folder, each) for each in programs] for _ in range(PAIRS)]
    whole, without = np.transpose(turns)
    ratio = np.median(whole / without)
    return verdict(
        f"run ff48 {np.median(whole):.2f} s, {ratio:.2f} of its time without forecasts "
        f"(at most {MOST_SLOWER})",
        ratio <= MOST_SLOWER,
    )


def growth() -> bool:
    def forecasting(rows: int) -> partial:
        values = 0.01 * np.random.default_rng(0).standard_t(6, (WINDOW + rows, 48))
        returns = pd.DataFrame(values, pd.bdate_range("1950", periods=len(values)))
        result = backtest.run(returns, "equal-weight")
        return partial(afresh, result)

    def afresh(result: backtest.Result) -> pd.DataFrame:
        result._risk_records = None
        return result.risk_tests

    short, long = in_turn(forecasting(2500), forecasting(25_000), rounds=5, least=0.3)
    return verdict(
        f"ten times the rows take {long / short:.1f} times as long, {long:.2f} s for 25,000 "
        f"(at most {MOST_GROWTH})",
        long <= MOST_GROWTH * short,
    )


def main() -> int:
    logging.disable(logging.WARNING)
    return 0 if all([*quality(), cost(), growth()]) else 1


if __name__ == "__main__":
    sys.exit(main())
