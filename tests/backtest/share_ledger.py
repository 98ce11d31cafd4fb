"""A second bookkeeper, in shares, prices and cash. It shares no code with the engine.

It follows docs/accounting.md with plain loops, and knows the true price of an asset on the days on
which the data have a blank.
"""

import dataclasses
import math
import statistics

import numpy as np
import pandas as pd

PER_YEAR = 252


@dataclasses.dataclass
class World:
    """Prices by date and asset: those that were true, and those that the data show."""

    true: pd.DataFrame
    shown: pd.DataFrame

    @property
    def returns(self):
        """The move across a gap is on the row where the price resumes."""
        return (self.shown / self.shown.ffill().shift() - 1).iloc[1:]

    def has_ended(self, asset, close):
        prices = self.shown[asset]
        last = prices.index.get_loc(prices.last_valid_index())
        if prices.iloc[last] == 0:
            return close >= last
        is_long = (prices.index[-1] - prices.index[last]).days > 10 and len(prices) - last > 2
        return is_long and close > last

    def is_closed(self, asset, close):
        return math.isnan(self.shown[asset].iloc[close]) and not self.has_ended(asset, close)


def random_world(rng, rows=60, assets=6):
    """The first asset is always priced. The others list late, halt, take holidays, and end."""
    dates = pd.bdate_range("2021-01-04", periods=rows, name="date")
    moves = 0.02 * rng.standard_t(5, (rows, assets)).clip(-5, 5)
    true = pd.DataFrame(50 * np.cumprod(1 + moves, axis=0), dates, list("ABCDEFGH")[:assets])
    shown = true.to_numpy().copy()
    for prices in shown.T[1:]:
        prices[2:][rng.random(rows - 2) < rng.choice([0, 0.05, 0.15])] = np.nan
        if rng.random() < 0.5:
            start = rng.integers(15, rows)
            prices[start : start + rng.integers(2, 13)] = np.nan
        if rng.random() < 0.3:
            prices[: rng.integers(1, 10)] = np.nan
        if rng.random() < 0.4:
            last = rng.integers(20, rows)
            prices[last:] = np.nan
            prices[last] = rng.choice([0.0, np.nan, np.nan])
    return World(true, pd.DataFrame(shown, dates, true.columns))


def rebalance_rows(dates, first, rule):
    period = {
        "weekly": lambda date: date.isocalendar()[:2],
        "monthly": lambda date: (date.year, date.month),
        "never": lambda date: None,
    }.get(rule)
    if period is None:
        return list(range(first, len(dates), 1 if rule == "daily" else rule))
    later = range(first + 1, len(dates))
    return [first] + [row for row in later if period(dates[row]) != period(dates[row - 1])]


class ShareLedger:
    """Row t of the returns runs from close t to close t + 1 of the prices."""

    def __init__(self, world, cash_returns, options, exchange=None):
        """`exchange` has, by date and asset, what a unit of the asset's currency is worth."""
        ones = pd.DataFrame(1.0, world.shown.index, world.shown.columns)
        self.exchange = ones if exchange is None else exchange
        self.worth = self.exchange.iloc[0].to_dict()
        self.partial_fills = 0
        self.world, self.cash_returns, self.options = world, cash_returns, options
        self.returns, self.assets = world.returns, list(world.shown)
        self.capital = options.get("capital") or 1e6
        self.cash, self.shares = self.capital, dict.fromkeys(self.assets, 0.0)
        self.mark = world.shown.iloc[0].fillna(1.0).to_dict()  # the last price of each asset
        # An order is a weight for each asset that it trades: all of them, or only some at 0.
        self.pending, self.standing, self.waits_for, self.has_bought = {}, None, set(), False
        self.net, self.traded, self.paid, self.weights, self.blocked_orders = [], [], [], [], 0

    def walk(self, first, targets):
        """`targets` has, by the row of each decision, the weights of the assets on offer."""
        for row in range(len(self.returns)):
            if row in targets:
                self.pending[row + self.options["lag"]] = self.order(targets[row])
            if row < first:
                self.mark_at(row + 1)
                continue
            before = self.wealth()
            spread, impact = self.trade(row)
            self.weights.append([self.value(asset) / self.wealth() for asset in self.assets])
            carry = self.carry(row)
            self.hold(row)
            grown = self.wealth() / before / (1 - spread - impact)
            self.paid.append([spread * grown, impact * grown])
            self.paid[-1] += [part * self.wealth() / before for part in carry]
            self.take(sum(carry))
            self.net.append(max(self.wealth() / before - 1, -1.0))
            if self.wealth() <= 0:
                break
        return self

    def mark_at(self, close):
        self.mark |= self.world.shown.iloc[close].dropna().to_dict()
        self.worth = self.exchange.iloc[close].to_dict()

    def value(self, asset):
        return self.shares[asset] * self.mark[asset] * self.worth[asset]

    def wealth(self):
        return self.cash + sum(map(self.value, self.assets))

    def take(self, share):
        """Costs come pro rata out of every position."""
        self.cash *= 1 - share
        self.shares = {asset: held * (1 - share) for asset, held in self.shares.items()}

    def order(self, target):
        held = {asset: self.value(asset) / self.wealth() for asset in self.assets}
        for waiting in self.pending.values():
            held |= waiting
        whole = dict.fromkeys(self.assets, 0.0) | target
        band = self.options["band"]
        gaps = [whole[asset] - held[asset] for asset in whole]
        if band and self.has_bought and all(abs(gap) <= band for gap in [*gaps, sum(gaps)]):
            return {asset: 0.0 for asset in self.assets if asset not in target}
        self.has_bought |= any(abs(weight) > 1e-12 for weight in target.values())
        return whole

    def after_trading(self, order, closed, ended):
        """The money in each asset, and the assets that blocked the order."""
        wealth = self.wealth()
        wanted = {a: order[a] * wealth if a in order else self.value(a) for a in self.assets}
        wanted |= dict.fromkeys(ended, 0.0)
        after = {a: self.value(a) if a in closed else wanted[a] for a in self.assets}
        excess = sum(after.values()) - max(wealth, sum(wanted.values()))
        longs = [a for a in order if a not in closed and after[a] > 0]
        if excess > 0 and longs:
            scale = max(1 - excess / sum(after[a] for a in longs), 0.0)
            after |= {a: after[a] * scale for a in longs}
        return after, {a for a in closed if abs(wanted[a] - self.value(a)) > 1e-12 * wealth}

    def within_volume(self, row, wanted, ended):
        """The money in each asset under a cap on the share of volume, and the assets capped."""
        share, after, capped = self.options.get("max_participation"), dict(wanted), set()
        if not share:
            return after, capped
        for asset in set(self.assets) - ended:
            order = wanted[asset] - self.value(asset)
            most = (
                share * np.nan_to_num(self.options["volume"][asset].iloc[row]) * self.worth[asset]
            )
            if abs(order) > most + 1e-12 * self.wealth():
                after[asset] = self.value(asset) + math.copysign(most, order)
                capped.add(asset)
        unpaid = sum(after.values()) - max(self.wealth(), sum(wanted.values()))
        bought = {a: after[a] - self.value(a) for a in self.assets if after[a] > self.value(a)}
        if capped and unpaid > 0 and bought:
            cut = min(unpaid / sum(bought.values()), 1)
            after |= {asset: after[asset] - cut * amount for asset, amount in bought.items()}
        return after, capped

    def trade(self, row):
        closed = {asset for asset in self.assets if self.world.is_closed(asset, row)}
        ended = {asset for asset in self.assets if self.world.has_ended(asset, row)}
        order, wealth = self.pending.pop(row, None), self.wealth()
        is_new = order is not None and (self.standing is None or len(order) == len(self.assets))
        if is_new:
            self.standing, self.waits_for = order, set()
        elif self.standing is not None:
            self.standing = self.standing | (order or {})
            if self.waits_for - closed:
                order, self.waits_for = self.standing, set()
        if order is None:
            self.traded.append(0.0)
            return 0.0, 0.0
        after, blocked = self.after_trading(order, closed, ended)
        after, capped = self.within_volume(row, after, ended)
        self.partial_fills += bool(capped)
        self.waits_for |= blocked | capped
        self.standing = self.standing if self.waits_for else None
        self.blocked_orders += bool(is_new and blocked)

        money = {a: after[a] - self.value(a) for a in self.assets if a not in closed}
        money = {asset: amount for asset, amount in money.items() if amount}
        for asset, amount in money.items():
            # A trade at a stale price would show here, as a gain or a loss out of nothing.
            price = self.mark[asset] if asset in ended else self.world.true[asset].iloc[row]
            self.shares[asset] = after[asset] / price / self.worth[asset] if after[asset] else 0.0
            self.cash -= amount
        money = {asset: abs(amount) for asset, amount in money.items()}
        spread = sum(self.rate("cost_bps", row, a) * amount for a, amount in money.items())
        impact = sum(self.impact(row, asset, amount) for asset, amount in money.items())
        self.traded.append(sum(money.values()) / wealth)
        self.take((spread + impact) / wealth)
        return spread / wealth, impact / wealth

    def rate(self, name, row, asset=None):
        """A dated rate is the last that was known at the close before the row."""
        rates = self.options.get(name, 0.0)
        if isinstance(rates, pd.DataFrame):
            rates = rates.loc[: self.world.shown.index[row]].iloc[-1]
        return (rates[asset] if isinstance(rates, pd.Series) else rates) / 10_000

    def impact(self, row, asset, money):
        if "volume" not in self.options:
            return 0.0
        worth = self.exchange[asset]
        returns = (1 + self.returns[asset]) * (worth / worth.shift()).iloc[1:] - 1
        past = returns.iloc[max(row - 60, 0) : row]
        volume = (self.options["volume"][asset] * worth).loc[past.index].mean()
        deviation = statistics.stdev(past.dropna())
        return self.options["impact"] * deviation * money * math.sqrt(money / volume)

    def carry(self, row):
        wealth = self.wealth()
        shorts = {asset: -self.value(asset) for asset in self.assets if self.shares[asset] < 0}
        borrow = sum(self.rate("borrow_bps", row, asset) * x for asset, x in shorts.items())
        loan = self.rate("loan_bps", row) * max(-self.cash, 0.0)
        fee = self.rate("fee_bps", row) * wealth
        return [part / wealth / PER_YEAR for part in (borrow, loan, fee)]

    def hold(self, row):
        self.cash *= 1 + self.cash_returns.iloc[row]
        self.mark_at(row + 1)
        for asset in self.assets:
            if self.world.has_ended(asset, row + 1) and not self.world.has_ended(asset, row):
                self.mark[asset] *= 1 + self.options.get("delisting_return", 0.0)
