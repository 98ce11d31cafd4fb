"""What a report says, apart from how it is drawn. HTML and PDF are both made from a Document.

Every string is plain text: the renderers escape it, and none of it is ever read as markup.
A block with nothing in it is left out of its section, and a section without blocks out of its
document, so that whoever builds one need not ask first.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import pandas as pd

from reports.document.charts import Chart
from reports.document.palette import Style
from reports.formats import number

MOST_CAUTION_LINES = 20
LINE = 125  # about the letters in a line of cautions
MOST_CAUTIONS_IN_FULL = 200


@dataclass(frozen=True)
class Paragraph:
    """Running text. The tone sets its size and colour."""

    text: str
    tone: Literal["body", "lead", "note"] = "body"


@dataclass(frozen=True)
class Cautions:
    """What a reader must know of a result, for a first page. If that is too much for the page, it
    shows how each begins, and the document gets a section that has them in full."""

    IN_FULL: ClassVar[str] = "Cautions in full"

    texts: Sequence[str]

    @property
    def fit(self) -> bool:
        """Whether a first page has room for them as they are."""
        return _lines(self.texts) <= MOST_CAUTION_LINES

    def shown(self) -> list[str]:
        """What the first page says."""
        if self.fit:
            return list(self.texts)
        shown = [_beginning(text) for text in self.texts[: MOST_CAUTION_LINES - 1]]
        while _lines(shown) >= MOST_CAUTION_LINES:
            shown.pop()
        more = len(self.texts) - len(shown)
        whole = f"these and {more:,} more" if more else "these"
        return [*shown, f"The next section has {whole} in full, with their remedies."]


def _lines(texts: Sequence[str]) -> int:
    return sum(math.ceil(len(text) / LINE) for text in texts)


def _beginning(text: str) -> str:
    """The first sentence, or as much of it as two lines hold."""
    sentence = re.split(r"(?<=\.) (?=[A-Z])", text)[0]
    return sentence if len(sentence) <= 2 * LINE else f"{sentence[: 2 * LINE - 1]}…"


@dataclass(frozen=True)
class Facts:
    """Headings with a text each: as a list, or as a `strip` of short ones, up to six in a row."""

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


Block = Paragraph | Cautions | Facts | Table | Heatmap | Bars | Chart | Pair


def is_blank(block: Block) -> bool:
    """Whether the block has nothing to show."""
    if isinstance(block, Paragraph):
        return not block.text
    if isinstance(block, Cautions):
        return not block.texts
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
        sections = [each for each in self.sections if each.blocks]
        is_done = any(each.title == Cautions.IN_FULL for each in sections)  # in a copy
        for block in sections[0].blocks if sections else ():
            if isinstance(block, Cautions) and not block.fit and not is_done:
                numbered = enumerate(block.texts[:MOST_CAUTIONS_IN_FULL], 1)
                whole = {
                    f"Caution {place} of {len(block.texts):,}": text for place, text in numbered
                }
                sections.insert(1, Section(Cautions.IN_FULL, [Facts(whole)]))
        self.sections = sections
