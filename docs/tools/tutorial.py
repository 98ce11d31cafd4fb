"""Follow docs/tutorial.md, then renew the output that it shows and the notebook made from it.

python -m docs.tools.tutorial
"""

import contextlib
import io
import json
import os
import posixpath
import re
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

from docs.tools.pages import DOCS, ROOT, Block, blocks, run_python

PAGE = DOCS / "tutorial.md"
NOTEBOOK = ROOT / "examples" / "tutorial.ipynb"


class Followed(NamedTuple):
    page: str  # each text block holds what the code before it printed
    messages: str  # what went to standard error


def follow(markdown: str, folder: Path) -> Followed:
    """Do what the page says in a folder: save its files, and run its commands and its Python."""
    lines, names = markdown.splitlines(keepends=True), {"__name__": "__main__"}
    shown, printed, messages = [], "", io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stderr(messages):
        for block in blocks(markdown):
            if block.file:
                Path(block.file).write_text(block.text, "utf-8")
            elif block.language == "sh":
                printed = _in_the_shell(block.text.strip())
            elif block.language == "python":
                with contextlib.redirect_stdout(io.StringIO()) as output:
                    run_python(block, PAGE, names)
                printed = output.getvalue()
            else:
                shown.append((block.lines, re.sub(" +\n", "\n", printed)))
    for place, text in reversed(shown):
        lines[place] = [f"```text\n{text}```\n"]
    return Followed("".join(lines), messages.getvalue())


def _in_the_shell(command: str) -> str:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command, shell=True, capture_output=True, text=True, env=os.environ | {"PATH": path}
    )
    if done.returncode:
        raise RuntimeError(f"{command}\n{done.stderr}")
    sys.stderr.write(done.stderr)
    return done.stdout


def notebook(markdown: str) -> str:
    """The page as a Jupyter notebook, with the output that the page shows."""
    lines, cells, end = markdown.splitlines(keepends=True), [], 0
    for block in blocks(markdown):
        cells += _prose(lines[end : block.lines.start])
        end = block.lines.stop
        if block.language == "text":
            text = block.text.splitlines(keepends=True)
            cells[-1]["outputs"] = [{"name": "stdout", "output_type": "stream", "text": text}]
        else:
            cells.append(_cell("code", _as_ipython(block), execution_count=None, outputs=[]))
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    content = {
        "cells": cells + _prose(lines[end:]),
        "metadata": {"kernelspec": kernel, "language_info": {"name": "python"}},
        "nbformat": 4,
        "nbformat_minor": 4,
    }
    return json.dumps(content, indent=1, sort_keys=True, ensure_ascii=False) + "\n"


def _as_ipython(block: Block) -> str:
    """`%run` uses the notebook's own Python, which `!python` may not."""
    if block.file:
        return f"%%writefile {block.file}\n{block.text}"
    if block.language == "sh":
        command = block.text.replace("python", "%run", 1).replace("-m backtest", "-m backtest --")
        return " \\\n    ".join(textwrap.wrap(command, 90, break_on_hyphens=False))
    return block.text


def _prose(lines: list[str]) -> list[dict[str, Any]]:
    def from_examples(link: re.Match[str]) -> str:
        return f"]({posixpath.relpath(f'/docs/{link[1]}', '/examples')})"

    text = re.sub(r"\]\(([^):]+)\)", from_examples, "".join(lines))
    return [_cell("markdown", text)] if text.strip() else []


def _cell(kind: str, text: str, **fields: Any) -> dict[str, Any]:
    source = text.strip().splitlines(keepends=True)
    return {"cell_type": kind, "metadata": {}, "source": source, **fields}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        followed = follow(PAGE.read_text("utf-8"), Path(scratch))
    print(followed.messages, end="")
    PAGE.write_text(followed.page, "utf-8", newline="\n")
    NOTEBOOK.write_text(notebook(followed.page), "utf-8", newline="\n")
