"""Strategies that call other strategies, and windows that users make."""

import numpy as np
import pandas as pd
import pytest

import backtest
import solvers
from strategies import Fitted, StrategyError, Window


def test_a_scaled_built_in_keeps_its_diagnostics(returns):
    inner = backtest.strategy("min-variance")
    result = backtest.run(
        returns, {"half": lambda window: window.ask(inner) / 2, "whole": inner}, window=70
    )
    np.testing.assert_allclose(2 * result.weights["half"], result.weights["whole"], atol=1e-9)
    np.testing.assert_allclose(*(table["volatility"] for table in result.diagnostics.values()))


def test_a_part_of_a_window_has_the_matching_part_of_every_table(returns):
    window = Window(
        returns,
        holdings={"A": 0.2, "C": 0.3},
        signals={"value": returns + 1},
        tradable={"C": False},
        benchmark=returns["F"],
        costs=solvers.Costs(trade_bps=np.arange(6.0), short_bps=2),
    )
    part = 2 * returns.iloc[10:50:2][["C", "B"]]

    def inner(seen):
        assert seen.returns.equals(part)
        assert seen.date == part.index[-1]
        assert seen.signals["value"].equals(part / 2 + 1)
        assert seen.benchmark.equals(returns["F"][part.index])
        assert (seen.tradable.tolist(), seen.held.tolist()) == ([False, True], [0.3, 0])
        assert (list(seen.costs.trade_bps), seen.costs.short_bps) == ([2, 1], 2)
        assert seen.ask(lambda last: last.signals["value"].iloc[-1], part[["B"]][:3])["B"] == (
            1 + returns["B"].iloc[14]
        )
        seen.report(size=2)
        seen.log_event("note", "Seen.")
        return np.array([0.7, 0.3])

    assert window.ask(inner, part, name="sleeve").tolist() == [0, 0.3, 0.7, 0, 0, 0]
    assert (window.diagnostics, window.events) == ({"sleeve.size": 2}, (("note", "Seen.", ""),))


def test_no_trade_gives_the_holdings_that_were_shown(window):
    assert window.ask(lambda _: backtest.NO_TRADE, holdings={"B": 0.4}).tolist() == [0, 0.4, 0]


def test_what_cannot_be_asked_is_refused(window):
    equal = backtest.strategy("equal-weight")
    with pytest.raises(StrategyError, match="Make it once"):
        window.ask("ubsr")
    with pytest.raises(StrategyError, match="Z, which the window lacks"):
        window.ask(equal, window.returns.assign(Z=0.0))
    with pytest.raises(StrategyError, match="another length"):
        window.ask(equal, window.returns.resample("W").sum())


@pytest.mark.parametrize(
    "keywords",
    [
        {"signals": pd.DataFrame()},
        {"signals": {"value": [1, 2]}},
        {"tradable": [True]},
        {"benchmark": pd.Series([0.1])},
        {"costs": 5},
        {"periods_per_year": 0},
    ],
    ids=str,
)
def test_a_window_refuses_a_faulty_keyword(returns, keywords):
    with pytest.raises(StrategyError, match=next(iter(keywords)).removesuffix("s")):
        Window(returns, **keywords)


class Tracker:
    def fit(self, X, y, *, factors):
        self.weights_ = np.linalg.lstsq(X, y + factors.sum(axis=1), rcond=None)[0]


def test_an_estimator_gets_the_benchmark_and_the_factors_of_its_window(returns):
    strategy = Fitted(Tracker(), y="benchmark", fit_params={"factors": "factors"})
    tables = {"benchmark": 0.6 * returns["A"], "factors": 0.4 * returns[["C"]].add_prefix("f")}
    weights = backtest.run(returns, strategy, window=70, lag=1, **tables).weights["Tracker"]
    np.testing.assert_allclose(weights, [[0.6, 0, 0.4, 0, 0, 0]] * 9, atol=1e-12)
    with pytest.raises(backtest.RunStopped, match="needs the benchmark"):
        backtest.run(returns, strategy, window=70)
    with pytest.raises(StrategyError, match="would show the future"):
        Fitted(Tracker(), y=returns["A"])


def test_a_parameter_may_name_a_function_in_a_file(write, command, returns):
    write("study/scores.py", "def calm(window):\n    return 1 / window.returns.std()")
    write(
        "study/mine.py",
        """
        from collections.abc import Callable

        def ranked(window, score: Callable | None = None):
            return score(window) / score(window).sum()
        """,
    )
    write("study/returns.csv", returns.to_csv())
    spec = 'strategies = ["mine.py:score=scores.py::calm", "inverse-volatility"]'
    write("study/run.toml", f'data = "returns.csv"\nkind = "returns"\nwindow = 70\n{spec}')
    for source, out in (("study/run.toml", "first"), ("first", "again")):
        assert command("run", "--config", source, "--out", out, "--report", "none")[0] == 0
        np.testing.assert_allclose(*backtest.load(out).returns.to_numpy().T)
    grid = {"score": ["study/scores.py::calm"]}
    cells = backtest.sweep(returns, "study/mine.py", grid, window=70).returns
    assert list(cells) == ["ranked score=scores.py::calm"]
