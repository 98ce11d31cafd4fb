"""The Python in the README and the docs runs as written, and so do the examples."""

import re
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

import pandas as pd
import pytest

import backtest
from backtest.cli.app import main
from strategies.plugins.catalogue import catalogue
from strategies.plugins.registry import BUILT_IN

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
BLOCK = re.compile(r"^( *)```(?:python|py)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def script(markdown):
    """A page's Python blocks as one program, each line at its line number in the page."""
    code = ""
    for block in BLOCK.finditer(markdown):
        code += "\n" * (markdown.count("\n", 0, block.start(2)) - code.count("\n"))
        code += textwrap.dedent(block[2])
    return code


def test_blocks_keep_their_line_numbers():
    page = "Text\n```python\na = 1\n```\n```sh\nls\n```\n- Item\n  ```python\n  b = a\n  ```\n"
    assert script(page) == "\n\na = 1\n" + "\n" * 6 + "b = a\n"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if script(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_a_page_runs_from_an_empty_folder(page, tmp_path):
    program = tmp_path / f"{page.stem}_md.py"
    program.write_text(script(page.read_text("utf-8")), "utf-8")
    done = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_links_only_to_files_that_exist(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]*)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_guide_lists_every_built_in_strategy_and_key():
    tables = (ROOT / "docs" / "plugins.md").read_text("utf-8").partition("## Built-in")[2]
    for entry in catalogue():
        if entry.name in BUILT_IN:
            for word in [entry.name, *(name for name, _, _ in entry.parameters)]:
                assert f"`{word}`" in tables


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
        main([*shlex.split(command), "--out", str(out), "--report", "none"])
    returns = pd.read_csv(out / "returns.csv", index_col="date")
    assert returns.notna().all(axis=None)
    assert (returns.std() > 0).all()
