import re
import signal

import numpy as np
import pytest
from numba.extending import is_jitted

import solvers
from solvers.kernels.rounds import advance
from tests.solvers import cases, mandates

RETURNS = cases.market(np.random.default_rng(0), 120, 20)


@pytest.mark.parametrize(
    ("options", "methods"),
    [
        ({}, ("admm", "newton")),
        ({"loss": solvers.Polynomial(10), "level": 0.01}, ("admm", "newton")),
        ({"polish": False, "tol": 1e-6}, ("admm",)),
        ({"method": "newton"}, ("newton",)),
        ({"loss": solvers.Exponential(100)}, ("newton",)),
        ({"radius": 0.04}, ("newton",)),
    ],
    ids=str,
)
def test_admm_runs_on_the_papers_problems_and_is_skipped_where_it_does_not_pay(options, methods):
    found = solvers.minimize_ubsr(RETURNS, **{"loss": solvers.Exponential(20)} | options)
    assert (found.status, found.methods) == ("optimal", methods)


def test_a_vertex_start_keeps_a_wide_problem_with_shorts_on_the_working_set():
    returns = cases.market(np.random.default_rng(0), 100, 2000)
    bounds = {"min_weight": -0.0005, "max_weight": 0.01}
    found = solvers.minimize_ubsr(returns, solvers.Exponential(2), **bounds)
    assert found.status == "optimal"
    assert "interior" not in found.methods
    assert np.isin(found.weights, list(bounds.values())).sum() > 1950


def test_a_dense_optimum_is_handed_over():
    returns = cases.market(np.random.default_rng(0), 250, 400)
    bounds = {"min_weight": -0.05, "max_weight": 0.05}
    found = solvers.minimize_ubsr(returns, solvers.Exponential(5000), **bounds)
    assert (found.status, found.methods[:2]) == ("optimal", ("newton", "interior"))


@pytest.mark.parametrize("seed", range(4))
def test_the_fenchel_bound_of_a_nearly_linear_loss_holds_against_cvxpy(seed):
    returns = cases.market(np.random.default_rng(seed), 100, 10)
    bounds = np.zeros(10), np.ones(10)
    case = mandates.Case(returns, solvers.Polynomial(1.1), *bounds, np.zeros(10), level=1e-3)
    assert case.solve().methods == ("newton",)
    assert mandates.judge(case) == "optimal"


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer")
def test_a_signal_stops_a_kernel_that_would_run_for_hours():
    options = {"loss": solvers.Exponential(5000), "polish": False, "tol": 1e-300}
    solvers.minimize_ubsr(RETURNS, **options, max_iterations=1)  # compiles
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
        with pytest.raises(KeyboardInterrupt) as caught:
            solvers.minimize_ubsr(RETURNS, **options, max_iterations=10**12)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    # The signal was heard inside the call of a kernel, and not between two rounds.
    raised_in = caught.traceback[-1]
    called = raised_in.frame.f_globals
    assert any(
        is_jitted(called.get(name)) for name in re.findall(r"(\w+)\(", str(raised_in.statement))
    )


def test_no_way_of_passing_the_arguments_compiles_the_main_kernel_again():
    frozen = RETURNS.copy()
    frozen.setflags(write=False)
    held = np.broadcast_to(0.05, 20)
    for returns in RETURNS, frozen, np.asfortranarray(RETURNS), RETURNS[::2], RETURNS.astype("f4"):
        for options in (
            {"level": 1, "tol": 1, "max_iterations": np.int32(50), "polish": np.True_},
            {"warm_start": held, "holdings": held, "trade_penalty_bps": 1, "radius": 1},
            {"min_weight": -1, "limits": [solvers.GrossLimit(2)]},
        ):
            solvers.minimize_ubsr(returns, solvers.Polynomial(2), alpha=0, **options)
            solvers.maximize_utility(returns, solvers.Exponential(2), cap=9, **options)
        limits = [solvers.HoldingsLimit(2, max_nodes=5)]
        solvers.minimize_ubsr(returns, solvers.Exponential(2), limits=limits)
    solvers.maximize_utility(
        RETURNS, solvers.Exponential(2), cap=1, utility="exponential", risk_aversion=2
    )
    assert len(advance.signatures) == 1
