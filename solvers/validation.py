"""Checks of numbers, arrays and values given by asset name, with errors that name the argument."""

import math
from collections.abc import Collection, Iterable
from numbers import Real
from typing import Any

import numpy as np

from solvers.errors import InvalidProblemError
from solvers.types import Array

# Squares of anything smaller stay finite.
LARGEST_VALUE = 1e100


def finite_number(name: str, value: Any) -> float:
    if type(value) is float and math.isfinite(value):  # the usual case, at every window
        return value
    if not isinstance(value, Real) or isinstance(value, bool) or not math.isfinite(value):
        raise InvalidProblemError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise InvalidProblemError(f"{name} must be above 0, not {value!r}")
    return number


def non_negative_number(name: str, value: Any) -> float:
    number = finite_number(name, value)
    if number < 0:
        raise InvalidProblemError(f"{name} must be 0 or more, not {value!r}")
    return number


def risk_return_balance(alpha: Any) -> float:
    number = finite_number("alpha", alpha)
    if not 0 <= number < 1:
        raise InvalidProblemError(f"alpha must be at least 0 and below 1, not {alpha!r}")
    return number


def positive_integer(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 1:
        raise InvalidProblemError(f"{name} must be a whole number of at least 1, not {value!r}")
    return int(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InvalidProblemError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_method(
    method: Any, methods: Collection[str], solver: Any, polish: Any, tol: Any, max_iterations: Any
) -> tuple[float, int | None]:
    """Check the arguments that say how to solve. Returns `tol` and `max_iterations`."""
    one_of("method", method, methods)
    if solver is not None and method != "cvxpy":
        raise InvalidProblemError(f"solver={solver!r} needs method='cvxpy'")
    if polish not in (True, False):
        raise InvalidProblemError(f"polish must be True or False, not {polish!r}")
    if max_iterations is not None:
        max_iterations = positive_integer("max_iterations", max_iterations)
    return positive_number("tol", tol), max_iterations


def float_array(name: str, values: Any) -> Array:
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    if np.ma.is_masked(values):
        raise InvalidProblemError(f"{name} has masked entries; fill or drop them")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"it holds {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InvalidProblemError(f"{name} must hold real numbers only: {error}") from None


def require_finite(name: str, values: Array) -> None:
    """Raise for the first entry that is NaN, infinite or too large to square."""
    usable = np.abs(values) < LARGEST_VALUE
    if not usable.all():
        place = tuple(int(index) for index in np.argwhere(~usable)[0])
        where = f"row {place[0]}, column {place[1]}" if len(place) == 2 else f"entry {place[0]}"
        raise InvalidProblemError(
            f"{name} must be finite and below {LARGEST_VALUE:g} in size, "
            f"but {where} is {values[place]}"
        )


def finite_vector(name: str, values: Any, length: int | None = None) -> Array:
    """A non-empty vector as kernels take it: contiguous, and typed as writable."""
    vector = float_array(name, values)
    if vector.ndim != 1 or vector.size == 0 or (length is not None and vector.size != length):
        wanted = "a non-empty vector" if length is None else f"a vector of {length} entries"
        raise InvalidProblemError(f"{name} must be {wanted}, but its shape is {vector.shape}")
    if not vector.flags.carray:
        vector = vector.copy()
    if not np.vdot(vector, vector) < LARGEST_VALUE:  # one quick pass clears ordinary data
        require_finite(name, vector)
    return vector


def column_names(returns: Any) -> Any:
    """The columns of a DataFrame, found without importing pandas; None for an array."""
    return getattr(returns, "columns", None)


def is_index(names: Any) -> bool:
    """Whether it is a pandas Index, which cannot change, and is slow to read name by name."""
    return hasattr(names, "get_indexer")


def counted_assets(assets: Any) -> tuple[int, Any]:
    """The number of assets, and their names if those were given in its place."""
    if isinstance(assets, str) or not isinstance(assets, Iterable):
        return positive_integer("assets", assets), None
    names: Any = assets if is_index(assets) else list(assets)
    return positive_integer("the number of assets", len(names)), names


def in_column_order(name: str, values: Any, columns: Any) -> Any:
    """A Series or dict as a list with an entry for each column. Anything else stays as it is."""
    if not hasattr(values, "keys"):
        return values
    if columns is None:
        raise InvalidProblemError(
            f"{name} is by name, but the returns have no column names to match. Pass the returns "
            f"as a DataFrame, or {name} as an array in column order"
        )
    by_name, names = dict(values.items()), dict.fromkeys(columns)
    if len(by_name) < len(values) or len(names) < len(columns):
        raise InvalidProblemError(
            f"{name} cannot be matched to the columns of the returns: a name occurs twice"
        )
    unknown = [key for key in by_name if key not in names]
    if unknown:
        raise InvalidProblemError(
            f"{name} has {unknown[0]!r}, which is not a column of the returns. Give one value for "
            "each column, by name or as an array"
        )
    absent = [key for key in names if key not in by_name]
    if absent:
        raise InvalidProblemError(
            f"{name} has no value for the column {absent[0]!r}. Give one for each, as with "
            ".reindex(returns.columns, fill_value=...)"
        )
    return [by_name[key] for key in names]


def per_asset(name: str, given: Any, assets: int) -> Array:
    """A read-only vector from one number, or from one for each asset."""
    values = float_array(name, given)
    if values.shape not in ((), (assets,)):
        raise InvalidProblemError(
            f"{name} must be a number or one for each of the {assets} assets, "
            f"but its shape is {values.shape}"
        )
    return np.broadcast_to(values, (assets,))


def returns_matrix(returns: Any) -> Array:
    """A contiguous read-only view: one type for the kernels, so that they compile once."""
    matrix = float_array("the returns", returns)
    if matrix.ndim != 2 or matrix.size == 0:
        raise InvalidProblemError(
            "the returns must be a non-empty matrix, a row a period and a column an asset, "
            f"but their shape is {matrix.shape}"
        )
    flags = matrix.flags
    if not (flags.forc and flags.aligned):
        matrix = matrix.copy()
    elif not flags.writeable:
        return matrix
    matrix = matrix.view()
    matrix.setflags(write=False)
    return matrix
