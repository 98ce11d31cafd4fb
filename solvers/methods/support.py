"""What each method accepts. A feature that is not listed for a method is refused by name."""

from solvers.errors import InvalidProblemError
from solvers.problem.definition import Problem

_LINEAR = {"min_weight", "max_weight", "limits", "trade_penalty_bps"}

# For each method: the features that it accepts, and the same in words.
METHODS = {
    "admm": ({*_LINEAR, "the custom loss"}, "takes linear constraints and any loss"),
    "newton": ({*_LINEAR, "the custom loss"}, "takes linear constraints and any loss"),
    "cvxpy": (_LINEAR, "takes linear constraints and a built-in loss (others have no conic form)"),
    "paper": ({"the custom loss"}, "solves the long-only problem with a return floor only"),
}


def require_support(method: str, problem: Problem) -> None:
    accepted, scope = METHODS[method]
    features = problem.features
    if not accepted.issuperset(features):
        refused = " and ".join(name for name in features if name not in accepted)
        able = [other for other, (its, _) in METHODS.items() if its.issuperset(features)]
        remedy = f", or use method={able[0]!r}" if able else ""
        raise InvalidProblemError(f"method={method!r} {scope}. Leave out {refused}{remedy}")
