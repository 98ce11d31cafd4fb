"""The one check of a caller's table, and what each caller may allow."""

import pandas as pd
import pytest

from data_loaders.common.frames import float_frame


def test_rows_are_sorted_and_a_repeated_one_is_kept_once():
    given = pd.DataFrame({7: [2, None, 2]}, ["2024-01-03", "2024-01-02", "2024-01-03"])
    frame = float_frame(given, "The weights")
    assert frame["7"].fillna(-1).to_dict() == {
        pd.Timestamp("2024-01-02"): -1.0,
        pd.Timestamp("2024-01-03"): 2.0,
    }


@pytest.mark.parametrize(
    ("given", "option", "fault", "values"),
    [
        (pd.Series([True], ["2024-01-02"]), "truth_values", "not a number", [[1.0]]),
        (pd.Series([2, 1], [1, 0]), "row_numbers", "indexed by date", [[1.0], [2.0]]),
        (pd.DataFrame(columns=["A"]), "may_be_empty", "are empty", []),
    ],
)
def test_what_is_refused_unless_the_caller_allows_it(given, option, fault, values):
    with pytest.raises(LookupError, match=fault):
        float_frame(given, "The weights", error=LookupError)
    assert float_frame(given, "The weights", **{option: True}).to_numpy().tolist() == values
