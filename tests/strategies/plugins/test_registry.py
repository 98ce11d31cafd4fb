import sys

import pytest

from backtest.cli.commands.listings import list_strategies
from strategies import StrategyError, strategy
from strategies.plugins.registry import BUILT_IN, RESERVED, catalogue


@pytest.fixture
def install(write, tmp_path, monkeypatch):
    """Lay out a package the way pip would."""
    monkeypatch.syspath_prepend(tmp_path / "site")
    packages = []

    def install(package, entry_points, code):
        packages.append(package)
        write(f"site/{package}.py", code)
        write(f"site/{package}-1.0.dist-info/METADATA", f"Name: {package}\nVersion: 1.0\n")
        write(
            f"site/{package}-1.0.dist-info/entry_points.txt",
            f"[backtest.strategies]\n{entry_points}\n",
        )

    yield install
    for package in packages:
        sys.modules.pop(package, None)


GOOD = 'def f(window, size: int = 3):\n    """Picks [bold]winners."""\n    return size'


@pytest.mark.parametrize(
    ("target", "code", "problem"),
    [
        ("bad:f", "import not_installed", "not_installed"),
        ("bad:f", "def f(:", "SyntaxError"),
        ("bad:f", "raise SystemExit(1)", "SystemExit"),
        ("bad:g", "f = 1", "no attribute 'g'"),
        ("bad:f", "f = 1", "not a strategy"),
        ("bad:f", "f = dict", "not a strategy"),
    ],
)
def test_a_broken_plug_in_takes_no_other_down(install, window, target, code, problem):
    install("bad", f"broken = {target}", code)
    install("good", "works = good:f", GOOD)
    assert strategy("works:size=4")(window) == 4
    with pytest.raises(StrategyError, match=problem):
        strategy("broken")
    problems = {entry.name: entry.problem for entry in catalogue() if entry.problem}
    assert list(problems) == ["broken"]
    assert problem in problems["broken"]


def test_garbled_metadata_take_no_other_down(install, window):
    install("bad", "no equals sign", "")
    install("worse", "odd = not a reference!", "")
    install("good", "works = good:f", GOOD)
    assert strategy("works")(window) == 3
    assert "works" in [entry.name for entry in catalogue() if not entry.problem]


def test_names_are_never_taken_over_silently(install, window):
    install("one", "equal-weight = one:f\nshared = one:f", GOOD)
    install("two", "shared = two:f", GOOD)
    assert strategy("equal-weight")(window).tolist() == [1 / 3] * 3
    with pytest.raises(StrategyError, match="both declare"):
        strategy("shared")
    broken = sorted(entry.name for entry in catalogue() if entry.problem)
    assert broken == ["equal-weight", "shared", "shared"]


def test_installed_names_are_suggested_and_their_code_hashed(install):
    install("good", "works = good:f", GOOD)
    with pytest.raises(StrategyError, match="Did you mean 'works'"):
        strategy("wroks")
    before = strategy("works").code_hash()
    install("good", "works = good:f", GOOD + " + 1")
    assert strategy("works").code_hash() != before


def test_the_listing_has_every_strategy_with_its_parameters(install, capsys):
    install("good", "works = good:f\nbroken = good:g", GOOD)
    list_strategies()
    listing = " ".join(capsys.readouterr().out.split())
    for name in BUILT_IN:
        assert f"{name} (built in)" in listing
    assert "works (good 1.0) Picks [bold]winners." in listing
    assert "winners. size 3 a whole number" in listing
    assert "confidence 0.95 a number" in listing
    assert "eta none power of loss=poly; 10" in listing
    assert listing.count("Unavailable") == 1


@pytest.mark.parametrize("name", sorted(BUILT_IN.keys() - RESERVED))
def test_a_plug_in_keeps_its_name_against_a_later_built_in(install, window, name):
    install("good", f"{name} = good:f", GOOD)
    assert strategy(name, size=4)(window) == 4
    before = strategy(name).code_hash()
    install("good", f"{name} = good:f", GOOD + " + 1")
    assert strategy(name).code_hash() != before
    assert [entry.origin for entry in catalogue() if entry.problem] == ["built in"]
