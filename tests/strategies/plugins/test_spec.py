import datetime
import json
import pickle
from pathlib import Path

import pytest

from strategies import StrategyError, strategy
from strategies.plugins.spec import Spec

TYPED = """
    from __future__ import annotations
    import datetime, enum
    from collections.abc import Mapping, Sequence
    from pathlib import Path
    from typing import TYPE_CHECKING, Annotated, Literal, Optional
    if TYPE_CHECKING:
        from nowhere import Unknown

    class Side(enum.Enum):
        LONG = "long"
        SHORT = "short"

    def typed(
        window, count: int = 1, rate: Annotated[float, "a year"] = 0.0, flag: bool = False,
        text: str = "", maybe: Optional[float] = 1.0, mode: Literal["fast", "exact"] = "fast",
        floor: float | Literal["mean"] | None = None, side: Side = Side.LONG,
        names: Sequence[str] = (), pair: tuple[int, float] = (0, 0.0),
        caps: float | Mapping[str, float] = 1.0, groups: dict[str, list[str]] | None = None,
        file: Path | None = None, since: datetime.date | None = None, hidden: Unknown = 2,
        bare=None, scale=1, ticker="X", name: str = "",
    ):
        return locals()
"""


@pytest.fixture
def typed(write):
    write("typed.py", TYPED)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("count=60", 60),
        ("count=1e3", 1000),
        ("count=12345678901234567891", 12345678901234567891),
        ("rate=2", 2.0),
        ("rate=-inf", float("-inf")),
        ("flag=False", False),
        ("flag=yes", True),
        ("text=007", "007"),
        ("text='a, b'", "a, b"),
        ("maybe=none", None),
        ("mode=exact", "exact"),
        ("floor=mean", "mean"),
        ("floor=0.1", 0.1),
        ("names=[NA, 000001, 'x,y']", ["NA", "000001", "x,y"]),
        ("pair=[1,2]", (1, 2.0)),
        ("caps={BRK.B=0.1,7203=1}", {"BRK.B": 0.1, "7203": 1.0}),
        ("groups={tech=[A,B]}", {"tech": ["A", "B"]}),
        ("file=a/b.csv", Path("a/b.csv")),
        ("since=2020-03-01", datetime.date(2020, 3, 1)),
        ("hidden=5", 5),
        ("bare=2.5", 2.5),
        ("bare=000001", "000001"),
        ("bare=[1,true,x]", [1, True, "x"]),
        ("bare='60'", "60"),
        ("bare={assets=[TRUE,'7203']}", {"assets": ["TRUE", "7203"]}),
        ("scale=0.5", 0.5),
        ("ticker=7203", "7203"),
        ("name=n", "n"),
    ],
)
def test_text_is_converted_by_annotation_and_survives_json(typed, window, text, expected):
    spec = Spec.parse(f"typed.py:{text}")
    saved = Spec.from_dict(json.loads(json.dumps(spec.to_dict(), allow_nan=False)))
    for each in (spec, saved):
        value = each(window)[text.partition("=")[0]]
        assert value == expected
        assert type(value) is type(expected)


def test_an_enum_is_the_running_module_s_own(write, window):
    write("sides.py", TYPED + "\n    def is_short(window, side: Side): return side is Side.SHORT\n")
    made = strategy("sides.py::is_short:side=short")
    assert made(window) is True
    assert pickle.loads(pickle.dumps(made))(window) is True
    assert Spec.from_dict(made.to_dict())(window) is True


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("equal-wieght", "Did you mean 'equal-weight'"),
        ("typed", "Did you mean 'typed.py'.*name a file"),
        ("typed.py:typed:count=2", "as in typed.py::typed"),
        ("ubsr,beta=3", "a colon must follow the name"),
        ("typed::typed", "ends in .py"),
        ("tpyed.py", "no strategy file.*Did you mean 'typed.py'"),
        ("typed.py::Typed", "Did you mean 'typed'"),
        ("typed.py:cuont=1", "no parameter 'cuont'. Did you mean 'count'"),
        ("equal-weight:lable=x", "Did you mean 'label'"),
        ("equal-weight:label=", "label is empty"),
        ("typed.py:count=1.5", "count must be a whole number, not '1.5'"),
        ("typed.py:count=", "a whole number"),
        ("typed.py:rate=nan", "a number"),
        ("typed.py:flag=maybe", "true or false"),
        ("typed.py:mode=exatc", "'fast' or 'exact'.*Did you mean 'exact'"),
        ("typed.py:floor=x", "a number, 'mean' or none"),
        ("typed.py:names=AB", "a list"),
        ("typed.py:pair=[1]", r"a list \[a whole number, a number\]"),
        ("typed.py:caps={A=x}", "a table"),
        ("typed.py:rate=0,5", "Expected key=value, not '5'"),
        ("typed.py:rate=1,rate=2", "given twice"),
        ("typed.py:names=[A,B", "bracket is not closed"),
        ("min-cvar:confidence=95", "such as 0.95"),
        ("min-variance:shrinkage=2", "from 0 to 1"),
    ],
)
def test_mistakes_name_the_remedy(typed, text, message):
    with pytest.raises(StrategyError, match=message):
        strategy(text)


def test_python_values_are_checked_too(typed):
    for wrong in ({"count": True}, {"count": 1.5}, {"rate": None}, {"flag": 2}, {"text": 3}):
        with pytest.raises(StrategyError, match="must be"):
            strategy("typed.py", **wrong)


def test_python_strings_are_not_guessed_at(typed, window):
    groups = {"g": {"assets": ["1.50", "None"], "max": 0.5}}
    assert strategy("ubsr", groups=groups).instance().strategy.mandate.groups == groups
    got = strategy("typed.py", bare="7203", text="'x'")(window)
    assert (got["bare"], type(got["bare"]), got["text"]) == ("7203", str, "'x'")


def test_a_required_parameter_may_come_later(write, window):
    write("mine.py", "def mine(window, size: int): return size")
    spec = Spec.parse("mine.py")
    with pytest.raises(StrategyError, match="needs a value for size"):
        spec.instance()
    assert spec.with_parameters(size="3")(window) == 3


def test_labels_are_short_and_distinct(typed):
    assert Spec.parse("equal-weight").label == "equal-weight"
    assert Spec.parse("equal-weight:label='1/N, daily'").label == "1/N, daily"
    assert Spec.parse("typed.py:mode=exact,rate=10.0").label == "typed rate=10 exact"
    assert Spec.parse("typed.py:floor=mean").label == "typed floor=mean"
    tables = [{f"asset {i}": cap for i in range(50)} for cap in (0.1, 0.2)]
    labels = {strategy("min-cvar", max_weight=table).label for table in tables}
    assert len(labels) == 2
    assert max(map(len, labels)) < 30


def test_a_python_object_is_not_saved_as_something_else(typed):
    data = strategy("typed.py", bare=object()).to_dict()
    with pytest.raises(StrategyError, match="bare was a Python object"):
        Spec.from_dict(json.loads(json.dumps(data)))


def test_a_table_names_a_file_beside_its_config(write, window):
    write("study/mine.py", "def mine(window, size=1): return size")
    spec = Spec.from_dict({"name": "mine.py", "label": "x", "size": 4}, base="study")
    assert (spec.label, spec(window)) == ("x", 4)
    with pytest.raises(StrategyError, match="needs a name"):
        Spec.from_dict({"nmae": "ubsr"})
