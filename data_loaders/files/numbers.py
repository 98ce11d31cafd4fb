"""From cells to floats: decimal marks, thousands, signs, currencies, percent and missing values.

Millions of cells have only a few shapes, such as -9.999,99 or 0.99%. Each shape is judged once in
Python, and Arrow converts the cells.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.errors import DataError, NeedsFlagError
from data_loaders.files.cell_grid import Origin, as_text, distinct
from data_loaders.files.vocabulary import CURRENCIES

Place = Callable[[int], str]  # names the place of a cell, given its position

_MISSING = re.compile(
    r"|[-–—.]|--+|n\.?[ /]?[ad]\.?|<na>|nan|nat|null|none|\\n|missing"
    r"|#(n/a.*|na|nv|n/d|div/\d!|value!|wert!|num!)",
    re.I,
)
_SPACERS = " \xa0\u202f\u2009'’"
_MONEY = rf"(?:[A-Z]{{0,2}}\$|[€£¥₹₩]|{CURRENCIES})"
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
_SHAPE_OF_BYTE = np.frombuffer(bytes.maketrans(b"12345678", b"99999999"), np.uint8)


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

    values: np.ndarray  # as written, so 1.5 for 1.5%; NaN where missing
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
    cells: pa.Array, origin: Origin, place: Place, decimal: str | None, *, letters: bool = False
) -> Numbers:
    """Every cell's number. With `letters`, a single letter means missing, as in CRSP's files."""
    numbers = _plain(cells, origin, decimal) or _by_shape(cells, origin, place, decimal, letters)
    if (infinite := np.isinf(numbers.values)).any():
        raise _not_a_number(cells, place, int(infinite.argmax()))
    return numbers


def _plain(cells: pa.Array, origin: Origin, decimal: str | None) -> Numbers | None:
    """The fast path, where every cell is empty or a number as programs write them."""
    if not pa.types.is_floating(cells.type):
        if decimal == "," or (decimal is None and not _points_are_decimal(cells, origin)):
            return None
        try:
            cells = pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.float64())
        except pa.ArrowInvalid:
            return None
    return Numbers(cells.to_numpy(zero_copy_only=False, writable=True), np.zeros(len(cells), bool))


def _points_are_decimal(cells: pa.Array, origin: Origin) -> bool:
    last = map(_shape, cells[-50:].to_pylist())
    return origin.separator == "," or any(shape and shape.marks == "." for shape in last)


def _by_shape(
    cells: pa.Array, origin: Origin, place: Place, decimal: str | None, letters: bool
) -> Numbers:
    texts, which = distinct(_masked(cells))
    shapes = [_shape(text) for text in texts]

    def where(judged: list[bool]) -> np.ndarray:
        return np.array(judged, bool)[which]

    def example(judged: list[bool]) -> str:
        position = int(where(judged).argmax())
        return f"{place(position)}: {cells[position].as_py()!r}"

    missing = [is_missing(t) or (letters and bool(re.fullmatch(r"\.?[A-Z]", t))) for t in texts]
    if any(wrong := [not (shape or absent) for shape, absent in zip(shapes, missing, strict=True)]):
        raise _not_a_number(cells, place, int(where(wrong).argmax()))

    # A workbook's numeric cells have a decimal point, whichever mark its text cells use.
    native = [
        origin.form == "workbook" and bool(s and s.marks == ".") and "," not in text
        for s, text in zip(shapes, texts, strict=True)
    ]
    as_typed = [
        None if is_native else shape for shape, is_native in zip(shapes, native, strict=True)
    ]
    mark = decimal or _decimal_mark(as_typed, texts, origin, example)
    if any(clash := [bool(shape and mark not in shape.marks) for shape in as_typed]):
        raise DataError(
            f"{example(clash)} does not fit the decimal mark {mark!r} of "
            f"{'--decimal' if decimal else 'the other values'}. Write all values one way."
        )

    decoration = "".join({c for shape in shapes if shape for c in shape.decoration})
    bare = pc.utf8_trim(pc.if_else(pa.array(where(missing)), None, cells), decoration)
    digits = bare
    for spacer in set("".join(texts)) & set(_SPACERS + ".,") - {mark}:
        digits = pc.replace_substring(digits, spacer, "")
    if mark == ",":
        digits = pc.replace_substring(digits, ",", ".")
        digits = pc.if_else(pa.array(where(native)), pc.replace_substring(bare, " ", ""), digits)
    values = digits.cast(pa.float64()).to_numpy(zero_copy_only=False)
    negative = where([bool(shape and shape.negative) for shape in shapes])
    percent = where([bool(shape and shape.percent) for shape in shapes])
    return Numbers(np.where(negative, -values, values), percent, mark)


def _decimal_mark(
    shapes: list[Shape | None],
    texts: list[str],
    origin: Origin,
    example: Callable[[list[bool]], str],
) -> str:
    """The mark that some cell proves, such as 12,5 or 1,234.5."""
    if proof := next((shape.marks for shape in shapes if shape and len(shape.marks) == 1), None):
        return proof
    unclear = [bool(shape and shape.unclear) for shape in shapes]
    if not any(unclear):
        return "."
    commas = any("," in text for text, doubt in zip(texts, unclear, strict=True) if doubt)
    whole = any(shape and not shape.unclear and set(shape.marks) == {".", ","} for shape in shapes)
    if not commas and (origin.separator == "," or (origin.separator != ";" and not whole)):
        return "."
    raise NeedsFlagError(
        f"{example(unclear)} may have a decimal mark or a thousands mark, and no other value "
        "settles it.",
        "Name the decimal mark: --decimal . or --decimal ,",
    )


def _masked(cells: pa.Array) -> pa.Array:
    """The cells with the digits 1 to 8 turned into 9. Zeros stay: 0,123 must be a decimal."""
    text = as_text(cells)
    validity, offsets, data = text.buffers()
    shaped = pa.py_buffer(_SHAPE_OF_BYTE[np.frombuffer(data, np.uint8)])
    return pa.Array.from_buffers(text.type, len(text), [validity, offsets, shaped], 0, text.offset)


@lru_cache(maxsize=1 << 16)
def _shape(text: str) -> Shape | None:
    match = _NUMBER.fullmatch(text) if len(text) < 400 else None
    if not match:
        return None
    digits, decoration = match["digits"], match["before"] + match["after"]
    marks = "".join(mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(digits))
    signs = sum(decoration.count(sign) for sign in "-−–(")
    if not marks or signs > 1 or decoration.count("(") != decoration.count(")"):
        return None
    unclear = len(marks) == 2 and ("." in digits or "," in digits)
    return Shape(marks, unclear, signs == 1, "%" in decoration or "％" in decoration, decoration)


def _not_a_number(cells: pa.Array, place: Place, position: int) -> DataError:
    text = str(cells[position].as_py())[:60]
    return NeedsFlagError(
        f"{place(position)}: {text!r} is not a finite number.",
        "Correct it, empty the cell if the value is missing, or leave the column out with --drop.",
    )
