import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest.sweeps.result import study_of
from reports import metrics_table
from reports.document.blocks import Heatmap, Pair, Table
from reports.measures.overfitting import statistics_of
from reports.render.files import write_document
from reports.study import RunStudy
from reports.sweep import wording
from reports.sweep.document import sweep_report
from tests.backtest.markets import dated, random_returns
from tests.backtest.sweeps.samples import one_asset, tilt

RETURNS = random_returns(80, 4)


@pytest.fixture(scope="module")
def small():
    return backtest.sweep(RETURNS, tilt, {"power": [9, 1, -1], "window": [20, 30]}, cost_bps=5)


def blocks(study, kind):
    found = [block for section in sweep_report(study).sections for block in section.blocks]
    found += [part for block in found if isinstance(block, Pair) for part in block.blocks]
    return {block.title: block for block in found if isinstance(block, kind)}


def large(small, *sizes):
    """The study of a grid of noise, without the wait for its backtests."""
    grid = pd.DataFrame(itertools.product(*map(range, sizes)), columns=list("abcd")[: len(sizes)])
    grid.index = [f"cell {number}" for number in grid.index]
    noise = np.random.default_rng(0).normal(0, 0.01, (len(small.returns), len(grid)))
    returns, study = pd.DataFrame(noise, small.returns.index, grid.index), study_of(small)
    return dataclasses.replace(
        study,
        run=RunStudy(returns, periods_per_year=252, conventions=study.run.conventions),
        grid=grid,
        metrics=metrics_table(returns),
        statistics=statistics_of(returns, small.selection, small.risk_free, 252),
        failures={},
    )


def test_the_map_and_the_leaders_show_the_metrics(small):
    sharpe = small.metrics["annual_sharpe"]
    (heatmap,) = blocks(study_of(small), Heatmap).values()
    assert list(heatmap.values.index) == ["-1", "1", "9"]
    assert heatmap.values.loc["9", "20"] == sharpe["tilt power=9 window=20"]
    assert heatmap.values.loc["-1"].isna().all()
    tables = blocks(study_of(small), Table)
    shown = [float(row[1].text.replace("−", "-")) for row in tables["The leaders"].rows]
    assert shown == pytest.approx(sorted(sharpe, reverse=True), abs=0.005)


def test_a_square_is_the_mean_of_its_cells(small):
    study = large(small, 30, 5, 5)
    sharpe, grid = study.metrics["annual_sharpe"], study.grid
    square = blocks(study, Heatmap)["a and c"].values.loc["3 to 5", "2"]
    assert square == pytest.approx(sharpe[grid["a"].between(3, 5) & (grid["c"] == 2)].mean())


def test_the_key_that_matters_is_named(small):
    study = large(small, 4, 4)
    study.metrics["annual_sharpe"] = study.grid["b"] / 2
    first, second = blocks(study, Table)["Which keys matter"].rows
    assert (*first, second[-1]) == ("b", "3 (1.50)", "0 (0.00)", "4", "100%", "0%")


@pytest.mark.parametrize("sizes", [(1000,), (40, 25), (10, 10, 10), (25, 10, 4), (5, 5, 5, 8)])
def test_a_thousand_cells_make_a_small_report(small, sizes, tmp_path):
    study = large(small, *sizes)
    maps = blocks(study, Heatmap).values()
    assert 1 <= len(maps) <= 4
    assert all(each.values.shape[0] <= 20 and each.values.shape[1] <= 10 for each in maps)
    size = write_document(sweep_report(study), tmp_path / "large.html").stat().st_size
    assert size < small.report(tmp_path / "small.html").stat().st_size + 60_000


def test_names_stay_text_in_every_format(tmp_path):
    def named(window, tag: str = ""):
        return tilt(window, len(tag))

    grid = {"tag": ["<script>x</script>", "=1+1", "#set $a$ 日本"], "lag": [0, 1]}
    result = backtest.sweep(RETURNS, {"<b>": named}, grid, window=20)
    page = result.report(tmp_path / "report.html").read_text("utf-8")
    assert "&lt;script&gt;" in page
    assert "<script>" not in page + result._repr_html_()
    assert "an investor cannot choose" in page
    assert result.report(tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
    assert '"\'=1+1"' in (result.save(tmp_path / "run") / "metrics.csv").read_text("utf-8")
    assert "heatmap/tag and lag" in result.figures()


@pytest.mark.parametrize(
    ("returns", "columns", "words"),
    [
        (RETURNS, [0], "needs at least 2 cells"),
        (RETURNS.assign(B=RETURNS["A"] + 1e-9), [0, 1], "hardly differ"),
        (RETURNS.iloc[:2], [0, 1], "too short for walk-forward"),
        (RETURNS.iloc[:4], [0, 1], "needs at least 2 cells and 20 days"),
        (dated(np.zeros((40, 2))), [0, 1], "none is the best"),
        (dated(np.where(np.arange(40)[:, None] == 9, -1, RETURNS[:40])), [0, 1], "lost all wealth"),
    ],
    ids=["one cell", "twins", "one row", "three rows", "flat", "all ruined"],
)
def test_degenerate_sweeps_say_what_cannot_be_told(returns, columns, words, tmp_path):
    result = backtest.sweep(returns, one_asset, {"column": columns}, window=1)
    loaded = backtest.load(result.save(tmp_path / "run"))
    assert words in " ".join(repr(loaded).split())
    assert words in loaded.report(tmp_path / "report.html").read_text("utf-8")
    assert "NaN" not in (tmp_path / "run/run.json").read_text("utf-8")


def test_rounding_makes_nothing_significant_or_certain():
    assert list(map(wording.chance, [0.94999, 0.95, 0.99999, 0.0])) == [
        *("94.9%", "95.0%", "over 99.9%", "under 0.1%")
    ]
