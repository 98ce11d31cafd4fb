import numpy as np
import pytest

import solvers
from tests.solvers import oracles


@pytest.fixture(scope="module")
def windows(ff48):
    returns = ff48.loc["2016-12-14":"2021-12-01"].to_numpy()
    return [returns[row : row + 250] for row in range(1000)]


def walk(windows, loss, warm=True, **options):
    solutions = []
    for window in windows:
        start = solutions[-1] if warm and solutions else None
        solutions.append(solvers.minimize_ubsr(window, loss, warm_start=start, **options))
    assert {solution.status for solution in solutions} == {"optimal"}
    return solutions


def test_a_warm_start_saves_admm_iterations(windows):
    warm, cold = (
        walk(windows, solvers.Exponential(10), warm, polish=False, tol=1e-6)
        for warm in (True, False)
    )
    warm, cold = (np.mean([solution.iterations for solution in run]) for run in (warm, cold))
    assert warm <= 14
    assert warm < cold


@pytest.mark.parametrize(
    ("loss", "level"), [(solvers.Exponential(10), 1.0), (solvers.Polynomial(10), 0.01)], ids=repr
)
def test_the_methods_agree_in_every_window(windows, loss, level):
    first, *others = (
        np.array([solution.objective for solution in walk(windows, loss, level=level, **options)])
        for options in ({}, {"method": "newton"}, {"polish": False})
    )
    for objectives in others:
        assert np.abs(objectives - first).max() <= 1e-9


def test_in_percent_the_floor_binds_in_about_half_the_windows(windows):
    percent, loss = [100 * window for window in windows], solvers.Exponential(10)
    solutions = walk(percent, loss)
    spare = [(r @ s.weights).mean() - r.mean() for r, s in zip(percent, solutions, strict=True)]
    assert min(spare) >= -1e-12
    assert 400 < np.sum(np.array(spare) < 1e-12) < 550
    for window, solution in zip(percent[::100], solutions[::100], strict=True):
        case = {"R": window, "loss": loss, "level": 1.0, "alpha": 0.3, "min_return": "equal-weight"}
        assert oracles.gap(case, solution.weights) <= 1e-9


def test_a_nearly_linear_loss_is_certified_in_every_window(windows):
    walk(windows, solvers.Polynomial(1.1), level=0.01)
