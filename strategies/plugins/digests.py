"""Hashes of source code, by which saved runs and sweeps' caches notice that it has changed."""

import functools
import hashlib
from pathlib import Path

from strategies.errors import OWN_PACKAGES

_ROOT = Path(__file__).resolve().parents[2]


def source_digest(place: Path) -> str:
    """A hash of one file, or of the names and text of all the Python files below a folder.

    It does not depend on where the code is installed, or on its line endings.
    """
    digest = hashlib.sha256()
    for file in [place] if place.is_file() else sorted(place.rglob("*.py"), key=Path.as_posix):
        name, text = file.relative_to(place).as_posix(), file.read_bytes().replace(b"\r\n", b"\n")
        digest.update(name.encode() + b"\0" + text + b"\0")
    return digest.hexdigest()


@functools.cache
def product_digest(*packages: str) -> str:
    """A hash of these packages of the backtester, or of all of them if none is named."""
    digests = [source_digest(_ROOT / package) for package in sorted(packages or OWN_PACKAGES)]
    return hashlib.sha256("".join(digests).encode()).hexdigest()
