import pickle
import shutil
import sys

import pandas as pd
import pytest

from strategies import StrategyError, strategy
from strategies.errors import explain
from strategies.plugins.spec import Spec

STATEFUL = """
    from __future__ import annotations
    from dataclasses import dataclass, field
    from typing import ClassVar
    from strategies import Window
    import reports_helper

    @dataclass(slots=True)
    class Name:
        kind: ClassVar[str] = "test"
        lookback: int = 5
        seen: list[int] = field(default_factory=list, init=False)

        def weights(self, window: Window):
            window.report(lookback=self.lookback)
            return {window.assets[0]: reports_helper.SHARE}
"""

BROKEN_DEFAULT = """
    from dataclasses import dataclass, field
    @dataclass
    class C:
        share: float = field(default_factory=lambda: 1 / 0)
        def weights(self, window): ...
"""


def test_a_file_called_strategies_py_runs_from_the_working_folder(write, python, tmp_path):
    write("strategies.py", STATEFUL)
    write("reports_helper.py", "SHARE = 0.75")
    spec = "strategies.py::Name:lookback=60,label=mine"
    done = python("-m", "backtest", "run", "demo", "-s", spec, "--out", "out", "--report", "none")
    assert done.returncode == 0, done.stderr
    weights = pd.read_csv(tmp_path / "out/weights/mine.csv", index_col="date")
    assert set(weights.iloc[:, 0]) == set(weights.sum(axis=1)) == {0.75}
    assert set(pd.read_csv(tmp_path / "out/diagnostics/mine.csv")["lookback"]) == {60}


def test_one_run_runs_the_file_once(write, command):
    write("mine.py", "print('slow set-up')\ndef f(window, size=1): return {}")
    code, *texts = command("run", "demo", "-s", "mine.py:size=2", "--report", "none")
    assert (code, "".join(texts).count("slow set-up")) == (0, 1)


def test_neighbours_of_one_name_do_not_mix(write, window):
    path_before = list(sys.path)
    for folder in "ab":
        write(f"{folder}/helpers.py", f"VALUE = {folder!r}")
        write(f"{folder}/mine.py", "def mine(window):\n import helpers\n return helpers.VALUE")
    first, second = strategy("a/mine.py"), strategy("b/mine.py")
    assert (first(window), second(window)) == ("a", "b")
    assert "helpers" not in sys.modules
    assert sys.path == path_before


def test_a_pickled_spec_runs_in_a_process_that_lacks_the_files(write, python, tmp_path):
    write("code/tools/__init__.py", "from .inner import ONE")
    write("code/tools/inner.py", "from constants import BASE\nONE = BASE")
    write("code/loose/deep.py", "TEN = 10")
    write("code/constants.py", "BASE = 1")
    write("code/reports.py", "HUNDRED = 100")
    write("code/private_notes.py", "SECRET = 'not for the workers'")
    write(
        "code/my-plug.in.py",
        """
        import tools, loose.deep
        from . import reports
        def mine(window, extra: int = 0):
            return tools.ONE + loose.deep.TEN + reports.HUNDRED + extra
        """,
    )
    shipped = pickle.dumps(Spec.parse("code/my-plug.in.py:extra=1000"))
    assert b"not for the workers" not in shipped
    shutil.rmtree(tmp_path / "code")
    (tmp_path / "spec").write_bytes(shipped)
    done = python("-c", "import pickle; print(pickle.load(open('spec', 'rb'))(None))")
    assert done.stdout == "1111\n", done.stderr


def test_the_hash_follows_the_code_alone(write):
    for folder in "ab":
        write(f"{folder}/helpers.py", "X = 1")
        write(f"{folder}/mine.py", "import helpers\ndef f(window, k=1): ...\ndef g(window): ...")
    before = Spec.parse("a/mine.py::f")
    assert before.code_hash() == Spec.parse("b/mine.py::f:k=2").code_hash()
    assert before.code_hash() != Spec.parse("a/mine.py::g").code_hash()
    write("a/helpers.py", "X = 2")
    assert Spec.parse("a/mine.py::f").code_hash() != before.code_hash()


@pytest.mark.parametrize(
    "start",
    [
        "from tally import calls\ndef f(window):",
        "def f(window):\n from tally import calls",
        "def f(window):\n from .tally import calls",
    ],
)
def test_module_state_starts_afresh_in_each_run(write, window, start):
    write("tally.py", "calls = []")
    write("mine.py", start + "\n calls.append(1)\n return len(calls)")
    made = strategy("mine.py")
    one, other = made.instance().decide, made.instance().decide
    assert [one(window), one(window), other(window), one(window)] == [1, 2, 1, 3]


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("def only(w): ...", "only"),
        ("def helper(x): ...\nclass C:\n def __call__(self, window): ...", "C"),
        ("import functools\ndef _f(k, window): ...\nmine = functools.partial(_f, 3)", "mine"),
        ("from scipy.stats import norm\nfrom numpy import log\ndef f(w): ...", "f"),
        ("def helper(x): ...\ndef _hidden(window): ...\ndef main(window): ...", "main"),
        ("from strategies.builtin.simple import equal_weight\ndef own(window): ...", "own"),
        ("def zscore(x): ...\nclass C:\n def weights(self, window): ...", "C"),
        ("import strategies\nready = strategies.strategy('min-cvar')", "ready"),
        ("\ufeffdef é(window): ...\r\nif __name__ == '__main__': raise SystemExit", "é"),
        ("import functools\n@functools.wraps(len)\ndef _f(x): ...\ndef g(window): ...", "g"),
    ],
)
def test_the_only_strategy_of_a_file_is_found(write, code, name):
    write("mine.py", code)
    assert strategy("mine.py").label == name


@pytest.mark.parametrize(
    ("code", "spec", "message"),
    [
        ("def a(window): ...\ndef b(window): ...", "", "as in mine.py::b. It defines: a, b"),
        ("x = 1", "", "No strategy was found"),
        ("def vol(r): ...\ndef mine(w): ...", "", "as in mine.py::mine"),
        ("class E:\n def fit(self, X): ...", "", r"Fitted\(E\(\)\)"),
        ("def f(window, holdings): ...", "", "use window.holdings"),
        ("class C:\n def weights(self, window, date): ...", "", "use window.date"),
        ("class C:\n def weights(window): ...", "", "the window after self"),
        ("class C:\n def __init__(s): s.weights = []\n def weights(s, w): ...", "", "hides"),
        ("class C:\n k = 1\n def weights(s, w): ...", ":k=2", "argument of __init__"),
        (BROKEN_DEFAULT, "", "ZeroDivisionError"),
        ("async def f(window): ...", "", "without `async`"),
        ("import backtest\ndef f(window): ...\nbacktest.strategy('mine.py')", "", "__main__"),
        ("x = 1", "::x", "int is not a strategy"),
        ("class C: ...", "::C", "C is not a strategy"),
        ("def f(): ...", "::f", "must take the window"),
        ("class C:\n def weights(self): ...", "", "must take the window"),
        ("def f(window:", "", r'SyntaxError[\s\S]*mine.py", line 1'),
        ("\nimport no_such_module", "", r"No module named 'no_such_module'\n.*mine.py\", line 2"),
        ("import sys\nsys.exit(3)", "", "SystemExit: 3"),
        ("from reports import mine", "", r"from \.reports import"),
        ("class C:\n def __init__(self): 1/0\n def weights(s, w): ...", "", "line 2, in __init__"),
    ],
)
def test_a_broken_file_says_what_is_wrong(write, code, spec, message):
    write("mine.py", code)
    with pytest.raises(StrategyError, match=message):
        strategy(f"mine.py{spec}")


def test_errors_show_the_user_s_frames_and_no_others(write, window):
    write("helpers.py", "def pick(frame):\n    return frame['missing']")
    path = write("mine.py", "import helpers\ndef f(window):\n    helpers.pick(window.returns)")
    made = strategy("mine.py")
    path.unlink()
    with pytest.raises(KeyError) as caught:
        made(window)
    caught.value.__traceback__ = caught.value.__traceback__.tb_next  # this test's own frame
    text = explain(caught.value)
    assert text.startswith("KeyError: 'missing'")
    assert text.count("File ") == 2
    assert 'mine.py", line 3, in f\n    helpers.pick(window.returns)' in text
    assert 'helpers.py", line 2, in pick' in text
