import numpy as np
import pandas as pd
import pytest

import solvers
from solvers import Exponential, Polynomial, minimize_ubsr, minimize_ubsr_paper
from tests.solvers import cases, oracles
from tests.solvers.references import admm_history

COMPARED = [
    "objective",
    "primal_residual",
    "dual_residual",
    "primal_tolerance",
    "dual_tolerance",
    "sigma",
]


@pytest.fixture
def returns():
    return cases.market(np.random.default_rng(0), 120, 8)


@pytest.mark.parametrize(
    ("preset", "constants"), [("real", (1e-5, 2.7, 1)), ("synthetic", (1e-6, 1.7, 3))]
)
@pytest.mark.parametrize("floor", [0.0, 0.42], ids=["slack floor", "binding floor"])
def test_every_iteration_follows_the_papers_formulae(preset, constants, floor, monkeypatch):
    monkeypatch.setattr("solvers.paper.admm._GRAM_ROWS", 64)
    means = np.array([0.1, 0.3, 0.4, 0.5])
    R = means + 2 * means * np.random.default_rng(1).standard_normal((150, 4))
    run = minimize_ubsr_paper(R, Exponential(1), 0.1, 0.2, floor, preset=preset)
    expected = admm_history(R, 1.0, 0.1, 0.2, floor, *constants)
    np.testing.assert_allclose(pd.DataFrame(run.history)[COMPARED], expected, rtol=1e-4, atol=1e-8)
    assert run.solution.iterations == len(expected) > 15
    assert R.mean(axis=0) @ run.solution.weights >= floor - 1e-12


@pytest.mark.parametrize("loss", [Exponential(10), Polynomial(2), Polynomial(10)], ids=str)
@pytest.mark.parametrize("min_return", [None, "equal-weight"])
def test_the_answer_is_near_the_optimum_and_says_how_near(returns, loss, min_return):
    case = {"R": returns, "loss": loss, "level": 0.1, "alpha": 0.3, "min_return": min_return}
    solution = minimize_ubsr_paper(**case, tol=1e-5).solution
    assert solution.status == "optimal"
    assert oracles.violation(case, solution.weights) < 1e-10
    assert solution.gap == pytest.approx(oracles.gap(case, solution.weights), abs=1e-11)
    assert solution.objective == pytest.approx(oracles.objective(case, solution.weights), abs=1e-12)


def test_the_times_of_the_blocks_fit_within_each_iteration(returns):
    history = minimize_ubsr_paper(returns, Exponential(10)).history
    blocks = history["w_seconds"] + history["z_seconds"]
    assert (blocks > 0).all()
    assert (blocks <= np.diff(history["seconds"], prepend=0)).all()


def test_statuses(returns):
    def status(**options):
        return minimize_ubsr_paper(returns, Exponential(10), **options).solution.status

    assert status(residual_tol=1e-4) == "inaccurate"
    assert status(residual_tol=1e-11) == "optimal"
    assert status(max_iterations=2) == "iteration-limit"


def test_the_method_of_minimize_ubsr_is_the_preset_and_then_the_polish(returns):
    bare = minimize_ubsr(returns, Exponential(10), method="paper", polish=False)
    preset = minimize_ubsr_paper(returns, Exponential(10)).solution
    assert bare.weights.tolist() == preset.weights.tolist()
    assert minimize_ubsr(returns, Exponential(10), method="paper").status == "optimal"


@pytest.mark.parametrize(
    ("R", "expected"),
    [
        ([[0.01, 0.03, 0.02]], [0, 1, 0]),
        ([[0.01], [-0.02]], [1]),
        ([[0.01] * 2, [0] * 2], [0.5] * 2),
    ],
    ids=["one row", "one asset", "twins"],
)
def test_data_without_curvature(R, expected):
    run = minimize_ubsr_paper(R, Exponential(10), min_return=None)
    assert run.solution.weights == pytest.approx(expected)


def test_a_custom_loss(returns, softplus):
    assert minimize_ubsr_paper(10 * returns, softplus, 0.5, tol=1e-4).solution.status == "optimal"


def test_an_unreachable_floor_names_the_best_mean(returns):
    with pytest.raises(solvers.InfeasibleError) as raised:
        minimize_ubsr_paper(returns, Exponential(10), min_return=1.0)
    assert raised.value.best_mean == pytest.approx(returns.mean(axis=0).max())


@pytest.mark.parametrize(
    "extra",
    [
        {"min_weight": -0.1},
        {"max_weight": 0.5},
        {"limits": [solvers.LinearLimit(np.arange(8.0), upper=5)]},
        {"trade_penalty_bps": 5, "holdings": np.full(8, 1 / 8)},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_a_constraint_that_it_cannot_honour_is_refused(returns, extra):
    with pytest.raises(solvers.InvalidProblemError, match=f"Leave out {next(iter(extra))}"):
        minimize_ubsr(returns, Exponential(10), method="paper", **extra)


@pytest.mark.parametrize("bad", [{"preset": "fast"}, {"residual_tol": 0}, {"max_iterations": 0.5}])
def test_bad_settings_are_named(returns, bad):
    with pytest.raises(solvers.InvalidProblemError, match=next(iter(bad))):
        minimize_ubsr_paper(returns, Exponential(10), **bad)
