"""Saving a result and writing its reports, in such a way that a late failure loses nothing."""

from __future__ import annotations

import datetime
import itertools
import logging
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from backtest.cli.config import Config
from backtest.errors import BacktestError, FolderTaken
from backtest.results.atomic import check_target

if TYPE_CHECKING:
    from backtest.results.result import Result

log = logging.getLogger("backtest")

RUNS = Path("runs")


def check_out(config: Config) -> None:
    """Refuse a folder that cannot be used before the work is done, not after."""
    check_target(config.out or RUNS / "new" / "run", overwrite=config.overwrite)


def save(result: Result, config: Config) -> Path:
    """Save where asked, or in a new folder. If another run took the name, save beside it."""
    wanted = config.out or new_folder(result.record["data"]["name"])
    overwrite = config.overwrite and config.out is not None
    for number in itertools.count(1):
        folder = wanted if number == 1 else Path(f"{wanted}-{number}")
        try:
            result.save(folder, overwrite=overwrite and number == 1)
        except FolderTaken:
            continue
        break
    if config.out and folder != wanted:
        raise BacktestError(
            f"{wanted} was taken while this run was working, so it is saved in {folder}. "
            f"For its report, run: backtest report {shlex.quote(str(folder))}"
        )
    log.info("Saved in %s", folder)
    return folder


def new_folder(data_name: str) -> Path:
    """A folder under runs/, named by the data and the time."""
    stem = re.sub(r"[^\w.]+", "-", data_name).strip("-.")[:40] or "run"
    return RUNS / f"{stem}-{datetime.datetime.now():%Y%m%d-%H%M%S}"


def formats_of(config: Config) -> tuple[str, ...]:
    """The reports asked for, or else those that are usual for the data."""
    if config.report is not None:
        return config.report
    is_demo = [source.partition(":")[0] for source in config.data] == ["demo"]
    return ("html", "pdf") if is_demo else ("html",)


def write_reports(result: Result, folder: Path, formats: Sequence[str]) -> None:
    """Write a saved run's reports. If one fails, say how to try again."""
    from reports import ReportError

    for suffix in formats:
        try:
            log.info("Report: %s", result.report(folder / f"report.{suffix}"))
        except (Exception, KeyboardInterrupt) as error:
            again = f"backtest report {shlex.quote(str(folder))} --report {suffix}"
            saved = f"The run itself is safe. To try the report again, run: {again}"
            if isinstance(error, ReportError | OSError):
                raise BacktestError(
                    f"No {suffix.upper()} report was written. {error}\n{saved}"
                ) from error
            log.info("%s", saved)
            raise
