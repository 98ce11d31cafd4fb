"""The costs and the bands beside cvxportfolio's simulator and bt.

Needs both (`make peers`) and BACKTEST_TEST_DATA. Exits 1 if a target is missed. cvxportfolio is
given every table, so it downloads nothing.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import backtest
from backtest.engine.costs import LOOKBACK, CostModel
from backtest.market.market import prepare
from backtest.market.sources import split_options
from benchmarks.common import data_folder, in_turn, require_peer, verdict

WARM_UP = 5  # rows
CAPITAL, BORROW_BPS, PER_YEAR = 1e9, 50, 252
SECONDS_A_YEAR = 365.24 * 86_400  # cvxportfolio's


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(data_folder() / name, index_col=0, parse_dates=True)


class LongShort:
    """130/30 in the 28 stocks, traded back daily, with spreads by asset, impact and borrow fees."""

    def __init__(self) -> None:
        self.returns = read("dow28_returns_2014.csv.gz")
        self.stocks = self.returns.drop(columns="cash")
        self.volume = read("dow28_volumes_2014.csv.gz").loc[self.returns.index]
        self.weights = pd.Series([1.3 / 20] * 20 + [-0.3 / 8] * 8, self.stocks.columns)
        self.spread_bps = pd.Series(np.linspace(2, 10, 28), self.stocks.columns)
        self.options = {
            "window": WARM_UP,
            "periods_per_year": PER_YEAR,
            "risk_free": "cash",
            "cost_bps": self.spread_bps,
            "capital": CAPITAL,
            "volume": self.volume,
            "borrow_bps": BORROW_BPS,
        }

    def ours(self, **more: float) -> backtest.Result:
        weights = self.weights.to_numpy()
        return backtest.run(self.returns, {"130/30": lambda _: weights}, **self.options, **more)

    def theirs(self, folder: str, volume: pd.DataFrame, costs: list[Any]) -> Any:
        """The simulator's result."""
        import cvxportfolio as cvx

        at = {"base_location": Path(folder)}
        data = cvx.UserProvidedMarketData(
            self.returns, volume, cash_key="cash", min_history=pd.Timedelta(0), **at
        )
        simulator = cvx.MarketSimulator(market_data=data, costs=costs, **at)
        policy = cvx.FixedWeights(pd.concat([self.weights, pd.Series({"cash": 0.0})]))
        return simulator.backtest(policy, self.returns.index[WARM_UP], initial_value=CAPITAL)

    def its_own_estimates(self) -> tuple[pd.DataFrame, list[Any]]:
        """The volumes and costs as its users give them: like us, it estimates the deviations."""
        import cvxportfolio as cvx

        trading = cvx.TransactionCost(a=self.spread_bps / 1e4, b=1.0)
        return self.volume, [trading, cvx.HoldingCost(short_fees=BORROW_BPS / 100)]

    def our_estimates(self) -> tuple[pd.DataFrame, list[Any]]:
        """The volumes and costs under which it should charge what we do."""
        import cvxportfolio as cvx

        deviation = self.stocks.rolling(LOOKBACK, min_periods=2).std().shift().bfill()
        volume = self.volume.rolling(LOOKBACK, min_periods=1).mean().shift().bfill()
        # It compounds a fee in percent over the time to the next row. Make that 1/252 of ours.
        gaps = -self.returns.index.to_series().diff(-1).dt.total_seconds().ffill()
        fees = 100 * ((1 + BORROW_BPS / 1e4 / PER_YEAR) ** (SECONDS_A_YEAR / gaps) - 1)
        trading = cvx.TransactionCost(a=self.spread_bps / 1e4, b=1.0, sigma=deviation)
        return volume, [trading, cvx.HoldingCost(short_fees=fees)]

    def paid_from_cash(self, theirs: Any, gross: pd.Series) -> np.ndarray:
        """Our cost model on the simulator's own trades, paid as it pays: out of the cash."""
        settings, given = split_options(self.options)
        model = CostModel(prepare(self.returns, settings, **given), settings)
        net = []
        for row, date in enumerate(theirs.returns.index, WARM_UP):
            amounts = theirs.z.loc[date, self.stocks.columns].abs().to_numpy()
            cost = sum(model.trade(row, amounts, theirs.v[date] / CAPITAL))
            cost += sum(model.carry(row, self.weights.to_numpy(), 1 - self.weights.sum()))
            net.append(gross[date] - cost * (1 + self.returns.loc[date, "cash"]))
        return np.array(net)


def against_cvxportfolio() -> list[bool]:
    case = LongShort()
    with tempfile.TemporaryDirectory() as folder:
        alike = partial(case.theirs, folder, *case.our_estimates())
        theirs, free = alike(), case.theirs(folder, case.volume, [])
        usual = partial(case.theirs, folder, *case.its_own_estimates())
        every_cost = partial(case.ours, loan_bps=100, fee_bps=75)
        our_time, their_time, helped_time = in_turn(every_cost, usual, alike, rounds=7, least=1.0)
    ours, dates = case.ours(), theirs.returns.index
    net, gross = ours.returns["130/30"][dates], ours.gross_returns["130/30"][dates]
    before_costs = (gross - free.returns).abs().max()
    unexplained = np.abs(case.paid_from_cash(theirs, gross) - theirs.returns).max()
    ratio = their_time / our_time
    print(
        f"130/30 in 28 stocks, {len(dates)} days: {1e3 * our_time:.1f} ms with every cost; "
        f"cvxportfolio {their_time:.2f} s\n"
        f"  given our estimates ready-made, it takes {helped_time:.2f} s, "
        f"{helped_time / our_time:.0f} times as long\n"
        f"  total return {(1 + gross).prod() - 1:.4%} before costs, {(1 + net).prod() - 1:.4%} "
        f"after; cvxportfolio {(1 + theirs.returns).prod() - 1:.4%}\n"
        f"  a day's net returns differ by {(net - theirs.returns).abs().max():.0e} at most: we pay "
        "out of every position, and it pays out of cash"
    )
    return [
        verdict(f"before costs they differ by {before_costs:.0e} (1e-12)", before_costs <= 1e-12),
        verdict(
            f"with our costs paid from cash, by {unexplained:.0e} (1e-12)", unexplained <= 1e-12
        ),
        verdict(f"{ratio:.0f} times faster (target 200)", ratio >= 200),
    ]


def against_bt() -> list[bool]:
    import bt

    returns = read("etf18_returns_2006_2022.csv.gz")[["XLK", "AGG"]].dropna()
    mix, band = {"XLK": 0.6, "AGG": 0.4}, 0.05
    ours = backtest.run(returns, {"60/40": lambda _: mix}, window=1, band=band)
    # bt's tolerance is relative to each target, so the smaller weight sets it.
    when = bt.algos.Or([bt.algos.RunOnce(), bt.algos.RunIfOutOfBounds(band / min(mix.values()))])
    strategy = bt.Strategy("60/40", [bt.algos.WeighSpecified(**mix), when, bt.algos.Rebalance()])
    theirs = bt.Backtest(strategy, (1 + returns).cumprod(), integer_positions=False)
    theirs.run()
    net = ours.returns["60/40"]
    apart = (theirs.strategy.prices.pct_change()[net.index] - net).abs().max()
    trades = np.count_nonzero(ours.traded)
    print(f"60/40 with a band of 5 points, {len(net):,} days and {trades} trades, beside bt")
    return [verdict(f"returns differ by {apart:.0e} (at most 1e-12)", apart <= 1e-12)]


def main() -> int:
    require_peer("cvxportfolio")
    require_peer("bt")
    return 0 if all([*against_cvxportfolio(), *against_bt()]) else 1


if __name__ == "__main__":
    sys.exit(main())
