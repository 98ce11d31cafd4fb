"""One book of several strategies, whose trades net."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd

from data_loaders.common.notices import note
from data_loaders.common.words import listed, suggest
from strategies.errors import StrategyError
from strategies.needs import Needs
from strategies.optimise.by_asset import AssetTables
from strategies.parameters.files import ReadAs
from strategies.parameters.serialise import OBJECT, Spelled
from strategies.parameters.syntax import split_items, split_pairs, unquoted
from strategies.plugins.spec import Spec, labels_for
from strategies.weights import LIKELY_EXPOSURE
from strategies.window import NO_TRADE, Window, answer_within, part_of

ROUNDING = 1e-12


class Members(dict[str, Spec], Spelled):
    """A blend's strategies by label."""

    @classmethod
    def read(cls, given: Any, base: Path) -> "Members":
        """From a table by label or a list, of spec texts, tables of keys or Python strategies."""
        if isinstance(given, str) and given[:1] + given[-1:] in ("{}", "[]"):
            given = split_pairs(given[1:-1]) if given[0] == "{" else split_items(given[1:-1])
        if not isinstance(given, Mapping | list | tuple) or not given:
            raise StrategyError(
                "blend needs strategies by label, as in strategies={calm=min-variance,"
                "wide=equal-weight}. Quote the whole spec, or the shell takes its braces."
            )
        if isinstance(given, Mapping):
            return cls({str(label): _member(each, base) for label, each in given.items()})
        specs = [_member(each, base) for each in given]
        members = cls(zip(labels_for(specs), specs, strict=True))
        if len(members) < len(specs):
            raise StrategyError("Two of a blend's strategies share a label. Give them by label.")
        return members

    def in_full(self) -> dict[str, Any]:
        return {
            label: {OBJECT: spec.label} if spec.in_python else spec.to_dict()
            for label, spec in self.items()
        }

    def short(self) -> str:
        return "+".join(self)


def _member(given: Any, base: Path) -> Spec:
    if isinstance(given, str) and given.startswith("{") and given.endswith("}"):
        keys = split_pairs(given[1:-1])
        name = unquoted(keys.pop("name", ""))
        given = f"{name}:" + ",".join(f"{key}={value}" for key, value in keys.items())
    if isinstance(given, str | Path):
        return Spec.parse(unquoted(str(given)), base=base)
    if isinstance(given, Mapping):
        return Spec.from_dict(given, base=base)
    return Spec.of(given)


class Sleeves(NamedTuple):
    """The members' parts of a book, as shares of the whole wealth."""

    positions: np.ndarray  # a row a member, and a column for each asset of the run
    wealth: np.ndarray  # by member


class Blend:
    """One book of several strategies, whose trades net.

    Each member sees only its own sleeve, and trades it on its own schedule if it has one. The
    blend's schedule restores the members' shares.
    """

    backtest_needs = Needs()

    def __init__(
        self,
        strategies: Annotated[
            Members, "as in {calm=min-variance,fast='ubsr:beta=20,alpha=0'}", ReadAs(Members.read)
        ],
        weights: Annotated[
            Mapping[str, float] | None, "each one's share of wealth, as in {calm=0.7,fast=0.3}"
        ] = None,
    ) -> None:
        self._shares = _checked_shares(strategies, weights)
        self.members = {label: spec.instance() for label, spec in strategies.items()}
        self._is_one = self._shares.tolist() == [1.0]  # then there are no shares to restore
        self.schedule = next(iter(self.members.values())).schedule if self._is_one else {}
        needs = [member.needs for member in self.members.values()]
        dates = None
        if all(each.dates is not None for each in needs):
            dates = [date for each in needs for date in each.dates]
        assets = list(dict.fromkeys(asset for each in needs for asset in each.assets))
        history = any(each.history for each in needs)
        self.backtest_needs = Needs(history=history, dates=dates, assets=assets)
        self._ordered: tuple[pd.Timestamp, pd.Index, Sleeves] | None = None  # the latest order
        self._notices = AssetTables()

    def weights(self, window: Window) -> np.ndarray:
        """The sum of the members' sleeves, or ``window.held`` if none of them changes."""
        universe = window._cut.universe
        before = self._sleeves(window)
        wealth = before.wealth
        if window._due is None or () in window._due or self._ordered is None:
            wealth = self._shares
        has_order = not np.allclose(wealth, before.wealth, rtol=0, atol=ROUNDING)
        positions = np.zeros(before.positions.shape)
        for at, label in enumerate(self.members):
            if self._shares[at]:
                holdings = before.positions[at] / (before.wealth[at] or math.inf)
                own, is_order = self._ask(label, window, holdings)
                positions[at] = universe.spread(wealth[at] * own)
                has_order = has_order or is_order
        if not has_order:
            return window.held
        others = universe.others  # what cannot be sold yet stays with its member
        positions[:, others] = before.positions[:, others]
        self._ordered = window.date, universe.assets, Sleeves(positions, wealth)
        book = universe.part_of(positions.sum(axis=0))
        return np.where(np.abs(book) > ROUNDING / 100, book, 0.0)

    def _ask(self, label: str, window: Window, holdings: np.ndarray) -> tuple[np.ndarray, bool]:
        """A member's weights within its sleeve, and whether they are an order."""
        held = window._cut.universe.part_of(holdings)
        member = self.members[label]
        due = None
        if window._due is not None:
            due = frozenset(path[1:] for path in window._due if path[:1] == (label,))
            if not due:
                return held, False
        inner, _ = part_of(window, None, held)
        inner._due = due if member.members else None
        if window._all_held[window._cut.universe.others].any():  # it sees only its own of those
            inner._all_held = holdings
            del inner.forced_sales, inner.frozen
        answer = answer_within(window, inner, member.decide, label, f"Its member {label!r}")
        if self._is_one:
            window._order_limits = inner._order_limits
        elif window._context.lag and getattr(inner._order_limits, "max_turnover", None) is not None:
            text = (
                "A member's max_turnover limits its decisions, but the drift during the lag is "
                "traded too. Only a max_turnover on the blend itself limits the whole fill."
            )
            self._notices.tell_once("lag", note(text))
        band = member.schedule.get("band")
        if answer is NO_TRADE or (band and held.any() and _is_within(band, answer, inner)):
            return held, False
        return answer, True

    def _sleeves(self, window: Window) -> Sleeves:
        """The latest order as it has drifted, adjusted so that it adds up to what is held.

        The two differ if a band, a halt or a limit kept the order from being traded in full. The
        members that have a position share the difference; where none has, all do.
        """
        held, assets = window._all_held, window._cut.universe.assets
        positions, wealth = np.zeros((len(self._shares), len(held))), self._shares
        if self._ordered is not None:
            date, names, (positions, wealth) = self._ordered
            if not names.equals(assets):
                table = pd.DataFrame(positions, columns=names)
                positions = table.reindex(columns=assets, fill_value=0.0).to_numpy()
            growth, interest = window._context.growth(date, window.date)
            idle = (1 - wealth.sum()) * interest
            wealth = positions @ growth + (wealth - positions.sum(axis=1)) * interest
            whole = wealth.sum() + idle
            positions, wealth = positions * growth / whole, wealth / whole
        if len(wealth) == 1:
            return Sleeves(held[None, :], wealth)
        sizes = np.abs(positions)
        sizes[:, ~sizes.any(axis=0)] = np.abs(self._shares)[:, None]
        positions = positions + sizes / sizes.sum(axis=0) * (held - positions.sum(axis=0))
        return Sleeves(positions, wealth)


def _is_within(band: float, target: np.ndarray, window: Window) -> bool:
    """Whether a member's band stops its order, by the rule that a run applies to a whole book."""
    limits = window._order_limits
    targets = [target]
    if limits is not None and np.array_equal(limits.weights, target):
        if limits.worst_breach(window.held)[0] > band + ROUNDING:
            return False
        if limits.aim is not None:
            targets.append(limits.aim())
    gaps = np.array(targets) - window.held
    return bool(max(np.abs(gaps).max(), np.abs(gaps.sum(axis=1)).max()) <= band + ROUNDING)


def _checked_shares(members: Members, weights: Mapping[str, float] | None) -> np.ndarray:
    if weights is None:
        return np.full(len(members), 1 / len(members))
    for label in weights:
        if label not in members:
            hint = suggest(label, members, "labels")
            raise StrategyError(f"weights has {label!r}, which labels no strategy. {hint}")
    if absent := [repr(label) for label in members if label not in weights]:
        raise StrategyError(f"weights has no share for {listed(absent)}. Give each one, if only 0.")
    shares = np.array([weights[label] for label in members], dtype=float)
    if not 0 < np.abs(shares).sum() <= LIKELY_EXPOSURE:
        raise StrategyError(
            f"The sizes of the weights add up to {np.abs(shares).sum():g}. They are shares of "
            f"wealth, and at most {LIKELY_EXPOSURE} together: write 0.6 for 60%."
        )
    return shares
