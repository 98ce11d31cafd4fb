"""Batches change no result, and too many files are refused unread."""

import numpy as np
import pytest

from data_loaders import DataError, load
from data_loaders.common import limits
from data_loaders.files import cell_grid, dated_table, text
from tests.data_loaders.samples import assert_expected, european, lines, long_lines

FILES = {
    "wide": "Date,AAA,BBB,CCC\n\n" + lines("{d:%F},{a},{b},{c}"),
    "commas": european("Date;AAA;BBB;CCC\n" + lines("{d:%F};{a};{b} €;{c}")),
    "long": "date,ticker,note,close\n" + long_lines('"{d:%F}",{n},"two,\nlines",{v}'),
}


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(text, "_BYTES_A_BATCH", 50)
    for module in (cell_grid, dated_table):
        monkeypatch.setattr(module, "CELLS_A_BATCH", 16)


@pytest.mark.parametrize("layout", FILES)
def test_small_batches(layout, small_batches, read):
    assert_expected(read(FILES[layout], kind="prices").returns)


def test_a_fault_in_a_late_batch_has_its_own_line(small_batches, read):
    with pytest.raises(DataError, match=r"line 244, column 4 \(close\): '1O'"):
        read(FILES["long"].rsplit("\n", 5)[0] + "\n2024-03-01,CCC,,1O\n")


def test_many_columns(read):
    header = "Date," + ",".join(f"A{number}" for number in range(3000))
    rows = [f"2024-01-0{day}" + f",{day}" * 3000 for day in (2, 3, 4)]
    returns = read("\n".join([header, *rows]), kind="prices").returns
    np.testing.assert_allclose(returns, np.tile([[1 / 2], [1 / 3]], 3000))


def test_too_many_files_are_refused_before_any_is_parsed(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILES", 2)
    paths = [write("not a table", f"many/{name}.csv") for name in "abc"]
    for source in (paths, paths[0].parent):
        with pytest.raises(DataError, match="limit of 2 files"):
            load(source)
