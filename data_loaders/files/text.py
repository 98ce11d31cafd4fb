"""From delimited text, in any encoding, to a grid."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.common import limits
from data_loaders.common.errors import DataError
from data_loaders.files import vocabulary
from data_loaders.files.cell_grid import CellGrid, Origin, grid_of
from data_loaders.files.remedies import FlagError
from data_loaders.files.unpack import FileBytes

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "", " ": "spaces"}
_MARKUP = re.compile(r'\s*(<[!?]|<(html|head|body|table|div|meta|style)\b|[\[{]\s*[\[{"])', re.I)
_SAMPLE_LINES = 100
_NEWLINE, _QUOTE, _SPACE = b'\n" '
_END = "\x03"
_BYTES_A_BATCH = 1 << 20
_MAX_LINES_IN_A_CELL = 1000

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_CODE_PAGES = ("gb18030", "cp932", "cp949", "cp950", "cp1251")
# Western text has its accented letters one or two at a time, and few other signs.
_NOT_WESTERN = re.compile(
    "[À-ÿ]{4}|[À-ÿ]{3}(?![a-zA-Z])|[^\0-\x7fÀ-ÿ€£¥§°®©™·´«»‘’“”„–—…ŠšŽžŒœ\xa0]"
)


def text_grid(file: FileBytes, encoding: str | None) -> CellGrid:
    """Decode a text file, find its separator, and split it into cells."""
    _refuse_endless_lines(file)
    data, encoding = _as_utf8(file, encoding)
    # Joined files carry a byte-order mark in the middle, and DOS ends a file with Ctrl-Z.
    if b"\xef" in data:  # one byte is far quicker to look for than three
        data = data.replace(codecs.BOM_UTF8, b"")
    data = data.removesuffix(b"\x1a")
    if _MARKUP.match(data[:1000].decode(errors="ignore")):
        raise DataError(
            f"{file.name} is a web page, XML or JSON, not a table. Open it in a spreadsheet, and "
            "save it as .xlsx or CSV."
        )
    if b"\r" in data and (b'"' in data or not _returns_end_lines(data)):
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    first_line = next(_lines(data), "")
    if declared := re.match(r'"?sep=(.)', first_line, re.I):  # a first line meant for Excel
        separator = declared[1]
        data = data[len(first_line.encode()) :]
    else:
        separator = _separator(_lines(data))

    how = (_SEPARATORS.get(separator, ""), "" if encoding == "utf-8" else encoding)
    origin = Origin(file.name, file.stem, "text", separator, tuple(filter(None, how)))
    if separator == " ":
        return grid_of(origin, _records(origin, (" ".join(line.split()) for line in _lines(data))))
    if separator.isascii() and (grid := _split(origin, data)) is not None:
        return grid
    return grid_of(origin, _records(origin, _lines(data)))


def _refuse_endless_lines(file: FileBytes) -> None:
    """Look only at whole stretches of the longest length, which copies nothing."""
    longest = limits.MAX_LINE_BYTES
    for start in range(0, len(file.data) - longest, longest):
        if all(file.data.find(end, start, start + longest) < 0 for end in (b"\n", b"\r")):
            line = file.data.count(b"\n", 0, start) + 1
            raise DataError(
                f"{file.name}, line {line}: the line is over {longest:,} bytes long, which is the "
                "limit. Save the table with a line for each row."
            )


def _returns_end_lines(data: bytes) -> bool:
    """Whether a newline follows each carriage return, which is then trimmed like a space."""
    characters = np.frombuffer(data, np.uint8)
    following = characters.take(np.flatnonzero(characters == ord("\r")) + 1, mode="clip")
    return bool((following == _NEWLINE).all())


def _lines(data: bytes) -> Iterator[str]:
    return (line.decode().rstrip("\r\n") for line in io.BytesIO(data))


def _separator(all_lines: Iterable[str]) -> str:
    """The separator that splits the most lines into the same number of cells."""
    lines = islice(filter(str.strip, all_lines), _SAMPLE_LINES)
    sample = [re.sub(r'"[^"]*"', "0", line) for line in lines]
    with_digits = sum(bool(re.search(r"\d", line)) for line in sample)

    def lines_alike(separator: str) -> int:
        counts = Counter(line.count(separator) for line in sample if separator in line)
        return max(counts.values(), default=0) if 2 * counts.total() >= with_digits else 0

    best = max("\t;|,", key=lines_alike)  # the comma loses a tie: it may be a decimal mark
    return best if lines_alike(best) else " "


def _split(origin: Origin, data: bytes) -> CellGrid | None:
    """The fast path. None unless quotation marks stand only at the ends of cells.

    No cell is copied. Separators and quotation marks become spaces, which a grid trims anyway, and
    Arrow is told where in the text each cell begins.
    """
    characters = np.empty(len(data) + 1, np.uint8)
    characters[:-1] = np.frombuffer(data, np.uint8)
    characters[-1] = _NEWLINE
    batches = list(_whole_lines(data))
    separators = sum(np.count_nonzero(characters[b] == ord(origin.separator)) for b in batches)
    lines = sum(np.count_nonzero(characters[b] == _NEWLINE) for b in batches)
    limits.check_cells(origin.name, int(separators + lines))

    index = np.int32 if len(characters) < 2**31 else np.int64
    offsets = np.zeros(separators + lines + 1, index)  # where each cell begins
    starts, widths, numbers = (np.empty(lines, index) for _ in range(3))
    cells = rows = lines_above = 0
    for batch in batches:
        part = characters[batch]
        newlines = np.flatnonzero(part == _NEWLINE)
        ends = _cell_ends(part, origin.separator)
        if ends is None:
            return None
        last_cells = np.flatnonzero(part[ends] == _NEWLINE)
        part[ends] = _SPACE
        offsets[cells + 1 : cells + 1 + len(ends)] = batch.start + ends + 1
        bounds = np.concatenate([[0], ends[last_cells] + 1])
        filled = ~np.asarray(pc.utf8_is_space(_pieces(part, bounds)))
        kept = int(np.count_nonzero(filled))
        own = slice(rows, rows + kept)
        widths[own] = np.diff(last_cells, prepend=-1)[filled]
        starts[own] = cells + last_cells[filled] + 1 - widths[own]
        line = np.arange(len(newlines))
        if len(newlines) != len(last_cells):  # some cells hold line breaks
            line = np.searchsorted(newlines, bounds[:-1])
        numbers[own] = lines_above + line[filled] + 1
        cells += len(ends)
        rows += kept
        lines_above += len(newlines)
    limits.check_shape(origin.name, 1, widths[:rows].max(initial=0))
    all_cells = _pieces(characters, offsets[: cells + 1])
    return CellGrid(origin, all_cells, starts[:rows], widths[:rows], numbers[:rows])


def _whole_lines(data: bytes) -> Iterator[slice]:
    """Batches of lines, each ending outside quotation marks. The last takes in one more byte."""
    start = 0
    quoted = b'"' in data
    while end := data.find(b"\n", start + _BYTES_A_BATCH) + 1:
        quotes = data.count(b'"', start, end) if quoted else 0
        for _ in range(_MAX_LINES_IN_A_CELL):
            later = data.find(b"\n", end) + 1
            if quotes % 2 == 0 or not later:
                break
            quotes += data.count(b'"', end, later)
            end = later
        yield slice(start, end)
        start = end
    yield slice(start, len(data) + 1)


def _cell_ends(part: np.ndarray, separator: str) -> np.ndarray | None:
    """Where the cells of whole lines end. Their quotation marks are turned into spaces."""
    is_end = (part == ord(separator)) | (part == _NEWLINE)
    is_quote = part == _QUOTE
    if is_quote.any():
        quotes = np.flatnonzero(is_quote)
        opening, closing = quotes[::2], quotes[1::2]
        if len(quotes) % 2 or not (is_end[opening - 1].all() and is_end[closing + 1].all()):
            return None
        is_end &= ~np.logical_xor.accumulate(is_quote)
        part[quotes] = _SPACE
    return np.flatnonzero(is_end)


def _pieces(characters: np.ndarray, offsets: np.ndarray) -> pa.Array:
    kind = pa.StringArray if offsets.dtype == np.int32 else pa.LargeStringArray
    return kind.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(characters))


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
        if reader.line_num == number:
            raise DataError(
                f"{origin.name}, line {number}: a cell has over {csv.field_size_limit():,} "
                "characters. Check that the file is a table, with a line for each row."
            ) from None
    raise DataError(f"{origin.name}, line {number}: a quotation mark is never closed. Remove it.")


def _as_utf8(file: FileBytes, encoding: str | None) -> tuple[bytes, str]:
    """The text in UTF-8, and the name of its encoding. A byte-order mark outranks `encoding`."""
    if encoding is None and b"\0" not in file.data and _is_utf8(file.data):
        return file.data, "utf-8"
    text, name = _decode(file, encoding)
    return text.encode(errors="replace"), name


def _is_utf8(data: bytes) -> bool:
    """Checked by Arrow, which needs no copy."""
    bounds = pa.py_buffer(np.array([0, len(data)], np.int64))
    try:
        pa.LargeStringArray.from_buffers(1, bounds, pa.py_buffer(data)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _decode(file: FileBytes, encoding: str | None) -> tuple[str, str]:
    marked = next((name for marks, name in _MARKS if file.data.startswith(marks)), None)
    name = marked or encoding or _unmarked_utf16(file.data) or "utf-8"
    try:
        text = file.data.decode(name)
    except UnicodeError as error:
        if name != "utf-8" or encoding:
            raise FlagError(
                f"{file.name} is not valid {name} text ({error}).",
                "Name its encoding with --encoding, or save it again as UTF-8.",
                "Save it as UTF-8.",
            ) from None
        text = file.data.decode("latin-1")  # never fails, and shows whether the file is binary
        if "\0" not in text:
            return _in_code_page(file)
    if "\0" in text:
        raise DataError(
            f"{file.name} is not text, Excel or Parquet, or it is damaged. Save it as one of these."
        )
    return text, name.removesuffix("-sig")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _in_code_page(file: FileBytes) -> tuple[str, str]:
    """Take a code page only on evidence: it spells a known column name, or reads as Western."""
    for name in _CODE_PAGES:
        words = re.split(r'[,;|"\s]+', file.data[:4000].decode(name, "replace"))
        if any(not vocabulary.key(w).isascii() and vocabulary.is_heading(w) for w in words):
            try:
                return file.data.decode(name), name
            except UnicodeError:
                continue
    text = file.data.decode("cp1252", "replace")
    if strange := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, strange.start()) + 1
        raise FlagError(
            f"{file.name}, line {line}: the text is not UTF-8, and the file does not say what it "
            "is.",
            "Name its code page with --encoding (such as cp1252, cp1250, cp1251, gbk, big5 or "
            "shift_jis), or save it as UTF-8.",
            "Save it as UTF-8.",
        )
    return text, "cp1252"
