"""One table of options serves Python, the flags, the config, the record and the report."""

import dataclasses
import inspect
import json

import numpy as np
import pytest

import backtest
from backtest.cli.config_file import KEYS, read_config
from backtest.cli.options import PARAMETERS
from backtest.engine.given_tables import SHAPING
from backtest.results.summary import conventions, study_of
from backtest.settings import OPTIONS, Settings
from tests.backtest.markets import random_returns


def saved_without(result, folder, remove):
    """The run as an earlier release would have saved it."""
    file = result.save(folder) / "run.json"
    record = json.loads(file.read_bytes())
    remove(record)
    file.write_text(json.dumps(record))
    return backtest.load(folder)


def test_run_takes_the_options_of_the_table_with_their_defaults():
    arguments = inspect.signature(backtest.run).parameters.values()
    defaults = {each.name: each.default for each in arguments if each.kind is each.KEYWORD_ONLY}
    others = dict.fromkeys(SHAPING) | {"progress": False}
    assert defaults == {name: each.default for name, each in OPTIONS.items()} | others


def test_every_option_is_a_flag_and_a_config_key():
    assert set(OPTIONS) < set(KEYS) == set(PARAMETERS) - {"config_file"}


@pytest.mark.parametrize("name", OPTIONS)
def test_a_default_passes_its_own_check_also_as_text(name):
    default = OPTIONS[name].default
    assert Settings.from_dict({name: None if default is None else str(default)}) == Settings()


def test_the_conventions_follow_the_options():
    config = {"window": "expanding", "min_window": 36, "lag": 2, "on_error": "hold"}
    rules = conventions(config, 12)
    assert rules["Window"] == "Expanding window from 36 months"
    assert rules["Execution"] == "2 months after the last close seen"
    assert rules["Failed decisions"] == "The holdings are kept"
    assert "Outliers" not in rules


def test_a_run_saved_before_an_option_existed_has_its_default(cli):
    def remove(record):
        for name in OPTIONS.keys() - {"window"}:
            del record["config"][name]

    result = backtest.run(random_returns(30, 2), "equal-weight", window=10)
    old = saved_without(result, "old", remove)
    assert old.record == result.record
    assert repr(old) == repr(result)
    assert study_of(old).provenance == study_of(result).provenance
    assert cli("run", "--config", "old", "--out", "new", "--report", "none").code == 0
    assert backtest.load("new").returns.equals(result.returns)


def test_a_run_of_the_first_release_keeps_its_caution(tmp_path):
    returns = random_returns(30, 2)
    returns.iloc[::2, 1] = np.nan
    result = backtest.run(returns, "equal-weight", window=10)
    old = saved_without(result, tmp_path / "old", lambda record: record.pop("cautions"))
    assert study_of(old).cautions == study_of(result).cautions
    assert "Never eligible, so never held: B." in study_of(old).cautions[0]


def test_an_option_that_names_a_file_is_relative_to_the_config(tmp_path, monkeypatch):
    as_file = dataclasses.replace(OPTIONS["benchmark"], is_path=True)
    monkeypatch.setitem(OPTIONS, "benchmark", as_file)
    (tmp_path / "run.toml").write_text('benchmark = "index.csv"')
    assert read_config(tmp_path / "run.toml")[0] == {"benchmark": str(tmp_path / "index.csv")}
