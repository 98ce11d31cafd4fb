"""Flags, config keys and attributes that users rely on. Add to these lists; remove nothing."""

import re
from pathlib import Path

import pytest

import backtest
from backtest.cli.config import KEYS

DOCS = Path(__file__).parents[2] / "docs"
ENGINE = """
    window min-window rebalance start end cost-bps lag risk-free benchmark periods-per-year
    max-missing max-stale outlier-sigmas on-error seed
    band trade-from capital volume impact borrow-bps loan-bps fee-bps risk-free-kind hold-benchmark
    factors stress-periods signals signal-delay universe delisting-return
    common currency base-currency fx max-participation signal-max-age
"""
READING = """
    kind units date-column asset-column value-column drop date-format decimal encoding sheet table
    calendar frequency excess
"""
OTHER_SPELLINGS = "signal stress-period no-hold-benchmark no-excess"
FLAGS = {
    "run": f"{ENGINE} {READING} {OTHER_SPELLINGS} strategy config out overwrite report",
    "weights": f"""{ENGINE} {READING} {OTHER_SPELLINGS} strategy config holdings label replay
        no-replay csv report out lot-size min-order quotes on-schedule no-on-schedule""",
    "report": "report out",
}
RESULT = """
    returns gross_returns traded weights diagnostics events risk_free benchmark record metrics
    partial save report figures costs asset_returns factors groups
    differences wealth drawdowns trades risk_forecasts risk_tests
"""


@pytest.mark.parametrize("command", FLAGS)
def test_flags_are_these_and_documented(cli, command):
    shown = set(re.findall(r"--([a-z-]+)", cli(command, "--help").out)) - {"help"}
    assert shown == set(FLAGS[command].split())
    manual = (DOCS / "running.md").read_text(encoding="utf-8")
    own = shown - {"strategy", "replay", "signals", "stress-periods", *READING.split()}
    own = {flag for flag in own if not flag.startswith("no-")}
    assert {flag for flag in own if f"--{flag}" not in manual} == set()


def test_config_keys():
    keys = f"{ENGINE} {READING} data strategies out overwrite report".replace("-", "_")
    assert set(KEYS) == set(keys.split())


def test_attributes_of_a_result():
    result = backtest.load(Path(__file__).parent / "format_1" / "run")
    assert {name for name in dir(result) if name[0] != "_"} == set(RESULT.split())
