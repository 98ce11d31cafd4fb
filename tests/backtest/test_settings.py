"""One table of options serves Python, the flags, the config, the record and the report."""

import inspect
import json

import numpy as np
import pytest

import backtest
from backtest import BacktestError
from backtest.cli.config import KEYS, make_config, read_config
from backtest.cli.options import PARAMETERS
from backtest.market.sources import SHAPING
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


CONFIG = """
cost_bps = "spreads.csv"
borrow_bps = 50
factors = "french:F-F_Research_Data_Factors"
hold_benchmark = true
signal_delay = 2
[signals]
value = "inputs/value.csv"
carry = "carry.csv"
[stress_periods]
Covid = [2020-02-20, 2020-03-23]
Crisis = 2008
"""


def test_tables_are_relative_to_the_config_and_a_flag_replaces_only_what_it_names(tmp_path):
    (tmp_path / "run.toml").write_text(CONFIG)
    assert read_config(tmp_path / "run.toml")[0]["cost_bps"] == str(tmp_path / "spreads.csv")
    flags = {"signals": ["carry=/other.csv"], "signal_delay": ["value=45"], "hold_benchmark": False}
    settings = make_config(flags, tmp_path / "run.toml").settings
    assert settings.signals == {"value": str(tmp_path / "inputs/value.csv"), "carry": "/other.csv"}
    assert (settings.delay_of("value"), settings.delay_of("carry")) == (45, 2)
    assert (settings.borrow_bps, settings.hold_benchmark) == (50, False)
    assert settings.factors == "french:F-F_Research_Data_Factors"
    assert settings.stress_periods == {
        "Covid": ["2020-02-20", "2020-03-23"],
        "Crisis": ["2008", "2008"],
    }


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cost_bps": "10bps"}, "a number of basis points"),
        ({"cost_bps": np.ones(2)}, "not as ndarray"),
        ({"volume": 1e6}, "must be a table"),
        ({"signals": random_returns(3, 2)}, "tables by name"),
        ({"signals": "value.csv"}, "given by name"),
        ({"signals": ["a=1.csv", "a=2.csv"]}, "'a' twice"),
        ({"signals": {"value": "v.csv"}, "signal_delay": {"valu": 3}}, "Did you mean 'value'"),
        ({"signal_delay": 3}, "delays no signal"),
        ({"stress_periods": {"Covid": "2020-04..2020-02"}}, "Swap"),
        ({"band": 5}, "from 0 to 1"),
        ({"delisting_return": -30}, "such as -0.3"),
        ({"hold_benchmark": "SPY"}, "true or false"),
    ],
)
def test_a_faulty_option_is_refused_with_its_cause(options, cause):
    with pytest.raises(BacktestError, match=cause):
        backtest.run(random_returns(30, 2), "equal-weight", window=10, **options)
