from dataclasses import replace

import numpy as np
import pytest

import solvers
from solvers.problem import clash
from tests.solvers import mandates

CASE = mandates.simple()
FIRST = np.eye(8)[0]


def error_of(case, **options):
    with pytest.raises(solvers.InfeasibleError) as caught:
        case.solve(**options)
    return caught.value


@pytest.mark.parametrize("seed", range(4))
def test_the_named_limits_clash_and_none_can_be_left_out(seed):
    rng = np.random.default_rng(seed)
    groups = 1.0 * (rng.random((100, 40)) < 0.15)
    rows = [(row, 1.2 * row.mean(), None) for row in groups]
    case = replace(mandates.simple(40), lower=np.zeros(40), rows=rows)
    named = [rows[int(name.split()[1])] for name in error_of(case).clash]
    assert replace(case, rows=named).least_violation() > 1e-9
    for left_out in range(len(named)):
        others = named[:left_out] + named[left_out + 1 :]
        assert replace(case, rows=others).least_violation() < 1e-10


@pytest.mark.parametrize("method", ["admm", "interior", "cvxpy"])
def test_the_turnover_that_the_other_limits_need(method):
    case = replace(CASE, rows=[(FIRST, 0.425, None)], turnover=0.1)
    error = error_of(case, method=method)
    assert (error.clash, error.best_mean) == (("limit 0", "max_turnover"), None)
    assert error.least_turnover == pytest.approx(0.6, abs=1e-14)
    found = replace(case, turnover=error.least_turnover).solve(method=method, tol=1e-8)
    assert found.status == "optimal"


def test_a_floor_is_told_from_limits_that_are_impossible():
    floor = error_of(replace(CASE, floor=1.0, budget=(0, 0.5), gross=0.5, cash=1e-4))
    assert (floor.clash, floor.least_turnover) == (("min_return",), None)
    assert floor.best_mean == pytest.approx(0.5 * CASE.R.mean(axis=0).max() + 0.5e-4, abs=1e-15)
    limits = error_of(replace(CASE, floor=0.0, gross=0.9, turnover=1.0))
    assert (limits.clash, limits.best_mean, limits.least_turnover) == (("max_gross",), None, None)


def test_where_the_floor_or_the_turnover_could_give_way_both_are_reported():
    held_mean = CASE.R.mean()
    error = error_of(replace(CASE, floor=held_mean + 1e-4, turnover=0.0))
    assert error.clash == ("min_return", "max_turnover")
    assert error.best_mean == pytest.approx(held_mean, abs=1e-15)
    assert error.least_turnover == pytest.approx(2e-4 / np.ptp(CASE.R.mean(axis=0)))


@pytest.mark.parametrize("method", ["admm", "interior"])
def test_a_cap_that_is_too_low_is_named(method):
    error = error_of(replace(CASE, cap=-1.0), method=method)
    assert error.clash == ("cap",)
    assert error.least_risk == pytest.approx(replace(CASE, alpha=0.0).solve().risk, abs=1e-9)


def test_a_clash_that_is_not_pared_down_is_still_one_and_its_message_is_short(monkeypatch):
    monkeypatch.setattr(clash, "_SPARE_PIVOTS", -np.inf)
    groups = 1.0 * (np.random.default_rng(0).random((100, 60)) < 0.15)
    rows = [(row, 1.2 * row.mean(), None) for row in groups]
    case = replace(mandates.simple(60), lower=np.zeros(60), rows=rows)
    error = error_of(case)
    named = [rows[int(name.split()[1])] for name in error.clash]
    assert replace(case, rows=named).least_violation() > 1e-9
    assert str(error).endswith(f"{error.clash[11]} and {len(named) - 12} more")
