"""Utility-based shortfall risk: evaluation, projection and portfolio optimisation, on arrays."""

from solvers.custom_loss import CustomLoss
from solvers.errors import InfeasibleError, InvalidProblemError, SolverError, SolverUnavailableError
from solvers.losses import Exponential, Loss, Polynomial
from solvers.projection import project
from solvers.risk import shortfall_risk

__all__ = [
    "CustomLoss",
    "Exponential",
    "InfeasibleError",
    "InvalidProblemError",
    "Loss",
    "Polynomial",
    "SolverError",
    "SolverUnavailableError",
    "project",
    "shortfall_risk",
]
