"""The numbers that vendors write in place of a missing value."""

import numpy as np

from data_loaders.common.notices import Notices, note
from data_loaders.common.words import plural

# Each code, and the factor within which other values count as near it. A plain -99 is the
# likeliest to be real, so it must stand furthest apart.
_NINES = (-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999)
_CODES = {-99: 10, **dict.fromkeys(_NINES, 2)}


def blank_codes(values: np.ndarray, where: str, notices: Notices) -> None:
    """Turn codes such as -99.99 into NaN, in place, in a table that may hold any numbers.

    A value is real, and stays, if the table has at least as many other values near it.
    """
    if not may_have_codes(values):
        return
    # Compared in 32 bits, since a code may have been stored so.
    negative = values[(values < 0) & (values > -1e7)].astype(np.float32)
    others = negative[~np.isin(negative, np.array(list(_CODES), np.float32))]
    for code, reach in _CODES.items():
        count = int(np.count_nonzero(negative == np.float32(code)))
        near = np.count_nonzero((others > code * reach) & (others < code / reach))
        if count > near:
            values[np.isclose(values, code, rtol=1e-7)] = np.nan
            notices.add(note(f"{where}: {plural(count, 'value')} of {code} read as missing."))


def may_have_codes(values: np.ndarray) -> bool:
    """Whether any value is as low as a code."""
    return bool((values <= max(_CODES)).any())
