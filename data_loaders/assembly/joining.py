"""From the panels of one or more files to one table of returns on one calendar."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from data_loaders import limits
from data_loaders.errors import DataError
from data_loaders.panel import MONTH_END_DAYS, Panel, agree, date_index, frequency, spacing


def joined_returns(panels: list[Panel]) -> pd.DataFrame:
    """The returns of all panels. Prices are joined first, to keep a move between two files."""
    parts = []
    for kind in dict.fromkeys(panel.kind for panel in panels):
        own = [panel for panel in panels if panel.kind == kind]
        values = _merged([(panel.source, panel.values) for panel in own])
        parts.append((own[0].source, _from_prices(values) if kind == "prices" else values))
    return _merged(parts)


def on_common_month_ends(returns: pd.DataFrame) -> pd.DataFrame:
    """One row a month, where monthly series differ only in which day closes it."""
    dates = pd.DatetimeIndex(returns.index)
    months = dates.year * 12 + dates.month
    if months.is_unique or (dates.days_in_month - dates.day >= MONTH_END_DAYS).any():
        return returns
    if returns.groupby(months).count().to_numpy().max() > 1:
        return returns
    return returns.groupby(months).first().set_axis(dates[~months.duplicated(keep="last")])


def refuse_mixed_frequencies(returns: pd.DataFrame) -> None:
    """Refuse assets with different periods, since windows and annual figures count rows."""
    dates, present = returns.index.to_numpy("datetime64[D]"), returns.notna().to_numpy()
    if present.all():
        return
    columns = zip(returns.columns, present.T, strict=True)
    own = {name: dates[has_value] for name, has_value in columns if has_value.sum() >= 6}
    frequencies = {name: frequency(days) for name, days in own.items()}
    counts = Counter(frequencies.values())
    # A few thinly traded assets among many are gaps, not another frequency.
    common = [name for name, count in counts.most_common() if count >= 0.1 * len(frequencies)]
    examples = {label: name for name, label in reversed(frequencies.items())}
    if len(common) > 1:
        one, other = common[:2]
        raise DataError(
            f"{examples[one]} has {one} values, but {examples[other]} has {other} ones. Give all "
            "assets at one frequency, or leave some out with --drop."
        )
    if common and common != ["daily"]:
        name = examples[common[0]]
        between = dates[(dates >= own[name][0]) & (dates <= own[name][-1])]
        if spacing(between) < 0.75 * spacing(own[name]):
            extra = np.setdiff1d(between, own[name])[0]
            other = returns.columns[present[dates == extra][0].argmax()]
            raise DataError(
                f"{name} has {common[0]} values, but {other} has them on other days, such as "
                f"{extra}. Date all assets alike, or leave some out with --drop."
            )


def _from_prices(prices: pd.DataFrame) -> pd.DataFrame:
    """A move across a gap is booked on the row where the price resumes."""
    return prices / prices.ffill().shift() - 1


def _merged(parts: Sequence[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """The union of dates and assets. Where files overlap, they must agree."""
    if len(parts) == 1:
        return parts[0][1]
    dates = date_index(np.unique(np.concatenate([part.index.to_numpy() for _, part in parts])))
    names = pd.Index(dict.fromkeys(name for _, part in parts for name in part.columns))
    limits.check_shape("The joined table", len(dates), len(names))
    matrix = np.full((len(dates), len(names)), np.nan, order="F")
    for source, part in parts:
        block = np.ix_(dates.get_indexer(part.index), names.get_indexer(part.columns))
        old, new = matrix[block], part.to_numpy(np.float64)
        if (clash := ~np.isnan(old + new) & ~agree(old, new)).any():
            row, column = np.argwhere(clash)[0]
            day, name = part.index[row], part.columns[column]
            earlier = next(s for s, p in parts if name in p and pd.notna(p[name].get(day)))
            raise DataError(
                f"{earlier} and {source} give {name} two values on {day:%Y-%m-%d}: "
                f"{old[row, column]:.12g} and {new[row, column]:.12g}. Leave one file out, or "
                "rename the asset. If each file is one asset, name its values with --value-column, "
                "and --drop any column that gives them all one name."
            )
        matrix[block] = np.where(np.isnan(new), old, new)
    return pd.DataFrame(matrix, dates, names, copy=False)
