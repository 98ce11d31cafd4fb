"""From delimited text to a grid."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders import limits
from data_loaders.errors import DataError
from data_loaders.files.blobs import Blob
from data_loaders.files.encoding import decode
from data_loaders.files.grid import Grid, Origin, flags, grid_of

# In order of preference: decimal commas also split a file of semicolons evenly.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "", " ": "spaces"}
_SAMPLE_LINES = 100
_END = "\x03"


def text_grid(blob: Blob, encoding: str | None) -> Grid:
    text, encoding = decode(blob, encoding)
    if re.match(r"\s*(<[!?a-zA-Z][^>]*>\s*<(?!\w+>,)|<!doctype|<html|[\[{]\s*[\[{\"])", text, re.I):
        raise DataError(
            f"{blob.name} is a web page, XML or JSON, not a table. Save it as CSV or Excel."
        )
    # Joined files carry a byte-order mark in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    limits.check_cells(blob.name, text.count("\n"))
    lines = text.split("\n")
    separator = _separator(lines)
    limits.check_cells(blob.name, 0 if separator == " " else text.count(separator))

    how = (_SEPARATORS.get(separator, ""), "" if encoding == "utf-8" else encoding)
    origin = Origin(blob.name, blob.stem, "text", separator, tuple(filter(None, how)))
    if separator == " ":
        return grid_of(origin, _records(origin, [" ".join(line.split()) for line in lines]))
    return grid_of(origin, _records(origin, lines)) if '"' in text else _split(origin, lines)


def _separator(lines: list[str]) -> str:
    """The one that Excel's first line declares, or that splits the most lines alike."""
    if declared := re.match(r'"?sep=(.)', lines[0], re.I):
        lines[0] = ""
        return declared[1]
    sample = [
        re.sub(r'"[^"]*"', "0", line) for line in islice(filter(str.strip, lines), _SAMPLE_LINES)
    ]
    with_digits = sum(bool(re.search(r"\d", line)) for line in sample)

    def lines_alike(separator: str) -> int:
        counts = Counter(line.count(separator) for line in sample if separator in line)
        return max(counts.values(), default=0) if 2 * counts.total() >= with_digits else 0

    best = max("\t;|,", key=lines_alike)
    return best if lines_alike(best) else " "


def _split(origin: Origin, lines: list[str]) -> Grid:
    """The quick way, for text without quotes."""
    array = pa.array(lines, pa.large_string())
    filled = flags(pc.match_substring_regex(array, rf"[^\s\xa0\x{{{ord(origin.separator):x}}}]"))
    rows = pc.split_pattern(array, origin.separator)
    offsets = rows.offsets.to_numpy().astype(np.int64)
    widths = np.diff(offsets)
    limits.check_shape(origin.name, 1, widths.max())
    return Grid(origin, rows.values, offsets[:-1], widths, np.arange(len(lines)) + 1).take(filled)


def _records(origin: Origin, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Rows by the rules of CSV. A last line of our own shows whether a quote was left open."""
    ended = (line + "\n" for line in [*lines, _END])
    reader = csv.reader(ended, delimiter=origin.separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if reader.line_num > len(lines):
                if row == [_END]:
                    return
                break
            yield number, row
            number = reader.line_num + 1
    except csv.Error:  # a cell of over 128 KB
        pass
    raise DataError(f"{origin.name}, line {number}: a quotation mark is never closed. Remove it.")
