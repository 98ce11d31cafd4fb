"""Saving and loading: exact, whole or not at all, and never over someone's files."""

import csv
import errno
import json
import pickle
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import backtest
from backtest import BacktestError
from backtest import csv_tables as tables
from tests.backtest.markets import assert_same_result, random_returns

NAMES = [
    *["../x", "=1+1", "'=1+1", "NA", "000001", "date", "CON", "a", "A", "Zürich", "沪深300"],
    *["<script>", "A&B $x_{$", 'say "hi", twice', " padded ", "two\nlines", "True", "x" * 300],
]


def chatty(window):
    day = window.date.day
    window.report(count=day, tiny=1e-300 / day, whole=2.0, odd=day % 2 == 1, code="000001")
    window.report(**{"=key": "=1+1", "empty": "", "list": [1, 2], "edge": -np.inf})
    if day % 3 == 0:
        window.report(sometimes="NA", rarely=7)
    return np.linspace(-0.3, 0.9, len(window.assets)) / 3


@pytest.fixture(scope="module")
def result():
    returns = random_returns(40, 5, ragged=True)
    options = {"risk_free": returns["A"].abs() / 100, "benchmark": "E", "cost_bps": 5}
    return backtest.run(returns, ["equal-weight", chatty], window=10, max_missing=0.3, **options)


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_a_run_loads_exactly_and_saves_again_to_the_same_bytes(result, tmp_path):
    loaded = backtest.load(result.save(tmp_path / "one"))
    assert len(result.events) > 0
    assert_same_result(result, loaded)
    assert contents(loaded.save(tmp_path / "two")) == contents(tmp_path / "one")
    assert_same_result(result, pickle.loads(pickle.dumps(loaded)))


def test_the_files_are_plain_csv_and_json(result, tmp_path):
    folder = result.save(tmp_path / "run")
    returns = pd.read_csv(folder / "returns.csv", index_col="date", dtype=str)
    np.testing.assert_array_equal(returns.map(float), result.returns)
    assert returns.index[0] == "2021-01-18"
    assert list(pd.read_csv(folder / "weights/chatty.csv")) == ["date", "A", "B", "C", "D"]
    assert pd.read_csv(folder / "diagnostics/chatty.csv")["odd"].dtype == bool
    metrics = pd.read_csv(folder / "metrics.csv")
    assert list(metrics)[:4] == ["strategy", "mean", "volatility", "sharpe"]
    record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    assert record["format"] == 1
    assert record.keys() >= {"config", "data", "versions", "timings", "events"}


def test_awkward_labels_and_asset_names_survive_and_stay_text(tmp_path):
    returns = random_returns(12, len(NAMES), ragged=True).set_axis(NAMES, axis=1)
    result = backtest.run(returns, dict.fromkeys(NAMES, chatty), window=4)
    folder = result.save(tmp_path / "deep" / "run")
    assert_same_result(result, backtest.load(folder))

    files = contents(tmp_path)
    assert all(name.startswith("deep/run/") for name in files)
    assert len({name.casefold() for name in files if "/weights/" in name}) == len(NAMES)
    for path in folder.rglob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)


@settings(max_examples=40)
@given(
    names=st.lists(st.text(max_size=6), min_size=1, max_size=3, unique=True),
    number=st.floats(),
    text=st.text(max_size=8),
)
def test_any_name_number_and_text_survives(names, number, text):
    dates = tables.parse_dates(["2021-01-04", "2021-01-04T09:30:00.5"], "us")
    floats = pd.DataFrame(number, dates, names)
    back = tables.numbers_from_csv(tables.numbers_to_csv(floats), "us")
    pd.testing.assert_frame_equal(back, floats, check_exact=True)
    for cells in ([text, None], [number, 1], [text, "1"]):
        mixed = tables.plain_table(dict.fromkeys(names, cells), dates)
        back = tables.mixed_from_csv(tables.mixed_to_csv(mixed), "us")
        pd.testing.assert_frame_equal(back, mixed, check_exact=True)


def test_an_earlier_run_is_replaced_only_when_asked(result, tmp_path):
    other = backtest.run(random_returns(20, 2), "inverse-volatility", window=5)
    before = contents(other.save(tmp_path / "run"))
    with pytest.raises(BacktestError, match="earlier run.*--overwrite"):
        result.save(tmp_path / "run")
    assert contents(tmp_path / "run") == before

    stale = backtest.load(tmp_path / "run")
    (tmp_path / "run" / "report.html").write_text("of the earlier run")
    result.save(tmp_path / "run", overwrite=True)
    assert contents(tmp_path / "run") == contents(result.save(tmp_path / "fresh"))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fresh", "run"]
    with pytest.raises(BacktestError):
        stale.weights["inverse-volatility"]


def test_weights_are_never_read_from_a_run_that_replaced_the_loaded_one(tmp_path):
    one, other = (
        backtest.run(random_returns(20, 2, seed), "inverse-volatility", window=5) for seed in (1, 2)
    )
    loaded = backtest.load(one.save(tmp_path / "run"))
    other.save(tmp_path / "run", overwrite=True)
    with pytest.raises(BacktestError, match="replaced"):
        loaded.weights["inverse-volatility"]


@pytest.mark.parametrize("mine", ["notes.txt", "weights/returns.csv", "old/report.html"])
def test_a_users_file_inside_a_run_is_never_deleted(result, tmp_path, mine):
    folder = result.save(tmp_path / "run")
    (folder / mine).parent.mkdir(exist_ok=True)
    (folder / mine).write_text("mine")
    with pytest.raises(BacktestError, match=mine):
        result.save(folder, overwrite=True)
    assert (folder / mine).read_text() == "mine"


@pytest.mark.parametrize("target", ["folder", "folder/run.json", "folder/run.json/run", "."])
def test_what_is_not_a_run_is_never_replaced(result, tmp_path, monkeypatch, target):
    monkeypatch.chdir(tmp_path)
    Path("folder").mkdir()
    Path("folder/run.json").write_text('{"mine": 1}')
    with pytest.raises(BacktestError):
        result.save(target, overwrite=True)
    assert contents(tmp_path) == {"folder/run.json": b'{"mine": 1}'}


def test_an_empty_folder_may_be_used(result, tmp_path):
    assert_same_result(result, backtest.load(result.save(tmp_path)))


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), BacktestError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
@pytest.mark.parametrize(
    ("method", "calls"), [("write_bytes", 1), ("write_bytes", 8), ("rename", 2)]
)
def test_a_full_disk_or_ctrl_c_leaves_the_earlier_run_and_nothing_else(
    result, tmp_path, monkeypatch, fault, raised, method, calls
):
    result.save(tmp_path / "run")
    before, real, made = contents(tmp_path), getattr(Path, method), []

    def failing(path, argument):
        made.append(path)
        if len(made) == calls:
            raise fault
        return real(path, argument)

    monkeypatch.setattr(Path, method, failing)
    with pytest.raises(raised):
        result.save(tmp_path / "run", overwrite=True)
    assert contents(tmp_path) == before
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_of_two_saves_at_once_one_wins_whole(tmp_path, monkeypatch):
    results = [
        backtest.run(random_returns(20, 2, seed), "equal-weight", window=5) for seed in (1, 2)
    ]
    both_ready, rename, winners = threading.Barrier(2, timeout=60), Path.rename, []

    def together(path, target):
        both_ready.wait()
        return rename(path, target)

    def save(result):
        try:
            result.save(tmp_path / "run")
            winners.append(result)
        except BacktestError as error:
            refusals.append(str(error))

    refusals = []
    monkeypatch.setattr(Path, "rename", together)
    threads = [threading.Thread(target=save, args=[result]) for result in results]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    [winner], [refusal] = winners, refusals
    assert "Another run" in refusal
    assert_same_result(winner, backtest.load(tmp_path / "run"))
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("run.json", lambda data: data[:100], "Cannot read"),
        ("run.json", lambda data: data.replace(b'"format": 1', b'"format": 2'), "Upgrade"),
        ("run.json", lambda data: b'{"format": 1}', "not a whole record"),
        ("returns.csv", lambda data: data[:-9], "cut off"),
        ("returns.csv", lambda data: data[: data.rindex(b"2021")], "differ in their dates"),
        ("returns.csv", lambda data: data.replace(b"0.00", b"x", 1), "Cannot read"),
        ("metrics.csv", lambda data: data[:-9], "cut off"),
    ],
)
def test_a_damaged_run_is_refused(result, tmp_path, name, damage, message):
    path = result.save(tmp_path / "run") / name
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(BacktestError, match=message):
        backtest.load(tmp_path / "run")


def test_an_edited_file_draws_a_warning_but_windows_line_ends_do_not(result, tmp_path, caplog):
    folder = result.save(tmp_path / "run")
    for name, data in contents(folder).items():
        (folder / name).write_bytes(data.replace(b"\n", b"\r\n"))
    assert_same_result(result, backtest.load(folder))
    assert not caplog.text
    (folder / "returns.csv").write_bytes(
        (folder / "returns.csv").read_bytes().replace(b"0.00", b"0.01")
    )
    backtest.load(folder)
    assert "returns.csv was changed" in caplog.text


def test_weights_are_read_label_by_label(result, tmp_path):
    folder = result.save(tmp_path / "run")
    (folder / "weights/chatty.csv").unlink()
    loaded = backtest.load(folder)
    assert loaded.weights["equal-weight"].equals(result.weights["equal-weight"])
    with pytest.raises(BacktestError, match="chatty.csv"):
        loaded.weights["chatty"]
    with pytest.raises(KeyError, match="Did you mean 'chatty'"):
        loaded.weights["chaty"]
