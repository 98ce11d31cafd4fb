from collections.abc import Mapping
from typing import Literal

import pytest

from strategies.parameters.conversion import takes_table


@pytest.mark.parametrize(
    ("annotation", "expected"),
    [
        (dict, True),
        (float | Mapping[str, float] | None, True),
        (tuple[dict[str, int], ...], True),
        (list[str], False),
        (Literal["{"], False),
    ],
)
def test_tables_are_found_in_unions_and_lists(annotation, expected):
    assert takes_table(annotation) is expected
