"""A saved run keeps what explains it, and repeats from wherever its project's folder now is."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import backtest
import data_loaders
from backtest import BacktestError
from backtest.results.summary import study_of
from tests.backtest.markets import assert_same_result, random_returns

RETURNS = random_returns(60, 4, ragged=True)
TABLE = 1 + random_returns(60, 4, seed=1).abs()
PLUG_IN = """
from pathlib import Path

def tilt(window, scale: str = ""):
    value = window.signals["value"].iloc[-1]
    weights = 2 * value / value.sum() - 1.5 * (value == value.min())
    return weights * (float(Path(scale).read_text()) if scale else 1)
"""


@pytest.fixture
def result(cli):
    Path("tilt.py").write_text(PLUG_IN)
    prices = (1 + RETURNS.fillna(0)).cumprod().where(RETURNS.notna())
    members = pd.DataFrame({"asset": list("ABCD"), "start": "2020-01-01", "end": None})
    members.loc[3, "end"] = "2021-03-01"
    return backtest.run(
        data_loaders.load(prices, kind="prices"),
        ["tilt.py", "equal-weight:rebalance=weekly,band=0.01"],
        window=10,
        signals={"value": TABLE, "macro/1": TABLE["A"].rename("=rate")},
        signal_delay={"macro/1": 3},
        universe=members,
        cost_bps=pd.Series([5, 10, 15, 20], list("ABCD")),
        borrow_bps=100 * TABLE,
        capital=1e7,
        volume=1e7 * TABLE,
        fee_bps=50,
        delisting_return=-0.3,
        risk_free=TABLE["B"].rename("bills") / 30,
        risk_free_kind="yield",
        benchmark="A",
        hold_benchmark=True,
        factors=random_returns(60, 2, seed=2).set_axis(["Value", "Size"], axis=1),
        stress_periods={"February": "2021-02"},
    )


def repeat(cli, folder, out="again"):
    done = cli("run", "--config", folder, "--out", out, "--report", "none")
    assert done.code == 0, done
    return backtest.load(out)


def test_what_explains_a_run_is_saved_to_the_last_bit(result):
    saved = backtest.load(backtest.load(result.save("first")).save("second"))
    assert_same_result(saved, result)
    for name in ("asset_returns", "factors"):
        assert_frame_equal(getattr(saved, name), getattr(result, name), check_exact=True)
    assert list(saved.costs["tilt"]) == ["spread", "impact", "borrow", "fee"]
    assert_frame_equal(saved.costs["tilt"], result.costs["tilt"], check_exact=True)
    study = study_of(saved)
    assert study.stress_periods == {"February": tuple(pd.to_datetime(["2021-02-01", "2021-02-28"]))}
    assert "weekly, outside a band of 1" in study.conventions["Rebalancing"]
    assert study.cost_bps is None


def test_tables_from_python_repeat_and_so_does_the_repeat(cli, result):
    result.save("first")
    repeat(cli, "first", "second")
    shutil.rmtree("first")
    assert_frame_equal(repeat(cli, "second").returns, result.returns, check_exact=True)


@pytest.mark.parametrize(
    "table",
    [
        TABLE.tz_localize("Asia/Tokyo"),
        TABLE.to_period("D"),
        TABLE.stack(),
        TABLE.rename_axis(columns="asset").stack().rename("value").reset_index(),
        TABLE.astype(object).mask(TABLE > 1.01, True),
        TABLE.astype(pd.SparseDtype(float)),
        TABLE["A"].rename(None),
    ],
)
def test_any_table_that_a_run_takes_is_kept(tmp_path, table):
    def run(signal):
        def last_value(window):
            return np.full(len(window.assets), window.signals["s"].iloc[-1, 0] / 10)

        return backtest.run(RETURNS, last_value, window=10, signals={"s": signal})

    result = run(table)
    kept = result.save(tmp_path / "run") / result.record["config"]["signals"]["s"]
    assert run(kept).returns.equals(result.returns)


def test_a_run_of_the_first_release_states_the_rules_that_it_had():
    old = backtest.load(next(Path(__file__).parents[1].glob("format_1/*/run.json")))
    assert "can be traded at its last value" in study_of(old).conventions["Gaps"]
    assert old.asset_returns is None


def test_a_table_that_the_caller_changes_later_is_saved_as_it_was(cli):
    spreads = pd.Series(10.0, list("ABCD"))
    result = backtest.run(RETURNS, "equal-weight", window=10, cost_bps=spreads)
    spreads[:] = 99.0
    assert repeat(cli, result.save("run")).returns.equals(result.returns)


@pytest.fixture
def project(cli, monkeypatch):
    """A project folder with a run in it. Afterwards the working folder is the one above."""
    home = Path.cwd()
    (home / "old" / "inputs").mkdir(parents=True)
    with monkeypatch.context() as inside:
        inside.chdir("old")
        RETURNS.to_csv("inputs/returns.csv")
        TABLE.to_csv("inputs/value.csv")
        (TABLE.iloc[15::20, :1] / 2).to_csv("inputs/weights.csv")
        Path("tilt.py").write_text(PLUG_IN)
        Path("scale.txt").write_text("0.5")
        done = cli(
            *("run", "inputs/returns.csv", "--kind", "returns", "--window", 10, "--report", "none"),
            *("-s", "tilt.py:scale=scale.txt", "-s", "weights-table:file=inputs/weights.csv"),
            *("--signal", "value=inputs/value.csv", "--cost-bps", "inputs/value.csv"),
            *("--out", "runs/one"),
        )
    assert done.code == 0, done
    return backtest.load("old/runs/one").returns


@pytest.mark.parametrize("says_where_it_was", [True, False])
def test_a_run_repeats_after_its_project_has_moved(cli, project, says_where_it_was):
    Path("far").mkdir()
    Path("old").rename("far/new")
    if not says_where_it_was:
        file = Path("far/new/runs/one/run.json")
        record = json.loads(file.read_text())
        del record["saved_under"]
        file.write_text(json.dumps(record))
    assert_frame_equal(repeat(cli, "far/new/runs/one").returns, project, check_exact=True)


def test_a_copy_of_a_project_uses_its_own_files(cli, project):
    shutil.copytree("old", "copy")
    (2 * TABLE).to_csv("old/inputs/value.csv")
    assert_frame_equal(repeat(cli, "copy/runs/one").returns, project, check_exact=True)


def test_a_run_that_moves_alone_finds_the_files_where_they_were(cli, project):
    Path("old/runs/one").rename("old/kept")
    assert_frame_equal(repeat(cli, "old/kept").returns, project, check_exact=True)


@pytest.mark.parametrize("name", ["returns.csv", "weights/equal-weight.csv", "asset_returns.csv"])
def test_an_edited_table_is_on_the_first_page_even_after_saving_again(tmp_path, name):
    folder = backtest.run(RETURNS, "equal-weight", window=10).save(tmp_path / "run")
    assert not any("Changed" in text for text in study_of(backtest.load(folder)).cautions)
    table = pd.read_csv(folder / name, index_col=0)
    table.iloc[3, 0] = 0.123
    table.to_csv(folder / name)
    edited = backtest.load(folder)
    for run in (edited, backtest.load(edited.save(tmp_path / "copy"))):
        [caution] = [text for text in study_of(run).cautions if "Changed" in text]
        assert name in caution


@pytest.mark.parametrize("name", ["returns.csv", "metrics.csv"])
@pytest.mark.parametrize("how", [{"sep": ";"}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
def test_a_table_that_a_spreadsheet_saved_gets_a_plain_message(tmp_path, name, how):
    folder = backtest.run(RETURNS, "equal-weight", window=10).save(tmp_path / "run")
    pd.read_csv(folder / name).to_csv(folder / name, index=False, **how)
    with pytest.raises(BacktestError, match="A spreadsheet does that"):
        backtest.load(folder)


def test_a_long_label_under_the_file_name_of_the_first_release_still_opens(tmp_path):
    label = "x" * 150
    result = backtest.run(RETURNS, {label: "equal-weight"}, window=10, cost_bps=10)
    folder = result.save(tmp_path / "run")
    [name] = [file.name for file in (folder / "weights").iterdir()]
    assert len(name) <= 104
    shutil.rmtree(folder / "costs")
    for kind in ("weights", "diagnostics"):
        (folder / kind / name).rename(folder / kind / f"{label}.csv")
    record = json.loads((folder / "run.json").read_text())
    files = {path.replace(name, f"{label}.csv"): crc for path, crc in record["files"].items()}
    record["files"] = {path: crc for path, crc in files.items() if not path.startswith("costs")}
    (folder / "run.json").write_text(json.dumps(record))
    old = backtest.load(folder)
    assert old.weights[label].equals(result.weights[label])
    assert np.array_equal(old.costs[label], result.gross_returns - result.returns)
    np.testing.assert_allclose(old.costs[label], result.costs[label], rtol=0, atol=1e-16)


def test_a_run_saved_where_file_names_are_ascii_opens_anywhere(tmp_path):
    code = (
        "import backtest, data_loaders, sys\n"
        "run = backtest.run(data_loaders.load('demo'), {'Zo\\xeb': 'equal-weight'})\n"
        "assert backtest.load(run.save(sys.argv[1])).weights['Zo\\xeb'].size"
    )
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run([sys.executable, "-c", code, tmp_path], env=os.environ | plain, check=True)
    assert backtest.load(tmp_path).weights["Zoë"].size


def test_a_report_can_be_a_workbook(result):
    assert len(pd.read_excel(result.report("report.xlsx"), sheet_name=None)) > 1


def test_a_run_without_its_asset_returns_still_has_a_report(tmp_path):
    folder = backtest.run(random_returns(40, 3), "equal-weight", window=10).save(tmp_path / "run")
    (folder / "asset_returns.csv").unlink()
    shared = backtest.load(folder)
    assert shared.asset_returns is None
    shared.report(tmp_path / "report.html")
    assert "Where the return came from" not in (tmp_path / "report.html").read_text("utf-8")
