"""A sweep's statistics as plain data. docs/sweeps.md defines each key."""

import math
from typing import Any

import numpy as np
import pandas as pd

from reports.measures import overfitting


def statistics_of(
    returns: pd.DataFrame, selection: pd.DataFrame, risk_free: pd.Series, periods_per_year: float
) -> dict[str, Any]:
    """Sharpe ratios are annual, and what is undefined is None."""
    excess = returns.sub(risk_free, axis=0).to_numpy()
    deflated, validated = overfitting.deflated_sharpe(excess), overfitting.cross_validate(excess)
    followed = selection[["return", "hindsight_return"]].sub(risk_free[selection.index], axis=0)
    forward, hindsight = overfitting.sharpe_ratios(followed.to_numpy(float))
    held = selection["cell"].dropna().to_numpy()

    def annual(sharpe: Any) -> float | None:
        return None if sharpe is None else _defined(np.mean(sharpe) * math.sqrt(periods_per_year))

    return {
        "best": deflated and returns.columns[deflated.best],
        "trials": overfitting.counted_trials(excess),
        "best_sharpe": annual(deflated and deflated.sharpe),
        "sharpe_by_luck": annual(deflated and deflated.expected_maximum),
        "deflated_sharpe": deflated and _defined(deflated.probability),
        "significant": bool(deflated and deflated.probability >= overfitting.SIGNIFICANT),
        "overfitting_probability": validated and validated.probability,
        "blocks": validated and validated.blocks,
        "winner_sharpe_when_chosen": annual(validated and validated.chosen_sharpe),
        "winner_sharpe_afterwards": annual(validated and validated.later_sharpe),
        "walk_forward_sharpe": annual(forward),
        "hindsight_sharpe": annual(hindsight),
        "switches": int(np.count_nonzero(held[1:] != held[:-1])),
    }


def _defined(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
