"""Names as a reader sees them."""

from hypothesis import given
from hypothesis import strategies as st

from reports.formats import short_names


def test_long_names_keep_what_tells_them_apart():
    labels = [
        f"Minimum shortfall risk, exponential loss, beta {beta}, capped at 20% a name"
        for beta in (5, 50)
    ]
    assert list(short_names(labels).values()) == [
        "Minimum shortfall risk…beta 5, capped at…",
        "Minimum shortfall risk…beta 50, capped at…",
    ]


@given(st.lists(st.text("ab \n", max_size=30), unique=True, max_size=8))
def test_short_names_are_distinct(labels):
    assert len(set(short_names(labels, 8).values())) == len(labels)
