"""What the solvers raise."""


class SolverError(Exception):
    """Base of every error that the solvers raise on purpose."""


class InvalidProblemError(SolverError, ValueError):
    """The data or a parameter cannot describe a problem. The message names which."""


class InfeasibleError(SolverError):
    """No portfolio meets the constraints.

    Attributes
    ----------
    clash : tuple of str
        Limits that cannot hold together with the weight bounds and the budget. None can be left
        out, unless they are so many that trying each would take long. They are named as in
        `Solution.binding`, or "max_assets" and "min_position".
    best_mean : float or None
        The highest reachable mean return a row, when the return floor is the cause.
    least_risk : float or None
        The lowest reachable risk, when the risk cap is the cause.
    least_turnover : float or None
        The least turnover that the other limits need, when the turnover limit is the cause.
    """

    def __init__(
        self,
        message: str,
        best_mean: float | None = None,
        least_risk: float | None = None,
        *,
        least_turnover: float | None = None,
        clash: tuple[str, ...] = (),
    ) -> None:
        super().__init__(message)
        self.best_mean = best_mean
        self.least_risk = least_risk
        self.least_turnover = least_turnover
        self.clash = clash


class SolverUnavailableError(SolverError):
    """A conic solver is not installed, or has no licence."""
