import contextlib
import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from strategies import StrategyError, Window
from strategies.window import NO_TRADE, checked_answer


def is_no_trade(answer, window):
    return checked_answer(answer, window) is NO_TRADE


def test_a_window_shows_its_frame(returns):
    window = Window(returns, holdings={"C": 0.25, "A": 0.5})
    pd.testing.assert_frame_equal(window.returns, returns)
    assert window.date == returns.index[-1]
    assert window.holdings.to_dict() == {"A": 0.5, "B": 0, "C": 0.25, "D": 0, "E": 0, "F": 0}
    assert window.held.tolist() == [0.5, 0, 0.25, 0, 0, 0]


def test_writes_are_refused_or_stay_private(returns):
    window = Window(returns)
    for array in (window.values, window.held, window.returns.to_numpy()):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(ValueError, match="WRITEABLE"):
        window.values.setflags(write=True)
    window.returns["A"] = 0.0
    window.returns.columns.name = "renamed"
    window.holdings.iloc[0] = 1
    np.testing.assert_array_equal(window.values, returns)
    assert not window.held.any()
    assert window.assets.name is None


def test_random_numbers_follow_the_seed_and_the_date(returns):
    def draw(frame, seed=0):
        return Window(frame, seed=seed).rng.random()

    old = returns.set_axis(pd.bdate_range("1926-07-01", periods=len(returns)))
    assert draw(returns) == draw(returns.tail(5))
    assert len({draw(returns), draw(returns, 1), draw(returns[:-1]), draw(old)}) == 4


def test_reports_add_up(window):
    window.report(a=1, b=2)
    window.report(b=3)
    assert window.diagnostics == {"a": 1, "b": 3}
    with pytest.raises(StrategyError, match="another name"):
        window.report(date=1)


def test_what_is_reported_is_kept_as_it_was(window):
    log, scores = [1], pd.Series({"A": 0.5, "B": 2.0})
    window.report(log=log, score=scores, day=window.date, size=np.array(3), few=np.arange(2))
    log.append(2)
    scores["A"] = 9
    assert window.diagnostics == {
        "log": "[1]",
        "score.A": 0.5,
        "score.B": 2.0,
        "day": "2020-04-21",
        "size": 3,
        "few": "[0, 1]",
    }


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.to_numpy(), "DataFrame"),
        (lambda frame: frame.reset_index(drop=True), "dates"),
        (lambda frame: frame[::-1], "oldest first"),
        (lambda frame: frame[:0], "empty"),
        (lambda frame: frame.shift(), "missing"),
        (lambda frame: frame.assign(A="x"), "not a number"),
        (lambda frame: frame[["A", "A"]], "two columns"),
    ],
)
def test_a_bad_frame_is_refused(returns, spoil, message):
    with pytest.raises(StrategyError, match=message):
        Window(spoil(returns))


def test_pandas_missing_values_are_reported_as_missing(returns):
    window = Window(returns)
    window.report(score=pd.NA, since=pd.NaT)
    assert window.diagnostics == {"score": None, "since": None}


def test_faulty_holdings_and_seeds_are_not_blamed_on_a_strategy(returns):
    with pytest.raises(StrategyError, match="The Window was given a weight for 'nope'"):
        Window(returns, holdings={"nope": 1.0})
    with pytest.raises(StrategyError, match="seed"):
        Window(returns, seed=-1)


def test_no_trade_is_the_marker_or_the_holdings_themselves(returns):
    window = Window(returns, holdings={"A": 0.5})
    window.holdings.sort_values().sum()  # reading is no edit
    markers = [NO_TRADE, copy.deepcopy(NO_TRADE), pickle.loads(pickle.dumps(NO_TRADE))]
    assert all(is_no_trade(each, window) for each in [*markers, window.held, window.holdings])
    targets = [window.held.copy(), window.holdings.copy(), window.holdings.to_dict()]
    assert not any(is_no_trade(each, window) for each in targets)


@pytest.mark.parametrize(
    "edit",
    [
        lambda holdings: holdings.update({"A": 0.4}),
        lambda holdings: holdings.__setitem__("B", 0.1),
        lambda holdings: holdings.__setitem__("Z", 0.0),
        lambda holdings: holdings.__imul__(2),
        lambda holdings: holdings.clip(0, 0.3, inplace=True),
        lambda holdings: holdings.pop("B"),
        lambda holdings: setattr(holdings, "index", list("BACDEF")),
    ],
)
def test_edited_holdings_are_a_target(returns, edit):
    window = Window(returns, holdings={"A": 0.5})
    edit(window.holdings)
    with contextlib.suppress(StrategyError):  # as a target, an unknown asset is refused
        assert not is_no_trade(window.holdings, window)
    assert window.held.tolist() == [0.5, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    "write",
    [
        lambda holdings: holdings.loc.__setitem__("A", 0.5),
        lambda holdings: holdings.at.__setitem__("A", 0.5),
        lambda holdings: holdings.iloc.__setitem__(slice(1, None), 0.0),
        lambda holdings: holdings.__setitem__(holdings > 0, 0.5),
        lambda holdings: holdings.update({"A": 0.5}),
        lambda holdings: holdings.__imul__(1),
    ],
)
def test_writing_the_same_numbers_makes_a_target_too(returns, write):
    window = Window(returns, holdings={"A": 0.5})
    assert type(window.holdings.sum()) is type(window.holdings.values.sum()) is np.float64
    other = window.holdings.copy()
    other.iloc[0] = 0.1
    assert is_no_trade(window.holdings, window)
    write(window.holdings)
    assert not is_no_trade(window.holdings, window)
