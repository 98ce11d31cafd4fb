"""Users' text as harmless file names and spreadsheet cells."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

LONGEST_NAME = 100  # bytes, which leaves room for the folders in a Windows path of 260
_DEVICE = re.compile(r"(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³]) *(\.|$)", re.IGNORECASE)
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r", "\n", "＝", "＋", "－", "＠")


def file_name(text: str) -> str:
    """A name, without suffix, that is one harmless file on Linux, macOS and Windows.

    Letters, digits, spaces and ``-_.,=+()`` stay readable; the rest is percent-encoded.
    """
    if not text:
        return "%"
    parts = [char if char.isalnum() or char in " -_.,=+()" else _encoded(char) for char in text]
    if text[0] in " .-=+" or _DEVICE.match(text):
        parts[0] = _encoded(text[0])
    if text[-1] in " .":
        parts[-1] = _encoded(text[-1])
    return "".join(parts)


def file_names(texts: Iterable[str], longest: int = LONGEST_NAME) -> dict[str, str]:
    """A file name for each text, all short enough and distinct even where case is ignored.

    A name of over `longest` bytes, or that differs from another in case alone, ends in ``~`` and
    a hash of its text. To find such a file again, call this with the same arguments.
    """
    names = {text: file_name(text) for text in texts}
    uses = Counter(_folded(name) for name in names.values())
    for text, name in names.items():
        if uses[_folded(name)] > 1 or len(name.encode()) > longest:
            start = name.encode()[: longest - 13].decode(errors="ignore")
            names[text] = f"{start}~{hashlib.sha256(name.encode()).hexdigest()[:12]}"
    return names


def spreadsheet_text(text: str) -> str:
    """The text with a leading apostrophe if a spreadsheet would take it for a formula."""
    return f"'{text}" if _needs_apostrophe(text) else text


def from_spreadsheet_text(cell: str) -> str:
    """The text that `spreadsheet_text` was given."""
    return cell[1:] if cell.startswith("'") and _needs_apostrophe(cell) else cell


def _needs_apostrophe(text: str) -> bool:
    # Text that already looks escaped is escaped again, so that the way back is unambiguous.
    return text.lstrip("' ").startswith(_FORMULA_START)


def _encoded(char: str) -> str:
    return "".join(f"%{byte:02X}" for byte in char.encode(errors="surrogatepass"))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFD", name).casefold()
