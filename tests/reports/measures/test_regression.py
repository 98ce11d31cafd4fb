"""Alpha and betas, against statsmodels."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from reports import ReportError, Study
from reports.measures import regression
from reports.sections.analysis import Analysis
from reports.sections.factors import factor_model
from tests.reports.reading import whole
from tests.reports.samples import random_returns

FACTORS = random_returns(400, ["Mkt-RF", "SMB"], seed=5)
CASH = 1e-4
RETURNS = (FACTORS @ [1.2, -0.5] + CASH + 2e-4).rename("fund")


@pytest.mark.parametrize(("rows", "count", "lags"), [(24, 1, 2), (100, 3, 4), (1000, 6, 6)])
def test_estimates_and_intervals_equal_statsmodels(rows, count, lags):
    rng = np.random.default_rng(rows)
    factors = rng.standard_t(4, (rows + 2, count)) * 0.01
    noise = np.convolve(
        rng.normal(0, 0.01, rows + 2) * np.abs(factors[:, 0]) * 100, [1, 0.6], "same"
    )
    excess = factors @ rng.normal(size=count) + noise
    excess[3] = factors[7, 0] = np.nan
    theirs = sm.OLS(excess, sm.add_constant(factors, has_constant="add"), missing="drop").fit(
        cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": True}, use_t=True
    )
    ours = regression.regress(excess, factors)
    np.testing.assert_allclose(ours.estimates, theirs.params, rtol=1e-9)
    np.testing.assert_allclose(np.column_stack([ours.low, ours.high]), theirs.conf_int(), rtol=1e-9)
    assert ours.r_squared == pytest.approx(theirs.rsquared, rel=1e-9)


def test_a_rolling_beta_is_that_of_its_window():
    excess, factors = random_returns(400, ["a"])["a"].to_numpy(), FACTORS.to_numpy()
    betas, ends = regression.rolling_betas(excess, factors, 60), regression.window_ends(400, 60)
    for place in (0, 17, -1):
        rows = slice(ends[place] - 59, ends[place] + 1)
        expected = sm.OLS(excess[rows], sm.add_constant(factors[rows])).fit().params[1:]
        np.testing.assert_allclose(betas[place], expected, rtol=1e-9)
    assert ends[-1] == 399


@pytest.mark.parametrize(
    "study",
    [
        Study(RETURNS, factors=FACTORS, risk_free=CASH),
        Study(RETURNS, factors=FACTORS.assign(RF=CASH)),
        Study(RETURNS, factors=FACTORS.assign(RF=5 * CASH), risk_free=CASH),
    ],
)
def test_cash_is_taken_off_once_and_is_no_factor(study):
    fit = factor_model(Analysis(study)).fit(RETURNS)
    np.testing.assert_allclose(fit.estimates, [2e-4, 1.2, -0.5], rtol=1e-9)
    texts = whole(study).texts
    assert texts[texts.index("Alpha a year") :][:9] == [
        *("Alpha a year", "Mkt-RF", "SMB", "R²"),
        *("fund", "5.0%", "1.20", "−0.50", "100%"),
    ]
    assert "Rolling beta to SMB" in texts


@pytest.mark.parametrize(
    "factors", [FACTORS.assign(twice=2 * FACTORS["SMB"]), FACTORS.assign(flat=0.01), FACTORS[:8]]
)
def test_what_cannot_be_estimated_is_said_and_not_guessed(factors):
    page = whole(Study(RETURNS, factors=factors))
    assert "There is no regression for fund" in page.text
    assert "Alpha a year" not in page.texts


def test_factors_that_end_early_or_are_missing_are_noticed():
    study = Study(RETURNS, factors=FACTORS[:300])
    assert "The factors cover 300 of the 400 days" in whole(study).text
    with pytest.raises(ReportError, match="besides RF"):
        whole(replace(study, factors=RETURNS.rename("RF")))
