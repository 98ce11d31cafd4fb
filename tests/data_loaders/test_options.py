"""Each option is declared once, and the documentation keeps up with the declaration."""

import re
from pathlib import Path

import pytest

from data_loaders import DataError, load
from data_loaders.options import FLAGS, ReadOptions, flag_name, is_named_dataset


def test_load_documents_exactly_its_options():
    section = load.__doc__.partition("Other Parameters")[2].partition("Returns\n")[0]
    documented = ", ".join(re.findall(r"^ *(\w[\w, ]*) : ", section, re.M)).split(", ")
    assert sorted(documented) == sorted(ReadOptions.__annotations__)


def test_the_manual_has_every_flag():
    docs = Path(__file__).parents[2] / "docs"
    manual = "".join((docs / page).read_text("utf-8") for page in ("data.md", "files.md"))
    assert [name for name in FLAGS if f"`{flag_name(name)}" not in manual] == []


@pytest.mark.parametrize("name", ["kind", "units", "decimal", "date_format", "encoding"])
def test_a_wrong_value_is_refused_under_the_name_of_its_flag(name):
    with pytest.raises(DataError, match=f"^{flag_name(name)} .*'nonsense'"):
        load("demo", **{name: "nonsense"})


def test_names_of_data_sets_are_told_from_paths():
    assert all(map(is_named_dataset, ["ff48", "demo", "gaussian:seed=1", "french:NAME"]))
    assert not any(map(is_named_dataset, ["./demo", "demo.csv", "C:/demo"]))
