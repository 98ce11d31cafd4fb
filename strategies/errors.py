"""The package's exception, and the wording of failures in users' code."""

import re
import sysconfig
import traceback
from pathlib import Path
from types import FrameType

OWN_PACKAGES = frozenset({"backtest", "data_loaders", "reports", "solvers", "strategies"})
MOST_FRAMES = 12


class StrategyError(ValueError):
    """A strategy cannot be found or configured, or gave weights that cannot be held.

    It is a ``ValueError``. The message names the cause and, where there is one, the remedy.
    """


class BuildFailed(StrategyError):
    """A strategy's own code failed as it was given its parameters. ``__cause__`` is that error."""


def explain(error: BaseException) -> str:
    """The cause of an error, followed by the frames of the user's own code that led to it."""
    if isinstance(error, SyntaxError):
        *place, cause = traceback.format_exception_only(error)
        return "".join([cause, *place]).rstrip()
    frames = traceback.StackSummary.extract(_user_frames(error)[-MOST_FRAMES:])
    return "\n".join([cause_of(error), *(line.rstrip() for line in frames.format())])


def is_refused_write(error: BaseException) -> bool:
    """Whether code wrote to a read-only array, for which NumPy has no exception of its own."""
    return isinstance(error, ValueError) and bool(re.search("is read-only|WRITEABLE", str(error)))


def cause_of(error: BaseException) -> str:
    """The message of an error, without frames. A foreign one also gets its type and advice."""
    if type(error).__module__.partition(".")[0] in OWN_PACKAGES:
        return str(error)
    cause = f"{type(error).__name__}: {error}".removesuffix(": ")
    advice = _advice(error)
    return f"{cause.rstrip('.')}. {advice}" if advice else cause


def _advice(error: BaseException) -> str:
    """The remedy for a common mistake in a plug-in, or nothing."""
    if isinstance(error, SystemExit):
        return "A plug-in may not end the program: raise an error instead."
    if is_refused_write(error):
        return "Work on a .copy() of the window's data."
    if isinstance(error, AttributeError | TypeError) and "'Window'" in str(error):
        return (
            "A window has .returns (a DataFrame), .values (an array), .assets, .date, .holdings, "
            ".signals, .tradable, .risk_free, .benchmark, .costs, .rng, .ask() and .report()."
        )
    return ""


def _user_frames(error: BaseException) -> list[tuple[FrameType, int]]:
    """The frames in the user's files, and in the installed package that has the strategy."""
    hidden = OWN_PACKAGES | {"importlib", "contextlib"}
    walked = traceback.walk_tb(error.__traceback__)
    foreign = [(frame, line) for frame, line in walked if _package(frame) not in hidden]
    home = _package(foreign[0][0]) if foreign else None
    return [
        (frame, line) for frame, line in foreign if _package(frame) == home or _is_users_file(frame)
    ]


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]


def _is_users_file(frame: FrameType) -> bool:
    file = Path(frame.f_code.co_filename)
    return (
        file.suffix == ".py"
        and not {"site-packages", "dist-packages"}.intersection(file.parts)
        and not file.is_relative_to(sysconfig.get_path("stdlib"))
    )
