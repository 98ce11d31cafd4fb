"""Where a total return came from.

What a part added to a row's return is multiplied by the wealth at the start of that row. That is
the money that it made on a starting wealth of 1, so the parts add up to the total return, even
after a ruin.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reports.measures.wealth import log_wealth

CASH, BEYOND_RUIN, UNEXPLAINED = "cash", "beyond ruin", "unexplained"
NO_GROUP, SHARED = "In no group", "Counted in several groups"
ROUNDING = 1e-12  # of one row's return


@dataclass(frozen=True, eq=False)
class Contributions:
    """Shares of the starting wealth. `assets` and `others` together add up to `total`.

    Attributes
    ----------
    assets : Series
        By asset, for those that were ever held.
    others : Series
        Cash and each kind of cost, where they are not 0. `BEYOND_RUIN` gives back what a last row
        lost beyond all wealth, and `UNEXPLAINED` is what the tables given do not account for.
    short : float or None
        The part of `assets` that came from short positions, if there were any.
    total : float
        The net total return.
    """

    assets: pd.Series
    others: pd.Series
    short: float | None
    total: float

    def by_group(self, groups: Mapping[str, Sequence[str]]) -> tuple[pd.Series, pd.Series]:
        """The sum of each group, and the parts that bring these to the sum of all assets."""
        members = membership(groups, self.assets.index)
        times = members.sum(axis=1)
        rest = {}
        if (times == 0).any():
            rest[NO_GROUP] = self.assets[times == 0].sum()
        if (times > 1).any():
            rest[SHARED] = -(self.assets * (times - 1))[times > 1].sum()
        return self.assets @ members, pd.Series(rest, dtype=float)


def membership(groups: Mapping[str, Sequence[str]], assets: pd.Index) -> pd.DataFrame:
    """1 where the row's asset is in the column's group, and 0 elsewhere."""
    columns = {name: assets.isin(members) for name, members in groups.items()}
    return pd.DataFrame(columns, assets, dtype=float)


def contributions(
    net: pd.Series,
    weights: pd.DataFrame,
    earned: np.ndarray,
    rates: np.ndarray,
    costs: pd.DataFrame,
) -> Contributions:
    """The parts of one strategy's total return.

    Parameters
    ----------
    net : Series, shape (rows,)
        Its returns after costs. Every other argument has the same rows.
    weights : DataFrame, shape (rows, assets)
        What it held through each row.
    earned : ndarray, shape (rows, assets)
        What each asset earned. NaN counts as 0, here and in `weights`.
    rates : ndarray, shape (rows,)
        What cash earned.
    costs : DataFrame, shape (rows, kinds)
        What each kind of cost took from each row's return.
    """
    held, returns = np.nan_to_num(weights.to_numpy()), np.maximum(net.to_numpy(), -1)
    gains = held * np.nan_to_num(earned)
    cash = 1 - held.sum(axis=1)
    others = {CASH: np.where(np.abs(cash) > 1e-14, cash, 0) * rates}
    others |= {str(kind): -column.to_numpy() for kind, column in costs.items()}
    rest = returns - gains.sum(axis=1) - sum(others.values())
    rest[np.abs(rest) <= ROUNDING] = 0
    forgiven = (returns == -1) & (rest > 0)
    others |= {BEYOND_RUIN: np.where(forgiven, rest, 0), UNEXPLAINED: np.where(forgiven, 0, rest)}

    logs = log_wealth(returns)
    wealth = np.exp(np.append(0, logs[:-1]))
    linked = {name: wealth @ part for name, part in others.items() if part.any()}
    short = None
    if (held < -1e-9).any():
        short = float(wealth @ (gains * (held < 0)).sum(axis=1))
    assets = pd.Series(wealth @ gains, weights.columns)[held.any(axis=0)]
    return Contributions(assets, pd.Series(linked, dtype=float), short, float(np.expm1(logs[-1])))
