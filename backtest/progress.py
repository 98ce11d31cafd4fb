"""Progress on standard error: a bar in a terminal, and a line a strategy in a log or notebook."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from reports.formats import printable, shortened

Listener = Callable[[str, int, int], None]  # label, rows done, rows in all
QUIET_SECONDS = 15
NOTEBOOK_SECONDS = 0.2


@contextlib.contextmanager
def listening(progress: bool | Listener, unit: str = "rows") -> Iterator[Listener | None]:
    """Yield the function that a ``progress`` argument asks for, or None for no progress."""
    if callable(progress):
        yield progress
    elif not progress or sys.stderr is None:
        yield None
    elif "ipykernel" in sys.modules:  # a bar in a notebook would need ipywidgets
        yield _lines(unit, NOTEBOOK_SECONDS, unfinished_end="\r")
    elif sys.stderr.isatty():
        with _bars() as listener:
            yield listener
    else:
        yield _lines(unit, QUIET_SECONDS)


@contextlib.contextmanager
def _bars() -> Iterator[Listener]:
    from rich import progress
    from rich.console import Console

    display = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        redirect_stdout=False,
        transient=True,
    )
    tasks: dict[str, progress.TaskID] = {}

    def listener(label: str, done: int, total: int) -> None:
        if label not in tasks:
            tasks[label] = display.add_task(shortened(printable(label), 40), total=total)
        display.update(tasks[label], completed=done)

    with display:
        yield listener


def _lines(unit: str, pause: float, unfinished_end: str = "\n") -> Listener:
    began = said = time.monotonic()

    def listener(label: str, done: int, total: int) -> None:
        nonlocal began, said
        now = time.monotonic()
        if done == 0:
            began = said = now
        elif done == total or now - said > pause:
            said = now
            line = f"{printable(label)}: {done:,} of {total:,} {unit} in {now - began:.1f} s"
            end = "\n" if done == total else unfinished_end
            with contextlib.suppress(OSError):  # a closed log is no reason to lose the run
                print(line, end=end, file=sys.stderr, flush=True)

    return listener
