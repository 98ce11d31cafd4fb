"""The compiled loops. They check nothing: `solvers.problem` validates what reaches them.

numba compiles constants and callees into a kernel, so the cache is keyed on all of `sources()`,
and a module in this folder may import nothing else of ours.
"""

import hashlib
from pathlib import Path


def sources() -> list[Path]:
    folder = Path(__file__).parent
    return [
        *sorted(folder.rglob("*.py")),
        folder.with_name("errors.py"),
        folder.with_name("types.py"),
    ]


def source_key() -> str:
    """A hash of the sources' contents alone, so that every copy of them shares one cache."""
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sources())).hexdigest()[:16]


KEY_AT_IMPORT = source_key()
