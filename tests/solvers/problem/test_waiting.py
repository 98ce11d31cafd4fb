import _thread
import threading

import pytest

from solvers.problem.waiting import interruptible


def test_ctrl_c_is_heard_while_the_job_goes_on():
    heard, threads = threading.Event(), []

    def job():
        threads.append(threading.current_thread())
        _thread.interrupt_main()
        heard.wait(10)

    with pytest.raises(KeyboardInterrupt):
        interruptible(job)
    assert threads[0] is not threading.current_thread()
    assert threads[0].is_alive()
    heard.set()


def test_the_answer_or_the_error_of_the_job_comes_back():
    assert interruptible(lambda: 3) == 3
    with pytest.raises(ZeroDivisionError):
        interruptible(lambda: 1 / 0)
