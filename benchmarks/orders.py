"""How the time to round orders to lots grows with the number of assets.

python -m benchmarks.orders
"""

import sys
from functools import partial

import numpy as np

from backtest.live.lots import Lots, closest_trades
from benchmarks.common import in_turn, verdict

FEW, MANY, MOST_TIMES_AS_LONG = 300, 3000, 20
SEEDS = 5
BOOKS = {  # the range of a lot's worth, and the least order, as shares of an average position
    "small lots": (1e-4, 0.05, 0.0),
    "large lots": (0.05, 3.0, 0.0),
    "a least order": (1e-3, 0.5, 0.3),
    "equal lots": (0.3, 0.3, 0.0),
}


def book(assets: int, smallest: float, largest: float, least: float, seed: int) -> Lots:
    """A fully invested book, so that the costs make the cash bind."""
    rng, ones = np.random.default_rng(seed), np.ones(assets)
    held, target = rng.dirichlet(ones, 2)
    return Lots(
        wanted=target - held,
        lot=np.exp(rng.uniform(np.log(smallest), np.log(largest), assets)) / assets,
        least=least / assets * ones,
        low=-held,
        high=np.inf * ones,
        spread=0.002 * ones,
        impact=0.05 * ones,
        cash=0.0,
    )


def round_all(books: list[Lots]) -> None:
    for lots in books:
        closest_trades(lots)


def main() -> int:
    met = []
    for name, terms in BOOKS.items():
        books = ([book(assets, *terms, seed) for seed in range(SEEDS)] for assets in (FEW, MANY))
        few, many = in_turn(*(partial(round_all, each) for each in books), rounds=5)
        text = (
            f"{name}: {1e3 * few / SEEDS:.1f} ms for {FEW} assets and "
            f"{1e3 * many / SEEDS:.1f} ms for {MANY:,}, "
            f"{many / few:.1f} times as long (target: at most {MOST_TIMES_AS_LONG})"
        )
        met.append(verdict(text, many <= MOST_TIMES_AS_LONG * few))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
