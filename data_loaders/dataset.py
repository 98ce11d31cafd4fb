"""The result of `load`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from data_loaders.common.notices import Notice, caution, note

if TYPE_CHECKING:
    import pandas as pd

    from data_loaders.history import History

SIMULATED = "simulated"
"""The key in a frame's ``attrs`` by which generated returns stay known outside their Dataset."""
SOURCE = "source"
"""The key in the ``attrs`` of a risk-free series under which it says how it was asked for."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """Asset returns, and where they came from.

    Attributes
    ----------
    returns : DataFrame of shape (dates, assets)
        Simple returns in decimals (0.01 is 1%), NaN where missing. The index, ``date``, is sorted,
        unique and has no time zone.
    name : str
        A short name of the source.
    description : str
        One line that says how the data were read.
    simulated : bool
        Whether a generator made the data.
    sha256 : str
        The hash of the source's bytes.
    vintage : str or None
        The line in which one of French's files names the database behind it.
    notes : tuple of str
        What the user should know: gaps, columns left out, suspicious moves.
    risk_free, benchmark : Series of shape (dates,) or None
        Each row's return in decimals, if `risk_free_column` or `benchmark_column` named one.
    history : opaque
        What a backtest needs beside the returns: which assets were given as prices, and when each
        was listed, closed or ended. Its parts are not public. Pass the whole Dataset to keep it.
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
    history: History | None = field(default=None, repr=False)
    _cautions: tuple[str, ...] = field(default=(), repr=False)  # those of the notes that are such


def notices_of(dataset: Dataset) -> list[Notice]:
    """The notes of a Dataset, each with its level."""
    return [caution(text) if text in dataset._cautions else note(text) for text in dataset.notes]
