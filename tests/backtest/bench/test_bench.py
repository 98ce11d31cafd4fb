import multiprocessing
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import backtest
from backtest.bench import projection, runner
from backtest.bench.common import Design, LossSetting
from backtest.bench.peers import Peers, projection_model
from solvers import Exponential, minimize_ubsr
from tests.backtest.markets import random_returns

ONE_LOSS = [LossSetting("exp", 0.5, 0.1)]


@pytest.fixture
def bench(cli, monkeypatch):
    """Run an experiment on its first loss only, and give its printed and saved tables."""
    monkeypatch.setattr(Design, "losses", ONE_LOSS)

    def invoke(name, *arguments):
        outcome = cli("bench", name, *arguments, "--out", "out")
        assert outcome.code == 0, outcome.err
        assert imread(f"out/{name}.png").std() > 0
        table = pd.read_csv("out/table.csv")
        assert outcome.out.splitlines()[0].split() == list(table)
        return outcome, table

    return invoke


def test_projection(bench, monkeypatch):
    monkeypatch.setattr(projection, "_SIZES", (20, 200))
    outcome, table = bench("projection", "--time-limit", 100)
    assert table["size"].tolist() == [20, 200]
    assert (table[[*projection.METHODS, "clarabel"]] > 0).all(axis=None)
    assert table["kkt_error"].max() < 1e-9
    assert table["peer_difference"].between(1e-15, 1e-2).all()
    assert "Leaving out mosek" in outcome.err


def test_the_kkt_error_sees_a_wrong_answer():
    x, setting = np.array([3.0, 4.0, -1.0]), LossSetting("poly", 2.0, 1 / 6)
    assert projection.kkt_error(x, np.array([0.6, 0.8, -1.0]), setting) < 1e-15
    assert projection.kkt_error(x, np.array([0.8, 0.6, -1.0]), setting) > 0.1  # not the nearest
    assert projection.kkt_error(x, np.array([0.3, 0.4, -1.0]), setting) > 0.1  # too far inside
    assert projection.kkt_error(x, x, setting) > 0.1  # outside


def test_solvers_sets_synthetic_objectives_beside_the_papers(bench, monkeypatch):
    monkeypatch.setattr("backtest.bench.portfolio._SIZES", [(50, 5), (5_000, 500)])
    _, table = bench("solvers", "--methods", "admm,newton", "--seeds", 2)
    assert table["published"].fillna(0).tolist() == [0, 0, 1.8186, 4.1374]
    assert table["objective"][2:].tolist() == pytest.approx([1.8186, 4.1374], abs=0.01)
    assert len(pd.read_csv("out/trials.csv")) == 2 * 2 * 2 * 2


def test_solvers_on_a_file_with_gaps(bench):
    returns = pd.read_csv("returns.csv", index_col=0)
    returns.iloc[:30, 0] = returns.iloc[7, 1] = np.nan
    returns.to_csv("returns.csv")
    outcome, table = bench("solvers", "returns.csv", "--kind=returns", "--time-limit", 100)
    kept = returns.iloc[:, 1:].fillna(returns.mean())
    expected = [minimize_ubsr(kept, Exponential(0.5), 0.1, alpha).objective for alpha in (0.5, 0)]
    assert table["objective"].tolist() == pytest.approx(expected, abs=1e-9)
    assert (table[["admm", "newton", "paper", "clarabel", "scs"]] > 0).all(axis=None)
    assert table["spread"].max() < 1e-6
    assert "Left out 1 of 4 assets" in outcome.err


def test_a_stopped_peer_has_no_time_and_no_objective(bench):
    _, table = bench("solvers", "demo", "--methods=scs", "--seeds=1", "--time-limit=1e-6")
    assert table["scs"].tolist() == ["timed out", *["skipped"] * 3]
    assert table["objective"].isna().all()


def test_sg(bench):
    _, table = bench("sg", "--seeds", 2)
    assert len(table) == 12
    assert (table["error"] / table["published_error"]).between(0.5, 2).all()


def test_convergence(bench, monkeypatch):
    monkeypatch.setattr("backtest.bench.convergence._SIZE", (200, 10))
    _, table = bench("convergence")
    last = pd.read_csv("out/trials.csv").groupby("alpha", sort=False).last()
    assert table["iterations"].tolist() == last["iteration"].tolist()
    assert (table["w_seconds"] + table["z_seconds"] < table["seconds"]).all()
    assert last["relative_error"].max() < 1e-5


def test_markets_gives_the_risks_of_plain_runs(bench):
    returns = random_returns(150, 4)
    returns.to_csv("=$a$ 株.csv")
    outcome, table = bench(
        "markets", "returns.csv", "=$a$ 株.csv", "--kind=returns", "--window=30", "-s", "ubsr"
    )
    assert table["market"].unique().tolist() == ["returns.csv", "'=$a$ 株.csv"]
    table = table.iloc[len(table) // 2 :].set_index("strategy")
    assert {"hrp", "max-return", "max-sharpe", "min-evar", "risk-parity"} <= set(table.index)
    equal = "volatility_half_life=120,mean_shrinkage=0.95,trade_penalty_bps=0.5,radius=" + str(
        5 / 30
    )
    specs = ["ubsr:beta=20", "equal-weight", "ubsr-robust", "ubsr"]
    specs += [f"min-cvar:{equal},label=min-cvar", f"min-risk:{equal},label=min-variance"]
    net = backtest.run(returns, specs, window=30, rebalance="weekly", cost_bps=10).returns
    risk = 1e4 * np.log(np.exp(-20 * net).mean()) / 20
    table = table.loc[risk.index]
    np.testing.assert_allclose(table["risk"], risk, atol=1e-6)
    others = table.drop("ubsr-robust")
    np.testing.assert_allclose(
        others["difference"], others["risk"] - risk["ubsr-robust"], atol=1e-6
    )
    assert (others["low"] < others["difference"]).all()
    assert (others["difference"] < others["high"]).all()
    assert "window 30, rebalance weekly, 10 bps" in outcome.out


def test_markets_shortens_the_window_for_longer_rows(bench):
    outcome, _ = bench("markets", "demo", "--frequency=weekly", "--cost-bps=0")
    assert "window 156, rebalance weekly, 0 bps" in outcome.out


def test_ctrl_c_keeps_the_finished_trials(cli, monkeypatch):
    def interrupted(design):
        yield {"method": "newton", "seconds": 1.5}
        raise KeyboardInterrupt

    monkeypatch.setattr(projection, "measure", interrupted)
    outcome = cli("bench", "projection", "--out", "out")
    assert outcome.code == 130
    assert Path("out/trials.csv").read_text().split() == ["method,seconds", "newton,1.5"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("projektion", "Did you mean 'projection'?"),
        ("sg returns.csv", "takes no DATA"),
        ("solvers --units percent", "--units applies to the DATA"),
        ("sg --risk-free 0.04", "--risk-free applies to the DATA"),
        ("sg --methods admm", "takes no --methods"),
        ("solvers --window 20", "takes no --window, which is for bench markets"),
        ("markets demo --full", "takes no --full"),
        ("markets demo --rebalance weakly", "weekly"),
        ("markets demo -s nothing", "nothing"),
        ("markets demo missing.csv", "missing.csv"),
        ("markets " + " ".join(f"{n}.csv" for n in range(25)), "at most 24 markets"),
        ("markets returns.csv --kind returns", "returns.csv: "),
        ("solvers --methods admm,clarable", "Did you mean 'clarabel'?"),
        ("solvers --methods mosek", "licence"),
        ("solvers --time-limit 0", "--time-limit is above 0"),
        ("solvers --time-limit nan", "--time-limit is above 0"),
        ("solvers --out .", "is not empty"),
        ("solvers missing.csv", "missing.csv"),
    ],
)
def test_a_mistake_is_named_before_any_work(cli, arguments, message):
    outcome = cli("bench", *arguments.split())
    assert outcome.code == 2
    assert message in outcome.err
    assert [path.name for path in Path().iterdir()] == ["returns.csv"]


def test_times_are_printed_with_their_unit():
    table = pd.DataFrame({"alpha": 0.5, "admm": [6.31e-5, 0.25, 0.9999, 1234.0, np.nan, "failed"]})
    cells = [line.split(maxsplit=1)[1] for line in runner.as_text(table, {}).splitlines()[1:]]
    assert cells == ["0.0631 ms", "250 ms", "1 s", "1230 s", "-", "failed"]


def test_a_peer_is_killed_at_the_time_limit_and_spared_larger_problems():
    peers, tiny = Peers(time_limit=0.05), (projection_model, np.ones(2), Exponential(1), 1.0)
    assert peers.attempt("clarabel", "exp", (10, 10), time.sleep, 600).outcome == "timed out"
    assert not multiprocessing.active_children()
    assert peers.attempt("clarabel", "exp", (10, 20), *tiny).outcome == "skipped"
    assert peers.attempt("clarabel", "exp", (20, 5), *tiny).outcome != "skipped"
    assert peers.attempt("clarabel", "poly", (10, 20), *tiny).outcome != "skipped"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_peer_is_stopped_at_the_memory_limit():
    peers = Peers(time_limit=100, memory_limit=2**30)
    assert peers.attempt("clarabel", "exp", (1,), np.empty, 2**28).outcome == "no memory"
    assert peers.attempt("clarabel", "exp", (2,), np.empty, 1).outcome == "skipped"
