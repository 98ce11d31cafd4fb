"""The phrases that messages share."""

import datetime

import pandas as pd
import pytest

from data_loaders.common.words import comma_list, day, did_you_mean, listed, plural, suggest


def test_counts_agree_with_their_nouns():
    assert [plural(count, "day") for count in (0, 1, 1200)] == ["0 days", "1 day", "1,200 days"]
    assert plural(2, "strategy", "strategies") == "2 strategies"


def test_long_lists_count_the_rest():
    assert [listed(names) for names in ("", "a", "ab", "abc")] == ["", "a", "a and b", "a, b and c"]
    assert comma_list("abc") == "a, b, c"
    assert listed("abcd", 2) == comma_list("abcd", 2) == "a, b and 2 more"


@pytest.mark.parametrize(
    ("when", "text"),
    [
        (datetime.date(2024, 1, 2), "2024-01-02"),
        (pd.Timestamp("2024-01-02"), "2024-01-02"),
        (pd.Timestamp("2024-01-02 10:00"), "2024-01-02 10:00"),
        (pd.Timestamp("2024-01-02 10:00:30"), "2024-01-02 10:00:30"),
        (3, "row 3"),
    ],
)
def test_a_date_shows_only_the_time_that_it_has(when, text):
    assert day(when) == text


def test_a_near_choice_is_offered_and_otherwise_all_are():
    choices = ["Window", "lag"]
    assert suggest("windw", choices) == "Did you mean 'Window'?"
    assert suggest("cost", choices, "options") == "The options are Window, lag."
    assert did_you_mean("cost", choices) == ""
