"""A file that a spec names goes with it to another machine."""

import pickle

import pytest

import backtest
from tests.backtest.markets import random_returns

RETURNS = random_returns(10, 2)


@pytest.mark.parametrize("there", [None, "date,A,B\n2021-01-05,0.9,0.1\n"])
def test_a_worker_reads_the_senders_file_whatever_it_has_at_that_path(there, tmp_path):
    path = tmp_path / "weights.csv"
    path.write_text("date,A,B\n2021-01-05,0.25,0.75\n")
    sent = pickle.dumps(backtest.strategy("weights-table", file=path))
    assert pickle.loads(sent).to_dict()["file"] == str(path)
    path.write_text(there) if there else path.unlink()
    result = backtest.run(RETURNS, {"it": pickle.loads(sent)})
    assert result.weights["it"].iloc[0].tolist() == [0.25, 0.75]
