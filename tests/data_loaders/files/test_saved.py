"""Invented values in the layouts of files that users have saved, with the right results."""

import json

import pandas as pd
import pytest

from data_loaders import DataError, load
from data_loaders.dataset import notices_of
from data_loaders.holdings import read_positions
from tests.data_loaders.samples import INPUTS

SAVED = INPUTS / "saved"
EXPECTED = json.loads((SAVED / "expected.json").read_text())


def cases(result):
    return [name for name, case in EXPECTED.items() if result in case]


@pytest.mark.parametrize("name", cases("returns"))
def test_returns(name):
    returns = load(SAVED / name, **EXPECTED[name]["flags"]).returns
    expected = pd.DataFrame(EXPECTED[name]["returns"])
    assert list(returns.columns) == list(expected.columns)
    assert list(returns.index.strftime("%Y-%m-%d")) == list(expected.index)
    assert returns.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-9)


@pytest.mark.parametrize("name", cases("holdings"))
def test_holdings(name):
    weights = read_positions(SAVED / name).weights
    assert weights.to_dict() == pytest.approx(EXPECTED[name]["holdings"], abs=1e-6)


@pytest.mark.parametrize("name", cases("refusal"))
def test_refusals(name):
    read = read_positions if name.startswith("holdings") else load
    with pytest.raises(DataError, match=EXPECTED[name]["refusal"]):
        read(SAVED / name, **EXPECTED[name]["flags"])


@pytest.mark.parametrize("name", cases("caution"))
def test_cautions(name):
    (notice,) = notices_of(load(SAVED / name, **EXPECTED[name]["flags"]))
    assert notice.level == "caution"
    assert EXPECTED[name]["caution"] in notice.text
