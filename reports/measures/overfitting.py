"""Whether the best of many backtests is luck.

`excess` holds per-period returns less the risk-free rate, with a row a period and a column a trial.
A trial that lost all its wealth has NaN from then on: it earns 0 on those rows and still counts,
since leaving it out would flatter the rest.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

SIGNIFICANT = 0.95  # the deflated Sharpe ratio from which the best trial is called significant
MOST_BLOCKS = 16  # 12,870 splits
LEAST_BLOCK_ROWS = 5
_TIE = 1e-9  # Sharpe ratios closer than this differ by rounding alone
_FLAT = 1e-14  # a deviation below this is rounding
_CHUNK_ENTRIES = 100_000  # splits times trials at once: small enough for the processor's cache
_NORMAL = NormalDist()


@dataclass(frozen=True)
class DeflatedSharpe:
    """The best trial's Sharpe ratio beside what luck alone would give, both per period."""

    best: int
    sharpe: float
    expected_maximum: float
    probability: float


@dataclass(frozen=True)
class CrossValidation:
    """For each split of the rows in two, how the winner of one half did on the other."""

    blocks: int
    ranks: np.ndarray  # on the other half, from 0 (worst) to 1 (best), both excluded
    chosen_sharpe: np.ndarray
    later_sharpe: np.ndarray

    @property
    def probability(self) -> float:
        """The share of splits whose winner fell below the median; exactly on it counts half."""
        return float(np.mean((self.ranks < 0.5) + 0.5 * (self.ranks == 0.5)))


def sharpe_ratios(excess: np.ndarray) -> np.ndarray:
    """Each trial's per-period Sharpe ratio, or NaN where its returns do not vary."""
    if len(excess) < 2:
        return np.full(excess.shape[1], np.nan)
    filled = np.nan_to_num(excess)
    deviation = filled.std(axis=0, ddof=1)
    return filled.mean(axis=0) / np.where(deviation > _FLAT, deviation, np.nan)


def counted_trials(excess: np.ndarray) -> int:
    """How many trials set the bar of luck: those with a Sharpe ratio, so not one always in cash."""
    return int(np.count_nonzero(~np.isnan(sharpe_ratios(excess))))


def best_trial(excess: np.ndarray) -> int | None:
    """The column with the highest Sharpe ratio among those that kept some wealth."""
    sharpe = np.where(_ruined(excess), np.nan, sharpe_ratios(excess))
    return None if np.isnan(sharpe).all() else int(np.nanargmax(sharpe))


def expected_maximum(trials: int, deviation: float) -> float:
    """The expected best of independent Sharpe ratios with mean 0 and the given deviation."""
    if trials < 2:
        return 0.0
    near = _NORMAL.inv_cdf(1 - 1 / trials)
    far = _NORMAL.inv_cdf(1 - 1 / (trials * math.e))
    return deviation * ((1 - np.euler_gamma) * near + np.euler_gamma * far)


def probability_above(
    threshold: float, *, sharpe: float, rows: int, skewness: float, kurtosis: float
) -> float:
    """The confidence that the true Sharpe ratio exceeds `threshold`. Normal `kurtosis` is 3."""
    variance = 1 - skewness * sharpe + (kurtosis - 1) / 4 * sharpe**2
    if rows < 3 or not variance > 0:
        return math.nan
    return _NORMAL.cdf((sharpe - threshold) * math.sqrt((rows - 1) / variance))


def deflated_sharpe(excess: np.ndarray) -> DeflatedSharpe | None:
    """Bailey and López de Prado's deflated Sharpe ratio of the best trial, if there is one."""
    best = best_trial(excess)
    if best is None:
        return None
    sharpe = sharpe_ratios(excess)
    defined = sharpe[~np.isnan(sharpe)]
    spread = float(defined.std(ddof=1)) if len(defined) > 1 else 0.0
    luck = expected_maximum(len(defined), spread)
    standard = (excess[:, best] - excess[:, best].mean()) / excess[:, best].std()
    probability = probability_above(
        luck,
        sharpe=float(sharpe[best]),
        rows=len(excess),
        skewness=float(np.mean(standard**3)),
        kurtosis=float(np.mean(standard**4)),
    )
    return DeflatedSharpe(best, float(sharpe[best]), luck, probability)


def cross_validate(excess: np.ndarray, *, blocks: int = MOST_BLOCKS) -> CrossValidation | None:
    """Combinatorially symmetric cross-validation, or None with one trial or too few rows.

    The rows are cut into consecutive blocks. Every choice of half the blocks picks a winner, which
    is then ranked on the other half.
    """
    rows, trials = excess.shape
    blocks = min(blocks, rows // LEAST_BLOCK_ROWS) // 2 * 2
    if trials < 2 or blocks < 4:
        return None
    parts = np.array_split(np.nan_to_num(excess), blocks)
    counts = np.array([[len(part)] for part in parts], dtype=float)
    sums = np.array([part.sum(axis=0) for part in parts])
    squares = np.array([np.square(part).sum(axis=0) for part in parts])

    def sharpe_on(members: np.ndarray) -> np.ndarray:
        return _scores(members @ counts, members @ sums, members @ squares)

    halves = _halves_with_first_block(blocks)
    outcomes = []
    for chunk in np.array_split(halves, math.ceil(len(halves) * trials / _CHUNK_ENTRIES)):
        one, other = sharpe_on(chunk), sharpe_on(1 - chunk)
        outcomes += [_follow_winners(one, other), _follow_winners(other, one)]
    return CrossValidation(blocks, *np.hstack(outcomes))


def choose_forward(excess: np.ndarray, steps: np.ndarray, *, lag: int = 0) -> np.ndarray:
    """For each row in `steps`, the trial with the best Sharpe ratio on rows before `row - lag`."""
    sums, squares = np.zeros((2, excess.shape[1]))
    ended = np.zeros(excess.shape[1], dtype=bool)
    chosen, seen = [], 0
    for known in steps - lag:
        new_rows = excess[seen:known]
        sums += np.nansum(new_rows, axis=0)
        squares += np.nansum(np.square(new_rows), axis=0)
        ended |= _ruined(new_rows)
        scores = np.where(ended, -np.inf, _scores(known, sums, squares))
        chosen.append(_first_best(scores))
        seen = known
    return np.array(chosen, dtype=int)


def _ruined(excess: np.ndarray) -> np.ndarray:
    return (np.isnan(excess) | (excess <= -1)).any(axis=0)


def _scores(count: np.ndarray, sums: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Sharpe ratios from running sums. A trial that sat in cash scores 0."""
    mean = sums / count
    variance = (squares - sums * mean) / (count - 1)
    varies = variance > _FLAT**2 + 1e-12 * mean**2
    return np.where(varies, mean, 0.0) / np.sqrt(np.where(varies, variance, 1.0))


def _first_best(scores: np.ndarray) -> np.ndarray:
    """The first of the tied leaders, so that rounding never decides."""
    return np.argmax(scores >= scores.max(axis=-1, keepdims=True) - _TIE, axis=-1)


def _halves_with_first_block(blocks: int) -> np.ndarray:
    """A 0/1 row for each half that holds block 0. Their complements are all the other halves."""
    others = np.array(list(combinations(range(1, blocks), blocks // 2 - 1)))
    halves = np.zeros((len(others), blocks))
    halves[:, 0] = 1
    np.put_along_axis(halves, others, 1, axis=1)
    return halves


def _follow_winners(chosen_on: np.ndarray, judged_on: np.ndarray) -> np.ndarray:
    """Three rows: each split's winner's later rank, its Sharpe ratio when chosen, and later."""
    winners = np.arange(len(chosen_on)), _first_best(chosen_on)
    later = judged_on[winners]
    below = np.count_nonzero(judged_on < later[:, None] - _TIE, axis=1)
    not_above = np.count_nonzero(judged_on <= later[:, None] + _TIE, axis=1)
    middle_rank = (below + 1 + not_above) / 2
    return np.array([middle_rank / (judged_on.shape[1] + 1), chosen_on[winners], later])


def statistics_of(
    returns: pd.DataFrame, selection: pd.DataFrame, risk_free: pd.Series, periods_per_year: float
) -> dict[str, Any]:
    """A sweep's statistics, as docs/sweeps.md defines them. What is undefined is None."""
    excess = returns.sub(risk_free, axis=0).to_numpy()
    deflated, validated = deflated_sharpe(excess), cross_validate(excess)
    followed = selection[["return", "hindsight_return"]].sub(risk_free[selection.index], axis=0)
    forward, hindsight = sharpe_ratios(followed.to_numpy(float))
    held = selection["cell"].dropna().to_numpy()

    def annual(sharpe: Any) -> float | None:
        if sharpe is None:
            return None
        return _defined(np.mean(sharpe) * math.sqrt(periods_per_year))

    return {
        "best": deflated and returns.columns[deflated.best],
        "trials": counted_trials(excess),
        "best_sharpe": annual(deflated and deflated.sharpe),
        "sharpe_by_luck": annual(deflated and deflated.expected_maximum),
        "deflated_sharpe": deflated and _defined(deflated.probability),
        "significant": bool(deflated and deflated.probability >= SIGNIFICANT),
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
