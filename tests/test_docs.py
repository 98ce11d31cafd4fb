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


def run_python(folder, *arguments):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr


def test_blocks_keep_their_line_numbers():
    page = "Text\n```python\na = 1\n```\n```sh\nls\n```\n- Item\n  ```python\n  b = a\n  ```\n"
    assert script(page) == "\n\na = 1\n" + "\n" * 6 + "b = a\n"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if script(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_a_page_runs_from_an_empty_folder(page, tmp_path):
    program = tmp_path / f"{page.stem}_md.py"
    program.write_text(script(page.read_text("utf-8")), "utf-8")
    run_python(tmp_path, program.name)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_an_example_passes_the_check(example):
    report = backtest.check(str(example), decisions=12)
    assert {finding.status for finding in report.findings} == {"pass"}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_an_example_s_command_runs(example, tmp_path):
    command = re.search(r"^python (.*)$", example.read_text("utf-8"), re.MULTILINE)[1]
    out = tmp_path / "run"
    run_python(ROOT, *shlex.split(command), "--out", out, "--report", "none")
    returns = pd.read_csv(out / "returns.csv", index_col="date")
    assert returns.notna().all(axis=None)
    assert (returns.std() > 0).all()
