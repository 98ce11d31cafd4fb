"""Faults that users of backtesters report, each from a file through the command line."""

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest.cli.app import main
from data_loaders import load
from tests.data_loaders.samples import INPUTS, RETURNS

WINDOW = 2


def dated(*values, freq="B"):
    """One asset's file."""
    dates = pd.date_range("2024-01-01", periods=len(values), freq=freq, name="Date")
    return pd.Series(values, dates, name="A").to_csv()


def after_a_window(*returns, freq="B"):
    return dated(*[0.0] * WINDOW, *returns, freq=freq)


@pytest.fixture
def command(capsys):
    def command(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(list(map(str, arguments)))
        printed = capsys.readouterr()
        return ending.value.code or 0, printed.out, " ".join(printed.err.split())

    return command


@pytest.fixture
def run(command, write, tmp_path_factory):
    """Equal weight on a file: the saved result, or None, and all that was printed."""

    def run(text, *flags, kind="returns"):
        out = tmp_path_factory.mktemp("runs") / "run"
        fixed = ["-s", "equal-weight", "--window", WINDOW, "--report", "none", "--out", out]
        code, tables, messages = command("run", write(text), "--kind", kind, *fixed, *flags)
        assert code == (0 if out.exists() else 2)
        return None if code else backtest.load(out), f"{messages} {tables}"

    return run


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        (after_a_window(-0.1, 0.05), "returns", {"max_drawdown": -0.1}),
        (dated(40, 40, 40, 44, 42), "prices", {"max_drawdown": 42 / 44 - 1}),
        (after_a_window(0.02, 1.5, -0.1), "returns", {"total_return": 1.295}),
        (
            "Date,A\n2024-01-05,121\n2024-01-04,110\n2024-01-03,100\n2024-01-02,99\n2024-01-01,98",
            "prices",
            {"total_return": 0.21},
        ),
        (
            after_a_window(*[0.005] * 26, freq="W-FRI"),
            "returns",
            {"cagr": 1.005**52 - 1, "periods_per_year": 52},
        ),
        (after_a_window(*[0.01] * 12, freq="ME"), "returns", {"cagr": 1.01**12 - 1}),
        (after_a_window(*[0.001] * 30, freq="D"), "returns", {"periods_per_year": 365}),
        (
            after_a_window(0.02, -0.02, 0.02, 0.02),
            "returns",
            {"annual_downside_deviation": 0.01 * 252**0.5},
        ),
        (
            after_a_window(-0.10, 0.05, 0.02, -0.03, 0.04, 0.01, freq="ME"),
            "returns",
            {
                "annual_volatility": 0.192769,
                "annual_sharpe": -0.103751,
                "annual_sortino": -0.135457,
                "cagr": -0.035468,
            },
        ),
    ],
    ids=[
        "peak",
        "prices",
        "+150%",
        "newest first",
        "weeks",
        "months",
        "7 days",
        "downside",
        "peers",
    ],
)
def test_metrics(text, kind, expected, run):
    result, printed = run(text, kind=kind)
    metrics = result.metrics.iloc[0]
    assert metrics[list(expected)].to_dict() == pytest.approx(expected, abs=5e-7)
    assert f"{metrics['periods_per_year']:g} a year" in printed


def test_a_move_across_a_gap_is_booked_when_the_price_resumes_and_the_gap_is_reported(read):
    data = read(dated(20, None, 22, 21), kind="prices")
    np.testing.assert_allclose(data.returns["A"], [np.nan, 0.1, 21 / 22 - 1])
    assert "inside a history: A (1, from 2024-01-02)" in data.notes[0]


def test_a_date_twice_is_refused_only_if_its_values_differ(run):
    text = after_a_window(0.01, 0.01)
    result, printed = run(text + "2024-01-04,0.02\n")
    assert result is None
    assert "two values on 2024-01-04: 0.01 and 0.02" in printed
    result, printed = run(text + "2024-01-04,0.01\n")
    assert result.returns.iloc[:, 0].tolist() == pytest.approx([0.01, 0.01])
    assert "1 value given twice alike" in printed


def test_dates_that_fit_both_orders_are_refused_with_the_flag_that_settles_it(run):
    text = "Date,A\n" + "".join(f"0{day}/01/2024,0.01\n" for day in range(1, 6))
    result, printed = run(text)
    assert result is None
    assert "2024-01-02 (--date-format dmy) or 2024-02-01 (--date-format mdy)" in printed
    assert run(text, "--date-format", "mdy")[0].returns.index[-1] == pd.Timestamp("2024-05-01")


def test_percent_read_as_decimals_is_refused_with_the_cell_and_the_flag(run):
    text = after_a_window(0.5, -1.5)
    result, printed = run(text)
    assert result is None
    assert "data.csv, line 5, column 2 (A): '-1.5' is a return below -100%" in printed
    assert "add --units percent" in printed
    assert run(text, "--units", "percent")[0].returns.iloc[-1, 0] == pytest.approx(-0.015)


def test_a_risk_free_rate_is_in_the_sharpe_ratio_and_not_in_the_cagr(run):
    flags = ([], ["--risk-free", 0.04])
    plain, rated = (run(RETURNS.to_csv(), *own)[0].metrics.iloc[0] for own in flags)
    daily = (plain["sharpe"] - rated["sharpe"]) * plain["volatility"]
    assert daily == pytest.approx(0.000156, abs=5e-7)
    assert rated["cagr"] == pytest.approx(plain["cagr"], rel=1e-12)


def test_a_flat_asset_bought_at_100_bps(run):
    result, _ = run(dated(*[5] * 6), "--cost-bps", 100, kind="prices")
    assert result.metrics["total_return"].iloc[0] == pytest.approx(-0.01)


def test_drift_is_traded_back_and_charged_once(run):
    prices = pd.DataFrame({"A": [10, 10, 10, 12, 12, 12], "B": 10}, RETURNS.index[:6])
    result, _ = run(prices.to_csv(), "--cost-bps", 100, kind="prices")
    np.testing.assert_allclose(result.traded.iloc[:, 0], [1, 1 / 11, 0], atol=1e-15)
    np.testing.assert_allclose(result.returns.iloc[1:, 0], [-0.01 / 11, 0], atol=1e-15)


def test_assets_come_and_go(run):
    ragged = RETURNS.assign(BBB=RETURNS["BBB"][10:], CCC=RETURNS["CCC"][:20])
    result, _ = run(ragged.to_csv())
    held = result.weights["equal-weight"] > 0
    assert held["BBB"].idxmax() == RETURNS.index[10 + WINDOW]
    assert held.index[held["CCC"]][-1] == RETURNS.index[20]
    assert "CCC" in result.events.to_csv()


def test_changing_the_later_rows_of_a_file_changes_no_earlier_return(read):
    changed = pd.read_csv(INPUTS / "prices_wide.csv", index_col="Date")
    changed.iloc[21:] *= 3
    changed.iloc[21:25, 0] = np.nan
    before = load(INPUTS / "prices_wide.csv", kind="prices").returns
    assert read(changed.to_csv(), kind="prices").returns[:20].equals(before[:20])


def test_weights_reads_the_data_and_the_holdings(command, write):
    held = write("Ticker;Weight\nAAA;50,0%\nCCC;25,0%\n")
    source = [INPUTS / "prices_one_file_each", "-s", "equal-weight", "--window", 20]
    code, table, messages = command("weights", *source, "--holdings", held, "--csv")
    assert code == 0
    assert "3 files read as prices" in messages
    trades = [float(line.split(",")[-1]) for line in table.split()[1:]]
    assert trades == pytest.approx([1 / 3 - 0.5, 1 / 3, 1 / 3 - 0.25])


def test_offline_the_command_exits_with_2_and_substitutes_nothing(command, tmp_path):
    code, tables, messages = command("run", "ff48", "--out", tmp_path / "run")
    assert (code, tables, list(tmp_path.iterdir())) == (2, "", [])
    assert "48_Industry_Portfolios_daily_CSV.zip is not in the cache" in messages
