"""Keys that several built-in strategies share, each declared once with its default and help.

A group of keys is a dataclass that derives from `Keys`, and a strategy takes those keys by deriving
from the group. The spec syntax, config files, sweeps and the listing all read the fields.

Labels list keys in the order of the fields, which begins with the last base class. Keep that
order, or the labels of existing configs change.
"""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import solvers
from solvers.problem.limits import DEFAULT_NODES
from solvers.validation import (
    non_negative_number,
    positive_integer,
    positive_number,
    risk_return_balance,
)
from strategies.builtin.defaults import DefaultText, is_given
from strategies.errors import StrategyError
from strategies.window import Window


class Keys:
    """The base of every group. Each ``__post_init__`` calls ``super()``, then checks its keys."""

    def __post_init__(self) -> None:
        """End the chain of checks."""


@dataclass(kw_only=True)
class LossKeys(Keys):
    """The loss and its level. The defaults are the paper's, for daily decimal returns."""

    loss: Literal["exp", "poly"] | solvers.Loss = "exp"
    beta: Annotated[float | None, "risk aversion of loss=exp; 10 if not given"] = None
    eta: Annotated[float | None, "power of loss=poly; 10 if not given"] = None
    level: Annotated[float | None, "the mean loss accepted; 1, or 0.01 for loss=poly"] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, value, owner in (("beta", self.beta, "exp"), ("eta", self.eta, "poly")):
            if is_given(value) and self.loss != owner:
                raise StrategyError(f"{key} belongs to loss={owner}: add that, or remove {key}.")
        self._loss = self._chosen_loss()
        default_level = 0.01 if isinstance(self._loss, solvers.Polynomial) else 1.0
        self._level = default_level if self.level is None else self.level
        self._loss_diagnostics: dict[str, object] = {"loss": "custom"}
        if isinstance(self._loss, solvers.Exponential):
            self._loss_diagnostics = {"loss": "exp", "loss_parameter": self._loss.beta}
        elif isinstance(self._loss, solvers.Polynomial):
            self._loss_diagnostics = {"loss": "poly", "loss_parameter": self._loss.eta}
        self._loss_diagnostics["level"] = self._loss.compiled(self._level).level

    def _chosen_loss(self) -> solvers.Loss:
        if isinstance(self.loss, solvers.Loss):
            return self.loss
        if self.loss == "exp":
            return solvers.Exponential(10.0 if self.beta is None else float(self.beta))
        if self.loss == "poly":
            return solvers.Polynomial(10.0 if self.eta is None else self.eta)
        raise StrategyError(f"loss must be exp, poly or a solvers.Loss, not {self.loss!r}.")

    def _report_solution(self, window: Window, solution: solvers.Solution, seconds: float) -> None:
        found = window.diagnostics  # plain numbers and words need none of `report`'s checks
        found["status"], found["gap"] = solution.status, solution.gap
        found["iterations"], found["risk"] = solution.iterations, solution.risk
        found["seconds"] = seconds
        found.update(self._loss_diagnostics)


@dataclass(kw_only=True)
class ReturnKeys(Keys):
    """How the mean return counts against risk: its weight in the objective, and its floor."""

    alpha: Annotated[float, "the weight of the mean return, from 0 to below 1"] = 0.3
    min_return: Annotated[
        float | Literal["equal-weight"] | None,
        "the least mean return: a number, 'equal-weight' or none",
    ] = DefaultText("equal-weight")  # type: ignore[assignment]

    def __post_init__(self) -> None:
        super().__post_init__()
        risk_return_balance(self.alpha)


@dataclass(kw_only=True)
class RobustnessKeys(Keys):
    """What the objective counts beside risk and return: error in the scenarios, and costs."""

    radius: Annotated[float, "how far each scenario may be wrong, in deviations"] = 0.0
    cost_weight: Annotated[float, "the share of the run's costs that the objective counts"] = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        non_negative_number("radius", self.radius)
        non_negative_number("cost_weight", self.cost_weight)


@dataclass(kw_only=True)
class HoldingsKeys(Keys):
    """Limits on the number and the least size of positions, long or short."""

    max_assets: Annotated[int | None, "the most positions"] = None
    min_position: Annotated[float | None, "each weight is 0, or at least this in size"] = None
    max_nodes: Annotated[
        int | None, f"how long the search for those positions may be; {DEFAULT_NODES} if not given"
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._positions = None
        if self.max_assets is not None or self.min_position is not None:
            nodes = DEFAULT_NODES if self.max_nodes is None else self.max_nodes
            self._positions = solvers.HoldingsLimit(
                self.max_assets, self.min_position, max_nodes=nodes
            )
        elif self.max_nodes is not None:
            raise StrategyError("max_nodes needs max_assets or min_position.")


@dataclass(kw_only=True)
class SolverKeys(Keys):
    """The conic solver of ``method=cvxpy``, and the accuracy that any method must reach."""

    solver: Literal["clarabel", "scs", "mosek"] | None = None
    polish: Annotated[bool, "true or false: finish with Newton steps"] = True
    tol: Annotated[float, "the largest gap that counts as optimal"] = 1e-9
    max_iterations: Annotated[int | None, "the method's own limit if not given"] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        positive_number("tol", self.tol)
        if self.max_iterations is not None:
            positive_integer("max_iterations", self.max_iterations)

    def solver_settings(self) -> dict[str, Any]:
        """These keys as the solver's keyword arguments."""
        return {key: getattr(self, key) for key in SolverKeys.__dataclass_fields__}

    def _check_solver(self, method: str) -> None:
        if self.solver is None:
            return
        if method != "cvxpy":
            raise StrategyError(f"solver={self.solver} needs method=cvxpy.")
        from solvers.methods import conic

        conic.require(self.solver)
