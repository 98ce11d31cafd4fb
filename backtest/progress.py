"""Progress on standard error: a bar in a terminal, and a line a strategy in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from reports.formats import printable, shortened

Listener = Callable[[str, int, int], None]  # label, rows done, rows in all
QUIET_SECONDS = 15


@contextlib.contextmanager
def listening(progress: bool | Listener, unit: str = "rows") -> Iterator[Listener | None]:
    """Yield the function that a ``progress`` argument asks for, or None for no progress."""
    if callable(progress):
        yield progress
    elif not progress or sys.stderr is None:
        yield None
    elif sys.stderr.isatty() or "ipykernel" in sys.modules:
        with _bars() as listener:
            yield listener
    else:
        yield _lines(unit)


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


def _lines(unit: str) -> Listener:
    began = said = time.monotonic()

    def listener(label: str, done: int, total: int) -> None:
        nonlocal began, said
        now = time.monotonic()
        if done == 0:
            began = said = now
        elif done == total or now - said > QUIET_SECONDS:
            said = now
            line = f"{printable(label)}: {done:,} of {total:,} {unit} in {now - began:.1f} s"
            with contextlib.suppress(OSError):  # a closed log is no reason to lose the run
                print(line, file=sys.stderr, flush=True)

    return listener
