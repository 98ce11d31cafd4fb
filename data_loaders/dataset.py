"""What loading gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """Asset returns, and where they came from.

    Attributes
    ----------
    returns
        Simple returns in decimals, a column an asset, NaN where missing. The index, ``date``, is
        sorted, unique and has no time zone.
    name
        A short name of the source.
    description
        One line that says how the data were read.
    simulated
        Whether a generator made the data.
    sha256
        The hash of the source's bytes.
    vintage
        The line in which one of French's files names the database behind it.
    notes
        What the user should know: gaps, columns left out, suspicious moves.
    risk_free, benchmark
        Returns on the same dates, where `risk_free_column` or `benchmark_column` named them.
    """

    returns: pd.DataFrame = field(repr=False)
    name: str
    description: str
    simulated: bool = False
    sha256: str
    vintage: str | None = None
    notes: tuple[str, ...] = ()
    risk_free: pd.Series | None = field(default=None, repr=False)
    benchmark: pd.Series | None = field(default=None, repr=False)
