"""Prices of 0: before a listing they mean no price, and after the last price a total loss."""

from collections.abc import Sequence

import numpy as np

from data_loaders.common.notices import Caution
from data_loaders.common.words import comma_list


def clear_zero_prices(prices: np.ndarray, names: Sequence[object], dates: np.ndarray) -> list[str]:
    """Empty the zeros before each asset's first price, and all but one after its last.

    `prices` has the shape (assets, dates) and is changed in place. Zeros between two prices are
    left for the caller to refuse. Returns notes on what was done.
    """
    days = np.asarray(dates, "datetime64[D]")
    padded, lost = [], []
    for asset in np.flatnonzero((prices == 0).any(axis=1)).tolist():
        own = prices[asset]
        zeros, priced = np.flatnonzero(own == 0), np.flatnonzero(own > 0)
        before = zeros[zeros < priced.min(initial=len(own))]
        after = zeros[zeros > priced[-1]] if len(priced) else zeros[:0]
        own[before] = own[after[1:]] = np.nan
        if len(before):
            padded.append(f"{names[asset]} ({days[before[0]]} to {days[before[-1]]})")
        if len(after):
            lost.append(f"{names[asset]} ({days[after[0]]})")
    before_listing = Caution(
        f"Zeros before the first price are read as not yet listed: {comma_list(padded, 5)}. "
        "If the asset traded then, fill in its prices."
    )
    total_loss = Caution(
        f"A last price of 0 is read as a total loss: {comma_list(lost, 5)}. If the zeros "
        "only mean that there is no price, empty those cells."
    )
    return [note for note, assets in ((before_listing, padded), (total_loss, lost)) if assets]
