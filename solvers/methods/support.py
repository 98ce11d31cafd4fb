"""What each method accepts. A feature that is not listed for a method is refused by name."""

from solvers.errors import InvalidProblemError
from solvers.methods.working_set import FEATURES
from solvers.problem.definition import Problem

_ANY_LOSS = {*FEATURES, "HoldingsLimit"}
_BUILT_IN_LOSS = _ANY_LOSS - {"the custom loss"}

# For each method: the features that it accepts, and the same in words.
METHODS = {
    "admm": (_ANY_LOSS, "takes the package's own limits"),
    "newton": (_ANY_LOSS, "takes the package's own limits"),
    "interior": (_BUILT_IN_LOSS, "takes the package's own limits and losses"),
    "cvxpy": (
        _BUILT_IN_LOSS - {"HoldingsLimit"},
        "takes convex limits and a built-in loss (others have no conic form)",
    ),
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
