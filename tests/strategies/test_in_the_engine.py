import contextlib
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import backtest
from strategies import Fitted, StrategyError, Window
from strategies.plugins.instances import new_instance
from strategies.weights import aligned


class Counter:
    def __init__(self):
        self.calls = []

    def weights(self, window):
        self.calls.append(window.date)
        window.report(calls=len(self.calls))
        return {"A": 1 / len(self.calls)}


def test_state_lasts_for_one_run(returns):
    counter = Counter()
    forms = {"object": counter, "again": counter, "method": counter.weights, "class": Counter}
    for _ in range(2):
        result = backtest.run(returns, forms, window=70)
        for label in forms:
            assert result.diagnostics[label]["calls"].tolist() == list(range(1, 11))
    assert counter.calls == []


def test_what_cannot_be_copied_says_so():
    counter = Counter()
    counter.lock = threading.Lock()
    with pytest.raises(StrategyError, match="own copy of Counter.*__deepcopy__"):
        new_instance(counter)


def test_the_seed_decides_the_result(returns):
    def lottery(window):
        return window.rng.dirichlet(np.ones(len(window.assets)))

    one, same, other = (
        backtest.run(returns, lottery, window=70, seed=s).returns for s in (1, 1, 2)
    )
    assert one.equals(same)
    assert not one.equals(other)


@pytest.mark.parametrize("gaps", [False, True])
def test_a_careless_strategy_harms_no_other(returns, gaps):
    def unlock(array):
        array.setflags(write=True)
        array[:] = 0

    def careless(window):
        for attempt in (
            lambda: window.values.fill(0),
            lambda: unlock(window.values),
            lambda: unlock(window.returns.to_numpy()),
            lambda: window.returns.clip(0, 0, inplace=True),
            lambda: window.held.fill(9),
            lambda: window.holdings.clip(9, 9, inplace=True),
        ):
            with contextlib.suppress(ValueError):
                attempt()
        return np.full(6, 1 / 6)

    if gaps:
        returns.iloc[30, 0] = np.nan
    original = returns.copy()
    honest = {"first": "equal-weight", "second": "min-variance"}
    expected = backtest.run(returns, honest, window=60, cost_bps=10).returns
    result = backtest.run(returns, honest | {"first": careless}, window=60, cost_bps=10)
    pd.testing.assert_frame_equal(result.returns, expected)
    pd.testing.assert_frame_equal(returns, original)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda: [np.nan] * 6, "NaN"),
        (lambda: {"Z": 1}, "'Z'"),
        (lambda: [1], "for 6 assets"),
        (lambda: 1 / 0, "lambda: 1 / 0"),
        (lambda: sys.exit(0), "may not end the program"),
    ],
)
def test_a_failure_names_the_strategy_and_the_date(returns, answer, cause):
    def mine(window):
        return answer() if window.date == returns.index[74] else {}

    with pytest.raises(backtest.BacktestError) as caught:
        backtest.run(returns, {"my label": mine}, window=70)
    message = str(caught.value)
    assert "my label" in message
    assert cause in message
    assert any(f"{date:%Y-%m-%d}" in message for date in returns.index[74:76])


@pytest.mark.parametrize(
    ("slip", "advice"),
    [
        (lambda window: window.std(), "A window has .returns"),
        (lambda window: window[-5:], "A window has .returns"),
        (lambda window: np.std(window, axis=0), "A window has .returns"),
        (lambda window: window.values.sort(), "Work on a .copy"),
    ],
)
def test_a_misused_window_gets_advice(returns, slip, advice):
    with pytest.raises(backtest.RunStopped, match=advice):
        backtest.run(returns, slip, window=70)


def test_a_missing_argument_is_found_before_the_run(returns):
    with pytest.raises(StrategyError, match="needs lookback too"):
        backtest.run(returns, lambda window, lookback: {}, window=70, on_error="hold")


class Steadiest:
    """An estimator that writes to its input and remembers its fits, as some do."""

    previous_weights = None
    fits = 0

    def fit(self, X):
        self.fits += 1
        assert self.fits == 1
        X.iloc[:] -= X.mean().to_numpy()
        self.feature_names_in_ = X.columns.to_numpy()
        self.weights_ = np.eye(X.shape[1])[X.std().argmin()]


def test_an_estimator_is_fitted_anew_on_each_window(returns):
    estimator = Steadiest()
    weights = backtest.run(returns, Fitted(estimator), window=5).weights["Steadiest"]
    expected = returns.rolling(5).std().shift().dropna().idxmin(axis=1)
    assert weights.idxmax(axis=1).tolist() == expected.tolist()
    assert estimator.fits == 0


def test_an_estimator_is_told_the_holdings_unless_it_has_its_own(returns):
    class Stay:
        previous_weights = None

        def fit(self, X):
            self.weights_ = self.previous_weights

    window, own = Window(returns[["A", "B"]], holdings={"B": 0.5}), Stay()
    own.previous_weights = [1, 0]
    assert list(Fitted(Stay()).weights(window)) == [0, 0.5]
    assert Fitted(own).weights(window) == [1, 0]


def test_a_pipeline_s_weights_go_to_the_columns_that_it_kept(window):
    class Pipeline:
        def __init__(self):
            self.steps = [("drop", None), ("optimise", Steadiest())]

        def fit(self, X):
            self.steps[-1][1].fit(X[["C", "B"]].copy())

    assert aligned(Fitted(Pipeline()).weights(window), window.assets).tolist() == [0, 1, 0]


def test_what_is_no_estimator_is_refused(window):
    with pytest.raises(StrategyError, match="takes an instance"):
        Fitted(Steadiest)
    with pytest.raises(StrategyError, match="no fit"):
        Fitted(object())
    with pytest.raises(StrategyError, match="did not set weights_"):
        Fitted(SimpleNamespace(fit=len)).weights(window)
    with pytest.raises(StrategyError, match="Fitted"):
        new_instance(Steadiest())


def test_skfolio_s_estimators_give_its_own_walk_forward(returns):
    pytest.importorskip("skfolio")
    from skfolio.model_selection import WalkForward, cross_val_predict
    from skfolio.optimization import HierarchicalRiskParity, MeanRisk
    from skfolio.pre_selection import SelectKExtremes
    from sklearn.pipeline import Pipeline

    selected = Pipeline([("select", SelectKExtremes(k=3)), ("optimise", MeanRisk())])
    selected["select"].set_output(transform="pandas")
    for model in (
        HierarchicalRiskParity(),
        MeanRisk(transaction_costs=1e-5, min_weights=-0.2),
        selected,
    ):
        theirs = cross_val_predict(model, returns, cv=WalkForward(train_size=75, test_size=1))
        ours = backtest.run(returns, {"s": Fitted(model)}, window=75).weights["s"]
        expected = pd.DataFrame([each.weights_dict for each in theirs], columns=returns.columns)
        np.testing.assert_allclose(ours, expected.fillna(0), atol=1e-4)
