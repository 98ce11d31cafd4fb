"""Tables go to standard output, and all else to standard error, as plain text."""

import contextlib
import io
import logging
import os
import re
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from backtest.errors import BacktestError
from backtest.shadowing import SIBLINGS

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # in a name, these could steer the terminal


def show(text: str) -> None:
    """Print a result on standard output."""
    try:
        _print(text, sys.stdout)
    except BrokenPipeError:  # as after `| head`, which has seen all that it wants
        pass
    except OSError as error:
        raise BacktestError(f"Cannot write to standard output: {error.strerror}.") from error


def tell(text: str) -> None:
    """Print a message on standard error."""
    with contextlib.suppress(OSError):  # a closed or full log is no reason to lose the run
        _print(text.rstrip(), sys.stderr)


def quoted(argument: object) -> str:
    """An argument of a suggested command, such as a path, as the user's shell must be given it."""
    text = str(argument)
    if sys.platform != "win32" or "MSYSTEM" in os.environ:  # Git Bash sets that
        return shlex.quote(text)
    if re.fullmatch(r"[\w.:/\\-]+", text):
        return text
    # Both Windows shells take double quotes, but PowerShell expands $ and ` inside them.
    is_cmd = "PROMPT" in os.environ
    if not is_cmd and re.search("[$`]", text):
        return "'" + text.replace("'", "''") + "'"
    return f'"{text}"'


def show_file(content: bytes) -> None:
    """Print a UTF-8 file on standard output, whatever encoding the system gives a pipe."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    show(content.decode().removesuffix("\n"))


@contextlib.contextmanager
def prints_on_stderr() -> Iterator[None]:
    """Keep what a user's strategy prints out of the tables, which a program may be reading.

    If the strategy changes the working folder, that is undone, so that relative paths still hold.
    """
    with contextlib.redirect_stdout(sys.stderr), contextlib.chdir(Path.cwd()):
        yield


def _print(text: str, stream: TextIO | None) -> None:
    if stream is None:  # closed by whoever started the program
        return
    try:
        print(_CONTROL.sub("\ufffd", text), file=stream, flush=True)
    except OSError:
        # Python flushes the stream again at exit, and would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # sys.stderr is looked up each time: a progress bar swaps it, to print above itself.
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        tell(prefix + record.getMessage())


@contextlib.contextmanager
def messages_on_stderr() -> Iterator[None]:
    """Show what the packages log. A name that the terminal cannot encode is escaped, not fatal."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = _Messages()
    loggers = [logging.getLogger(name) for name in ("backtest", *SIBLINGS)]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.removeHandler(handler)
            logger.setLevel(level)
