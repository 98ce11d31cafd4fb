"""Reading each kind of source: a data set's name, the user's files, or a DataFrame."""

import datetime as dt
import hashlib
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.assembly.reference_series import BILL_RATE
from data_loaders.common.errors import DataError
from data_loaders.common.frames import (
    check_returns,
    checked_dates,
    float_frame,
    is_dated,
    notes_on_numbered_columns,
)
from data_loaders.common.names import clean_name
from data_loaders.common.notices import Notice, Notices, note
from data_loaders.common.periods import as_days, is_intraday
from data_loaders.common.words import comma_list
from data_loaders.files import vocabulary
from data_loaders.files.reading import raw_panels, read_frame, read_panels
from data_loaders.files.units import without_padding_zeros
from data_loaders.files.unpack import FileBytes, FileReader
from data_loaders.french.library import read_bill_rate, read_library
from data_loaders.options import (
    FF48_END,
    FF48_FILE,
    FF48_START,
    FLAGS,
    ReadOptions,
    flag_name,
    is_own_source,
)
from data_loaders.panel import Expected, Panel, RawData
from data_loaders.sources.synthetic import GENERATORS, simulate

_USER_FILE_FLAGS = [name for name, flag in FLAGS.items() if flag.user_files_only]

_MIN_SHARED_ROWS = 3

_FRAME_NAME = "DataFrame"
_FILE_OPTIONS = ("encoding", "sheet", "table")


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


def read_risk_free(source: str) -> Panel:
    """The risk-free series in one of French's data sets or a file: RF, or else its only series.

    Its values are as written, under the name that the file gives them.
    """
    name = _library_name(source)
    if name is None:
        panels = raw_panels(source, source, Expected(keeps_times=False))
    else:
        panels = [read_library(name, ReadOptions(), FileReader())]
    panel = panels[0]
    values = panel.values if panel.bill_rate is None else panel.bill_rate.to_frame(BILL_RATE)
    if BILL_RATE in values:
        values = values[[BILL_RATE]]
    if len(panels) > 1 or values.shape[1] > 1:
        raise DataError(
            f"{source} has several series, and none is named {BILL_RATE}: "
            f"{comma_list(name for own in panels for name in own.values)}. Keep the one that is "
            "the risk-free rate, or give the file among the data and name its column."
        )
    how = (f"risk-free rate from {Path(source).name}",)
    return replace(panel, values=values, how=how, notices=(), dropped=frozenset())


def with_own_risk_free(raw: RawData, options: ReadOptions) -> tuple[RawData, ReadOptions]:
    """The data with the risk-free series added, if that has a source of its own."""
    source = options.risk_free_column
    if not (source and is_own_source(source)) or any(source in p.values for p in raw.panels):
        return raw, options
    panel = read_risk_free(source)
    name = str(panel.values.columns[0])
    if any(name in own.values for own in raw.panels):
        name = Path(source).name
    panel = replace(panel, values=panel.values.set_axis([name], axis=1))
    digest = hashlib.sha256(raw.sha256.encode() + panel.values.to_csv().encode()).hexdigest()
    raw = replace(raw, panels=[*raw.panels, panel], sha256=digest)
    return raw, replace(options, risk_free_column=name)


def _panels(given: list[str | Path], options: ReadOptions, reader: FileReader) -> list[Panel]:
    # Flags that describe the user's files do not apply to the library's.
    unset: dict[str, Any] = dict.fromkeys(_USER_FILE_FLAGS)
    panels = []
    for name, items in groupby(given, _library_name):
        if name is None:
            panels += _read_user_files(reader.read(*items), options)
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


def _read_user_files(files: Iterable[FileBytes], options: ReadOptions) -> list[Panel]:
    """The files' panels. Different assets that all have one name take their files' names."""
    stems, panels = [], []
    for file in files:
        for panel in read_panels(file, options):
            stems.append(file.stem)
            panels.append(panel)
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


def read_in_memory(data: pd.DataFrame | pd.Series, options: ReadOptions) -> RawData:
    """Panels from a table that may have any layout that a file may, and rows within a day too."""
    for option in _FILE_OPTIONS:
        if getattr(options, option):
            raise DataError(f"{flag_name(option)} describes a file. Leave it out for a DataFrame.")
    if isinstance(data, pd.Series):
        unnamed = "value" if data.index.nlevels > 1 else "asset"
        data = data.to_frame(unnamed if data.name is None else data.name)
    if data.empty:
        raise DataError(f"The DataFrame is empty: {len(data)} rows by {data.shape[1]} columns.")
    notices = notes_on_numbered_columns(data)
    if is_dated(data.index):
        data = data.set_axis(checked_dates(data.index, "The values"))
        panels = _read_dated(data, options)
    else:
        panels = read_frame(data, _FRAME_NAME, options)
    digest = hashlib.sha256()
    for values in (panel.values for panel in panels):
        digest.update(np.ascontiguousarray(values.to_numpy()).data)
        digest.update(values.index.to_numpy("datetime64[us]").tobytes())
        digest.update(ascii(values.columns.tolist()).encode())
    return RawData(_FRAME_NAME, panels, digest.hexdigest(), notices=notices)


def _read_dated(data: pd.DataFrame, options: ReadOptions) -> list[Panel]:
    stamps = data.index.unique().sort_values()
    if not is_intraday(stamps):
        return read_frame(data, _FRAME_NAME, options)
    if _one_value_a_day(data):  # daily closes of markets that close at different times
        return read_frame(
            data.set_axis(pd.DatetimeIndex(data.index).normalize()), _FRAME_NAME, options
        )
    return [_intraday_panel(data, options)]


def _intraday_panel(data: pd.DataFrame, options: ReadOptions) -> Panel:
    """The readers of files keep one row a day, so these rows are checked here."""
    has_fields = any(vocabulary.key(str(name)) in vocabulary.NEVER_ASSETS for name in data.columns)
    if data.columns.nlevels == 2 or options.value_column or has_fields:
        data = _one_field(data, options.value_column)
        if not options.value_column:
            options = replace(options, kind="prices")
    frame = float_frame(data, "The values")
    dropped = frozenset(options.drop) & frozenset(frame.columns)
    frame = frame.drop(columns=list(dropped))
    if options.risk_free_kind == "yield" or options.asset_column or options.date_column:
        raise DataError(
            "Rows within a day need the time as their index and a column an asset. Give yields "
            "to backtest.run as a Series."
        )
    if options.kind != "prices":
        if not (options.kind or options.units):
            raise DataError("Say what the DataFrame holds, with kind='prices' or kind='returns'.")
        if options.units == "percent":
            frame = frame / 100
        check_returns(frame, "The returns")
        return Panel(_FRAME_NAME, frame, "returns", ("returns",), dropped=dropped)
    notices = Notices()
    frame = without_padding_zeros(frame, notices)
    prices = frame.to_numpy()
    priced_later = np.logical_or.accumulate((prices > 0)[::-1])[::-1]
    wrong = (prices < 0) | np.isinf(prices) | (priced_later & (prices == 0))
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise DataError(
            f"{frame.columns[column]} has {prices[row, column]:g} at {frame.index[row]}, which is "
            "not a positive price. Correct it, or replace it with NaN."
        )
    return Panel(_FRAME_NAME, frame, "prices", ("prices",), notices=tuple(notices), dropped=dropped)


def _one_field(data: pd.DataFrame, field: str | None) -> pd.DataFrame:
    """Of columns by field and asset, the field that is named, or else the best closing price."""
    for wanted in [vocabulary.key(field)] if field else vocabulary.VALUES["prices"]:
        for level in range(data.columns.nlevels):
            labels = data.columns.get_level_values(level)
            found = [vocabulary.key(str(label)) == wanted for label in labels]
            if any(found):
                chosen = data.loc[:, found]
                return chosen.droplevel(level, axis=1) if data.columns.nlevels > 1 else chosen
    raise DataError(f"The DataFrame has no field {field or 'Close'!r}. Name one as value_column.")


def _one_value_a_day(data: pd.DataFrame) -> bool:
    return data.notna().groupby(as_days(data.index)).sum().to_numpy().max() <= 1
