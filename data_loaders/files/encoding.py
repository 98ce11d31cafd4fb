"""From bytes to text."""

import codecs
import re

from data_loaders.errors import DataError
from data_loaders.files import vocabulary
from data_loaders.files.unpack import Blob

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


def decode(blob: Blob, encoding: str | None) -> tuple[str, str]:
    """The text and the name of its encoding. A byte-order mark outranks `encoding`."""
    marked = next((name for marks, name in _MARKS if blob.data.startswith(marks)), None)
    name = marked or encoding or _unmarked_utf16(blob.data) or "utf-8"
    try:
        text = blob.data.decode(name)
    except UnicodeError as error:
        if name != "utf-8" or encoding:
            raise DataError(
                f"{blob.name} is not valid {name} text ({error}). Name its encoding with "
                "--encoding, or save it again as UTF-8."
            ) from None
        _refuse_binary(blob, "\0" in blob.data.decode("latin-1"))
        text, name = _in_code_page(blob)
    _refuse_binary(blob, "\0" in text)
    return text, name.removesuffix("-sig")


def _refuse_binary(blob: Blob, binary: bool) -> None:
    if binary:
        raise DataError(
            f"{blob.name} is not text, Excel or Parquet, or it is damaged. Save it as one of these."
        )


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _in_code_page(blob: Blob) -> tuple[str, str]:
    """Take a code page only on evidence: it spells a known column name, or reads as Western."""
    for name in _CODE_PAGES:
        words = re.split(r'[,;|"\s]+', blob.data[:4000].decode(name, "replace"))
        if any(not word.isascii() and _is_foreign_heading(word) for word in words):
            try:
                return blob.data.decode(name), name
            except UnicodeError:
                continue
    text = blob.data.decode("cp1252", "replace")
    if strange := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, strange.start()) + 1
        raise DataError(
            f"{blob.name}, line {line}: the text is not UTF-8, and the file does not say what it "
            "is. Name its code page with --encoding (such as cp1252, cp1250, cp1251, gbk, big5 or "
            "shift_jis), or save it as UTF-8."
        )
    return text, "cp1252"


def _is_foreign_heading(word: str) -> bool:
    return not vocabulary.key(word).isascii() and vocabulary.is_heading(word)
