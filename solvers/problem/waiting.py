"""Waiting for another library's solver in a way that hears Ctrl-C."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

_Answer = TypeVar("_Answer")


def interruptible(job: Callable[[], _Answer]) -> _Answer:
    """Run the job in a thread of its own, which a KeyboardInterrupt leaves behind."""
    answer: Future[_Answer] = Future()

    def work() -> None:
        try:
            answer.set_result(job())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    while not wait([answer], timeout=0.2).done:  # on Windows an endless wait hears nothing
        pass
    return answer.result()
