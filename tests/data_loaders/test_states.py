"""The state of each asset on each row."""

import numpy as np
import pandas as pd
import pytest

from data_loaders import load
from data_loaders.history import ENDED, HALTED, HOLIDAY, NOT_LISTED, PRICED, find_states

LETTERS = {NOT_LISTED: "n", PRICED: "P", HOLIDAY: "h", HALTED: "x", ENDED: "e"}


def spelt(states):
    return "".join(LETTERS[state] for state in states)


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ("D", "nnPPhPP"),
        ("D", "P" + "h" * 10 + "P"),
        ("D", "P" + "x" * 11 + "P"),
        ("D", "PP" + "h" * 10),
        ("D", "PP" + "e" * 11),
        ("W", "PhPxxPee"),
        ("ME", "PxPPx"),
        ("ME", "PPee"),
        ("D", "nnn"),
    ],
)
def test_a_blank_is_told_by_its_length_and_by_what_follows(step, expected):
    priced = np.array([[letter == "P", True] for letter in expected])
    states = find_states(priced, pd.date_range("2021-01-04", periods=len(expected), freq=step))
    assert spelt(states[:, 0]) == expected
    assert (states[:, 1] == PRICED).all()


def monthly(**columns):
    table = pd.DataFrame(columns, dtype=float)
    return table.set_axis(pd.date_range("2021-01-31", periods=len(table), freq="ME"))


def test_a_first_price_is_a_close_without_a_return():
    data = load(monthly(A=[None, None, 10, None, 12], B=[1, 2, 3, 4, 5]), kind="prices")
    assert spelt(data.history.states[:, 0]) == "nPxP"
    np.testing.assert_allclose(data.returns["A"], [np.nan, np.nan, np.nan, 0.2])
    assert data.history.closed_at_start.tolist() == [True, False]


@pytest.mark.parametrize(
    ("kind", "values"), [("prices", [10, 11, 0, 0, None]), ("returns", [None, 0.1, -1, 0, 0])]
)
def test_a_total_loss_ends_an_asset(kind, values):
    other = [1, 1.1, 1.2, 1.1, 1] if kind == "prices" else [None, 0.1, 0.1, -0.1, 0]
    data = load(monthly(A=values, B=other), kind=kind)
    assert spelt(data.history.states[:, 0]) == "Peee"
    np.testing.assert_allclose(data.returns["A"], [0.1, -1, np.nan, np.nan])


def test_returns_after_a_total_loss_are_named():
    data = load(monthly(A=[0.1, -1, 0.05], B=[0.1, 0, -0.1]), kind="returns")
    assert "later returns are left out: A (2021-02-28)" in data.notes[0]


def test_the_states_and_last_prices_of_a_cut_are_those_of_the_whole():
    prices = monthly(A=[10, 11, None, None, None, 9], B=[1, 2, 3, 4, 5, 6])
    history = load(prices, kind="prices", end="2021-05").history
    assert spelt(history.states[:, 0]) == "Pxxx"
    assert history.last_prices.to_dict() == {"A": 11, "B": 5}
    assert load(prices, kind="prices", start="2021-05").history.closed_at_start[0]


def test_a_compounded_row_is_closed_only_by_a_halt_or_an_end():
    days = pd.bdate_range("2021-01-01", "2021-05-31")
    prices = pd.DataFrame(100.0 + np.arange(len(days))[:, None] * np.ones(4), days, list("ABCD"))
    prices.loc["2021-02-25":"2021-03-01", "A"] = np.nan
    prices.loc["2021-02-25":"2021-03-15", "B"] = np.nan
    prices.loc["2021-02-10":, "C"] = np.nan
    states = load(prices, kind="prices", frequency="monthly").history.states
    assert [spelt(column) for column in states.T] == ["PPPPP", "PxPPP", "Pxeee", "PPPPP"]
