"""What the solvers raise."""


class SolverError(Exception):
    """Base of every error that the solvers raise on purpose."""


class InvalidProblemError(SolverError, ValueError):
    """The data or a parameter cannot describe a problem. The message names which."""


class InfeasibleError(SolverError):
    """No portfolio meets the constraints.

    Attributes
    ----------
    best_mean : float or None
        The highest reachable mean return a row, when the return floor is the cause.
    least_risk : float or None
        The lowest reachable shortfall risk, when the risk cap is the cause.
    """

    def __init__(
        self, message: str, best_mean: float | None = None, least_risk: float | None = None
    ) -> None:
        super().__init__(message)
        self.best_mean = best_mean
        self.least_risk = least_risk


class SolverUnavailableError(SolverError):
    """A conic solver is not installed, or has no licence."""
