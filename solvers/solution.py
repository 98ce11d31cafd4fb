"""What a solver returns."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from solvers.errors import SolverError
from solvers.types import Array

Status = Literal["optimal", "inaccurate", "iteration-limit", "node-limit"]


class Sensitivities(NamedTuple):
    binding: dict[str, float]
    marginal_risk: Array
    scenario_weights: Array


class _Explained:
    """Keeps the means of finding the sensitivities out of the fields of a Solution."""

    __slots__ = ("_sensitivities", "_slopes")
    _sensitivities: Sensitivities | Callable[[], Sensitivities]

    def __post_init__(self) -> None:
        self._slopes: tuple[Array, Array] | None = None

    def _set_slopes(self, slopes: tuple[Array, Array] | None) -> None:
        """Keep what `Iterate.slopes` gives, for the sensitivities."""
        self._slopes = slopes

    def _explain_by(self, find: Callable[[], Sensitivities]) -> None:
        self._sensitivities = find

    def _explained(self) -> Sensitivities:
        if not hasattr(self, "_sensitivities"):
            raise SolverError("this Solution was not made by a solver, so it has only its fields")
        if callable(self._sensitivities):
            self._sensitivities = self._sensitivities()
        return self._sensitivities


@dataclass(eq=False, slots=True)
class Solution(_Explained):
    """A portfolio, and the evidence for it.

    `binding`, `marginal_risk` and `scenario_weights` are found when one is first read. Until then
    the solution refers to the returns, so read them before you overwrite those.

    Attributes
    ----------
    weights : ndarray of shape (assets,)
        Fractions of wealth, in the order of the returns' columns.
    risk : float
        The portfolio's risk by the problem's measure, in the units of the returns. Under a cap and
        with a `radius` it is the worst case, which is what the cap bounds.
    objective : float
        The problem's objective at `weights`, in the same units.
    gap : float
        A bound on how far `objective` is from the true optimum. It is added up from `weights` and
        the data, whichever method found them.
    status : {"optimal", "inaccurate", "iteration-limit", "node-limit"}
        "optimal" only if the weights are feasible and the gap is within the tolerance.
        "inaccurate" if the method ended by itself short of that. "node-limit" if the search under
        a `HoldingsLimit` did not finish: the weights obey every limit, and `gap` still holds.
    iterations : int
        The methods' iterations, Newton steps included.
    methods : tuple of str
        Those that ran, in order.
    """

    weights: Array
    risk: float
    objective: float
    gap: float
    status: Status
    iterations: int
    methods: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def binding(self) -> dict[str, float]:
        """The limits that bind, each with its shadow price.

        A price is the change in `objective` for each unit by which the limit's bound rises, as
        the limit was stated. A `LinearLimit` goes by its name. The others are "min_weight" and
        "max_weight" (every asset's bound rising at once), "budget" (if a `Budget` was given),
        "max_gross", "max_turnover", "min_return" and "cap". Where the two sides of a bound differ,
        the price is that of easing it. With a `radius`, weights that are all 0 have no prices.
        """
        return self._explained().binding

    @property
    def marginal_risk(self) -> Array:
        """The slope of `risk` in each weight, bought with cash: an array of shape (assets,)."""
        return self._explained().marginal_risk

    @property
    def scenario_weights(self) -> Array:
        """How much each scenario counts in `risk`: shape (scenarios,).

        They add up to 1, or for volatility to 0.
        """
        return self._explained().scenario_weights

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        """A copy has the sensitivities themselves, and not the problem that they come from."""
        state = {name: getattr(self, name) for name in self.__dataclass_fields__}
        with contextlib.suppress(SolverError):
            state["_sensitivities"] = self._explained()
        return None, state
