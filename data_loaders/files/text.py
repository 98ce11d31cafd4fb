"""From delimited text to a grid."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders import limits
from data_loaders.errors import DataError
from data_loaders.files.cell_grid import CellGrid, Origin, grid_of
from data_loaders.files.encoding import decode
from data_loaders.files.unpack import FileBytes

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "", " ": "spaces"}
_MARKUP = re.compile(r'\s*(<[!?]|<(html|head|body|table|div|meta|style)\b|[\[{]\s*[\[{"])', re.I)
_SAMPLE_LINES = 100
_NEWLINE, _QUOTE, _SPACE = b'\n" '
_END = "\x03"


def text_grid(file: FileBytes, encoding: str | None) -> CellGrid:
    """Decode a text file, find its separator, and split it into cells."""
    text, encoding = decode(file, encoding)
    if _MARKUP.match(text):
        raise DataError(
            f"{file.name} is a web page, XML or JSON, not a table. Save it as CSV or Excel."
        )
    # Joined files carry a byte-order mark in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if declared := re.match(r'"?sep=(.).*', text, re.I):  # a first line meant for Excel
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text)

    how = (_SEPARATORS.get(separator, ""), "" if encoding == "utf-8" else encoding)
    origin = Origin(file.name, file.stem, "text", separator, tuple(filter(None, how)))
    if separator == " ":
        return grid_of(origin, _records(origin, (" ".join(line.split()) for line in _lines(text))))
    grid = _split(origin, text) if separator.isascii() else None
    return grid if grid is not None else grid_of(origin, _records(origin, _lines(text)))


def _lines(text: str) -> Iterator[str]:
    return (match[1] for match in re.finditer(r"(.*)\n?", text))


def _separator(text: str) -> str:
    """The separator that splits the most lines into the same number of cells."""
    lines = islice(filter(str.strip, _lines(text)), _SAMPLE_LINES)
    sample = [re.sub(r'"[^"]*"', "0", line) for line in lines]
    with_digits = sum(bool(re.search(r"\d", line)) for line in sample)

    def lines_alike(separator: str) -> int:
        counts = Counter(line.count(separator) for line in sample if separator in line)
        return max(counts.values(), default=0) if 2 * counts.total() >= with_digits else 0

    best = max("\t;|,", key=lines_alike)  # the comma loses a tie: it may be a decimal mark
    return best if lines_alike(best) else " "


def _split(origin: Origin, text: str) -> CellGrid | None:
    """The fast path. None unless every quotation mark is the first or last character of a cell.

    No cell is copied. Separators and quotation marks become spaces, which a grid trims anyway, and
    Arrow is told where in the text each cell begins.
    """
    buffer = bytearray(text, "utf-8")
    buffer.append(_NEWLINE)
    characters = np.frombuffer(buffer, np.uint8)
    is_end = characters == ord(origin.separator)
    is_end |= characters == _NEWLINE
    limits.check_cells(origin.name, int(np.count_nonzero(is_end)))
    ends = np.flatnonzero(is_end)
    line_ends = ends[characters[ends] == _NEWLINE]
    if '"' in text:
        quotes = np.flatnonzero(characters == _QUOTE)
        opening, closing = quotes[::2], quotes[1::2]
        if len(quotes) % 2 or not (is_end[opening - 1].all() and is_end[closing + 1].all()):
            return None
        ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
        characters[quotes] = _SPACE

    cell_starts = np.concatenate([[0], ends + 1])
    row_starts = np.concatenate([[0], np.flatnonzero(characters[ends] == _NEWLINE) + 1])
    characters[ends] = _SPACE
    widths = np.diff(row_starts)
    limits.check_shape(origin.name, 1, widths.max())
    offsets = cell_starts[row_starts]
    numbers = np.searchsorted(line_ends, offsets[:-1]) + 1
    grid = CellGrid(origin, _pieces(buffer, cell_starts), row_starts[:-1], widths, numbers)
    return grid.take(~np.asarray(pc.utf8_is_space(_pieces(buffer, offsets))))


def _pieces(buffer: bytearray, offsets: np.ndarray) -> pa.Array:
    bounds = pa.py_buffer(offsets.astype(np.int64, copy=False))
    return pa.LargeStringArray.from_buffers(len(offsets) - 1, bounds, pa.py_buffer(buffer))


def _records(origin: Origin, lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    """Rows by the rules of CSV. An added end marker shows whether a quote was left open."""
    ended = (line + "\n" for line in chain(lines, [_END]))
    reader = csv.reader(ended, delimiter=origin.separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if row == [_END]:
                return
            if row and row[-1].endswith(_END + "\n"):
                break
            yield number, row
            number = reader.line_num + 1
    except csv.Error:  # a cell of over 128 KB
        pass
    raise DataError(f"{origin.name}, line {number}: a quotation mark is never closed. Remove it.")
