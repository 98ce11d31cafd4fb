"""Calendar years, stress periods and common dates."""

import numpy as np
import pandas as pd
import pytest

from reports import ReportError, Study, metrics_table
from reports.formats import number, percent
from reports.measures import wealth
from tests.reports.reading import table_titled, whole
from tests.reports.samples import random_returns

RETURNS = random_returns(700, ["a", "b"])


def through(label, first, last):
    return percent((1 + RETURNS.loc[first:last, label]).prod() - 1)


def test_years_compound_and_a_part_of_one_is_grey():
    late = RETURNS.assign(b=RETURNS.loc["1974-06":, "b"])
    table = table_titled(late, "Calendar years")
    assert table.header == ["Strategy", "1974", "1975", "1976"]
    a, b = (row[1:] for row in table.rows)
    assert [cell.text for cell in a] == [through("a", year, year) for year in table.header[1:]]
    assert b[0].text == through("b", "1974-06", "1974")
    assert [cell.muted for cell in (*a, *b)] == [False, False, True, True, False, True]


@pytest.mark.parametrize(
    ("frequency", "year"),
    [("B", 252), ("W-FRI", 52), ("ME", 12), ("BME", 12), ("MS", 12), ("QE", 4), ("QS", 4)],
)
def test_a_year_is_whole_only_with_all_its_rows(frequency, year):
    dates = pd.date_range("2021-01-01", "2023-12-31", freq=frequency)
    cut = 4 if frequency == "B" else 1
    assert all(span.whole for span in wealth.calendar_years(dates, year))
    assert [span.whole for span in wealth.calendar_years(dates[cut:-cut], year)] == [
        False,
        True,
        False,
    ]


def test_the_benchmark_s_falls_run_from_peak_to_trough():
    returns = pd.DataFrame(
        {
            "market": [-0.1, 0.3, -0.1, -0.1, 0.05, 0.4, -0.01],
            "ours": [0.01, 0.02, 0.1, 0.1, 0.5, 0.5, 0.5],
        },
        pd.date_range("2020-01-31", periods=7, freq="ME"),
    )
    table = table_titled(Study(returns, benchmark="market"), "The benchmark's worst falls")
    assert table.header[1:] == ["The start to 2020-01-31", "2020-02-29 to 2020-04-30"]
    assert [[cell.text for cell in row] for row in table.rows] == [
        ["market", "−10.0%", "−19.0%"],
        ["ours", "1.0%", "21.0%"],
    ]


def test_a_named_period_counts_both_its_ends():
    periods = {
        "Days": (pd.Timestamp("1974-03-04"), "1974-03-08"),
        "Months": ("1975-02", 1975),
        "Beyond": ("1976-06", "1990"),
        "Before": ("1950", "1951"),
    }
    table = table_titled(Study(RETURNS, stress_periods=periods), "Named periods")
    cells = table.rows[0][1:]
    assert [cell.text for cell in cells] == [
        *(through("a", "1974-03-04", "1974-03-08"), through("a", "1975-02", "1975")),
        *(through("a", "1976-06", None), "–"),
    ]
    assert [cell.muted for cell in cells[:3]] == [False, False, True]
    assert "No return falls in Before" in table.note


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        ({"x": "2020"}, "first and last date"),
        ({"x": ("03/04/2020", "05/04/2020")}, "year first"),
        ({"x": (None, "2020")}, "year first"),
        ({"x": ("2021", "2020")}, "ends before it starts"),
        ([("2020", "2021")], "must be a dict"),
        (dict.fromkeys(range(61), ("2020", "2021")), "at most 60"),
    ],
)
def test_a_bad_period_is_named(periods, message):
    with pytest.raises(ReportError, match=message):
        whole(Study(RETURNS, stress_periods=periods))


def test_records_of_other_lengths_are_compared_over_their_common_dates():
    uneven = RETURNS.copy()
    uneven.iloc[:100, 0] = uneven.iloc[500:, 1] = np.nan
    rates = pd.Series(np.linspace(0, 2e-4, 700), RETURNS.index)
    table = table_titled(Study(uneven, risk_free=rates), "Over the common dates")
    expected = metrics_table(RETURNS.iloc[100:500], risk_free=rates)
    assert [row[3].text for row in table.rows] == list(map(number, expected["annual_sharpe"]))
    assert "400 days" in table.note
    assert "Over the common dates" not in whole(RETURNS).texts


def test_a_long_record_is_shown_by_decade_and_by_its_latest_years():
    dates = pd.date_range("1955-01-31", "2019-12-31", freq="ME")
    returns = random_returns(len(dates), list("abcd")).set_axis(dates)
    table = table_titled(returns, "Decades")
    assert table.header[1:3] == ["1950s", "1960s"]
    part, sixties = table.rows[0][1:3]
    assert sixties.text == percent((1 + returns.loc["1960":"1969", "a"]).prod() - 1)
    assert part.muted and not sixties.muted
    assert table_titled(returns, "The latest calendar years").header[1] == "2006"
    assert list(table_titled(returns, "Monthly returns").values.index) == [*range(1990, 2020)]
