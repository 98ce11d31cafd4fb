"""The Sharpe ratio over the grid, in a few small pictures however many cells there are."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from data_loaders.common.words import listed, plural
from reports.document.axes import number_axis
from reports.document.blocks import Block, Heatmap, Pair, Paragraph, Section, Table
from reports.document.charts import Chart, Line, readings_of, thinned
from reports.document.palette import COLOURS, Style
from reports.formats import percent, shortened
from reports.sweep.study import SweepStudy, value_text

MOST_COLUMNS, MOST_ROWS = 10, 20  # of a map; past them, neighbouring values share a square
MOST_SLICES = 4  # a third key with no more values than this gets a map for each
MOST_KEYS = 3  # only the most influential keys are mapped, in pairs
MOST_FAMILIES = 6
NARROW = 5  # columns of a map that fits half a page
LEAST_REACH = 0.05  # so that trifling differences stay pale
LONGEST_VALUE = 26


def grid_section(study: SweepStudy) -> Section:
    """Maps of the Sharpe ratio, and which keys matter. Empty with fewer than two ranked cells."""
    sharpe = study.ranked["annual_sharpe"].reindex(study.grid.index)
    if not study.keys or sharpe.count() < 2:
        return Section("The grid", [])
    families = _families(study)
    reading = (
        "Annual Sharpe ratios after costs: blue above the median cell's "
        f"{study.sharpe_text(sharpe.median())}, and red below. A broad region of good cells is "
        "more believable than one that stands alone."
    )
    blocks: list[Block] = [Paragraph(reading)]
    for prefix, grid in list(families.items())[:MOST_FAMILIES]:
        blocks += _side_by_side(_GridPictures(study, sharpe).pictures(grid, prefix))
    if len(families) > MOST_FAMILIES:
        more = plural(len(families) - MOST_FAMILIES, "more strategy", "more strategies")
        blocks.append(Paragraph(f"The maps of {more} are not shown.", "note"))
    if len(study.keys) > 1:
        blocks.append(_influence_table(study, sharpe))
    return Section("The grid", blocks)


def _families(study: SweepStudy) -> dict[str, pd.DataFrame]:
    """One grid, or one for each strategy where they take different keys, by its titles' prefix."""
    grid = study.grid[study.keys]
    if not grid.isna().any(axis=None):
        return {"": grid}
    parts = grid.groupby(study.keys[0], sort=False)
    varied = {str(name): part.loc[:, part.nunique() > 1] for name, part in parts}
    return {f"{shortened(name, 40)}: ": part for name, part in varied.items() if part.shape[1]}


@dataclass(frozen=True)
class _GridPictures:
    study: SweepStudy
    sharpe: pd.Series  # by label; NaN for a cell that failed or was ruined

    def pictures(self, grid: pd.DataFrame, prefix: str) -> list[Heatmap | Chart]:
        """The maps of one grid, with `prefix` before each title."""
        keys = sorted(grid.columns, key=lambda key: -grid[key].nunique())
        if len(keys) == 1:
            return self._one_key(grid, prefix)
        if len(keys) == 3 and grid[keys[2]].nunique() <= MOST_SLICES:
            return [
                self._map(part, keys[0], keys[1], f"{prefix}{keys[2]} = {value_text(value)}")
                for value, part in grid.groupby(keys[2], sort=False)
            ]
        strongest = sorted(keys, key=lambda key: -_share(self.sharpe, grid[key]))[:MOST_KEYS]
        return [
            self._map(grid, down, across, f"{prefix}{down} and {across}")
            for down, across in combinations([key for key in keys if key in strongest], 2)
        ]

    def _one_key(self, grid: pd.DataFrame, prefix: str) -> list[Heatmap | Chart]:
        key = grid.columns[0]
        title, values = f"{prefix}Sharpe ratio by {key}", grid[key]
        if not _is_numeric(values):
            return [self._map(grid, key, None, title)]
        strip = self._map(grid, None, key, title)
        if len(values) <= MOST_COLUMNS:
            return [strip]
        x = values.sort_values()
        y = self.sharpe[x.index].to_numpy()
        line = Line("", *thinned(x.to_numpy(float), y), Style(COLOURS[0]))
        axes = number_axis(x, label=key), number_axis(y, label="Sharpe ratio")
        curve, text = pd.DataFrame({"Sharpe ratio": y}, x.to_numpy(float)), self.study.sharpe_text
        readings = readings_of(curve, {"Sharpe ratio": line.style}, text, heading=value_text)
        name, heading = f"curve/{title}", f"{prefix}Every value of {key}"
        return [strip, Chart(name, heading, *axes, [line], readings=readings)]

    def _map(self, grid: pd.DataFrame, down: str | None, across: str | None, title: str) -> Heatmap:
        rows = _bands(grid[down], MOST_ROWS) if down else "Sharpe"
        columns = _bands(grid[across], MOST_COLUMNS) if across else "Sharpe ratio"
        cells = pd.DataFrame({"row": rows, "column": columns, "sharpe": self.sharpe[grid.index]})
        squares = cells.groupby(["row", "column"], observed=False)["sharpe"]
        table = squares.mean().unstack().rename_axis(index=down, columns=across)
        others = [k for k in grid.columns if k not in (down, across) and grid[k].nunique() > 1]
        notes = []
        if squares.size().max() > 1:
            over = f", over all values of {listed(others)}" if others else ""
            notes.append(f"A square is the mean of its cells{over}.")
        if cells["sharpe"].hasnans:
            notes.append("Cells that failed, lost all or never varied are left out.")
        centre = float(self.sharpe.median())
        reach = max(float((self.sharpe - centre).abs().quantile(0.95)), LEAST_REACH)
        text, note = self.study.sharpe_text, " ".join(notes)
        return Heatmap(f"heatmap/{title}", title, table, text, note, centre, reach)


def _bands(values: pd.Series, most: int) -> pd.Categorical:
    """Each cell's row or column: its value or, where there are too many, a run of values."""
    distinct = np.array(values.unique())
    if _is_numeric(values):
        distinct.sort()
    # A run has a longer name than a value, so fewer fit.
    size = 1 if len(distinct) <= most else math.ceil(len(distinct) / (0.7 * most))
    names: list[str] = []
    for start in range(0, len(distinct), size):
        ends = dict.fromkeys(map(value_text, distinct[start : start + size][[0, -1]]))
        name = " to ".join(shortened(end, LONGEST_VALUE) for end in ends)
        names.append(f"{name} ({len(names) + 1})" if name in names else name)
    return pd.Categorical.from_codes(pd.Index(distinct).get_indexer(values) // size, names)


def _is_numeric(values: pd.Series) -> bool:
    return values.dtype.kind in "if"


def _side_by_side(pictures: list[Heatmap | Chart]) -> list[Block]:
    narrow = [isinstance(each, Heatmap) and each.values.shape[1] <= NARROW for each in pictures]
    if len(pictures) < 2 or not all(narrow):
        return list(pictures)
    return [Pair(pictures[at : at + 2]) for at in range(0, len(pictures), 2)]


def _share(sharpe: pd.Series, values: pd.Series) -> float:
    """The share of the variance of the cells' Sharpe ratios that lies between a key's values."""
    known = sharpe[values.dropna().index].dropna()
    if not known.std() > 1e-9:
        return 0.0
    return float(known.groupby(values).transform("mean").var() / known.var())


def _influence_table(study: SweepStudy, sharpe: pd.Series) -> Table:
    shares = {key: _share(sharpe, study.grid[key]) for key in study.keys}
    rows = []
    for key in sorted(shares, key=lambda key: -shares[key]):
        means = sharpe.groupby(study.grid[key]).mean().dropna()
        if len(means) > 1:
            best, worst = (
                f"{value_text(value)} ({study.sharpe_text(means[value])})"
                for value in (means.idxmax(), means.idxmin())
            )
            tried = f"{study.grid[key].nunique():,}"
            rows.append((key, best, worst, tried, percent(shares[key], 0)))
    note = (
        "In brackets, the mean Sharpe ratio of the cells with that value. The share is the part of "
        "the variance between cells that the key explains by itself."
    )
    header = ("Key", "Best value", "Worst value", "Values", "Share")
    return Table("Which keys matter", header, rows, note)
