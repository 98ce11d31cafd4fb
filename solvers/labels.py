"""Values given by asset name, put in the order of the returns' columns without importing pandas."""

from typing import Any

from solvers.errors import InvalidProblemError


def column_names(returns: Any) -> Any:
    """Those of a DataFrame; None for an array."""
    return getattr(returns, "columns", None)


def in_column_order(name: str, values: Any, columns: Any) -> Any:
    """A Series or dict as a list with an entry for each column. Anything else stays as it is."""
    if not hasattr(values, "keys"):
        return values
    if columns is None:
        raise InvalidProblemError(
            f"{name} is by name, but the returns have no column names to match. Pass the returns "
            f"as a DataFrame, or {name} as an array in column order"
        )
    by_name, names = dict(values.items()), list(columns)
    if len(by_name) < len(values) or len(set(names)) < len(names):
        raise InvalidProblemError(
            f"{name} cannot be matched to the columns of the returns: a name occurs twice"
        )
    if unknown := [key for key in by_name if key not in columns]:
        raise InvalidProblemError(
            f"{name} has {unknown[0]!r}, which is not a column of the returns. Give one value for "
            "each column, by name or as an array"
        )
    if absent := [key for key in names if key not in by_name]:
        raise InvalidProblemError(
            f"{name} has no value for the column {absent[0]!r}. Give one for each, as with "
            ".reindex(returns.columns, fill_value=...)"
        )
    return [by_name[key] for key in names]
