"""From cells to floats: decimal marks, thousands, signs, currencies, percent and missing values.

Millions of cells have only a few shapes, such as -9.999,99 or 0.99%. Each shape is judged once in
Python, and Arrow converts the cells, a batch at a time.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.common.errors import DataError
from data_loaders.files.cell_grid import Origin, as_text, bytes_of, distinct, is_digit
from data_loaders.files.remedies import FlagError
from data_loaders.files.vocabulary import CURRENCIES

_MISSING = re.compile(
    r"|[-–—.]|--+|n\.?[ /]?[ad]\.?|<na>|nan|nat|null|none|\\n|missing"
    r"|#(n/a.*|na|nv|n/d|div/\d!|value!|wert!|num!)",
    re.I,
)
_SPACERS = " \xa0\u202f\u2009'’"
_MONEY = rf"(?:[A-Z]{{0,2}}\$|[€£¥₹₩₽₺₪]|zł|kr\.?|{CURRENCIES})"
_NUMBER = re.compile(
    rf"(?P<before>\(?[-+−–]?(?:{_MONEY}\s?[-+−–(]?)?\s?)"
    rf"(?P<digits>[.,]?[0-9](?:[0-9.,{_SPACERS}]*[0-9])?[.,]?)(?:[eE][-+]?[0-9]+)?"
    rf"(?P<after>\)?\s?(?:[%％]|{_MONEY})?[-)]?)"
)
_WITH_MARK = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?:([{other}{_SPACERS}])[0-9]{{2,3}})*[{other}{_SPACERS}]"
        rf"[0-9]{{3}})([{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
_SHAPE_OF_BYTE = bytes.maketrans(b"12345678", b"99999999")
_MARKS_SWAPPED = bytes.maketrans(b".,", b",.")
_LETTER = re.compile(r"\.?[A-Z]")
_USUAL_MISSING = ("", "NA", "N/A", "#N/A", "null", "NULL", ".", "-")


class Cells(Protocol):
    """A run of cells that can be gone through more than once, in batches."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[pa.Array]: ...

    def quote(self, position: int) -> str:
        """The place and the text of a cell, for a message."""


@dataclass(frozen=True)
class Shape:
    """How a number is written, apart from its digits."""

    marks: str  # the decimal marks under which it is a number
    unclear: bool  # whether its value depends on which: 1,234
    negative: bool
    percent: bool
    decoration: str  # the characters before and after the digits


@dataclass(frozen=True)
class Numbers:
    """Converted cells, and the decimal mark that they were read with."""

    values: np.ndarray  # as written, so 1.5 for 1.5%; NaN where missing, inf where no number
    percent: np.ndarray  # whether each cell has a percent sign
    decimal: str = "."


def is_missing(text: str) -> bool:
    """Whether a cell is empty or has a word for no value, such as NA or #N/A."""
    return bool(_MISSING.fullmatch(text))


def is_number(text: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return _shape(text) is not None


def is_whole(text: str) -> bool:
    """Whether a cell is a whole number. pandas writes 10001 as 10001.0 in a column with a gap."""
    return text.removesuffix(".0").isdecimal()


def parse_numbers(
    cells: Cells,
    origin: Origin,
    decimal: str | None,
    beside: Iterable[str] = (),
    *,
    letters: bool = False,
) -> Numbers:
    """Every cell's number.

    `beside` are cells of the file's other columns, which may prove the decimal mark. With
    `letters`, a single letter means missing, as in CRSP's files.
    """
    mark = decimal or _decimal_mark(cells, origin, beside)
    values, percent = np.empty(len(cells)), np.zeros(len(cells), bool)
    first = 0
    for batch in cells:
        own = slice(first, first + len(batch))
        if (plain := _plain(batch, origin, mark)) is not None:
            values[own] = plain
        else:
            shapes = _Shapes(batch, origin)
            clash = shapes.where(lambda shape: mark not in shape.marks, typed=True)
            if clash.any():
                chosen_by = "--decimal" if decimal else "the other values"
                raise DataError(
                    f"{cells.quote(first + int(clash.argmax()))} does not fit the decimal mark "
                    f"{mark!r} of {chosen_by}. Write all values one way."
                )
            values[own] = shapes.values(mark, letters)
            percent[own] = shapes.where(lambda shape: shape.percent)
        first = own.stop
    return Numbers(values, percent, mark)


def not_a_number(quoted: str) -> FlagError:
    """The error for a cell that `parse_numbers` made infinite."""
    return FlagError(
        f"{quoted} is not a finite number.",
        "Correct it, empty the cell if the value is missing, or leave the column out with --drop.",
        "Write it as a plain number, such as 0.25 or 1234.50.",
    )


def _plain(cells: pa.Array, origin: Origin, mark: str) -> np.ndarray | None:
    """The fast path, where every cell is missing or a number as programs write them."""
    if not pa.types.is_floating(cells.type):
        if mark == ",":
            if origin.form != "text":
                return None
            cells = _translated(cells, _MARKS_SWAPPED)
        bounds, characters = bytes_of(cells)
        missing = bounds[1:] == bounds[:-1]
        if not (missing | is_digit(characters.take(bounds[1:] - 1, mode="clip"))).all():
            missing = np.asarray(pc.is_in(cells, pa.array(_USUAL_MISSING, cells.type)))
        try:
            cells = _without(cells, missing).cast(pa.float64())
        except pa.ArrowInvalid:
            return None
    return cells.to_numpy(zero_copy_only=False)


class _Shapes:
    """The shapes in one batch of cells."""

    def __init__(self, cells: pa.Array, origin: Origin) -> None:
        self.cells = as_text(cells)
        # The digits 1 to 8 turn into 9. Zeros stay, since 0,123 must be a decimal.
        self.texts, self.which = distinct([_translated(self.cells, _SHAPE_OF_BYTE)])
        self.shapes = [_shape(text) for text in self.texts]
        # The shapes that a person typed. A workbook's numeric cells have a decimal point,
        # whichever mark its text cells use, so they are left out.
        self.typed = list(self.shapes)
        for index, (shape, text) in enumerate(zip(self.shapes, self.texts, strict=True)):
            if origin.form == "workbook" and shape and shape.marks == "." and "," not in text:
                self.typed[index] = None

    def where(self, test: Callable[[Shape], bool], *, typed: bool = False) -> np.ndarray:
        """For each cell, whether it is a number whose shape passes a test."""
        shapes = self.typed if typed else self.shapes
        return np.array([bool(shape and test(shape)) for shape in shapes])[self.which]

    def values(self, mark: str, letters: bool) -> np.ndarray:
        """Each cell's number: NaN where it is missing, and infinite where it is no number."""
        number = self.where(bool)
        decoration = "".join({c for shape in self.shapes if shape for c in shape.decoration})
        bare = _without(self.cells, ~number)
        if "." in decoration:  # of "kr.", which trimming would take for the point of .5
            bare = pc.replace_substring(bare, "kr.", "")
        bare = pc.utf8_trim(bare, decoration.replace(".", ""))
        digits = bare
        written = {c for s, text in zip(self.shapes, self.texts, strict=True) if s for c in text}
        for spacer in written & set(_SPACERS + ".,") - {mark}:
            digits = pc.replace_substring(digits, spacer, "")
        if mark == ",":
            digits = pc.replace_substring(digits, ",", ".")
            native = number & ~self.where(bool, typed=True)
            if native.any():
                digits = pc.if_else(pa.array(native), pc.replace_substring(bare, " ", ""), digits)
        values = digits.cast(pa.float64()).to_numpy(zero_copy_only=False)
        missing = [is_missing(t) or (letters and _LETTER.fullmatch(t)) for t in self.texts]
        faulty = ~number & ~np.array(list(map(bool, missing)))[self.which]
        values = np.where(self.where(lambda shape: shape.negative), -values, values)
        return np.where(faulty, np.inf, values)


def _decimal_mark(cells: Cells, origin: Origin, beside: Iterable[str]) -> str:
    """The mark that some cell proves, such as 12,5 or 1,234.5."""
    seen: dict[str, Shape] = {}
    example = None
    first = 0
    for batch in cells:
        if not pa.types.is_floating(batch.type):
            shapes = _Shapes(batch, origin)
            seen |= {t: s for t, s in zip(shapes.texts, shapes.typed, strict=True) if s}
            for shape in seen.values():
                if len(shape.marks) == 1:
                    return shape.marks
            doubt = shapes.where(lambda shape: shape.unclear)
            if example is None and doubt.any():
                example = first + int(doubt.argmax())
        first += len(batch)
    if example is None:
        return "."
    if origin.form == "text":
        shapes_beside = (_shape(text.rstrip("KMB")) for text in beside)
        proofs = {shape.marks for shape in shapes_beside if shape and len(shape.marks) == 1}
        if len(proofs) == 1:
            return proofs.pop()
    if not any("," in text for text in seen) and _points_are_decimal(seen, origin):
        return "."
    raise FlagError(
        f"{cells.quote(example)} may have a decimal mark or a thousands mark, and no other value "
        "settles it.",
        "Name the decimal mark: --decimal . or --decimal ,",
        "Write it as a plain number, such as 1234 or 1.2340.",
    )


def _points_are_decimal(seen: dict[str, Shape], origin: Origin) -> bool:
    """Whether 1.234 is a decimal, where no cell proves it. Beside 999 it may well be 1234."""
    whole = [text for text, shape in seen.items() if not shape.unclear]
    if origin.separator == ",":
        return not any(len(text) == 3 and text.isdecimal() for text in whole)
    return origin.form == "parquet" or (origin.separator != ";" and not whole)


def _translated(cells: pa.Array, table: bytes) -> pa.Array:
    """The cells with each byte replaced by its entry in a table."""
    validity, offsets, data = cells.buffers()
    changed = pa.py_buffer(data.to_pybytes().translate(table) if data else b"")
    return pa.Array.from_buffers(
        cells.type, len(cells), [validity, offsets, changed], 0, cells.offset
    )


def _without(cells: pa.Array, unwanted: np.ndarray) -> pa.Array:
    """The cells, null where they are unwanted. No text is copied."""
    kept = np.packbits(np.concatenate([np.zeros(cells.offset, bool), ~unwanted]), bitorder="little")
    buffers = [pa.py_buffer(kept), *cells.buffers()[1:]]
    return pa.Array.from_buffers(cells.type, len(cells), buffers, offset=cells.offset)


@lru_cache(maxsize=1 << 16)
def _shape(text: str) -> Shape | None:
    match = len(text) < 400 and _NUMBER.fullmatch(text)
    if not match:
        return None
    digits = match["digits"]
    decoration = match["before"] + match["after"]
    marks = "".join(mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(digits))
    signs = sum(decoration.count(sign) for sign in "-−–(")
    if not marks or signs > 1 or decoration.count("(") != decoration.count(")"):
        return None
    unclear = len(marks) == 2 and ("." in digits or "," in digits)
    return Shape(marks, unclear, signs == 1, "%" in decoration or "％" in decoration, decoration)
