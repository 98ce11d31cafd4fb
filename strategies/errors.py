"""The package's exception, and the wording of failures in users' code."""

import difflib
import re
import sysconfig
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import FrameType

OWN_PACKAGES = frozenset({"backtest", "data_loaders", "reports", "solvers", "strategies"})
MOST_FRAMES = 12


class StrategyError(ValueError):
    """A strategy cannot be found or configured, or gave weights that cannot be held."""


def suggestion(word: object, known: Iterable[object]) -> str:
    """' Did you mean ...?' for the nearest known word, or nothing if none is near."""
    by_spelling = {str(name).casefold(): name for name in known}
    near = difflib.get_close_matches(str(word).casefold(), by_spelling, n=1)
    return f" Did you mean {by_spelling[near[0]]!r}?" if near else ""


def asset_suggestion(name: object, assets: Iterable[object]) -> str:
    """`suggestion`, except that a name with other digits is another asset and no misspelling."""
    digits = re.findall(r"\d", str(name))
    return suggestion(name, (asset for asset in assets if re.findall(r"\d", str(asset)) == digits))


def explain(error: BaseException) -> str:
    """The cause of an error, followed by the frames of the user's own code that led to it."""
    if isinstance(error, SyntaxError):
        *place, cause = traceback.format_exception_only(error)
        return "".join([cause, *place]).rstrip()
    frames = traceback.StackSummary.extract(_user_frames(error)[-MOST_FRAMES:])
    return "\n".join([_cause(error), *(line.rstrip() for line in frames.format())])


def is_refused_write(error: BaseException) -> bool:
    return isinstance(error, ValueError) and bool(re.search("is read-only|WRITEABLE", str(error)))


def _cause(error: BaseException) -> str:
    if type(error).__module__.partition(".")[0] in OWN_PACKAGES:
        return str(error)
    cause, advice = f"{type(error).__name__}: {error}".removesuffix(": "), _advice(error)
    return f"{cause.rstrip('.')}. {advice}" if advice else cause


def _advice(error: BaseException) -> str:
    """The remedy for the usual slips."""
    if isinstance(error, SystemExit):
        return "A plug-in may not end the program: raise an error instead."
    if is_refused_write(error):
        return "Work on a .copy() of the window's data."
    if isinstance(error, AttributeError | TypeError) and "'Window'" in str(error):
        return (
            "A window has .returns (a DataFrame), .values (an array), .assets, .date, .holdings, "
            ".rng and .report()."
        )
    return ""


def _user_frames(error: BaseException) -> list[tuple[FrameType, int]]:
    """Leave out this product and the libraries, except the one that the strategy lives in."""
    walked = list(traceback.walk_tb(error.__traceback__))
    foreign = [
        (frame, line)
        for frame, line in walked
        if _package(frame) not in OWN_PACKAGES | {"importlib"}
    ]
    home = _package(foreign[0][0]) if foreign else None
    return [(frame, line) for frame, line in foreign if _package(frame) == home or _local(frame)]


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]


def _local(frame: FrameType) -> bool:
    file = Path(frame.f_code.co_filename)
    return (
        file.suffix == ".py"
        and not {"site-packages", "dist-packages"}.intersection(file.parts)
        and not file.is_relative_to(sysconfig.get_path("stdlib"))
    )
