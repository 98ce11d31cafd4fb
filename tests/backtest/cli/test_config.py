"""--config: a TOML file, or a saved run to repeat."""

import re
import shutil
from pathlib import Path

import pytest

import backtest
from tests.backtest.markets import QUICK, random_returns

STUDY = """\
data = "../returns.csv"
kind = "returns"
start = 2021-01-11
window = 20
rebalance = "weekly"
cost-bps = 7.5
report = "none"
out = "run"

[[strategies]]
name = "ubsr"
label = "Zürich"
min_return = "none"
max_weight = { C = 0.1, D = 0.15, "*" = 1 }

[strategies.groups.first]
assets = ["A", "C"]
min = 0.6

[[strategies]]
name = "mine.py"
share = 0.5
"""
MISTAKES = [
    ("window =", "windw =", "Unknown key 'windw'. Did you mean 'window'"),
    ('"weekly"', '"weakly"', "Did you mean 'weekly'"),
    ('"weekly"', "weekly", "straight quotes"),
    ('"weekly"', "“weekly”", "straight quotes"),
    ("window =", "window =\xa0", "non-breaking space"),
    ("../returns.csv", "C:\\data\\returns.csv", "Windows path"),
    ("window = 20", "window = 20\nwindow = 30", "each key once"),
    ("window = 20", "cost_bps = 1", "two spellings"),
    ("data =", "[run]\ndata =", "not under [run]"),
    ('out = "run"', "out = 1", "text in quotes"),
    ('out = "run"', 'overwrite = "no"', "true or false"),
    ('out = "run"', "[grid]\nbeta = [1]", "sweep command"),
    ("strategies.groups", "groups", "[strategies.groups]"),
    ("strategies.groups", "strategies.grups", "Did you mean 'groups'"),
    ("min = 0.6", "mim = 0.6", "Did you mean 'min'"),
    ("share = 0.5", "lag = 1", "above the first [[strategies]]"),
]


@pytest.fixture
def study(cli):
    Path("study").mkdir()
    Path("study/mine.py").write_text("def mine(window, share=1.0):\n    return {'A': share}\n")
    Path("study/run.toml").write_text(STUDY, encoding="utf-8")
    return Path("study/run.toml")


def same_figures(one, other):
    names = ("returns.csv", "metrics.csv", "reference.csv")
    return all(Path(one, name).read_bytes() == Path(other, name).read_bytes() for name in names)


def test_bounds_and_groups_bind_and_paths_are_relative_to_the_file(cli, study):
    assert cli("run", "--config", study).code == 0
    result = backtest.load("study/run")
    chosen = result.weights["Zürich"].loc[result.diagnostics["Zürich"].index]
    assert len(chosen) == 7
    slack = [0.1 - chosen["C"], 0.15 - chosen["D"], chosen["A"] + chosen["C"] - 0.6]
    assert [least.min() for least in slack] == pytest.approx([0, 0, 0], abs=1e-9)
    assert result.weights["mine share=0.5"]["A"].iloc[0] == 0.5
    assert result.record["config"]["cost_bps"] == 7.5


def test_flags_win_over_the_file(cli, study):
    cli("run", "--config", study, "--cost-bps", 0, "-s", "equal-weight", "--out", "here")
    config = backtest.load("here").record["config"]
    assert (config["cost_bps"], config["rebalance"]) == (0, "weekly")
    assert [strategy["name"] for strategy in config["strategies"]] == ["equal-weight"]


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_the_ways_that_windows_saves_text_make_no_difference(cli, study, encoding, newline):
    cli("run", "--config", study, "--out", "plain")
    study.write_text(STUDY, encoding=encoding, newline=newline)
    cli("run", "--config", study, "--out", "other")
    assert same_figures("plain", "other")


@pytest.mark.parametrize(("right", "wrong", "message"), MISTAKES)
def test_a_mistake_names_its_remedy(cli, study, right, wrong, message):
    study.write_text(STUDY.replace(right, wrong), encoding="utf-8")
    outcome = cli("run", "--config", study)
    assert outcome.code == 2
    assert message in outcome.err


def test_a_bound_on_a_misspelt_asset_is_noted_in_the_summary_and_the_saved_run(cli, study):
    study.write_text(STUDY.replace("D = 0.15", "DD = 0.15"), encoding="utf-8")
    assert "Did you mean 'D'" in cli("run", "--config", study).out
    assert "Did you mean 'D'" in repr(backtest.load("study/run"))


def test_a_saved_run_repeats_from_any_folder(cli, study, monkeypatch):
    cli("run", "--config", study, "--seed", 3, "--benchmark", "B", "--risk-free", "0.02")
    monkeypatch.chdir("study")
    outcome = cli("run", "--config", "run", "--out", "again", "--report", "none")
    assert "Warning" not in outcome.err
    assert same_figures("run", "again")
    assert backtest.load("run").record["config"] == backtest.load("again").record["config"]


def test_a_repeat_says_when_the_data_or_the_code_have_changed(cli, study):
    cli("run", "--config", study)
    random_returns(60, 4, seed=1).to_csv("returns.csv")
    Path("study/mine.py").write_text("def mine(window, share=1.0):\n    return {'B': share}\n")
    warnings = cli("run", "--config", "study/run/run.json", "--report", "none").err
    assert "the hash differs" in warnings
    assert re.search(r"Code has changed .* study/run: mine share=0\.5", warnings)


def test_a_run_made_in_python_repeats_from_the_data_that_it_keeps(cli):
    returns = random_returns(40, 4, ragged=True)
    series = {"risk_free": returns["A"].abs() / 100, "benchmark": returns["A"]}
    backtest.run(returns, ["sg", "ubsr"], window=30, max_missing=0.5, seed=5, **series).save("one")
    shutil.move("one", "moved")
    cli("run", "--config", "moved", "--out", "two", "--report", "none")
    assert same_figures("moved", "two")


def test_a_python_function_is_not_stored_and_the_repeat_says_so(cli):
    backtest.run(random_returns(30, 1), {"mine": lambda window: [1]}, window=20).save("run")
    assert "does not store code" in cli("run", "--config", "run").err
    assert cli("run", "--config", "run", "-s", "equal-weight", "--report", "none").code == 0


def test_a_fixed_window_can_replace_a_saved_expanding_one(cli):
    cli(*QUICK, "-s", "equal-weight", "--window", "expanding", "--min-window", 9, "--out", "one")
    cli("run", "--config", "one", "--window", 30, "--out", "two", "--report", "none")
    assert [len(backtest.load(run).returns) for run in ("one", "two")] == [51, 30]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("run.toml", "window = " + "[" * 100_000),
        ("run.toml", "window = " + "[" * 100 + "]" * 100),
        ("run.toml", ".".join(["window"] * 900) + " = 1"),
        ("run.json", "[" * 100_000),
        ("run.json", '{"format": 1, "config": {"window": ' + "[" * 500 + "]" * 500 + "}}"),
    ],
    ids=["open lists", "closed lists", "dotted key", "open record", "closed record"],
)
def test_a_file_that_is_nested_too_deeply_is_refused_in_a_line(cli, name, text):
    Path(name).write_text(text)
    outcome = cli("run", "--config", name)
    assert outcome.code == 2
    assert "deep" in outcome.err
    assert len(outcome.err) < 200
