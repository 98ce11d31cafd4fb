"""Saving a result and writing its reports, in such a way that a late failure loses nothing."""

from __future__ import annotations

import contextlib
import dataclasses
import datetime
import itertools
import logging
import re
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from backtest.cli.config import REPORT_FORMATS, Config, report_formats
from backtest.cli.terminal import quoted, show
from backtest.errors import BacktestError, FolderTaken, SavedBeside
from backtest.results.atomic import check_target
from backtest.results.record import read_record

if TYPE_CHECKING:
    from backtest.results.result import Result

log = logging.getLogger("backtest")

RUNS = Path("runs")


def check_out(config: Config) -> None:
    """Refuse a folder that cannot be used before the work is done, not after."""
    check_target(config.out or RUNS / "new" / "run", overwrite=config.overwrite)


class SavedElsewhere(BacktestError):
    """The run is saved, but not in --out. A script must not go on to read another run there."""


class Replaced(BacktestError):
    """Another run has taken the folder since this one was saved or loaded."""


def deliver(result: Result, config: Config) -> None:
    """Show, save and report. The figures come first, so that a full disk cannot lose them."""
    try:
        show(repr(result))
    finally:
        folder = save(result, config)
    try:
        write_reports(result, folder, formats_of(config))
    except Replaced:
        folder = save(result, dataclasses.replace(config, overwrite=False))
        write_reports(result, folder, formats_of(config))


def save(result: Result, config: Config) -> Path:
    """Save where asked, or in a new folder. If another run took the name, save beside it."""
    wanted = config.out or new_folder(result.record["data"]["name"])
    overwrite = config.overwrite and config.out is not None
    folder, numbers = wanted, itertools.count(2)
    while True:
        try:
            result.save(folder, overwrite=overwrite and folder == wanted)
            moved = f"{wanted} was taken while this run was working, so it is saved in {folder}."
            break
        except SavedBeside as saved:
            folder, moved = saved.folder, str(saved)
            break
        except FolderTaken:
            folder = Path(f"{wanted}-{next(numbers)}")
    if config.out and folder != wanted:
        raise SavedElsewhere(f"{moved} For its report, run: backtest report {quoted(folder)}")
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


def formats_asked(report: str | None, out: Path | None, default: str) -> tuple[str, ...]:
    """The reports that --report names, or else the suffix of --out."""
    if out and not report:
        report = format_of(out) or "html"
    return report_formats(report or default)


def report_files(out: Path, formats: Sequence[str], stem: str = "report") -> dict[str, Path]:
    """Where each format goes. ``out`` is a folder, or a file whose suffix each format replaces."""
    if format_of(out) is None or out.is_dir():
        out /= stem
    return {each: out.with_suffix(f".{each}") for each in formats}


def format_of(path: Path) -> str | None:
    """The format of report that a path's suffix names, if any."""
    suffix = path.suffix.lower().removeprefix(".")
    return suffix if suffix in REPORT_FORMATS else None


def write_reports(
    result: Result, folder: Path, formats: Sequence[str], out: Path | None = None
) -> None:
    """Write a saved run's reports, by default into its folder. If one fails, say how to retry."""
    from reports import ReportError

    for suffix, file in report_files(out or folder, formats).items():
        try:
            log.info("Report: %s", result.report(file) if out else _report_in_run(result, file))
        except Replaced:
            raise
        except (Exception, KeyboardInterrupt) as error:
            again = f"backtest report {quoted(folder)} --report {suffix}"
            if out:
                again += f" --out {quoted(out)}"
            saved = f"The run itself is safe. To try the report again, run: {again}"
            if isinstance(error, ReportError | OSError):
                raise BacktestError(
                    f"No {suffix.upper()} report was written. {error}\n{saved}"
                ) from error
            log.info("%s", saved)
            raise


def _report_in_run(result: Result, file: Path) -> Path:
    """Write a report into a run's folder, and never into one that has taken its place.

    The report is written under a hidden name first. If the folder is replaced after the check that
    follows, the hidden file goes with it.
    """
    hidden = file.with_name(f".{uuid.uuid4().hex[:12]}.partial{file.suffix}")
    try:
        result.report(hidden)
        saved = read_record(file.parent)
        if all(saved.get(key) == result.record.get(key) for key in ("created", "timings")):
            with contextlib.suppress(FileNotFoundError):
                return hidden.replace(file)
    finally:
        hidden.unlink(missing_ok=True)
    raise Replaced(f"Another run replaced {file.parent} while its report was being written.")
