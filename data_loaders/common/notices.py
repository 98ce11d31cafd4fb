"""What a user should know about a result, beside its figures.

Code that has a `Notices` adds to it. Code that has none, such as a strategy, calls `tell`, and the
run around it keeps the notice through `Notices.gathering`.
"""

import contextlib
import dataclasses
import logging
import threading
from collections.abc import Iterable, Iterator
from typing import Literal

Level = Literal["note", "caution"]

_MOST_FILE_NOTES = 20
_CARRIED = "notice"  # the attribute of a log record that holds its Notice


@dataclasses.dataclass(frozen=True)
class Notice:
    """One thing to know. A caution says that a result may mislead, so a report shows it first."""

    text: str
    level: Level = "note"
    about: str = ""  # the label of the strategy that it concerns, if any

    def __str__(self) -> str:
        return f"{self.about}: {self.text}" if self.about else self.text


def note(text: str, about: str = "") -> Notice:
    """A notice for the list at the end of a report."""
    return Notice(text, "note", about)


def caution(text: str, about: str = "") -> Notice:
    """A notice for the first page of a report."""
    return Notice(text, "caution", about)


def few_notes(of_files: Iterable[Iterable[Notice]]) -> list[Notice]:
    """The distinct notices of many files: every caution, but only the first notes."""
    found = list(dict.fromkeys(notice for own in of_files for notice in own))
    surplus = {*[notice for notice in found if notice.level == "note"][_MOST_FILE_NOTES:]}
    if not surplus:
        return found
    kept = [notice for notice in found if notice not in surplus]
    return [*kept, note(f"And {len(surplus):,} more notes on files.")]


def tell(log: logging.Logger, notice: Notice) -> None:
    """Log a notice, in a form that `Notices.gathering` can keep, even if logging is turned off."""
    extra = {_CARRIED: notice}
    if log.isEnabledFor(logging.WARNING):
        log.warning("%s", notice, extra=extra)
    else:
        log.filter(logging.makeLogRecord({"levelno": logging.WARNING, **extra}))


class Notices:
    """Distinct notices, in order. With a logger, each is logged when it is first added."""

    def __init__(self, known: Iterable[Notice] = (), log: logging.Logger | None = None) -> None:
        """The `known` notices have been told already, so they are only kept."""
        self._kept = dict.fromkeys(known)
        self._log = log

    def add(self, *notices: Notice) -> None:
        """Keep and log those that are new."""
        for notice in notices:
            if notice in self._kept:
                continue
            self._kept[notice] = None
            if self._log:
                tell(self._log, notice)

    @contextlib.contextmanager
    def gathering(self, source: logging.Logger, about: str = "") -> Iterator[None]:
        """Add the warnings that this thread gives to `source`, in place of showing them there.

        A warning that did not come through `tell` is a note.
        """
        thread = threading.get_ident()

        def passes(record: logging.LogRecord) -> bool:
            if record.levelno < logging.WARNING or record.thread != thread:
                return True
            notice = getattr(record, _CARRIED, None) or note(record.getMessage())
            self.add(dataclasses.replace(notice, about=notice.about or about))
            return False

        source.filters.insert(0, passes)  # first, so that the innermost gathering gets the warning
        try:
            yield
        finally:
            source.removeFilter(passes)

    @property
    def texts(self) -> list[str]:
        """Every notice as plain text, which is how records keep them."""
        return [str(notice) for notice in self]

    @property
    def cautions(self) -> list[str]:
        """The cautions among `texts`."""
        return [str(notice) for notice in self if notice.level == "caution"]

    def __iter__(self) -> Iterator[Notice]:
        return iter(self._kept)

    def __len__(self) -> int:
        return len(self._kept)
