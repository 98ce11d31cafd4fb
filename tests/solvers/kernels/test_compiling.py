import gc
import os
import pkgutil
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import solvers
from solvers.kernels import cache
from solvers.kernels.compiler import kernel, separate, subroutine
from solvers.kernels.compiling import background

where_tried = pytest.mark.skipif(not cache.NUMBA_IS_TRIED, reason="numba compiles in its own way")
ON_TWO_CORES = """
from solvers.kernels.compiling import background
background._cores = lambda: 2
"""
SOLUTIONS = """
import numpy, solvers
R = numpy.random.default_rng(0).normal(0.001, 0.01, (120, 30))
found = [
    solvers.minimize_ubsr(R, solvers.Exponential(30), method="admm"),
    solvers.minimize_ubsr(R, solvers.Polynomial(2.5), level=1e-4, max_weight=0.05, radius=0.1),
]
bits = [numpy.append(each.weights, [each.risk, each.gap]).tobytes().hex() for each in found]
"""


def run_script(folder, code):
    """As a file with no main guard, and with its own cache."""
    (folder / "script.py").write_text(code)
    settings = {"NUMBA_CACHE_DIR": str(folder), "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, str(folder / "script.py")]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


@pytest.fixture
def folder(monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "FOLDER", tmp_path / "kernels" / cache.FOLDER.name)
    return cache.FOLDER


@where_tried
def test_a_first_run_in_two_processes_gives_the_bits_of_a_later_one(tmp_path):
    report = """
from solvers.kernels.rounds import advance
print(sum(bool(piece.stats.cache_hits) for piece in advance.pieces()), *bits)
"""
    from_the_other, *cold = run_script(tmp_path, ON_TWO_CORES + SOLUTIONS + report)
    here = {}
    exec(SOLUTIONS, here)
    assert cold == run_script(tmp_path, SOLUTIONS + report)[1:] == here["bits"]
    assert int(from_the_other) > 0


@where_tried
def test_what_is_compiled_ahead_has_the_types_that_are_called_for():
    returns = [[0.02, -0.01], [-0.01, 0.02], [0.01, 0.01]]
    solvers.minimize_ubsr(returns, solvers.Exponential(10))
    solvers.minimize_risk(returns, solvers.CVaR(0.5))
    for name in "rounds:advance", "measures.descent:advance":
        pieces = pkgutil.resolve_name(f"solvers.kernels.{name}").pieces()
        assert len(pieces) > 10
        assert [piece for piece in pieces if piece.annotated_types() not in piece.overloads] == []


@where_tried
@pytest.mark.parametrize("ending", ["sys.exit()", "os._exit(0)"])
def test_the_second_process_ends_with_the_first(tmp_path, folder, ending):
    until_it_works = """
import os, sys, time
from solvers.kernels import cache
background.start_if_cold()
while not any(cache.FOLDER.glob("background.lock")) and background._started[0].poll() is None:
    time.sleep(0.01)
time.sleep(0.1)
print(background._started[0].poll(), flush=True)
"""
    assert run_script(tmp_path, ON_TWO_CORES + until_it_works + ending) == ["None"]
    with cache.turn("background", patience=60) as has_ended:
        assert has_ended
    assert not cache.holds("*.descend")  # so it did not run to its own end


def test_no_process_starts_for_a_cache_that_cannot_be_written(folder, monkeypatch):
    monkeypatch.setattr(background, "_started", [])
    folder.parent.touch()
    background.start_if_cold()
    assert background._started == []


def test_a_turn_is_had_by_one_at_a_time(folder):
    with cache.turn("piece", 0) as first, cache.turn("piece", 0.05) as second:
        assert (first, second) == (True, False)
    with cache.turn("piece", 0) as third:
        assert third


def half(x: float) -> float:
    return x / 2


def quarter(x: float) -> float:
    return callee(callee(x))


callee = None


@where_tried
def test_a_caller_is_compiled_again_if_its_callee_was(folder, monkeypatch):
    def is_loaded(python_half=half):
        piece = separate(subroutine(python_half))
        monkeypatch.setitem(globals(), "half", piece)
        monkeypatch.setitem(globals(), "callee", piece)
        caller = kernel(quarter)
        assert caller(2.0) == 0.5
        return bool(caller.stats.cache_hits)

    assert [is_loaded(), is_loaded()] == [False, True]
    next(folder.glob("*.half-*.nbc")).unlink()
    assert [is_loaded(), is_loaded()] == [False, True]


def test_an_untried_numba_compiles_in_its_own_way(tmp_path):
    program = """
import importlib.metadata, sys
version = importlib.metadata.version
importlib.metadata.version = lambda name: "0.999.0" if name == "numba" else version(name)
sys.modules["solvers.kernels.compiling.pipeline"] = None  # as broken as it could be
import solvers.kernels.measures.descent
from solvers.kernels.compiler import kernel, separate, subroutine
from solvers.kernels.compiling import background

background.start_if_cold()
half = separate(subroutine(lambda x: x / 2))
quarter = kernel(lambda x: half(half(x)))
print(kernel(lambda x: quarter(half(x)))(2.0), len(background._started))
"""
    assert run_script(tmp_path, program) == ["0.25", "0"]


def test_a_solve_keeps_no_reference_and_no_memory():
    returns = np.random.default_rng(0).normal(0.001, 0.01, (2000, 20))

    def solve():
        solvers.minimize_ubsr(returns, solvers.Exponential(30), method="admm")
        solvers.minimize_ubsr(returns, solvers.Polynomial(1.2), level=1e-3, radius=0.1)
        solvers.minimize_risk(returns, solvers.CVaR(0.9), radius=0.1)
        gc.collect()
        return sys.getrefcount(returns), tracemalloc.get_traced_memory()[0]

    solve()
    tracemalloc.start()
    try:
        (references, before), (later_references, after) = solve(), solve()
    finally:
        tracemalloc.stop()
    assert later_references == references
    assert after - before < 4000  # a quarter of one column


def shuffle(table, counts, i, j):
    table[i, j] = counts[j] + table[j, i]
    counts[i] = table[np.uint64(1), -1]
    table[0] = counts[-1]


def test_a_kernel_indexes_arrays_as_numpy_does(folder):
    compiled = kernel(shuffle)
    for i, j in (1, 2), (-1, -3), (2, -2):
        ours, numpys = ((np.arange(12.0).reshape(3, 4) ** 2, np.arange(5)) for _ in range(2))
        compiled(*ours, i, j)
        shuffle(*numpys, i, j)
        assert all(map(np.array_equal, ours, numpys))
