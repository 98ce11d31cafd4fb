"""Data with more in them than was asked for, with a break in them, or too large."""

import gzip

import numpy as np
import pandas as pd
import pytest

import backtest
from data_loaders import DataError, load
from data_loaders.common import limits
from data_loaders.common.notices import Notices, caution, few_notes, note
from data_loaders.dataset import notices_of

DAYS = pd.bdate_range("2024-01-01", periods=11, name="Date")
PRICES = pd.DataFrame({"AAA": np.resize([100, 101], 11), "BBB": np.resize([50, 50, 51], 11)}, DAYS)
CURVE = pd.DataFrame({"1 Mo": 5.55, "3 Mo": 5.46, "1 Yr": 4.8, "10 Yr": 3.95}, DAYS)
AT_YIELDS = {"kind": "prices", "risk_free_kind": "yield"}
FACTORS = "This file was created using the 202412 CRSP database.\n\n,Mkt-RF,SMB,HML,RF\n" + "".join(
    f"{day:%Y%m%d}, 0.{n}1, 0.20, -0.30, 0.02\n" for n, day in enumerate(DAYS[1:])
)


def cautions(data):
    return " ".join(Notices(notices_of(data)).cautions)


@pytest.fixture(params=["file", "frame"])
def given(request, write):
    return lambda table: write(table.to_csv()) if request.param == "file" else table


@pytest.fixture
def library(write, tmp_path, monkeypatch):
    monkeypatch.setenv("BACKTEST_DATA_DIR", str(tmp_path / "cache"))
    return lambda text=FACTORS: write(text, "cache/Factors.csv") and "french:Factors"


def test_a_jump_after_a_long_gap_is_a_caution_and_a_halt_of_weeks_is_not(given):
    months = pd.date_range("2020-01-31", periods=36, freq="ME", name="Date")
    reused = [10, 11, 10, 11, 10, 10, *24 * [np.nan], 47, 48, 47, 48, 47, 47]
    prices = pd.DataFrame({"AAA": reused, "BBB": np.resize([20, 21], 36)}, months)
    found = cautions(load(given(prices), kind="prices"))
    assert "AAA (+370% on 2022-07-31, after a gap since 2020-06-30)" in found
    renamed = prices.assign(AAA=prices["AAA"][:6], NEW=prices["AAA"][6:])
    assert not cautions(load(given(renamed), kind="prices"))
    halted = prices.set_axis(pd.bdate_range("2024-01-01", periods=36, name="Date"))
    assert "long gap" not in cautions(load(given(halted), kind="prices"))


def test_a_split_is_a_caution_whatever_the_heading_says(given):
    closes = [100, 101, 100, 101, 100, 50, 50.5, 50, 50.5, 50]
    table = pd.DataFrame({"ticker": "AAA", "Adj Close": closes}, DAYS[:10])
    assert "AAA -50% on 2024-01-08" in cautions(load(given(table)))


def test_the_other_terms_of_a_yield_curve_are_no_assets(given, write):
    two_files = [write(PRICES.to_csv(), "prices.csv"), write(CURVE.to_csv(), "curve.csv")]
    for source in (two_files, given(PRICES.join(CURVE))):
        for drop in ([], ["1 Mo"]):
            data = load(source, risk_free_column="3 Mo", drop=drop, **AT_YIELDS)
            assert list(data.returns) == ["AAA", "BBB"]
            assert data.risk_free.tolist() == pytest.approx(10 * [1.0546 ** (1 / 252) - 1])
            assert "1 Yr, 10 Yr" in data.notes[0]
    stock = PRICES.rename(columns={"AAA": "3M"}).join(CURVE["3 Mo"])
    assert "3M" in load(given(stock), risk_free_column="3 Mo", **AT_YIELDS).returns


def test_other_series_in_a_file_of_rates_are_a_caution_whose_remedy_works(write, library):
    prices = write(PRICES.to_csv(), "prices.csv")
    rates = write(CURVE.iloc[:, :2].set_axis(["Bills", "Repo"], axis=1).to_csv(), "rates.csv")
    options = {"risk_free_column": "Bills", **AT_YIELDS}
    assert "held as assets: Repo." in cautions(load([prices, rates], **options))
    assert not cautions(load([prices, rates], drop="Repo", **options))
    options = {"kind": "prices", "risk_free_column": "RF"}
    assert "held as assets: Mkt-RF, SMB, HML." in cautions(load([prices, library()], **options))


def test_the_risk_free_rate_may_have_a_source_of_its_own(given, write, library):
    yields = str(write(CURVE["3 Mo"].to_csv(), "bills.csv"))
    cases = [(library(), "return", 2e-4), (yields, "yield", 1.0546 ** (1 / 252) - 1)]
    for source, kind, earned in cases:
        data = load(given(PRICES), kind="prices", risk_free_column=source, risk_free_kind=kind)
        assert list(data.returns) == ["AAA", "BBB"]
        for returns in (data, data.returns):
            options = {"window": 1, "risk_free": source, "risk_free_kind": kind}
            result = backtest.run(returns, "equal-weight", **options)
            assert result.risk_free.tolist() == pytest.approx(9 * [earned])
            notes = " ".join(result.record["notes"] + result.record["data"]["notes"])
            assert notes.count("rounded to 0.01% a day") == (kind == "return")
    with pytest.raises(DataError, match="several series, and none is named RF"):
        load(PRICES, risk_free_column=str(write(CURVE.to_csv())), **AT_YIELDS)


@pytest.mark.parametrize("lost", [1, 2, 4])
def test_one_of_french_s_files_that_is_cut_off_is_refused(lost, library, write):
    with pytest.raises(DataError, match="cut off.*Once it is deleted"):
        load(library(FACTORS[:-lost]))
    if lost > 1:
        with pytest.raises(DataError, match="so the file is cut off"):
            load(write(FACTORS[:-lost]))


def test_many_notes_on_files_never_hide_a_caution():
    found = few_notes([*([note(f"File {n}.")] for n in range(30)), [caution("Look.")]])
    assert found[-2:] == [caution("Look."), note("And 10 more notes on files.")]


def test_sizes_are_worked_out_before_anything_is_unpacked(write, tmp_path, monkeypatch):
    with pytest.raises(DataError, match=r"150,000,000 returns \(1.2 GB\)"):
        load("demo:assets=100000")
    monkeypatch.setattr(limits, "PARQUET_ALLOWANCE", 1_000_000)
    pd.DataFrame({"date": DAYS[0], "A": np.zeros(200_000)}).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(DataError, match="200,000 rows of 2 columns"):
        load(tmp_path / "a.parquet")
    monkeypatch.setattr(limits, "EXPANSION_ALLOWANCE", 1_000_000)
    first_part = gzip.compress(bytes(20_000_000), 6)
    with pytest.raises(DataError, match="over 300 times its size"):  # before it meets the damage
        load(write(first_part * 20 + b"damage", "a.csv.gz"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"x" * 200_000, "line 1: a cell has over 131,072 characters"),
        (b"Date,A\n" + b"1.5," * 300_000, "line 2: the line is over 500,000 bytes long"),
    ],
    ids=["cell", "line"],
)
def test_an_endless_line_is_refused_for_what_it_is(content, cause, write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 500_000)
    with pytest.raises(DataError, match=cause):
        load(write(content))


def test_the_skewed_demo_has_rare_large_losses_that_are_paid_for():
    data = load("demo:skewed=true")
    returns = data.returns
    assert data.simulated
    assert not data.notes
    assert "20 assets, 1,500 monthly returns from 1900-01-31" in data.description
    assert (returns.filter(regex="Put|Bond").skew() < -2).all()
    assert returns.filter(like="Bond").lt(-0.25).mean().mean() == pytest.approx(0.01, abs=0.003)
    assert (returns.mean() > 0).all()
    assert load("demo:skewed=true").sha256 == data.sha256 != load("demo:skewed=true,seed=1").sha256
    assert load("demo:skewed=false").returns.equals(load("demo").returns)
    assert list(load("demo:skewed=true,assets=1,periods=3").returns) == ["Stock01"]


def test_a_common_calendar_that_shortens_the_year_is_told(given):
    days = pd.bdate_range("2020-01-01", "2024-01-01", name="Date")
    price, row = (
        pd.Series(100 * 1.1 ** ((days - days[0]).days / 365.25), days),
        np.arange(len(days)),
    )
    prices = pd.DataFrame({"AAA": price.mask(row % 36 == 5), "BBB": price.mask(row % 36 == 15)})
    data = load(given(prices), kind="prices", calendar="common")
    mix = "fixed:weights={AAA=0.5,BBB=0.5}"
    assert "but the dates have 246" in " ".join(str(backtest.run(data, mix)).split())
    mended = backtest.run(data, mix, periods_per_year=246.25)
    assert mended.metrics["cagr"].item() == pytest.approx(0.1, abs=1e-5)


def test_a_few_large_returns_are_too_few_to_be_refused_as_percent(tmp_path):
    moves = [0.1, -0.2, 0.15, -0.1, 0.3]
    path = tmp_path / "few.csv"
    pd.Series(moves, pd.bdate_range("2024-01-01", periods=5, name="Date"), name="A").to_csv(path)
    assert load(path, kind="returns").returns["A"].tolist() == moves
