"""What a report says, apart from how it is drawn. HTML and PDF are both made from a Document.

Every string is plain text: the renderers escape it, and none of it is ever read as markup.
A block with nothing in it is left out of its section, and a section without blocks out of its
document, so that whoever builds one need not ask first.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from reports.document.charts import Chart
from reports.document.palette import Style
from reports.formats import number


@dataclass(frozen=True)
class Paragraph:
    """Running text. The tone sets its size and colour."""

    text: str
    tone: Literal["body", "lead", "note", "warning"] = "body"


@dataclass(frozen=True)
class Facts:
    """Headings with a text each: as a list, or as a `strip` of up to six short ones in a row."""

    items: Mapping[str, str]
    title: str = ""
    strip: bool = False


@dataclass(frozen=True)
class TableCell:
    """A table cell that is more than text: `key` puts a strategy's line in front of it."""

    text: str
    key: Style | None = None
    strong: bool = False
    muted: bool = False


@dataclass(frozen=True)
class Table:
    """Rows under a header. The first `text_columns` are left-aligned and wrap; numbers do not.

    Without rows, it is shown only if `if_empty` has a sentence to take the note's place.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | TableCell]]
    note: str = ""
    text_columns: int = 1
    if_empty: str = ""


@dataclass(frozen=True, eq=False)
class Heatmap:
    """A table of numbers, shaded red below `centre` and blue above it. NaN is left blank.

    The names of the index and columns label the axes. `reach` is the distance from the centre
    with the deepest shade (default: the largest), and a `total` last column is set apart.
    """

    name: str
    title: str
    values: pd.DataFrame
    format: Callable[[float], str] = number
    note: str = ""
    centre: float = 0.0
    reach: float | None = None
    total: bool = False


@dataclass(frozen=True)
class Bar:
    """A labelled bar from 0 to `value`, or a dot at `value` on an `interval`.

    A value of NaN draws no bar. A `total` is set in bold.
    """

    label: str
    value: float
    text: str
    style: Style
    interval: tuple[float, float] | None = None
    total: bool = False


@dataclass(frozen=True)
class Bars:
    """Horizontal bars or intervals on one scale, each with its label and its value in words."""

    name: str
    title: str
    bars: Sequence[Bar]
    note: str = ""


@dataclass(frozen=True)
class Pair:
    """Two blocks side by side, or one above the other on a narrow screen."""

    blocks: Sequence["Block"]


Block = Paragraph | Facts | Table | Heatmap | Bars | Chart | Pair


def is_blank(block: Block) -> bool:
    """Whether the block has nothing to show."""
    if isinstance(block, Paragraph):
        return not block.text
    if isinstance(block, Facts):
        return not block.items
    return isinstance(block, Table) and not (block.rows or block.if_empty)


@dataclass
class Section:
    """Blocks under a heading. A section with a `key` is about that one strategy."""

    title: str
    blocks: Sequence[Block]
    key: Style | None = None

    def __post_init__(self) -> None:
        self.blocks = [block for block in self.blocks if not is_blank(block)]


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table of a workbook, with whole names and unrounded numbers. Its index is not written.

    A column's numbers are shown by its entry in `formats`, or else by `format`.
    """

    table: pd.DataFrame
    note: str
    format: Callable[[float], str] | None = None
    formats: Mapping[str, Callable[[float], str] | None] = field(default_factory=dict)


@dataclass
class Document:
    """The first section opens the report under the title, without a heading of its own.

    `sheets` gives the tables of a workbook by name, and is called only to write one.
    """

    title: str
    subtitle: str
    sections: Sequence[Section]
    simulated: bool = False
    sheets: Callable[[], Mapping[str, Sheet]] = dict

    def __post_init__(self) -> None:
        self.sections = [section for section in self.sections if section.blocks]
