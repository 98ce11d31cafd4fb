"""The `run`, `report` and `weights` commands, called in this process."""

import errno
import io
import re
import shlex
import signal
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import backtest
from backtest.cli.options import PARAMETERS
from tests.backtest.markets import FILE, QUICK, random_returns

EQUAL = (*QUICK, "-s", "equal-weight")
TYPOS = {
    "--common max_wieght=0.5": "Did you mean 'max_weight'",
    "--max-participation 10": "max_participation",
    "--signal-max-age old": "signal_max_age",
    "--currency dollars": "currency",
    "--base-currency dollars": "base_currency",
    "--fx rates.csv": "fx",
    "--band 5": "band",
    "--borrow-bps -1": "borrow_bps",
    "--calendar comon": "common",
    "--capital 0": "capital",
    "--delisting-return -30": "delisting_return",
    "--factors nowhere.csv": "nowhere.csv",
    "--fee-bps -1": "fee_bps",
    "--frequency montly": "monthly",
    "--hold-benchmark": "benchmark",
    "--impact 2": "needs volume",
    "--loan-bps x": "loan_bps",
    "--risk-free-kind yeild": "yield",
    "--signal-delay soon": "signal_delay",
    "--signals value.csv": "given by name",
    "--stress-periods crash": "stress_periods",
    "--trade-from 2021-01-05": "trade_from",
    "--universe nowhere.csv": "nowhere.csv",
    "--volume returns.csv": "needs capital",
    "--strategy ubrs": "Did you mean 'ubsr'",
    "--strategy ubsr:bta=3": "Did you mean 'beta'",
    "--strategy equal-weight": "Add label=",
    "--window expandng": "Did you mean 'expanding'",
    "--window 60": "60 rows .* at least 61",
    "--min-window 10": "expanding",
    "--rebalance montly": "Did you mean 'monthly'",
    "--start 1/2/2021": "such as 2020-03-31",
    "--end 2020": "2021-01-04 to 2021-03-26",
    "--cost-bps 10bps": "--cost-bps",
    "--lag -1": "--lag",
    "--risk-free 4": "0.04 or 4%",
    "--risk-free 0,04": "0.04 or 4%",
    "--benchmark equal-wieght": "Did you mean 'equal-weight'",
    "--periods-per-year 0": "--periods-per-year",
    "--max-missing 5": "such as 0.05",
    "--max-stale 0": "--max-stale",
    "--outlier-sigmas three": "--outlier-sigmas",
    "--on-error hodl": "Did you mean 'hold'",
    "--seed x": "--seed",
    "--kind price": "'prices'",
    "--units pct": "'percent'",
    "--date-column dat": "date",
    "--asset-column ticker": "--asset-column",
    "--value-column close": "--value-column",
    "--drop Z": "--drop",
    "--drop A,B": "--drop can be repeated",
    "run.toml": "Put --config before it",
    "--date-format ddmm": "dmy",
    "--decimal comma": "--decimal",
    "--encoding utf9": "--encoding",
    "--table one": "--table",
    "--config run.tmol": "config file run.tmol",
    "--out returns.csv": "is a file",
    "--out .": "folder of its own",
    "--overwrit": "--overwrite",
    "--report htm": "Did you mean 'html'",
    "inverse-volatility": "Put -s before each strategy",
    "mine.py::Name": "Put -s before each strategy",
}


def plug_in(*body):
    """Write mine.py, which runs these lines in one window and else holds the first asset."""
    lines = "".join(f"        {line}\n" for line in body)
    Path("mine.py").write_text(
        "import signal, time\n\ndef mine(window):\n"
        f"    if str(window.date.date()) == '2021-02-12':\n{lines}"
        "    return {'A': 1}\n"
    )
    return "-s", "mine.py"


@pytest.fixture
def keyboard():
    """Ctrl-C works as in a terminal, though a job in the background ignores it."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


def left_behind():
    return sorted({path.name for path in Path().iterdir()} - {"returns.csv", "mine.py"})


def test_demo_needs_nothing_and_says_that_it_is_simulated(cli):
    outcome = cli("run", "demo", "--end", "2016-01")
    assert outcome.code == 0
    assert outcome.out.startswith("SIMULATED DATA")
    [folder] = Path("runs").iterdir()
    assert (folder / "report.pdf").read_bytes().startswith(b"%PDF")
    assert "simulated" in (folder / "report.html").read_text(encoding="utf-8").lower()


def test_ff48_with_no_options_is_the_papers_study(cli, real_data, monkeypatch):
    monkeypatch.setenv("BACKTEST_DATA_DIR", str(real_data / "french"))
    outcome = cli("run", "ff48", "--out", "run", "--report", "none")
    assert "1,000 days out of sample, 2017-12-12 to 2021-12-01" in outcome.out
    sharpe = backtest.load("run").metrics["sharpe"]
    expected = [0.0315285, 0.0349573, 0.0310810, 0.0353170, 0.0421815]
    assert sharpe.tolist()[:5] == approx(expected, abs=1e-5)
    assert sharpe.index[5:].tolist() == ["sg exp beta=10", "ubsr-robust (not the paper's)"]


def test_flags_give_what_python_gives_and_only_the_table_is_on_standard_output(cli):
    flags = "--rebalance weekly --lag 1 --cost-bps 10 --risk-free 4% --benchmark D --end 2021-03-19"
    outcome = cli(*QUICK, "-s", "ubsr:beta=20,label=mine", *flags.split(), "--out", "run")
    options = {"rebalance": "weekly", "lag": 1, "cost_bps": 10, "risk_free": 0.04, "benchmark": "D"}
    expected = backtest.run(random_returns(55, 4), {"mine": "ubsr:beta=20"}, window=20, **options)
    assert outcome.out == f"{expected!r}\n"
    assert "read as returns" in outcome.err
    assert "Saved in run" in outcome.err
    pd.testing.assert_frame_equal(backtest.load("run").metrics, expected.metrics, rtol=1e-12)


@pytest.mark.parametrize("typed", TYPOS)
def test_a_mistake_exits_2_with_its_cause_and_leaves_nothing(cli, typed):
    outcome = cli(*EQUAL, *typed.split())
    assert (outcome.code, outcome.out, left_behind()) == (2, "", [])
    assert re.search(f"Error: .*{TYPOS[typed]}", outcome.err), outcome.err


def test_every_option_has_its_typo():
    tried = {typed.split()[0].removeprefix("--").replace("-", "_") for typed in TYPOS}
    untried = {"data", "strategies", "config_file", "overwrite", "sheet", "excess"}
    assert set(PARAMETERS) - tried == untried


def test_runs_never_replace_each_other_unasked(cli):
    for _ in range(3):
        cli(*EQUAL)
    assert len(list(Path("runs").iterdir())) == 3

    cli(*EQUAL, "--out", "run")
    refused = cli(*EQUAL, "--out", "run", "--lag", 1)
    assert (refused.code, refused.out) == (2, "")  # before any work
    assert backtest.load("run").record["config"]["lag"] == 0
    assert cli(*EQUAL, "--out", "run", "--lag", 1, "--overwrite").code == 0
    assert backtest.load("run").record["config"]["lag"] == 1


def test_a_run_whose_folder_is_taken_meanwhile_is_saved_beside_it(cli):
    rival = plug_in("import os; os.makedirs('run/theirs')")
    outcome = cli(*QUICK, *rival, "--out", "run")
    assert outcome.code == 2
    assert "saved in run-2" in outcome.err
    assert list(backtest.load("run-2").returns) == ["mine"]
    assert [path.name for path in Path("run").iterdir()] == ["theirs"]


def test_a_failure_names_its_line_and_saves_a_partial_run(cli):
    outcome = cli(*EQUAL, *plug_in("1 / 0"), "--out", "run")
    assert outcome.code == 2
    for part in ("'mine'", "2021-02-15", "ZeroDivisionError", "line 5", "--on-error hold"):
        assert part in outcome.err
    assert backtest.load("run").returns.count().tolist() == [40, 10]
    assert Path("run/PARTIAL.txt").exists()
    assert cli("report", "run").out.startswith("PARTIAL RUN")
    assert "partial run" in Path("run/report.html").read_text(encoding="utf-8")


def test_held_days_are_counted_in_the_summary_and_the_report(cli):
    outcome = cli("run", *FILE, *plug_in("1 / 0"), "--on-error", "hold", "--out", "run")
    assert outcome.code == 0
    assert re.search("mine failed at 1 decision .* 2021-02-15", outcome.out)
    assert "ZeroDivisionError" in Path("run/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "body",
    [
        ["signal.raise_signal(signal.SIGINT)"],
        [  # as the compiler's callbacks do
            "class Dropping:",
            "    def __del__(self): signal.raise_signal(signal.SIGINT)",
            "Dropping()",
            "for _ in range(3000): time.sleep(0.01)",
        ],
    ],
    ids=["plain", "dropped"],
)
@pytest.mark.usefixtures("keyboard")
def test_ctrl_c_exits_130_and_leaves_nothing(cli, body):
    outcome = cli(*EQUAL, *plug_in(*body))
    assert (outcome.code, outcome.out, left_behind()) == (130, "", [])
    assert outcome.err.endswith("Interrupted.\n")


@pytest.mark.usefixtures("keyboard")
def test_ctrl_c_that_an_import_turns_into_another_error_is_still_ctrl_c(cli):
    Path("mine.py").write_text(
        "import signal\n"
        "try: signal.raise_signal(signal.SIGINT)\n"
        "except KeyboardInterrupt: pass\n"
        "raise ImportError('initialization failed')\n"
    )
    outcome = cli(*QUICK, "-s", "mine.py")
    assert (outcome.code, outcome.err) == (130, "Interrupted.\n")


def test_on_a_full_disk_the_figures_are_still_shown(cli, monkeypatch):
    def full(path, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    outcome = cli(*EQUAL, "--out", "run")
    assert (outcome.code, left_behind()) == (2, [])
    assert "equal-weight" in outcome.out
    assert "Free some space" in outcome.err


def test_a_failed_report_keeps_the_run_and_gives_the_command_to_try_again(cli, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(backtest.Result, "report", full)
        outcome = cli(*EQUAL, "--report", "html", "--out", "my run")
    assert outcome.code == 2
    assert cli(*shlex.split(outcome.err.rpartition("run: backtest")[2])).code == 0
    assert Path("my run/report.html").exists()


def test_a_narrow_terminal_gets_every_figure_within_its_width_and_a_pipe_whole_lines(
    cli, monkeypatch
):
    monkeypatch.setenv("COLUMNS", "40")
    piped = cli(*EQUAL).out.splitlines()[3:-2]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    narrow = cli(*EQUAL).out.splitlines()[3:-2]
    assert max(map(len, narrow)) <= 40 < len(piped[-1])
    figures = [cell for line in narrow if "equal-weight" in line for cell in line.split()[1:]]
    assert figures == piped[-1].split()[1:]


def test_a_label_cannot_steer_the_terminal(cli):
    outcome = cli(*QUICK, "-s", "equal-weight:label=\x1bc[bold]x")
    assert "[bold]x" in outcome.out
    assert "\x1b" not in outcome.out + outcome.err


def test_weights_are_the_last_row_of_a_backtest_with_one_more_day(cli):
    options = ("-s", "ubsr:trade_penalty_bps=5", "--cost-bps", 10)
    cli(*QUICK, *options, "--out", "run")
    outcome = cli("weights", *FILE, *options, "--end", "2021-03-25", "--csv")
    table = pd.read_csv(io.StringIO(outcome.out), index_col="asset", dtype=str)
    [held] = backtest.load("run").weights.values()
    assert table["weight"].map(float).to_dict() == held.iloc[-1].to_dict()


@pytest.mark.parametrize("command", [QUICK, ("weights", *FILE, "--csv")])
def test_what_a_strategy_prints_stays_out_of_the_tables(cli, command):
    outcome = cli(*command, *plug_in("print('thinking')"))
    assert (outcome.code, "thinking" in outcome.out, "thinking" in outcome.err) == (0, False, True)


def test_holdings_give_the_trades_and_their_cost(cli):
    Path("held.csv").write_text("asset,weight\nA,0.6\nB,0.3\n")
    outcome = cli(
        "weights", *FILE, "-s", "equal-weight", "--holdings", "held.csv", "--cost-bps", 10
    )
    rows = {line.split()[0]: line.split()[1:] for line in outcome.out.splitlines() if line}
    assert rows["A"] == ["25.00%", "60.00%", "-35.00%"]
    assert rows["D"] == ["25.00%", "0.00%", "+25.00%"]
    assert rows["(cash)"] == ["0.00%", "10.00%", "-10.00%"]
    assert re.search(r"Traded: 90\.00% .* 9\.00 bps", outcome.out)


def test_weights_asks_one_of_a_saved_runs_strategies(cli):
    cli(*EQUAL, "-s", "inverse-volatility", "--benchmark", "inverse-volatility", "--out", "run")
    assert "--label" in cli("weights", "--config", "run").err
    assert "Did you mean" in cli("weights", "--config", "run", "--label", "equal-wieght").err
    outcome = cli("weights", "--config", "run", "--label", "equal-weight")
    assert outcome.out.count("25.00%") == 4


@pytest.mark.parametrize("columns", [60, 80])
def test_the_list_of_strategies_cuts_nothing_off(cli, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    listing = cli("strategies").out
    assert "…" not in listing
    assert max(map(len, listing.splitlines())) <= columns
