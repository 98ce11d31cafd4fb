"""The one cost model: the accounts charge it, and `window.costs` shows it to strategies."""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.errors import BacktestError
from backtest.market.market import Market
from backtest.settings import Settings
from data_loaders.common.notices import Notice, caution
from data_loaders.common.words import day

if TYPE_CHECKING:
    import solvers

PARTS = ("spread", "impact", "borrow", "loan", "fee")
LOOKBACK = 60  # the rows over which impact takes its deviation and its volume
ROUNDING = 1e-12  # a smaller share of wealth is no trade and no position

_ones = functools.cache(np.ones)


def total(by_asset: np.ndarray) -> float:
    """The sum of a vector, in under half the time of sum(), and to the last bit of saved runs."""
    return float(by_asset.dot(_ones(len(by_asset))))


def shares_of(amount: float, sizes: np.ndarray) -> np.ndarray:
    """An amount above 0, split in proportion to some sizes, but no more than those."""
    return sizes * (amount / max(total(sizes), amount))


class _Rates:
    """A rate for each asset at the start of each row, which the data may lack for some."""

    def __init__(self, rates: np.ndarray, market: Market, lacking: str) -> None:
        """``rates`` is by asset, or by row and asset with one more row for the next trade.

        ``lacking`` is the message for a rate that is NaN, with places for the asset and the date.
        """
        shape = len(market.dates) + 1, len(market.assets)
        unknown = np.isnan(rates)
        self._rates = np.broadcast_to(np.where(unknown, 0.0, rates), shape)
        self._unknown = np.broadcast_to(unknown, shape)
        self._is_whole = np.asarray(~self._unknown.any(axis=1)).tolist()
        self._market, self._lacking = market, lacking

    def on(self, row: int, amounts: np.ndarray) -> np.ndarray:
        """The rates to charge on these amounts. An asset that has ended needs none, and has 0."""
        if not self._is_whole[row]:
            needed = (abs(amounts) > ROUNDING**1.5) & (self._market.ended_from >= row)
            self._refuse_unknown(row, np.flatnonzero(needed))
        return self._rates[row]

    def of(self, row: int, columns: np.ndarray | None) -> np.ndarray:
        """The rates of some assets, or of all."""
        if columns is None:
            columns = np.arange(len(self._market.assets))
        if not self._is_whole[row]:
            self._refuse_unknown(row, columns)
        return self._rates[row][columns]

    def _refuse_unknown(self, row: int, columns: np.ndarray) -> None:
        unknown = columns[self._unknown[row, columns]]
        if len(unknown):
            asset = self._market.assets[unknown[0]]
            date = self._market.dates[max(row - 1, 0)]
            raise BacktestError(self._lacking.format(asset=repr(asset), date=day(date)))


def beyond_volume(market: Market, first_row: int, money: np.ndarray) -> list[Notice]:
    """A caution if an order is more than a usual day's volume, which no close could fill.

    ``money`` has the orders by row and asset, for the closes before ``first_row`` and the next.
    """
    if market.volume is None or not len(money):
        return []
    volume = market.derived(usual_volume)[first_row : first_row + len(money)]
    if not 200 < market.periods_per_year < 400:  # the rows are not days
        volume = volume * market.periods_per_year / 252
    with np.errstate(divide="ignore", invalid="ignore"):
        days = np.where(volume > 0, abs(money) / volume, 0.0)
    days[np.arange(first_row, first_row + len(money))[:, None] > market.ended_from] = 0.0
    count = np.count_nonzero(days > 1 + 1e-9)
    if not count:
        return []
    row, column = np.unravel_index(days.argmax(), days.shape)
    date = day(market.dates[max(first_row + row - 1, 0)])
    others = f", and {count - 1:,} more are over a day's" if count > 1 else ""
    text = (
        f"The order in {market.assets[column]} on {date} is about {days.max():,.1f} times a day's "
        f"volume{others}. No close could fill that: spread it with --max-participation 0.1."
    )
    return [caution(text)]


class CostModel:
    """What trading and holding cost, as shares of wealth. docs/accounting.md has the formulae.

    A ``row`` is the one that the portfolio is held through, and may be the one after the data. Its
    costs come from the rows before it alone. ``wealth`` is the net multiple of the capital so far.

    Raises
    ------
    BacktestError
        From a method, if the tables lack a rate that it needs.
    """

    def __init__(self, market: Market, settings: Settings) -> None:
        self._market, self._settings = market, settings
        self._yearly_bps = 1 / (10_000 * market.periods_per_year)  # as a share of one row
        self._has_impact = settings.has_impact
        self.flat_spread = None if isinstance(settings.cost_bps, str) else settings.cost_bps / 1e4
        """The spread of every asset, unless a table gives each its own."""

    def trade(
        self, row: int, amounts: np.ndarray, wealth: float = 1.0, traded: float | None = None
    ) -> tuple[float, float]:
        """The spread and the impact of trading these absolute shares of wealth, one an asset.

        ``traded`` is their total, if the caller has it.
        """
        spread = impact = 0.0
        if self.flat_spread is None:
            spread = float(self._spreads.on(row, amounts).dot(amounts))
        elif self.flat_spread:
            spread = self.flat_spread * (traded or total(amounts))
        if self._has_impact:
            sizes = amounts * np.sqrt(amounts)
            impact = math.sqrt(wealth) * float(self._impacts.on(row, sizes).dot(sizes))
        return spread, impact

    def by_asset(self, row: int, amounts: np.ndarray, wealth: float = 1.0) -> np.ndarray:
        """`trade` for each asset apart, of shape (assets, 2)."""
        costs = np.zeros((len(amounts), 2))
        costs[:, 0] = self._spreads.on(row, amounts) * amounts
        if self._has_impact:
            costs[:, 1] = math.sqrt(wealth) * self._impacts.on(row, amounts) * amounts**1.5
        return costs

    def most_traded(self, row: int, amounts: np.ndarray, wealth: float = 1.0) -> np.ndarray:
        """The share of wealth that `max_participation` lets each asset trade; inf if none is set.

        ``amounts`` are the trades that are wanted, since only those need a known volume.
        """
        settings = self._settings
        if not (settings.max_participation and settings.capital):
            return np.full(len(amounts), np.inf)
        share = settings.max_participation / (settings.capital * wealth)
        most = share * self._volumes.on(row, amounts)
        most[self._market.ended_from < row] = np.inf  # it is closed at its last value
        return most

    def carry(self, row: int, weights: np.ndarray, cash: float) -> tuple[float, float, float]:
        """The borrow fees, the spread on a loan and the management fee, for one row."""
        settings = self._settings
        borrow = loan = 0.0
        if settings.borrow_bps:
            shorts = np.minimum(weights, 0.0)
            borrow = abs(float(self._borrow_fees.on(row, shorts).dot(shorts)))
        if cash < -ROUNDING:
            loan = settings.loan_bps * self._yearly_bps * -cash
        return borrow, loan, settings.fee_bps * self._yearly_bps

    def seen(self, stop: int, columns: np.ndarray | None, wealth: float = 1.0) -> "solvers.Costs":
        """`window.costs` for some assets, or all, at a decision on the rows before ``stop``."""
        import solvers

        rates: dict[str, Any] = {"trade_bps": self._settings.cost_bps}
        if self.flat_spread is None:
            rates["trade_bps"] = 1e4 * self._spreads.of(stop, columns)
        if self._has_impact:
            rates["impact"] = math.sqrt(wealth) * self._impacts.of(stop, columns)
        if self._settings.borrow_bps:
            rates["short_bps"] = 1e4 * self._borrow_fees.of(stop, columns)
        return solvers.Costs(**rates)

    @functools.cached_property
    def _spreads(self) -> _Rates:
        bps = self._table(self._market.spread_bps, self._settings.cost_bps)
        return _Rates(bps / 1e4, self._market, _lacking("cost_bps (--cost-bps) has no rate", bps))

    @functools.cached_property
    def _borrow_fees(self) -> _Rates:
        bps = self._table(self._market.borrow_bps, self._settings.borrow_bps)
        lacking = _lacking("borrow_bps (--borrow-bps) has no fee", bps)
        return _Rates(bps * self._yearly_bps, self._market, lacking)

    def _table(self, given: np.ndarray | None, option: float | str) -> np.ndarray:
        """The rates of an option, which is a number or names the market's table."""
        if not isinstance(option, str):
            return np.full(len(self._market.assets), option)
        assert given is not None
        return given

    @functools.cached_property
    def _volumes(self) -> _Rates:
        lacking = (
            f"The volume of {{asset}} on {{date}} is unknown, as in all the last {LOOKBACK} rows, "
            "and max_participation needs it. Add it to the table of volume (--volume), or start "
            "later with --trade-from."
        )
        return _Rates(self._market.derived(_volume_at_closes), self._market, lacking)

    @functools.cached_property
    def _impacts(self) -> _Rates:
        settings = self._settings
        lacking = (
            "The market impact of {asset} on {date} is unknown: it needs two returns and some "
            f"volume in the last {LOOKBACK} rows. Add them to the data or to the table of volume "
            "(--volume), or start later with --trade-from."
        )
        size = settings.impact * math.sqrt(settings.capital or 0.0)
        return _Rates(size * self._market.derived(_illiquidity), self._market, lacking)


def parts_in_use(settings: Settings) -> tuple[str, ...]:
    """Those of `PARTS` that the settings charge."""
    rates = settings.borrow_bps, settings.loan_bps, settings.fee_bps
    given = settings.cost_bps, settings.has_impact, *rates
    return tuple(part for part, is_used in zip(PARTS, given, strict=True) if is_used)


def refuse_idle_options(settings: Settings) -> None:
    """Refuse options of market impact and of liquidity that cannot take effect."""
    if settings.max_participation and not settings.volume:
        raise BacktestError(
            "max_participation (--max-participation) needs volume (--volume), a table of the money "
            "traded in each asset, and capital (--capital)."
        )
    if settings.volume and not settings.capital:
        raise BacktestError(
            "volume (--volume) needs capital (--capital), the starting wealth in the same money: "
            "market impact depends on the size of a trade."
        )
    if settings.impact not in (0, 1) and not settings.volume:
        raise BacktestError(
            "impact (--impact) needs volume (--volume), a table of the money traded in each asset, "
            "and capital (--capital)."
        )


def _lacking(what: str, rates: np.ndarray) -> str:
    """The message for a missing rate, with places for the asset and the date."""
    if rates.ndim == 1:
        return f"The table of {what} for {{asset}}. Add one, or one named * for all other assets."
    return (
        f"The table of {what} for {{asset}} on or before {{date}}. Add one, or start later with "
        "--trade-from."
    )


def usual_volume(market: Market) -> np.ndarray:
    """The mean volume of the `LOOKBACK` rows before each row; NaN if they have none."""
    assert market.volume is not None
    has_volume = ~np.isnan(market.volume)
    with np.errstate(invalid="ignore"):
        return _trailing_sums(np.where(has_volume, market.volume, 0.0)) / _trailing_sums(has_volume)


def _volume_at_closes(market: Market) -> np.ndarray:
    """The volume of the row before each row. A blank among known volumes allows no trade."""
    assert market.volume is not None
    volumes = np.where(np.isnan(market.derived(usual_volume)), np.nan, 0.0)
    volumes[1:] += np.nan_to_num(market.volume)
    return volumes


def _illiquidity(market: Market) -> np.ndarray:
    """The deviation over the root of the volume, at the start of each row; NaN without enough."""
    returns = np.where(market.blank, 0.0, market.values)
    count = _trailing_sums(~market.blank)
    sums = _trailing_sums(returns)
    squares = _trailing_sums(returns**2)
    money = market.derived(usual_volume)
    with np.errstate(divide="ignore", invalid="ignore"):
        scatter = squares - sums**2 / count
        scatter[scatter < 1e-14 * squares] = 0.0  # equal returns leave only rounding
        ratio = np.sqrt(scatter / (count - 1) / money)
    return np.where((count > 1) & (money > 0), ratio, np.nan)


def _trailing_sums(values: np.ndarray) -> np.ndarray:
    """The sums of the `LOOKBACK` rows before each row, and before the one after the last.

    Spans of 1, 2, 4... rows are added up. The difference of two running totals would lose digits,
    and pandas takes ten times as long on a short table.
    """
    spans = np.zeros((LOOKBACK + len(values), values.shape[1]))
    spans[LOOKBACK:] = values
    sums = np.zeros_like(spans[LOOKBACK - 1 :])
    covered = 0
    for power in range(LOOKBACK.bit_length()):
        if power:
            half = 2 ** (power - 1)
            spans = spans[:-half] + spans[half:]
        if LOOKBACK & 2**power:
            sums += spans[covered : covered + len(sums)]
            covered += 2**power
    return sums
