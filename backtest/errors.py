"""The errors of this package, and the wording that they share."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from backtest.results.result import Result


class BacktestError(Exception):
    """A mistake in what was asked for. The message names the cause and the remedy."""


class FolderTaken(BacktestError):
    """Saving would overwrite something."""


class RunStopped(BacktestError):
    """A strategy failed. ``result`` holds what was computed until then, or None if nothing was."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


def suggest(word: object, choices: Iterable[str], noun: str = "choices") -> str:
    """A sentence that offers the choice nearest to a misspelt word, or lists the choices."""
    names = list(choices)
    folded = {name.casefold(): name for name in names}
    nearest = difflib.get_close_matches(str(word).casefold(), folded, n=1)
    if nearest:
        return f"Did you mean {folded[nearest[0]]!r}?"
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return f"The {noun} are {', '.join(names[:12])}{more}."
