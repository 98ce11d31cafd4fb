"""Shortfall risk and other measures of risk, and the portfolios that they choose, on arrays."""

import importlib
from typing import TYPE_CHECKING, Any

from solvers.errors import InfeasibleError, InvalidProblemError, SolverError, SolverUnavailableError
from solvers.problem.costs import Costs
from solvers.problem.limits import Budget, GrossLimit, HoldingsLimit, LinearLimit, TurnoverLimit
from solvers.projection import project
from solvers.risk.losses import CustomLoss, Exponential, Loss, Polynomial
from solvers.risk.scenarios import Scenarios
from solvers.risk.shortfall import Shortfall, shortfall_risk
from solvers.risk.tails import CVaR, EVaR, Expectile
from solvers.risk.variance import Volatility
from solvers.solution import Solution

if TYPE_CHECKING:
    from solvers.maximize import maximize_return, maximize_utility
    from solvers.minimize import minimize_risk, minimize_ubsr
    from solvers.paper.admm import PaperRun, minimize_ubsr_paper
    from solvers.paper.sg import minimize_ubsr_sg
    from solvers.solver import Solver

# These import numba, which a run without an optimiser should not wait for.
_ON_FIRST_USE = {
    "PaperRun": "solvers.paper.admm",
    "Solver": "solvers.solver",
    "maximize_return": "solvers.maximize",
    "maximize_utility": "solvers.maximize",
    "minimize_risk": "solvers.minimize",
    "minimize_ubsr": "solvers.minimize",
    "minimize_ubsr_paper": "solvers.paper.admm",
    "minimize_ubsr_sg": "solvers.paper.sg",
}

__all__ = [
    "Budget",
    "CVaR",
    "Costs",
    "CustomLoss",
    "EVaR",
    "Expectile",
    "Exponential",
    "GrossLimit",
    "HoldingsLimit",
    "InfeasibleError",
    "InvalidProblemError",
    "LinearLimit",
    "Loss",
    "PaperRun",
    "Polynomial",
    "Scenarios",
    "Shortfall",
    "Solution",
    "Solver",
    "SolverError",
    "SolverUnavailableError",
    "TurnoverLimit",
    "Volatility",
    "maximize_return",
    "maximize_utility",
    "minimize_risk",
    "minimize_ubsr",
    "minimize_ubsr_paper",
    "minimize_ubsr_sg",
    "project",
    "shortfall_risk",
]


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_ON_FIRST_USE[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
