"""From bytes in any encoding to UTF-8."""

import codecs
import re

import numpy as np
import pyarrow as pa

from data_loaders.common.errors import DataError
from data_loaders.files import vocabulary
from data_loaders.files.remedies import FlagError
from data_loaders.files.unpack import FileBytes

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


def as_utf8(file: FileBytes, encoding: str | None) -> tuple[bytes, str]:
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
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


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
        place = f"{file.name}, line {line}"
        raise FlagError(
            f"{place}: the text is not UTF-8, and the file does not say what it is.",
            "Name its code page with --encoding (such as cp1252, cp1250, cp1251, gbk, big5 or "
            "shift_jis), or save it as UTF-8.",
            "Save it as UTF-8.",
        )
    return text, "cp1252"
