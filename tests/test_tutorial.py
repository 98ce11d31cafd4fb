"""The tutorial runs as written and prints what it shows. Its notebook is the same."""

import json
import re
import subprocess
import sys

import pytest

import backtest
from docs.tools.pages import blocks
from docs.tools.tutorial import NOTEBOOK, PAGE, follow, notebook

MARKDOWN = PAGE.read_text("utf-8")
RENEW = "Run: python -m docs.tools.tutorial"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tutorial")


@pytest.fixture(scope="module")
def followed(folder):
    return follow(MARKDOWN, folder)


def test_it_prints_what_it_shows_without_a_warning(followed, folder):
    assert followed.page == MARKDOWN, RENEW
    assert "Warning" not in followed.messages
    for run in ("first", "second"):
        result = backtest.load(folder / run)
        assert result.record["cautions"] == []
        assert repr(result).count("\n\n") == 1, "A note follows the heading and the table"
    report = (folder / "first" / "report.html").read_text("utf-8")
    assert "Skill or luck" in report
    assert "No Sharpe ratio differs" in report


def test_its_commands_mean_the_same_in_every_shell():
    """No shell treats these characters specially, be it bash, zsh, cmd or PowerShell."""
    commands = [block.text for block in blocks(MARKDOWN) if block.language == "sh"]
    assert commands
    assert [each for each in commands if not re.fullmatch(r"python [\w .:=-]+\n", each)] == []


def test_the_notebook_is_current():
    assert NOTEBOOK.read_text("utf-8") == notebook(MARKDOWN), RENEW


def test_the_notebook_runs_and_prints_what_it_shows(tmp_path):
    command = [sys.executable, "-m", "IPython", "--quick", f"--ipython-dir={tmp_path}", "-c"]
    cells = json.loads(NOTEBOOK.read_text("utf-8"))["cells"]
    sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    program = f"for cell in {sources!r}: get_ipython().run_cell(cell).raise_error()"
    done = subprocess.run([*command, program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    printed = re.sub(" +\n", "\n", done.stdout)
    for cell in cells:
        for output in cell.get("outputs", ()):
            assert "".join(output["text"]) in printed
