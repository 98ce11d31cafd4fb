"""The paper's printed figures, at its smallest sizes. docs/experiments.md has all of them."""

import numpy as np
import pandas as pd
import pytest

from backtest.bench import published
from backtest.bench.common import LossSetting, standard_errors_apart
from backtest.bench.sg import Truth
from data_loaders.sources.synthetic import gaussian_moments, gaussian_returns
from solvers import Exponential, minimize_ubsr, minimize_ubsr_paper, minimize_ubsr_sg
from tests.solvers.references import quadratic_on_simplex


def test_standard_errors_apart():
    ours = pd.Series([1.0, 3.0, 5.0])  # mean 3, deviation 2
    assert standard_errors_apart(ours, 1.0, 6) == pytest.approx(2 / np.sqrt(4 / 3 + 4 / 6))
    assert np.isnan(standard_errors_apart(ours[:1], 1.0, 6))


def test_the_synthetic_objectives():
    samples = [gaussian_returns(*published.SIZES[0], seed) for seed in range(5)]
    for (*setting, alpha), printed in published.OBJECTIVES.items():
        loss, level = LossSetting(*setting).built(), setting[2]
        ours = pd.Series([minimize_ubsr(R, loss, level, alpha).objective for R in samples])
        assert abs(standard_errors_apart(ours, printed[0], published.OBJECTIVE_SEEDS)) < 3


@pytest.mark.parametrize("setting", [("exp", 0.5, 0.1), ("poly", 2.0, 0.1)])
def test_the_presets_iterations(setting):
    R, loss = gaussian_returns(5_000, 1_000), LossSetting(*setting).built()
    run = minimize_ubsr_paper(R, loss, 0.1, 0.5, preset="synthetic")
    assert run.solution.iterations == pytest.approx(published.ITERATIONS[*setting, 0.5], abs=1)


def test_the_errors_of_stochastic_gradients_and_of_the_sample_optimum():
    truth, rows = Truth(1_000, 0.5, 0.0), []
    for seed in range(published.SG_SEEDS):
        problem = (gaussian_returns(5_000, 1_000, seed), Exponential(0.5), 0.1, 0.0)
        found = [minimize_ubsr_sg(*problem, batch=b, seed=seed) for b in ("fixed", "increasing")]
        rows.append([truth.errors(answer.weights) for answer in (*found, minimize_ubsr(*problem))])
    for ours, printed in zip(
        zip(*rows, strict=True), published.SG_ERRORS[5000, 0.5, 0], strict=True
    ):
        for (_, column), figure in zip(pd.DataFrame(ours).items(), printed, strict=True):
            assert abs(standard_errors_apart(column, figure, published.SG_SEEDS)) < 3


def test_the_true_optimum_is_that_of_the_closed_form():
    mean, deviation, correlation = gaussian_moments(6)
    covariance = np.outer(deviation, deviation) * (correlation + (1 - correlation) * np.eye(6))
    hessian, truth = 2.0 * (1 - 0.25) * covariance, Truth(6, 2.0, 0.25)
    best, equal = quadratic_on_simplex(hessian, -mean), np.full(6, 1 / 6)
    excess = (equal @ hessian @ equal - best @ hessian @ best) / 2 - mean @ (equal - best)
    expected = {"error": excess, "distance": np.linalg.norm(equal - best)}
    assert truth.errors(equal) == pytest.approx(expected, abs=1e-7)
