"""Tables as plain text, for a terminal or a pipe."""

import math
import shutil
import sys
import unicodedata
from collections.abc import Sequence

from reports.formats import printable, short_names

LONGEST_WHOLE_NAME = 80


def aligned_table(rows: Sequence[Sequence[str]]) -> str:
    """Names on the left and figures on the right. Columns that do not fit the terminal go on in a
    block below, and a pipe gets whole lines. Only a name longer than a line is shortened."""
    names, *figures = zip(*([printable(cell) for cell in row] for row in rows), strict=True)
    short = short_names(name for name in names if _width(name) > LONGEST_WHOLE_NAME)
    names = tuple(short.get(name, name) for name in names)
    widest = max(map(_width, names))
    names = tuple(name + " " * (widest - _width(name)) for name in names)
    room = shutil.get_terminal_size().columns if sys.stdout and sys.stdout.isatty() else math.inf
    blocks = [names]
    for column in figures:
        width = 2 + max(map(_width, column))
        if blocks[-1] is not names and _width(blocks[-1][0]) + width > room:
            blocks.append(names)
        blocks[-1] = tuple(
            line + " " * (width - _width(cell)) + cell
            for line, cell in zip(blocks[-1], column, strict=True)
        )
    return "\n\n".join("\n".join(line.rstrip() for line in block) for block in blocks)


def plain_signs(text: str) -> str:
    """The report's typographic minus and dash, as the hyphen that every terminal knows."""
    return text.replace("−", "-").replace("–", "-")


def _width(text: str) -> int:
    """The columns that a text takes: none for an accent, and two for an East Asian character."""
    shown = [char for char in text if not unicodedata.combining(char)]
    return len(shown) + sum(unicodedata.east_asian_width(char) in "WF" for char in shown)
