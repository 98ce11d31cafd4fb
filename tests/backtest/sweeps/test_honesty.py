"""What a sweep must keep and say, so that its winner does not mislead."""

import importlib
import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest.sweeps.cache_keys import fingerprint, own_modules
from data_loaders.common.notices import caution, tell
from reports.render.files import document_fragment
from tests.backtest.markets import random_returns
from tests.reports.reading import Page


def dated(**columns):
    table = pd.DataFrame(columns)
    return table.set_axis(pd.bdate_range("2024-01-01", periods=len(table)))


def said(result):
    """The printed summary, and the report's first page."""
    return " ".join(repr(result).split()), Page(result._repr_html_()).text


def part_in_aaa(window, share=1.0):
    return {"AAA": share}


def test_it_says_that_no_cell_beats_the_benchmark():
    swing = 0.01 * (-1.0) ** np.arange(501)
    returns = dated(AAA=0.002 + swing, IDX=0.003 + swing)
    grid = {"share": [0.5, 0.75, 1]}
    result = backtest.sweep(returns, part_in_aaa, grid, window=1, benchmark="IDX")
    for text in said(result):
        assert "No cell beats the benchmark, whose Sharpe ratio is 4.76" in text


def trend(window, lookback=5):
    score = 1 + window.returns.tail(lookback).mean() * 20
    return score / score.sum()


def test_identical_cells_count_once():
    returns = random_returns(120, 4)
    result = backtest.sweep(returns, trend, {"lookback": [20, 50, 100, 200]}, window=50)
    distinct = backtest.sweep(returns, trend, {"lookback": [20, 50]}, window=50)
    assert result.statistics == distinct.statistics
    assert result.statistics["trials"] == 2
    for text in said(result):
        assert "2 cells had the very returns of another" in text


def test_groups_are_kept_and_shown(tmp_path):
    returns = random_returns(25, 3)
    spec = "min-variance:groups={fuel={assets=[A],max=0.3}}"
    result = backtest.sweep(returns, spec, {"window": [10, 12]})
    loaded = backtest.load(result.save(tmp_path / "sweep"))
    assert result.groups == loaded.groups == {label: {"fuel": ["A"]} for label in result.returns}
    assert "fuel" in Page(document_fragment(loaded._document())).texts


def test_a_value_too_long_for_a_label_is_given_in_full(tmp_path):
    caps = [dict.fromkeys("ABC", cap) | {"*": 0.987654321} for cap in (0.123456789, 0.23456789)]
    result = backtest.sweep(random_returns(40, 4), "min-variance", {"max_weight": caps}, window=20)
    folder = result.save(tmp_path / "sweep")
    saved = pd.read_csv(folder / "metrics.csv", index_col=0)["max_weight"]
    assert "#" in result.best
    assert "A=0.123456789" in saved.iloc[0]
    assert backtest.load(folder).grid["max_weight"].tolist() == saved.tolist()
    for text in said(result):
        assert saved[result.best] in text


def tilt(window, n=1):
    return {"AAA": float(Path(f"tilt_{n}.csv").read_text())}


def test_a_file_whose_name_is_put_together_is_watched(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def totals():
        options = {"window": 1, "cache": "cells"}
        result = backtest.sweep(dated(AAA=[0, 0.1, 0, 0]), tilt, {"n": [1, 2]}, **options)
        return list(result.metrics["total_return"]), result.record["timings"]["reused_cells"]

    Path("tilt_1.csv").write_text("0.2")
    Path("tilt_2.csv").write_text("0.5")
    assert totals() == (pytest.approx([0.02, 0.05]), 0)
    assert totals() == (pytest.approx([0.02, 0.05]), 2)
    Path("tilt_1.csv").write_text("0.90")
    assert totals()[0] == pytest.approx([0.09, 0.05])


def test_a_finished_sweep_is_not_shown_again_once_an_opened_file_has_changed(cli):
    Path("tilt.py").write_text(
        "import os\n\ndef tilt(window, n=1):\n"
        "    return {'A': float(open(os.sep.join(['.', 'tilt_%d' % n + '.x'])).read())}\n"
    )
    Path("tilt_1.x").write_text("0.2")
    command = ["sweep", "returns.csv", "--kind", "returns", "-s", "tilt.py", "--grid", "n=1"]
    command += ["--window", 5, "--out", "sweep", "--report", "none"]
    assert cli(*command).code == 0
    assert "this very sweep" in cli(*command).err
    Path("tilt_1.x").write_text("0.90")
    assert "holds an earlier run" in cli(*command).err


def test_a_library_that_pip_put_on_the_search_path_is_not_the_user_s_code(tmp_path, monkeypatch):
    for name in ("theirs", "mine"):
        (tmp_path / f"{name}.py").write_text("def score():\n    return 1\n")
    facts = tmp_path / "their_library-1.0.dist-info"
    facts.mkdir()
    (facts / "INSTALLER").write_text("pip\n")
    (facts / "RECORD").write_text("theirs.py,,\n")
    monkeypatch.syspath_prepend(tmp_path)
    functions = [importlib.import_module(name).score for name in ("theirs", "mine")]
    try:
        assert [module.__name__ for module in own_modules(functions)] == ["mine"]
    finally:
        del sys.modules["theirs"], sys.modules["mine"]


def test_a_package_that_many_functions_import_is_compiled_once(tmp_path, monkeypatch):
    (tmp_path / "imported_often.py").write_text("VALUE = 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    names = {}
    exec("".join(f"def f{n}():\n    import imported_often\n" for n in range(20)), names)
    functions = [names[f"f{n}"] for n in range(20)]
    compiled = []
    monkeypatch.setitem(
        fingerprint.__globals__, "compile", lambda *x: compiled.append(x) or compile(*x)
    )
    before = fingerprint(functions)
    assert (fingerprint(functions), len(compiled)) == (before, 1)
    (tmp_path / "imported_often.py").write_text("VALUE = 2\n")
    assert fingerprint(functions) != before


@pytest.mark.skfolio
def test_workers_fit_under_the_caller_s_configuration():
    sklearn = pytest.importorskip("sklearn")

    def scaled(window, power=1):
        from sklearn.preprocessing import StandardScaler

        scores = StandardScaler().fit_transform(window.returns).iloc[-1].abs() ** power
        return scores / scores.sum()

    with sklearn.config_context(transform_output="pandas"):
        one, two = (
            backtest.sweep(random_returns(20, 3), scaled, {"power": [1, 2]}, window=10, jobs=jobs)
            for jobs in (1, 2)
        )
    pd.testing.assert_frame_equal(one.returns, two.returns)


def test_the_best_cell_is_shown_though_only_others_have_costs():
    result = backtest.sweep(random_returns(30, 3), "equal-weight", {"cost_bps": [0, 50]}, window=5)
    assert "The best cell" in Page(document_fragment(result._document())).texts


def test_a_caution_names_its_cell_or_says_that_the_best_has_it():
    def wary(window, share=1.0):
        for least in (0.3, 0.6):
            if share > least:
                tell(logging.getLogger("strategies"), caution(f"Over {least}."))
        return {"A": share, "B": 2 * (1 - share)}

    returns = dated(A=[0.01, -0.001] * 15, B=[-0.01, 0.01, 0] * 10)
    result = backtest.sweep(returns, wary, {"share": [0, 0.5, 1]}, window=5)
    expected = ["In 2 cells, the best among them: Over 0.3.", "wary share=1: Over 0.6."]
    assert result.record["cautions"] == expected


def test_it_shows_what_was_asked_for_as_a_run_does():
    returns = random_returns(60, 3)
    options = {
        "currency": {"A": "USD", "*": "GBP"},
        "base_currency": "GBP",
        "fx": pd.DataFrame({"GBPUSD": 1.3 + random_returns(60, 1, seed=1)["A"]}),
        "volume": returns * 0 + 1e6,
        "capital": 1e6,
        "max_participation": 0.1,
        "factors": returns.mean(axis=1).to_frame("Market"),
        "stress_periods": {"Squall": tuple(returns.index[[-5, -2]])},
        "common": {"trade_penalty_bps": 5},
    }
    rivals, grid = ["equal-weight", "min-variance"], {"borrow_bps": [0, 100]}
    result = backtest.sweep(returns, rivals, grid, window=30, **options)
    printed, page = said(result)[0], Page(document_fragment(result._document())).text
    assert "Shorts and loans" in printed and "did not apply to equal-weight" in printed
    assert "annual figures are extrapolated" in printed and "trade_penalty_bps=5" in printed
    for text in ("from currencies", "How long orders took", "Alpha and betas", "Squall"):
        assert text in page


def test_the_best_cell_gets_the_cautions_and_forecasts_of_a_run():
    def long_short(window, size=0.3):
        return {"A": 1 + size, "B": -size}

    result = backtest.sweep(random_returns(200, 3), long_short, {"size": [0.3, 0.5]}, window=60)
    assert "Shorting was free" in said(result)[1]
    assert "Forecast against realised risk" in Page(document_fragment(result._document())).texts
