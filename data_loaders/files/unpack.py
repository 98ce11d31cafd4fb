"""From paths, folders and archives to the bytes of each file, within the size limits."""

import bz2
import glob
import gzip
import hashlib
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from data_loaders.common import limits
from data_loaders.common.errors import DataError
from data_loaders.common.notices import Notice, note
from data_loaders.common.words import comma_list, did_you_mean, suggest
from data_loaders.options import builtin_datasets

_TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq"}
_SUFFIXES = _TABLE_SUFFIXES | {".zip", ".gz", ".bz2", ".xz"}
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
# RuntimeError is how zipfile reports a password or a method that it lacks.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError)
_MAX_NESTING = 3
_CHUNK = 1 << 24


@dataclass(frozen=True)
class FileBytes:
    """The content of one file, with its names."""

    name: str  # as messages show it
    stem: str  # the asset's name, if the file holds one asset and does not name it
    data: bytes


class FileReader:
    """Reads the files of one load, and records their size, their hashes and any left out."""

    def __init__(self) -> None:
        self._bytes = 0
        self._files = 0
        self._digests: list[str] = []
        self._skipped: list[str] = []

    def read(self, *given: str | Path) -> Iterator[FileBytes]:
        """Each file in paths, folders and wildcards, unpacked. Too many are refused unread."""
        try:
            paths = [path for item in given for path in self._paths(Path(item).expanduser())]
            self._refuse_too_many(comma_list(given, 3), len(paths))
            for path in paths:
                size = path.stat().st_size
                self._refuse_past_limit(str(path), size)
                with path.open("rb") as stream:
                    data = self._read_within_limit(str(path), stream, expected=size)
                yield from self.unpack(FileBytes(str(path), _stem(path.name), data))
        except OSError as error:
            name = error.filename or comma_list(given)
            raise DataError(f"{name} cannot be read: {error.strerror}.") from None

    def unpack(self, file: FileBytes) -> Iterator[FileBytes]:
        """Each file inside bytes that are already in memory, such as a download."""
        self._digests.append(hashlib.sha256(file.data).hexdigest())
        return self._members(file)

    def _members(self, file: FileBytes, depth: int = 0) -> Iterator[FileBytes]:
        """The files in an archive, or else the file itself. Its content decides, not its name."""
        if depth > _MAX_NESTING:
            raise DataError(f"{file.name} is an archive inside archives. Unpack it first.")
        opener = next((o for magic, o in _STREAMS.items() if file.data.startswith(magic)), None)
        try:
            if opener:
                packed = io.BytesIO(file.data)
                data = self._read_within_limit(file.name, opener(packed), packed)
                yield from self._members(FileBytes(file.name, file.stem, data), depth + 1)
            elif file.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                yield from self._unzip(file, depth)
            else:
                yield self._count(file, len(file.data))
        except _DAMAGE as error:
            raise DataError(
                f"{file.name} cannot be unpacked: it is cut off, damaged or locked ({error}). "
                "Fetch or save it again."
            ) from None

    @property
    def sha256(self) -> str:
        """One file's own hash; of several, the hash of their hashes."""
        if len(self._digests) == 1:
            return self._digests[0]
        return hashlib.sha256("".join(self._digests).encode()).hexdigest()

    def notices(self) -> tuple[Notice, ...]:
        """A note on the entries of folders and archives that were not read, if there are any."""
        if not self._skipped:
            return ()
        skipped = comma_list(dict.fromkeys(self._skipped))
        return (note(f"Folders or not data files, so left out: {skipped}."),)

    def _paths(self, path: Path) -> list[Path]:
        if path.is_dir():
            names = self._data_names(str(path), [entry.name for entry in path.iterdir()])
            return [path / name for name in names]
        if path.exists():
            return [path]
        # Windows shells hand wildcards on as they are.
        if matches := sorted(glob.glob(str(path))):  # noqa: PTH207
            return [Path(match) for match in matches]
        raise DataError(_not_found(path))

    def _data_names(self, container: str, names: list[str]) -> list[str]:
        visible = sorted(name for name in names if not _is_system_file(name))
        wanted = [name for name in visible if _is_data(name)]
        if not wanted:
            others = f", only: {comma_list(visible)}" if visible else ""
            raise DataError(
                f"{container} holds no CSV, TSV, text, Excel or Parquet file{others}. "
                "Name the files themselves; for those in subfolders, write FOLDER/*/*.csv."
            )
        self._skipped += [name for name in visible if not _is_data(name)]
        return wanted

    def _unzip(self, file: FileBytes, depth: int) -> Iterator[FileBytes]:
        archive = zipfile.ZipFile(io.BytesIO(file.data))
        members = [member for member in archive.infolist() if not member.is_dir()]
        # zipfile never inflates a member past its declared size, so that size can be trusted.
        size = sum(member.file_size for member in members)
        self._refuse_past_limit(file.name, size, len(file.data))
        names = [member.filename for member in members]
        if "[Content_Types].xml" in names or "mimetype" in names:  # a workbook
            yield self._count(file, size)
            return
        wanted = set(names if len(names) == 1 else self._data_names(file.name, names))
        self._refuse_too_many(file.name, len(wanted))
        for member in sorted(members, key=lambda member: member.filename):
            if member.filename in wanted:
                name = file.name if len(names) == 1 else f"{file.name}/{member.filename}"
                inner = FileBytes(name, _stem(member.filename), archive.read(member))
                yield from self._members(inner, depth + 1)

    def _read_within_limit(
        self, name: str, stream: IO[bytes], packed: io.BytesIO | None = None, expected: int = 0
    ) -> bytes:
        """A file of the `expected` size is read in one piece, which spares a copy.

        An archive is judged early, by what the part of `packed` that was read has unpacked to.
        """
        chunks = []
        size = 0
        while chunk := stream.read(max(expected + 1 - size, _CHUNK)):
            size += len(chunk)
            self._refuse_past_limit(name, size)
            if packed and size > limits.EXPANSION_ALLOWANCE:
                whole = len(packed.getvalue())
                self._refuse_past_limit(name, size * whole // packed.tell(), whole)
            chunks.append(chunk)
        return b"".join(chunks)

    def _count(self, file: FileBytes, size: int) -> FileBytes:
        self._bytes += size
        self._refuse_too_many(file.name, 1)
        self._files += 1
        return file

    def _refuse_too_many(self, name: str, more: int) -> None:
        if self._files + more > limits.MAX_FILES:
            raise DataError(
                f"{name} takes the data past the limit of {limits.MAX_FILES:,} files. "
                "Join them in one long table."
            )

    def _refuse_past_limit(self, name: str, size: int, packed: int | None = None) -> None:
        if self._bytes + size > limits.MAX_BYTES:
            raise DataError(
                f"{name} takes the data past the limit of {limits.MAX_BYTES:,} bytes, unpacked. "
                "Keep only the assets and dates that you need, or save them as Parquet."
            )
        if packed and size > max(limits.EXPANSION_ALLOWANCE, limits.MAX_EXPANSION * packed):
            raise DataError(
                f"{name} unpacks to over {limits.MAX_EXPANSION} times its size, which is the "
                "limit. If you trust it, unpack it yourself."
            )


def _is_system_file(name: str) -> bool:
    """Hidden files, Office's lock files, and what macOS and Windows leave in folders."""
    parts = PurePosixPath(name).parts
    junk = (".", "~$", "__MACOSX", "Thumbs.db", "desktop.ini")
    return any(part.startswith(junk) for part in parts) and not _is_index_code(parts[-1])


def _is_index_code(name: str) -> bool:
    """Refinitiv's codes of indices start with a point, as in .SPX.csv."""
    stem = _stem(name)
    return stem != name and stem[1:].isalnum() and stem.isupper()


def _is_data(name: str) -> bool:
    path = PurePosixPath(name.lower())
    about = path.stem.startswith(("readme", "license", "licence")) or "[des]" in path.stem
    return path.suffix in _SUFFIXES and not about


def _stem(name: str) -> str:
    """BRK.B.csv.gz is the file of BRK.B."""
    path = PurePosixPath(name)
    while path.suffix.lower() in _SUFFIXES:
        path = path.with_suffix("")
    return path.name


def _not_found(path: Path) -> str:
    if str(path).lower().startswith(("http:", "https:", "ftp:")):
        return "Data are not read from web addresses. Download the file, and give its path."
    if path.suffix or len(path.parts) > 1:
        beside = [entry.name for entry in path.parent.glob("*") if _is_data(entry.name)]
        return f"There is no file or folder {path}.{did_you_mean(path.name, beside)}"
    names = [dataset.name for dataset in builtin_datasets()]
    return f"{path} is not a file, a folder or a data set. {suggest(path.name, names)}"
