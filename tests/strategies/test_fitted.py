from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import backtest
from strategies import Fitted, StrategyError, Window
from strategies.plugins.spec import Spec
from strategies.window import checked_answer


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


def test_an_estimator_is_told_the_holdings_once_there_are_any(returns):
    class Stay:
        previous_weights = None

        def fit(self, X):
            self.weights_ = self.previous_weights

    window, own = Window(returns[["A", "B"]], holdings={"B": 0.5}), Stay()
    own.previous_weights = [1, 0]
    assert list(Fitted(Stay()).weights(window)) == [0, 0.5]
    fitted, in_cash = Fitted(own), Window(returns[["A", "B"]])
    assert fitted.weights(in_cash) == [1, 0]
    assert list(fitted.weights(window)) == [0, 0.5]
    assert list(fitted.weights(in_cash)) == [0, 0]


def test_a_pipeline_s_weights_go_to_the_columns_that_it_kept(window):
    class Pipeline:
        def __init__(self):
            self.steps = [("drop", None), ("optimise", Steadiest())]

        def fit(self, X):
            self.steps[-1][1].fit(X[["C", "B"]].copy())

    assert checked_answer(Fitted(Pipeline()).weights(window), window).tolist() == [0, 1, 0]


def test_what_is_no_estimator_is_refused(window):
    with pytest.raises(StrategyError, match="takes an instance"):
        Fitted(Steadiest)
    with pytest.raises(StrategyError, match="no fit"):
        Fitted(object())
    with pytest.raises(StrategyError, match="did not set weights_"):
        Fitted(SimpleNamespace(fit=len)).weights(window)
    with pytest.raises(StrategyError, match="Fitted"):
        Spec.of(Steadiest()).instance()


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


def test_an_estimator_may_ask_for_no_trade(window):
    class Idle:
        def fit(self, X):
            self.feature_names_in_, self.weights_ = X.columns, backtest.NO_TRADE

    assert Fitted(Idle()).weights(window) is backtest.NO_TRADE


def test_skfolio_s_estimators_get_the_benchmark_and_the_factors(returns):
    pytest.importorskip("skfolio")
    from skfolio.optimization import BenchmarkTracker, MeanRisk
    from skfolio.prior import TimeSeriesFactorModel

    assets, index, factors = returns[list("ABCD")], returns.mean(axis=1), returns[["E", "F"]]
    tracker, modelled = BenchmarkTracker(), MeanRisk(prior_estimator=TimeSeriesFactorModel())
    strategies = {
        "tracker": Fitted(tracker, y="benchmark"),
        "modelled": Fitted(modelled, fit_params={"factors": "factors"}),
    }
    ours = backtest.run(assets, strategies, window=78, benchmark=index, factors=factors).weights
    tracker.fit(assets[1:79], index[1:79])
    modelled.fit(assets[1:79], factors=factors[1:79])
    np.testing.assert_allclose(ours["tracker"].iloc[-1], tracker.weights_, atol=1e-6)
    np.testing.assert_allclose(ours["modelled"].iloc[-1], modelled.weights_, atol=1e-6)


@pytest.mark.skfolio
def test_skfolio_s_turnover_limit_moves_on_from_the_given_weights(returns):
    pytest.importorskip("skfolio")
    from skfolio.model_selection import WalkForward, cross_val_predict
    from skfolio.optimization import MeanRisk

    data = returns[list("ABCD")]
    drifting = {"weight_drift": True}
    model = MeanRisk(max_turnover=0.02, previous_weights=[0.25] * 4, portfolio_params=drifting)
    theirs = cross_val_predict(model, data, cv=WalkForward(train_size=70, test_size=1))
    ours = backtest.run(data, {"s": Fitted(model)}, window=70).weights["s"]
    np.testing.assert_allclose(ours, [each.weights for each in theirs], atol=1e-4)
    assert ours["A"].iloc[-1] > 0.4


@pytest.mark.skfolio
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_skfolio_s_failure_is_quoted_and_a_search_gives_its_best(returns):
    pytest.importorskip("skfolio")
    from skfolio.optimization import MeanRisk
    from sklearn.model_selection import GridSearchCV

    window = Window(returns)
    with pytest.raises(StrategyError, match=r"error_ is: .*(Solver|feasible)"):
        Fitted(MeanRisk(min_return=1.0, raise_on_failure=False)).weights(window)
    search = GridSearchCV(MeanRisk(), {"l2_coef": [0.0, 0.1]}, cv=2)
    ours = checked_answer(Fitted(search).weights(window), window)
    np.testing.assert_allclose(ours, search.fit(returns).best_estimator_.weights_, atol=1e-6)
