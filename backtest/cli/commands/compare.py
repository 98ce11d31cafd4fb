"""The `compare` command."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from backtest.cli import output
from backtest.cli.terminal import show

log = logging.getLogger("backtest")


def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="The folders of two or more saved runs.")
    ],
    formats: Annotated[
        str | None,
        typer.Option(
            "--report",
            metavar="html,pdf,xlsx",
            help="The reports to write. Default: the suffix of --out, or none without it.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE|DIR", help="Where to write them. Default: comparison.html here."
        ),
    ] = None,
) -> None:
    """Put saved runs side by side on their common dates.

    It shows what differs in their settings, code and data, and whether luck could explain how the
    results of the later runs differ from those of the first.
    """
    chosen = output.formats_asked(formats, out, default="none")
    from backtest.api.compare import compare as compared

    result = compared(folders)
    show(repr(result))
    for file in output.report_files(out or Path(), chosen, "comparison").values():
        log.info("Report: %s", result.report(file))
