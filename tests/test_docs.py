"""The manual's Python runs as written, its links lead somewhere, and its references are current."""

import functools
import importlib
import json
import re
import shlex
from urllib.parse import unquote, urlsplit

import pandas as pd
import pytest

import backtest
from backtest.cli.app import main
from docs.tools import api
from docs.tools.pages import DOCS, ROOT, anchors, blocks, links, run_python
from strategies.plugins.registry import BUILT_IN, catalogue

PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
NOTEBOOKS = sorted((ROOT / "examples").glob("*.ipynb"))
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
TESTED_APART = {"cookbook.md", "tutorial.md"}


def markdown_of(page):
    text = page.read_text("utf-8")
    if page.suffix == ".md":
        return text
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
    return "\n\n".join("".join(cell["source"]) for cell in cells)


def python_of(page):
    return [block for block in blocks(markdown_of(page)) if block.language in ("python", "py")]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.name not in TESTED_APART and python_of(page)],
    ids=lambda page: page.name,
)
def test_a_page_runs_from_an_empty_folder(page, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in python_of(page):
        run_python(block, page, names)
    if page.name in ("README.md", "plugins.md", "strategies.md"):
        assert [record.message for record in caplog.records if record.levelname == "WARNING"] == []


def test_a_failing_block_names_its_line_in_the_page(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("Text\n```python\na = 0\n```\n- Item\n  ```python\n  1 / a\n  ```\n")
    (first, second), names = python_of(page), {}
    run_python(first, page, names)
    with pytest.raises(ZeroDivisionError) as failure:
        run_python(second, page, names)
    assert failure.traceback[-1].lineno + 1 == 7


def local_links(page):
    """Each link or picture that is not on the web, with the file and the anchor that it names."""
    for link in links(markdown_of(page)):
        parts = urlsplit(link)
        if not parts.scheme:
            target = page.parent / unquote(parts.path) if parts.path else page
            yield link, target.resolve(), unquote(parts.fragment)


@functools.cache
def anchors_of(page):
    return set(anchors(markdown_of(page)))


def broken_links(page):
    return [
        link
        for link, target, anchor in local_links(page)
        if not target.exists() or (anchor and anchor not in anchors_of(target))
    ]


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda page: page.name)
def test_a_page_s_links_anchors_and_pictures_exist(page):
    assert broken_links(page) == []


def test_each_kind_of_broken_link_is_found(tmp_path):
    (tmp_path / "b.md").write_text("# `x.y` at 60/40\n## Same\n## Same\n```sh\n# Comment\n```\n")
    (tmp_path / "a.md").write_text(
        "# Top\n[a](#top) [b](b.md#xy-at-6040) [c](b.md#same-1) [d](https://example.org#z)\n"
        '`[e](f)` [g](#end) [h](b.md#comment) [i](c.md) ![j](j.png)\n\n<img src="k.png">\n'
    )
    assert broken_links(tmp_path / "a.md") == ["#end", "b.md#comment", "c.md", "j.png", "k.png"]


def test_every_page_and_picture_is_linked_from_another_page():
    linked = {target for page in PAGES for _, target, _ in local_links(page) if target != page}
    assert {*DOCS.rglob("*.md"), *(DOCS / "images").iterdir()} - linked == set()


def table_of_strategies_page(first_heading):
    """The rows of the first table that opens so, as lists of cells."""
    text = (DOCS / "strategies.md").read_text("utf-8")
    lines = text[text.index(f"| {first_heading} |") :].partition("\n\n")[0].splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:]]


def in_code(cell):
    return re.findall("`(.+?)`", cell)


def built_in_defaults():
    return {
        entry.name: {key: default for key, default, _ in entry.parameters}
        for entry in catalogue()
        if entry.name in BUILT_IN
    }


def test_the_strategies_page_lists_every_strategy_with_exactly_its_keys():
    assert {in_code(row[0])[0] for row in table_of_strategies_page("Name")} == set(BUILT_IN)
    groups = {group: in_code(keys) for group, keys, _ in table_of_strategies_page("Group")}
    listed = {
        name: {*in_code(own), *(key for each in re.findall(r"\w+", shared) for key in groups[each])}
        for names, shared, own in table_of_strategies_page("Strategy")
        for name in in_code(names)
    }
    assert listed == {name: set(keys) for name, keys in built_in_defaults().items()}


def test_the_strategies_page_gives_the_true_defaults():
    defaults = built_in_defaults()
    del defaults["ubsr-robust"]  # another page has those
    for key, default, _ in table_of_strategies_page("Key"):
        (key,) = in_code(key)
        assert {keys[key] for keys in defaults.values() if key in keys} == set(in_code(default))


def test_the_api_reference_is_current():
    assert api.PAGE.read_text("utf-8") == api.reference(), "Run: python -m docs.tools.api"


def test_the_api_reference_has_every_public_name():
    rows = api.reference().splitlines()
    for package in ("backtest", "data_loaders", "reports", "solvers", "strategies"):
        (row,) = [row for row in rows if row.startswith(f"| `{package}` |")]
        assert sorted(in_code(row)[1:]) == sorted(importlib.import_module(package).__all__)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_an_example_passes_the_check(example):
    report = backtest.check(str(example), decisions=12)
    assert {finding.status for finding in report.findings} == {"pass"}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_an_example_s_command_runs(example, tmp_path, monkeypatch):
    command = re.search(r"^python -m backtest (.*)$", example.read_text("utf-8"), re.MULTILINE)[1]
    out = tmp_path / "run"
    monkeypatch.chdir(ROOT)
    with pytest.raises(SystemExit, match="^0$"):
        main([*shlex.split(command), "--end", "2016-06", "--out", str(out), "--report", "none"])
    returns = pd.read_csv(out / "returns.csv", index_col="date")
    assert returns.notna().all(axis=None)
    assert (returns.std() > 0).all()
