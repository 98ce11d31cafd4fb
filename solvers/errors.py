"""What the solvers raise."""


class SolverError(Exception):
    """Base of every error that the solvers raise on purpose."""


class InvalidProblemError(SolverError, ValueError):
    """The data or a parameter cannot describe a problem."""


class InfeasibleError(SolverError):
    """No portfolio meets the constraints.

    `best_mean` is the highest reachable mean return when the return floor is the cause, and
    `least_risk` the lowest reachable shortfall risk when the risk cap is.
    """

    def __init__(
        self, message: str, best_mean: float | None = None, least_risk: float | None = None
    ) -> None:
        super().__init__(message)
        self.best_mean = best_mean
        self.least_risk = least_risk


class SolverUnavailableError(SolverError):
    """A conic solver is not installed, or has no licence."""
