import importlib.util
import itertools

import numpy as np
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from hypothesis import given, settings

import backtest
import solvers
from backtest.bench.peers import projection_model
from benchmarks.common import WindowModel
from solvers import Exponential, Polynomial, minimize_ubsr
from solvers.methods import conic
from tests.backtest.markets import random_returns
from tests.solvers import cases, oracles

LOSSES = [Exponential(10), Polynomial(2), Polynomial(10)]
UTILITIES = [
    {"utility": "linear"},
    {"utility": "log"},
    {"utility": "exponential", "risk_aversion": 3.0},
]


@pytest.fixture
def returns():
    return cases.market(np.random.default_rng(0), 60, 6)


@pytest.mark.parametrize("feature", [cases.high_floor, *cases.FEATURES])
@settings(max_examples=5)
@given(rng=cases.generators)
def test_clarabel_is_certified_with_every_kind_of_constraint(feature, rng):
    loss = rng.choice([*LOSSES, Polynomial(1.5)])
    case = cases.extended(rng, cases.plain(rng, loss, (60, 7), scale=0.01), [feature])
    found = minimize_ubsr(**case, method="cvxpy")
    assert found.status == "optimal"
    assert oracles.violation(case, found.weights) < 1e-9
    assert oracles.gap(case, found.weights) < 2e-9
    assert found.objective == pytest.approx(minimize_ubsr(**case).objective, abs=2e-9)


@pytest.mark.parametrize("loss", LOSSES, ids=str)
def test_scs_agrees_with_the_default_method(loss):
    rng = np.random.default_rng(1)
    features = [cases.shorting, cases.weight_cap, cases.groups, cases.trade_penalty]
    case = cases.extended(rng, cases.plain(rng, loss, (40, 6), scale=0.01), features)
    found = minimize_ubsr(**case, method="cvxpy", solver="scs")
    assert found.status == "optimal"
    assert found.objective == pytest.approx(minimize_ubsr(**case).objective, abs=2e-9)


@pytest.mark.parametrize(
    ("solver", "loss", "utility"),
    [
        *itertools.product(["clarabel"], LOSSES, UTILITIES),
        *itertools.product(["scs"], LOSSES[:2], UTILITIES[:1]),
    ],
    ids=str,
)
def test_the_capped_problem(returns, loss, solver, utility):
    limits = [solvers.LinearLimit(np.array([1.0, 1, 0, 0, 0, 0]), lower=0.2)]
    case = {"R": returns, "loss": loss, "level": 1e-4, "min_weight": -0.2, "limits": limits}
    safest = minimize_ubsr(**case, alpha=0, min_return=None)
    cap = (safest.risk + solvers.maximize_utility(**case, cap=1.0, **utility).risk) / 2
    case |= {"cap": cap, **utility}
    found = solvers.maximize_utility(**case, method="cvxpy", solver=solver)
    assert found.status == "optimal"
    assert oracles.violation(case, found.weights) < 1e-9
    assert oracles.risk(returns @ found.weights, loss, 1e-4) == pytest.approx(cap, abs=1e-9)
    assert found.objective == pytest.approx(solvers.maximize_utility(**case).objective, abs=2e-9)


@pytest.mark.parametrize("strategy", ["ubsr", "ubsr-cap"])
def test_a_backtest_holds_the_same_weights_by_either_method(strategy):
    specs = {"native": strategy, "conic": f"{strategy}:method=cvxpy"}
    result = backtest.run(random_returns(43, 4), specs, window=40)
    np.testing.assert_allclose(result.weights["conic"], result.weights["native"], atol=1e-3)
    assert not result.weights["conic"].equals(result.weights["native"])


@pytest.mark.parametrize("bad", [{"method": "newton"}, {"solver": "scs"}])
def test_the_capped_problem_names_a_bad_method(returns, bad):
    with pytest.raises(solvers.InvalidProblemError, match=next(iter(bad))):
        solvers.maximize_utility(returns, Exponential(10), cap=1.0, **bad)


@pytest.mark.parametrize("loss", LOSSES, ids=str)
def test_the_benchmarks_models_state_the_same_problems(returns, loss):
    model = WindowModel(30, 6, loss, 0.01, 0.3)
    for window in (returns[:30], returns[30:]):
        expected = minimize_ubsr(window, loss, 0.01).weights
        np.testing.assert_allclose(model.solve(window), expected, atol=2e-3)
    x = 100 * returns[:, 0]
    found = conic.run(projection_model(x, loss, 0.1), "clarabel", {})
    np.testing.assert_allclose(found, solvers.project(x, loss, 0.1), atol=1e-3)


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_an_early_stop_is_feasible_and_not_called_optimal(returns, solver):
    found = minimize_ubsr(returns, Exponential(10), method="cvxpy", solver=solver, max_iterations=5)
    assert (found.status, found.iterations) == ("iteration-limit", 5)
    assert found.weights.sum() == pytest.approx(1)
    assert found.weights.min() >= 0


def test_a_missed_tolerance_is_not_called_optimal(returns):
    found = minimize_ubsr(returns, Exponential(100), method="cvxpy", tol=1e-30)
    assert found.status == "inaccurate"
    assert 1e-30 < found.gap < 1e-9


def test_an_infeasible_problem_is_explained(returns):
    with pytest.raises(solvers.InfeasibleError, match="best reachable mean"):
        minimize_ubsr(returns, Exponential(10), min_return=1.0, method="cvxpy")


def test_a_custom_loss_is_refused(returns, softplus):
    with pytest.raises(solvers.InvalidProblemError, match="no conic form"):
        minimize_ubsr(returns, softplus, method="cvxpy")


def test_an_unknown_solver_is_refused(returns):
    with pytest.raises(solvers.InvalidProblemError, match="clarabel, scs, mosek, not 'ecos'"):
        minimize_ubsr(returns, Exponential(10), method="cvxpy", solver="ecos")


def test_a_solver_that_returns_nothing_is_an_error(returns, monkeypatch):
    monkeypatch.setattr(conic, "run", lambda *arguments: None)
    with pytest.raises(solvers.SolverError, match="clarabel returned no weights"):
        minimize_ubsr(returns, Exponential(10), method="cvxpy")


def test_ctrl_c_inside_scs_stops_the_program(returns, monkeypatch):
    import scs

    answer = {"info": {"status_val": scs.SIGINT}}
    monkeypatch.setattr(SolvingChain, "solve_via_data", lambda *args, **options: answer)
    with pytest.raises(KeyboardInterrupt):
        minimize_ubsr(returns, Exponential(10), method="cvxpy", solver="scs")


class TestMosek:
    """It has no licence here, so the step that would start it is always replaced."""

    @pytest.fixture
    def mosek(self, monkeypatch):
        module = pytest.importorskip("mosek")
        self.handed, self.code = [], module.rescode.err_license_expired

        def refuse(chain, program, data, solver_opts):
            self.handed.append((chain.solver.name(), data, solver_opts))
            raise module.Error(self.code, "It said no.\nPages of advice")

        monkeypatch.setattr(SolvingChain, "solve_via_data", refuse)
        return module

    @pytest.fixture
    def licence_file(self, monkeypatch, tmp_path):
        (tmp_path / "old.lic").touch()
        monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "old.lic"))

    def solve(self, returns, loss=LOSSES[0]):
        return minimize_ubsr(returns, loss, method="cvxpy", solver="mosek")

    def test_not_installed(self, returns, monkeypatch):
        monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
        with pytest.raises(solvers.SolverUnavailableError, match="`pip install mosek`"):
            self.solve(returns)

    def test_without_a_licence_it_is_not_started(self, returns, mosek):
        with pytest.raises(solvers.SolverUnavailableError, match="no licence.*mosek.lic"):
            self.solve(returns)
        assert not self.handed

    @pytest.mark.parametrize("loss", LOSSES, ids=str)
    def test_it_is_handed_a_model_and_its_own_settings(self, returns, mosek, licence_file, loss):
        with pytest.raises(solvers.SolverUnavailableError, match="licence: It said no. Save"):
            self.solve(returns, loss)
        ((name, data, options),) = self.handed
        assert name == "MOSEK"
        assert data["A"].nnz > returns.size
        assert len(options["mosek_params"]) == 3
        for setting in options["mosek_params"]:
            assert hasattr(mosek.dparam, setting.removeprefix("MSK_DPAR_").lower())

    def test_another_failure_is_not_blamed_on_the_licence(self, returns, mosek, licence_file):
        self.code = mosek.rescode.err_space
        with pytest.raises(solvers.SolverError, match="MOSEK failed: It said no"):
            self.solve(returns)

    def test_the_command_line_gives_one_message(self, cli, mosek):
        spec = "ubsr:method=cvxpy,solver=mosek"
        outcome = cli("run", "demo", "-s", spec, "--report", "none")
        assert outcome.code == 2
        assert outcome.err.count("has no licence") == 1
