"""What follows from the declaration of the side tables."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from backtest.checking.altered_data import another_future
from backtest.market.market import Market
from backtest.market.tables import TABLES
from backtest.settings import OPTIONS
from tests.backtest.market.test_aligned_tables import DAILY, market

SAMPLES = {
    "numbers": DAILY.shift(30),
    "flags": DAILY > -1,
    "money": 1e6 * (1 + DAILY),
    "basis points": 10 * (1 + DAILY),
    "returns": DAILY,
    "interest": DAILY.abs() / 100,
}


def test_the_options_and_the_market_have_the_declared_tables():
    assert {name for name, option in OPTIONS.items() if option.tables} == set(TABLES)
    fields = {field.name for field in dataclasses.fields(Market)}
    for name, table in TABLES.items():
        assert table.field in fields
        assert OPTIONS[name].is_path == (table.columns != "series")


@pytest.mark.parametrize("option", TABLES)
def test_check_alters_each_table_from_the_row_on_and_not_before(option):
    table = TABLES[option]
    given = SAMPLES[table.holds]
    if table.columns == "series":
        given = given["A"]
    if OPTIONS[option].by_name:
        given = {"value": given}

    def rows(of):
        values = getattr(of, table.field)
        if isinstance(values, dict):
            values = values["value"]
        return pd.DataFrame(np.asarray(values)[-len(DAILY) :])

    options = {option: given}
    if option == "fx":
        rates = (1 + DAILY["A"]).cumprod().to_frame("GBPUSD")
        options = {"fx": rates, "currency": "USD", "base_currency": "GBP"}
    own = market(**options)
    with another_future(own, 100, None) as other:
        assert rows(other)[:100].equals(rows(own)[:100])
        assert not rows(other)[100:103].equals(rows(own)[100:103])
        assert other.digest() != own.digest()
