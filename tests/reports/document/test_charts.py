"""The points and the ticks of charts."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports.document.axes import number_axis
from reports.document.charts import readings_of, thinned
from reports.document.palette import NEUTRAL
from reports.formats import MINUS


def test_a_thinned_line_keeps_its_ends_and_extremes():
    values = np.random.default_rng(0).normal(size=13_000)
    x, y = thinned(np.arange(13_000), values)
    assert len(x) < 1500
    assert (y[0], y[-1], y.min(), y.max()) == (values[0], values[-1], values.min(), values.max())


@given(st.floats(-50, 50), st.floats(1e-5, 100), st.booleans())
def test_a_tick_s_label_is_its_place(low, span, as_percent):
    ticks = number_axis([low, low + span], as_percent=as_percent).ticks
    assert 2 <= len(ticks) <= 7
    for place, text in ticks:
        read = float(text.replace(MINUS, "-").replace(",", "").rstrip("%"))
        assert read / (100 if as_percent else 1) == pytest.approx(place, abs=span * 1e-6)


def test_readings_of_a_long_line_keep_its_ends_and_its_extremes():
    values = np.random.default_rng(0).normal(size=5000).cumsum()
    readings = readings_of(pd.DataFrame({"a": values}), {"a": NEUTRAL}, str)
    assert len(readings.x) < 300
    assert {values[0], values[-1], values.min(), values.max()} <= set(readings.values[:, 0])
    np.testing.assert_array_equal(readings.values[:, 0], values[readings.x.astype(int)])
