"""The arrangements of blocks that the documents share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders.common.words import plural
from reports.document.blocks import Block, Cautions, Facts, Pair, Paragraph, Table
from reports.formats import date_span, first_clause

MOST_NOTES = 20


def opening(setting: Mapping[str, str], lead: str, cautions: Sequence[str]) -> list[Block]:
    """The top of every first page: a strip of facts, the outcome, and what must be known of it."""
    warning = Cautions(list(dict.fromkeys(filter(None, cautions))))
    return [Facts(setting, strip=True), Paragraph(lead, "lead"), warning]


def period_facts(dates: pd.Index, period: str) -> dict[str, str]:
    """The dates that a record covers, and its number of rows."""
    return {"Period": date_span(dates), "Returns": plural(len(dates), period)}


def rule_facts(conventions: Mapping[str, str]) -> dict[str, str]:
    """As much of a run's conventions as a first page shows."""
    shown = [name for name in ("Window", "Rebalancing") if name in conventions]
    return {name: first_clause(conventions[name]) for name in shown}


def numbered_notes(notes: Sequence[str]) -> Facts:
    """The first notes, and a count of the rest."""
    shown = [notes] if isinstance(notes, str) else list(notes)
    if len(shown) > MOST_NOTES:
        shown[MOST_NOTES:] = [f"{len(shown) - MOST_NOTES:,} more notes are not shown."]
    numbered = {f"Note {place}": note for place, note in enumerate(shown, 1)}
    return Facts(numbered, "Notes on the data and the run")


def in_pairs(blocks: Sequence[Block]) -> list[Block]:
    """The blocks two by two. One that is left over gets the whole width."""
    pairs = [blocks[start : start + 2] for start in range(0, len(blocks), 2)]
    return [Pair(pair) if len(pair) == 2 else pair[0] for pair in pairs]


def split_table(table: Table, most: int, later_title: str = "", trailing: int = 0) -> list[Table]:
    """A wide table as several, each with the first column and at most `most` of the others.

    The note goes under the last table, which also gets the `trailing` last columns.
    """
    width = len(table.header)
    shared_out = np.arange(1, width - trailing)
    groups = [[0, *part] for part in np.array_split(shared_out, math.ceil(len(shared_out) / most))]
    groups[-1] += range(width - trailing, width)
    tables = []
    for places in groups:
        rows = [[row[place] for place in places] for row in table.rows]
        tables.append(Table(later_title, [table.header[place] for place in places], rows))
    tables[0] = replace(tables[0], title=table.title)
    tables[-1] = replace(tables[-1], note=table.note)
    return tables
