"""The six general optimisers, against closed forms, CVXPY and skfolio."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import hadamard

import backtest
import data_loaders
import solvers
from strategies import StrategyError, Window, strategy
from tests.strategies.builtin.objectives import CHECKS, MEASURES

NAMES = ["min-risk", "max-return", "max-sharpe", "mean-variance", "risk-parity", "hrp"]


def table(values):
    values = np.asarray(values, dtype=float).reshape(len(values), -1)
    dates = pd.bdate_range("2020", periods=len(values))
    return pd.DataFrame(values, dates, list("ABCDEF")[: values.shape[1]])


def market(deviations, means=0.0, **correlations):
    """Sixteen rows with exactly these moments, in percent. `AB=0.5` is a correlation."""
    matrix = np.eye(len(deviations))
    for pair, correlation in correlations.items():
        i, j = map("ABCDEF".index, pair)
        matrix[i, j] = matrix[j, i] = correlation
    shocks = hadamard(16)[:, 1 : len(matrix) + 1] @ np.linalg.cholesky(matrix).T
    return table((shocks * deviations + means) / 100)


def kinds(window):
    return {kind for kind, *_ in window.events}


def shares_of(window):
    return [window.diagnostics[f"risk_share.{asset}"] for asset in window.assets]


@pytest.fixture(params=["frame", "file"])
def run(request, tmp_path):
    """One decision on a table, through the engine."""

    def run(frame, spec, dates=None, **options):
        data = table(np.vstack([frame, frame.iloc[:1]]))
        if dates is not None:
            data.index = dates
        if request.param == "file":
            data.to_csv(tmp_path / "returns.csv", index_label="date")
            data = data_loaders.load(tmp_path / "returns.csv", kind="returns", units="decimal")
        return backtest.run(data, {"s": spec}, window=len(frame), **options)

    return run


def held(result):
    return result.weights["s"].iloc[0].to_numpy()


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("name", CHECKS)
def test_random_problems_agree_with_cvxpy(name, seed):
    CHECKS[name](seed)


@pytest.mark.parametrize(
    ("spec", "column", "value", "largest"),
    [
        ("min-risk", "risk", 0.003023500027, None),
        ("min-risk:risk=cvar", "risk", 0.005321985737, None),
        ("min-risk:risk=evar", "risk", 0.00576338929, None),
        ("min-risk:risk=expectile", "risk", 0.002696964628, None),
        ("min-risk:risk=expectile,confidence=0.99", "risk", 0.004302668843, None),
        ("max-return", "cap", 0.004851698887, None),
        ("max-return:risk=evar", "cap", 0.013250695759, None),
        ("max-sharpe", "ratio", 0.26740548, None),
        ("risk-parity", "risk", 0.00415510, 0.0471907),
        ("risk-parity:risk=cvar", "risk", 0.00913679, 0.0625993),
    ],
)
def test_the_first_year_of_ff48_gives_the_reference_values(ff48, spec, column, value, largest):
    window = Window(ff48.loc["2016-12-14":].head(250))
    weights = strategy(spec)(window)
    assert window.diagnostics[column] == pytest.approx(value, abs=1e-8)
    assert largest is None or weights.max() == pytest.approx(largest, abs=1e-7)


@pytest.mark.parametrize(
    ("frame", "keys", "weights", "shares"),
    [
        (market([1, 2, 4]), {}, [4 / 7, 2 / 7, 1 / 7], [1, 1, 1]),
        (market([1, 2, 4]) / 100, {}, [4 / 7, 2 / 7, 1 / 7], [1, 1, 1]),
        (market([1, 2, 4]), {"max_weight": 0.5}, [1 / 2, 1 / 3, 1 / 6], [9, 16, 16]),
        (market([1, 1, 1], AB=0.5), {}, [0.310102051, 0.310102051, 0.379795897], [1, 1, 1]),
        (market([1, 2, 4]), {"risk_budgets": {"c": 16, "*": 1}}, [0.4, 0.2, 0.4], [1, 1, 16]),
        (market([1, 2, 4]), {"risk_budgets": {"A": 0, "*": 1}}, [0, 2 / 3, 1 / 3], [0, 1, 1]),
        (market([1, 2, 4]), {"budget": [0, 0.7]}, [0.4, 0.2, 0.1], [1, 1, 1]),
        (
            market([1, 2, 4]),
            {"max_gross": 1, "max_weight": 0.5},
            [1 / 2, 1 / 3, 1 / 6],
            [9, 16, 16],
        ),
        (
            market([1, 2, 4]),
            {"groups": {"g": {"assets": ["A"], "max": 0}}},
            [0, 2 / 3, 1 / 3],
            [0, 1, 1],
        ),
        (
            market([1, 2, 4]),
            {"budget": [0, 1], "groups": {"g": {"assets": list("ABC"), "max": 0.7}}},
            [0.4, 0.2, 0.1],
            [1, 1, 1],
        ),
        (market([0, 2, 4], 0.01), {}, [0, 2 / 3, 1 / 3], [0, 1, 1]),
    ],
)
def test_risk_parity_has_its_closed_form_and_reports_the_true_shares(
    run, frame, keys, weights, shares
):
    result = run(frame, strategy("risk-parity", **keys))
    np.testing.assert_allclose(held(result), weights, atol=1e-8)
    found = result.diagnostics["s"].filter(like="risk_share.").iloc[0]
    np.testing.assert_allclose(found, np.divide(shares, sum(shares)), atol=1e-8)


@pytest.mark.parametrize("risk", MEASURES)
def test_each_asset_adds_an_equal_share_of_any_risk(returns, risk):
    window = Window(returns - returns.mean())
    weights = strategy("risk-parity", risk=risk)(window)
    measure = strategy("min-risk", risk=risk).instance().strategy.objective
    measure = measure.measure_on(solvers.Scenarios(window.values))
    np.testing.assert_allclose(shares_of(window), 1 / 6, atol=1e-7)
    # At a kink, the share lies between the slopes on the two sides.
    share = window.diagnostics["price"] / 6
    for step in np.diag(weights) * 1e-6:
        below, at, above = (measure.value(window.values @ (weights + k * step)) for k in (-1, 0, 1))
        assert (at - below) / 1e-6 - 1e-8 < share < (above - at) / 1e-6 + 1e-8


def test_means_that_outweigh_the_risk_are_left_out_of_risk_parity(returns):
    rich, plain = Window(returns + 0.05), Window(returns)
    weights = strategy("risk-parity:risk=cvar")(rich)
    remedy = strategy("risk-parity:risk=cvar,mean_shrinkage=1,mean_target=0")(plain)
    np.testing.assert_allclose(weights, remedy, atol=1e-8)
    assert (kinds(rich), kinds(plain)) == ({"risk-adjusted"}, set())


def test_a_perfect_hedge_has_no_risk_parity_and_says_so():
    frame = market([1, 2, 4]).assign(B=lambda frame: -frame["A"])
    window = Window(frame)
    np.testing.assert_allclose(strategy("risk-parity")(window), [0.49, 0.49, 0.02], atol=0.01)
    assert kinds(window) == {"risk-adjusted"}


@pytest.mark.parametrize("name", ["risk-parity", "max-sharpe"])
def test_a_trade_penalty_spares_the_first_purchase_and_then_stops_small_trades(returns, name):
    returns = returns + 0.003
    free = strategy(name)(Window(returns))
    first = strategy(name, trade_penalty_bps=20)(Window(returns))
    np.testing.assert_allclose(first, free, atol=1e-6)
    later = Window(returns.iloc[1:], holdings=pd.Series(free, returns.columns))
    np.testing.assert_array_equal(strategy(name, trade_penalty_bps=20)(later), free)


@pytest.mark.parametrize(
    "spec", ["risk-parity:risk=cvar,max_weight=0.25", "max-sharpe:budget=[0,1]"]
)
def test_a_warm_start_changes_nothing(returns, spec):
    made = strategy(spec).instance().strategy
    for start in range(0, 20, 4):
        window = Window(returns.iloc[start : start + 60] + 0.002)
        np.testing.assert_allclose(made.weights(window), strategy(spec)(window), atol=1e-6)


@pytest.mark.parametrize(
    ("keys", "weights"),
    [
        ({}, [0.4, 0.4, 0.1, 0.1]),
        ({"max_weight": 0.3}, [0.3, 0.3, 0.2, 0.2]),
        ({"min_weight": 0.15}, [0.35, 0.35, 0.15, 0.15]),
        ({"budget": 0.5}, [0.2, 0.2, 0.05, 0.05]),
        ({"max_assets": 2}, [0.5, 0.5, 0, 0]),
    ],
)
def test_hrp_holds_the_nearest_weights_within_the_limits(run, keys, weights):
    result = run(market([1, 1, 2, 2], AB=0.5, CD=0.5), strategy("hrp", **keys))
    np.testing.assert_allclose(held(result), weights, atol=1e-9)


def test_hrp_has_one_answer_for_any_order_of_the_columns():
    across = dict.fromkeys(["AC", "AD", "BC", "BD"], 0.2)
    frame, made = market([1, 2, 1, 2, 1], AB=0.8, CD=0.6, **across), strategy("hrp")
    expected = pd.Series(made(Window(frame)), frame.columns)
    assert round(expected["A"], 4) in (0.3404, 0.2927)  # the two that other orders can give
    for order in map(list, itertools.permutations(frame.columns)):
        np.testing.assert_allclose(made(Window(frame[order])), expected[order], atol=1e-14)


@pytest.mark.parametrize("keys", [{}, {"budget": [0, 1]}])
def test_the_sharpe_ratio_is_of_the_return_above_cash(run, keys):
    frame = market([2, 1], [0.8, 0.6])
    cash = pd.Series(0.004, pd.date_range("2020", periods=17, freq="ME"))
    result = run(frame, strategy("max-sharpe", **keys), cash.index, risk_free=cash)
    np.testing.assert_allclose(held(result), [1 / 3, 2 / 3], atol=1e-6)
    assert result.diagnostics["s"]["ratio"].iloc[0] == pytest.approx(0.08**0.5)


@pytest.mark.parametrize(("keys", "weights"), [({}, [0.2, 0.8]), ({"budget": [0, 1]}, [0, 0])])
def test_the_least_risk_is_held_when_nothing_beats_cash(caplog, keys, weights):
    window = Window(market([2, 1], [0.8, 0.6]), risk_free=0.01)
    np.testing.assert_allclose(strategy("max-sharpe", **keys)(window), weights, atol=1e-7)
    assert kinds(window) == {"no-excess-return"}
    assert "expected to beat cash" in caplog.text


@pytest.mark.parametrize(
    ("means", "keys", "weight"),
    [
        ([0.8, 0.6], {"cap": 0.011}, 1),
        ([0.6, 0.8], {"cap": 0.011}, 0.8 - 0.011 / 0.0005**0.5),
        ([0.6, 0.8], {"cap": 0.005}, 0.5763932),
        ([0.6, 0.8], {"annual_cap": 0.005 * 252**0.5}, 0.5763932),
        ([0.6, 0.8], {"cap": 0}, 0.8),
        ([0.6, 0.8], {"cap": 0, "shrinkage": 0.5}, 0.8),
    ],
)
def test_a_cap_on_tracking_error_is_on_a_deviation(means, keys, weight):
    frame = market([2, 1], means)
    window = Window(frame, benchmark=frame @ [0.8, 0.2], periods_per_year=252)
    weights = strategy("max-return", relative=True, **keys)(window)
    np.testing.assert_allclose(weights, [weight, 1 - weight], atol=1e-6)


@pytest.mark.parametrize("spec", ["min-variance", "min-risk:shrinkage=0.5"])
def test_shrinkage_lets_an_index_be_copied(run, spec):
    frame = table(np.tile(np.kron(np.diag([0.03, 0.02, 0.01]), [[1], [-1]]), (2, 1)))
    index = table(np.vstack([frame, frame.iloc[:1]])) @ [0.8, 0.2, 0]
    result = run(frame, strategy(spec, relative=True), benchmark=index)
    np.testing.assert_allclose(held(result), [0.8, 0.2, 0], atol=1e-7)


def test_the_best_ratio_with_free_shorts_is_the_tangency_portfolio(returns):
    returns = returns + 0.003
    expected = np.linalg.solve(returns.cov(), returns.mean() - 1e-4)
    weights = strategy("max-sharpe:min_weight=-inf")(Window(returns, risk_free=1e-4))
    np.testing.assert_allclose(weights, expected / expected.sum(), atol=1e-6)
    with pytest.raises(StrategyError, match="no optimum"):  # the least variance is behind cash
        strategy("max-sharpe:min_weight=-inf")(Window(returns, risk_free=0.01))


def test_mean_variance_has_its_closed_form(returns):
    spec = "mean-variance:risk_aversion=40,min_weight=-inf,budget=[-9,9],shrinkage=0.3"
    sample = returns.cov(ddof=0)
    shrunk = 0.7 * sample + 0.3 * np.trace(sample) / 6 * np.eye(6)
    expected = np.linalg.solve(40 * shrunk, returns.mean() - 1e-4)
    np.testing.assert_allclose(strategy(spec)(Window(returns, risk_free=1e-4)), expected, atol=1e-7)


TWO_BAD_ROWS = table([[-4, 1], [2, -2], [2, 1], [2, 1], [2, 1]]) / 100


@pytest.mark.parametrize(
    ("frame", "spec", "weights", "risk"),
    [
        (table([-0.1, -0.04] + [0.01] * 28), "min-cvar", [1], 0.08),
        (TWO_BAD_ROWS, "min-cvar", [1 / 3, 2 / 3], 0.02 / 3),
        (TWO_BAD_ROWS, "min-risk:risk=evar", [1 / 3, 2 / 3], 0.02 / 3),
        (table([-0.1] + [0.01] * 19), "min-risk:risk=evar", [1], 0.1),
        (table([-0.1] + [0.01] * 99), "min-risk:risk=evar", [1], 0.0744479),
        (table([0.01] * 20), "min-risk:risk=evar", [1], -0.01),
    ],
)
def test_a_tail_may_be_part_of_a_row(run, frame, spec, weights, risk):
    result = run(frame, spec)
    np.testing.assert_allclose(held(result), weights, atol=1e-7)
    assert result.diagnostics["s"]["risk"].iloc[0] == pytest.approx(risk, abs=1e-7)


def test_a_confidence_that_is_the_size_of_the_tail_draws_a_caution(run):
    result = run(TWO_BAD_ROWS, "min-cvar:confidence=0.05")
    assert held(result).tolist() == [1, 0]
    assert sum("confidence=0.95" in text for text in result.record["cautions"]) == 1


@pytest.mark.parametrize(
    ("spec", "riskiest"),
    [
        ("ubsr-cap:cap=0.08", "0.00099"),
        ("max-return:cap=0.08", "0.02"),
        ("ubsr-cap:cap=0.0003", None),
        ("max-return:annual_cap=0.08", None),
    ],
)
def test_a_cap_that_cannot_bind_draws_a_caution(run, spec, riskiest):
    frame = market([2, 0.2], [0.1, 0.02])
    result = run(frame, spec)
    cautions = [text for text in result.record["cautions"] if "cannot bind" in text]
    assert [f"has {riskiest}." in text for text in cautions] == ([True] if riskiest else [])
    if "annual" in spec:
        assert (frame @ held(result)).std(ddof=0) * 252**0.5 == pytest.approx(0.08, abs=1e-7)


@pytest.mark.parametrize("name", NAMES)
def test_one_asset_or_a_flat_window_still_gives_a_portfolio(returns, name):
    assert strategy(name)(Window(returns[["A"]])) == pytest.approx([1])
    assert strategy(name)(Window(returns * 0)).sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("min-risk:confidence=0.9", "confidence belongs to risk=cvar"),
        ("min-risk:risk=cvar,shrinkage=0.1", "shrinkage belongs to risk=volatility"),
        ("max-sharpe:beta=20", "beta belongs to risk=ubsr"),
        ("min-risk:budget=[0,1]", "would hold nothing"),
        ("max-return:cap=0.01,annual_cap=0.1", "not both"),
        ("max-return:risk=cvar,annual_cap=0.1", "annual_cap belongs to risk=volatility"),
        ("max-return:annual_cap=0.01", "annual_cap=0.01 is out of reach.* is 0.0951"),
        ("mean-variance:risk_aversion=0", "risk_aversion"),
        ("risk-parity:relative=true", "no relative=true"),
        ("risk-parity:risk_budgets={A=-1}", "risk_budgets for 'A'"),
        ("risk-parity:risk_budgets={*=0}", "no share to any"),
        ("risk-parity:budget=0,max_gross=2", "no short position"),
        ("hrp:relative=true", "no relative=true"),
        ("hrp:trade_penalty_bps=1", "trade_penalty_bps"),
        ("hrp:max_weight=0.1", "max_weight comes to 0.6"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(returns, spec, message):
    with pytest.raises((StrategyError, solvers.SolverError), match=message):
        strategy(spec)(Window(returns))


@pytest.mark.parametrize(("spec", "assets"), [("hrp", 10_001), ("risk-parity:risk=cvar", 2_001)])
def test_too_many_assets_are_refused_at_once(spec, assets):
    values = np.random.default_rng(0).normal(0, 0.01, (3, assets))
    window = Window(pd.DataFrame(values, pd.bdate_range("2020", periods=3)).add_prefix("a"))
    with pytest.raises(
        (StrategyError, solvers.SolverError), match=f"at most {assets - 1:,} assets"
    ):
        strategy(spec)(window)


@pytest.mark.skfolio
@pytest.mark.parametrize("linkage", ["single", "complete", "average", "ward"])
def test_hrp_is_skfolio_s_with_the_columns_in_order_of_variance(linkage):
    pytest.importorskip("skfolio")
    from skfolio.cluster import HierarchicalClustering, LinkageMethod
    from skfolio.optimization import HierarchicalRiskParity
    from skfolio.seriation import HierarchicalSeriation

    rng = np.random.default_rng(3)
    values = rng.normal(size=(200, 4)) @ rng.normal(size=(4, 23)) + 2 * rng.normal(size=(200, 23))
    frame = pd.DataFrame(values / 200, pd.bdate_range("2020", periods=200)).add_prefix("a")
    ours = pd.Series(strategy("hrp", linkage=linkage)(Window(frame)), frame.columns)
    order = frame.var().sort_values().index
    clusters = HierarchicalClustering(linkage_method=LinkageMethod(linkage))
    leaves = HierarchicalSeriation(
        hierarchical_clustering_estimator=clusters, optimal_ordering=False
    )
    theirs = HierarchicalRiskParity(seriation_estimator=leaves).fit(frame[order])
    np.testing.assert_allclose(ours[order], theirs.weights_, atol=1e-12)


@pytest.mark.skfolio
@pytest.mark.parametrize(
    ("risk", "theirs"), [("volatility", "STANDARD_DEVIATION"), ("cvar", "CVAR")]
)
def test_risk_parity_and_the_best_ratio_are_skfolio_s(returns, risk, theirs):
    skfolio = pytest.importorskip("skfolio")
    from skfolio.optimization import MeanRisk, ObjectiveFunction, RiskBudgeting

    returns, measure = returns + 0.003, skfolio.RiskMeasure[theirs]
    peers = {
        "risk-parity": RiskBudgeting(risk_measure=measure),
        "max-sharpe": MeanRisk(ObjectiveFunction.MAXIMIZE_RATIO, risk_measure=measure),
    }
    for name, peer in peers.items():
        weights = strategy(name, risk=risk)(Window(returns))
        np.testing.assert_allclose(weights, peer.fit(returns).weights_, atol=1e-4)
