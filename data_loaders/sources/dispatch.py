"""Telling names of data sets from paths, and reading each."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

from data_loaders.common.errors import DataError
from data_loaders.common.names import clean_name
from data_loaders.common.notices import Notice, note
from data_loaders.common.words import comma_list
from data_loaders.files.reading import read_panels
from data_loaders.files.unpack import FileReader
from data_loaders.french.library import read_bill_rate, read_library
from data_loaders.options import FF48_END, FF48_FILE, FF48_START, FLAGS, ReadOptions, flag_name
from data_loaders.panel import Panel, RawData
from data_loaders.sources.synthetic import GENERATORS, simulate

_USER_FILE_FLAGS = [name for name, flag in FLAGS.items() if flag.user_files_only]

_MIN_SHARED_ROWS = 3


def with_default_dates(
    given: list[str | Path], options: ReadOptions
) -> tuple[ReadOptions, list[Notice]]:
    """Give `ff48` the paper's start and end, except one that crosses the user's other bound.

    There is a note if the user's bound and the paper's leave few dates between them.
    """
    if "ff48" not in given:
        return options, []
    start, end = options.first_day, options.last_day
    if start is None and (end or dt.date.max) >= FF48_START:
        start = FF48_START
    if end is None and (start or dt.date.min) <= FF48_END:
        end = FF48_END
    notices = []
    if start and end and (end - start).days < 2 * 365 and None in (options.start, options.end):
        side, day, flag = ("ends", end, "--end") if options.start else ("starts", start, "--start")
        notices.append(note(f"ff48 {side} on {day}, as in the paper. For more dates, add {flag}."))
    return replace(options, start=start, end=end), notices


def read_sources(given: list[str | Path], options: ReadOptions) -> RawData:
    """Read each name and path into panels, and refuse flags that apply to none of them."""
    if all(_library_name(item) is not None or _is_generator(item) for item in given):
        _refuse_file_options(str(given[0]), options)
    if generators := [str(item) for item in given if _is_generator(item)]:
        if len(given) > 1:
            raise DataError(f"{generators[0]} is simulated, and cannot be joined with other data.")
        raw = simulate(generators[0])
    else:
        reader = FileReader()
        panels = _panels(given, options, reader)
        if _lacks_bill_rate(given, panels, options):
            panels.append(read_bill_rate(panels[0], options, reader))
        name = comma_list((Path(item).name or item for item in given), 3)
        raw = RawData(name, panels, reader.sha256, notices=reader.notices())
    if options.table and not any(panel.from_french for panel in raw.panels):
        raise DataError(f"--table is for French's files, and {raw.name} is not one.")
    if options.sheet and not any(panel.from_workbook for panel in raw.panels):
        raise DataError(f"--sheet is for Excel workbooks, and {raw.name} is not one.")
    return raw


def _panels(given: list[str | Path], options: ReadOptions, reader: FileReader) -> list[Panel]:
    # Flags that describe the user's files do not apply to the library's.
    unset: dict[str, Any] = dict.fromkeys(_USER_FILE_FLAGS)
    panels = []
    for name, items in groupby(given, _library_name):
        if name is None:
            panels += _read_user_files(list(items), options, reader)
        else:
            panels.append(read_library(name, replace(options, **unset), reader))
    return panels


def _lacks_bill_rate(given: list[str | Path], panels: list[Panel], options: ReadOptions) -> bool:
    """Whether --risk-free RF is asked of library files that do not have it."""
    wanted = options.risk_free_column == "RF" and all(map(_library_name, given))
    return wanted and not any("RF" in panel.values for panel in panels)


def _is_generator(item: str | Path) -> bool:
    return isinstance(item, str) and item.partition(":")[0] in GENERATORS


def _library_name(item: str | Path) -> str | None:
    if isinstance(item, str) and item.startswith("french:"):
        return item.removeprefix("french:")
    if item == "ff48":
        return FF48_FILE
    return None


def _refuse_file_options(name: str, options: ReadOptions) -> None:
    flags = [flag_name(key) for key in _USER_FILE_FLAGS if getattr(options, key)]
    if options.kind == "prices":
        flags.append("--kind prices")
    if flags:
        raise DataError(f"{flags[0]} describes a file of your own. Leave it out for {name}.")


def _read_user_files(
    paths: Sequence[str | Path], options: ReadOptions, reader: FileReader
) -> list[Panel]:
    """The panels in files, folders and wildcards. Too many files are refused before any is read."""
    reader.check_count(paths)
    files = (file for path in paths for file in reader.read(path))
    read = [(file.stem, panel) for file in files for panel in read_panels(file, options)]
    return _named_apart([stem for stem, _ in read], [panel for _, panel in read])


def _named_apart(stems: list[str], panels: list[Panel]) -> list[Panel]:
    """Name assets by their files, where files of plainly different assets all use one name."""
    groups: dict[str, list[int]] = {}
    for index, panel in enumerate(panels):
        if panel.values.shape[1] == 1:
            groups.setdefault(panel.values.columns[0], []).append(index)
    for name, group in groups.items():
        named_alike = 2 * len(group) > len(panels) and len({stems[i] for i in group}) == len(group)
        if named_alike and any(_differ(panels[i], panels[j]) for i, j in pairwise(group)):
            text = f"Several files call different assets {name!r}, so each is named by its file."
            for index in group:
                panel = panels[index]
                values = panel.values.set_axis([clean_name(stems[index])], axis=1)
                panels[index] = replace(panel, values=values, notices=(*panel.notices, note(text)))
    return panels


def _differ(one: Panel, other: Panel) -> bool:
    """Whether two series move apart on most shared dates, as two copies of one asset do not."""
    both = one.values.set_axis([0], axis=1).join(other.values.set_axis([1], axis=1)).dropna()
    moves = (both / both.shift() - 1)[1:] if one.kind == "prices" else both
    if one.kind != other.kind or len(moves) < _MIN_SHARED_ROWS:
        return False
    return bool((moves[0] - moves[1]).abs().median() > 0.2 * moves.abs().median().max())
