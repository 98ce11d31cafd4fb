"""The state of each asset on each row: whether it is listed, and whether it can be traded.

A closed asset is either on a holiday or halted, which differ only in how long the gap is.
"""

import numpy as np
import pandas as pd

NOT_LISTED, PRICED, HOLIDAY, HALTED, ENDED = range(5)
LONGEST_HOLIDAY = np.timedelta64(10, "D")  # from the last value to the last blank


def find_states(priced: np.ndarray, dates: pd.Index) -> np.ndarray:
    """The states, of shape (rows, assets), from the cells that have a value."""
    blank = ~priced
    states = blank * np.int8(HOLIDAY - PRICED) + np.int8(PRICED)  # most blanks are holidays
    column, first, stop = runs(blank)
    stamps = dates.to_numpy()
    short = stamps[stop - 1] - stamps[first - 1] <= LONGEST_HOLIDAY
    state = np.where(short, HOLIDAY, HALTED)
    state[(stop == len(dates)) & ~short & (stop - first > 1)] = ENDED
    state[first == 0] = NOT_LISTED
    for run in np.flatnonzero(state != HOLIDAY).tolist():
        states[first[run] : stop[run], column[run]] = state[run]
    return np.ascontiguousarray(states)


def runs(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The column, the first row and the row after the last, of each unbroken run of marked cells.

    They come column by column, and in each from top to bottom.
    """
    rows, columns = marked.shape
    padded = np.zeros((columns, rows + 2), bool)
    padded[:, 1:-1] = marked.T
    column, edge = np.divmod(np.flatnonzero(padded[:, 1:] != padded[:, :-1]), rows + 1)
    return column[::2], edge[::2], edge[1::2]


def column_counts(marked: np.ndarray) -> np.ndarray:
    """How many cells of each column are marked."""
    narrowest = np.int16 if len(marked) < 2**15 else np.int32  # several times as fast as int64
    return marked.view(np.int8).sum(axis=0, dtype=narrowest).astype(int)


def last_marked(marked: np.ndarray) -> np.ndarray:
    """For each cell, the latest marked row of its column up to its own; -1 before the first."""
    rows = np.arange(len(marked), dtype=np.int32)[:, None]
    return np.maximum.accumulate(np.where(marked, rows, np.int32(-1)))
