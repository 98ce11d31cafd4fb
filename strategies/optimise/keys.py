"""The keys that built-in strategies share, each declared once with its default and its help.

A group of keys is a dataclass that checks its own values. A field whose type is another group holds
that group. Users see none of this nesting: a strategy lists its groups, and takes their keys flat.

A default may give way to the limits, follow the window, or yield to another key, whereas the same
value from a user is taken as it stands. Such a default is a `DefaultText` or a `DefaultNumber`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from inspect import Parameter, Signature
from typing import Annotated, Any, Literal, TypeVar

import solvers
from solvers.risk.measure import Measure
from solvers.risk.shortfall import Shortfall
from solvers.risk.variance import ShrunkVolatility, shrinkage_of
from solvers.validation import (
    non_negative_number,
    positive_integer,
    positive_number,
    risk_return_balance,
)
from strategies.errors import StrategyError

Group = TypeVar("Group")
Floor = Annotated[
    float | Literal["equal-weight"] | None,
    "the least mean return: a number, 'equal-weight' or none",
]
Tolerance = Annotated[float, "the largest gap that counts as optimal"]
Intensity = Annotated[float | Literal["ledoit-wolf"], "of the covariance: 0 to 1, or 'ledoit-wolf'"]

USUAL_CONFIDENCE = 0.95
TAIL_MEASURES: dict[str, Callable[[float], Measure]] = {
    "cvar": solvers.CVaR,
    "evar": solvers.EVaR,
    "expectile": solvers.Expectile,
}


class Default:
    """Marks a value that nobody gave."""


class DefaultText(Default, str):
    """Text that nobody gave."""


class DefaultNumber(Default, float):
    """A number that nobody gave."""


EQUAL_WEIGHT: Any = DefaultText("equal-weight")


def is_default(value: Any) -> bool:
    """Whether a key still has a default that is marked as one."""
    return isinstance(value, Default)


def is_given(value: Any) -> bool:
    """Whether the user set a key to something other than none."""
    return value is not None and not is_default(value)


def flat_signature(*groups: Any) -> Signature:
    """The keys of these groups, in the order that labels show, and so one that must not change.

    The keys of a nested group are taken only if it is listed too. A key that a later group declares
    again keeps its place, and gets the later default and help.
    """
    keys = [key for group in groups for key in fields(group) if not is_dataclass(key.type)]
    declared = {key.name: key for key in keys}
    parameters = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=key.default, annotation=key.type)
        for name, key in declared.items()
    ]
    return Signature(parameters)


def built(group: type[Group], keys: Mapping[str, Any]) -> Group:
    """A group, and the groups in it, from flat keys. Those that are absent keep their defaults."""
    values = {}
    for key in fields(group):  # type: ignore[arg-type]
        if isinstance(key.type, type) and is_dataclass(key.type):
            values[key.name] = built(key.type, keys)
        elif key.name in keys:
            values[key.name] = keys[key.name]
    return group(**values)


@dataclass(kw_only=True)
class LossKeys:
    """A shortfall risk, as `measure`. The defaults are the paper's, for daily decimal returns."""

    loss: Literal["exp", "poly"] | solvers.Loss = "exp"
    beta: Annotated[float | None, "risk aversion of loss=exp; 10 if not given"] = None
    eta: Annotated[float | None, "power of loss=poly; 10 if not given"] = None
    level: Annotated[float | None, "the mean loss accepted; 1, or 0.01 for loss=poly"] = None

    def __post_init__(self) -> None:
        for key, value, owner in (("beta", self.beta, "exp"), ("eta", self.eta, "poly")):
            if is_given(value) and self.loss != owner:
                raise StrategyError(f"{key} belongs to loss={owner}: add that, or remove {key}.")
        loss = self._chosen_loss()
        self.measure = Shortfall(loss, loss.default_level() if self.level is None else self.level)
        self.diagnostics = self.measure.diagnostics()

    def _chosen_loss(self) -> solvers.Loss:
        if isinstance(self.loss, solvers.Loss):
            return self.loss
        if self.loss == "exp":
            return solvers.Exponential(10.0 if self.beta is None else float(self.beta))
        if self.loss == "poly":
            return solvers.Polynomial(10.0 if self.eta is None else self.eta)
        raise StrategyError(f"loss must be exp, poly or a solvers.Loss, not {self.loss!r}.")

    def measure_on(self, scenarios: solvers.Scenarios) -> Measure:
        """The measure for a decision."""
        return self.measure


@dataclass(kw_only=True)
class ShrinkageKeys:
    """How far a covariance moves toward a multiple of the identity. At 1 it is all the way."""

    shrinkage: Intensity = 0.0

    def __post_init__(self) -> None:
        if self.shrinkage != "ledoit-wolf" and not 0 <= float(self.shrinkage) <= 1:
            raise StrategyError(
                f"shrinkage must be from 0 to 1, or 'ledoit-wolf', not {self.shrinkage}."
            )

    def volatility_on(self, scenarios: solvers.Scenarios) -> Measure:
        """The volatility, with the shrinkage that these scenarios get."""
        if len(scenarios.R) < 2:
            raise StrategyError("A covariance needs at least 2 rows. Use a longer window.")
        intensity = None if self.shrinkage == "ledoit-wolf" else float(self.shrinkage)
        return ShrunkVolatility(shrinkage_of(scenarios, intensity))


@dataclass(kw_only=True)
class RiskKeys:
    """Any measure of risk. A key that belongs to another measure is refused."""

    risk: Literal["volatility", "cvar", "evar", "expectile", "ubsr"] = "volatility"
    confidence: Annotated[float, "of risk=cvar, evar or expectile"] = USUAL_CONFIDENCE
    covariance: ShrinkageKeys
    shortfall: LossKeys

    def __post_init__(self) -> None:
        if self.confidence != USUAL_CONFIDENCE and self.risk not in TAIL_MEASURES:
            self._refuse("confidence", "cvar, evar or expectile")
        if self.covariance.shrinkage != 0 and self.risk != "volatility":
            self._refuse("shrinkage", "volatility")
        for key in fields(LossKeys):
            if getattr(self.shortfall, key.name) != key.default and self.risk != "ubsr":
                self._refuse(key.name, "ubsr")
        self._fixed: Measure | None = None  # volatility's shrinkage depends on the scenarios
        self.diagnostics: dict[str, object] = {"measure": self.risk}
        if self.risk == "ubsr":
            self._fixed = self.shortfall.measure
            self.diagnostics |= self.shortfall.diagnostics
        elif self.risk != "volatility":
            self._fixed = TAIL_MEASURES[self.risk](float(self.confidence))

    def _refuse(self, key: str, owner: str) -> None:
        raise StrategyError(
            f"{key} belongs to risk={owner}, and the risk here is {self.risk}. Change risk, or "
            f"remove {key}."
        )

    def measure_on(self, scenarios: solvers.Scenarios) -> Measure:
        """The measure for a decision."""
        return self._fixed or self.covariance.volatility_on(scenarios)


@dataclass(kw_only=True)
class ReturnKeys:
    """How the mean return counts against risk: its weight in the objective, and its floor."""

    alpha: Annotated[float, "the weight of the mean return, from 0 to below 1"] = 0.3
    min_return: Floor = EQUAL_WEIGHT

    def __post_init__(self) -> None:
        risk_return_balance(self.alpha)


@dataclass(kw_only=True)
class RobustnessKeys:
    """What the objective counts beside risk and return: error in the scenarios, and costs."""

    radius: Annotated[float, "how far each scenario may be wrong, in deviations"] = 0.0
    cost_weight: Annotated[float, "the share of the run's costs that the objective counts"] = 0.0

    def __post_init__(self) -> None:
        non_negative_number("radius", self.radius)
        non_negative_number("cost_weight", self.cost_weight)


@dataclass(kw_only=True)
class PenaltyKeys:
    """A charge on trades that the objective counts, although nobody pays it."""

    trade_penalty_bps: Annotated[float, "a charge on trades, inside the optimiser"] = 0.0

    def __post_init__(self) -> None:
        non_negative_number("trade_penalty_bps", self.trade_penalty_bps)


@dataclass(kw_only=True)
class SolverKeys:
    """The conic solver of ``method=cvxpy``, and the accuracy that any method must reach."""

    solver: Literal["clarabel", "scs", "mosek"] | None = None
    polish: Annotated[bool, "true or false: finish with Newton steps"] = True
    tol: Tolerance = 1e-9
    max_iterations: Annotated[int | None, "the method's own limit if not given"] = None

    def __post_init__(self) -> None:
        positive_number("tol", self.tol)
        if self.max_iterations is not None:
            positive_integer("max_iterations", self.max_iterations)
