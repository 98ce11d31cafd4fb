"""Read a TOML config file, or the config of a saved run. The keys are the flags' names."""

import codecs
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from backtest.errors import BacktestError
from backtest.option_checks import flag_of
from backtest.results.moved import config_to_repeat
from backtest.results.record import RECORD, read_record
from backtest.settings import OPTIONS
from data_loaders.catalog import is_named_dataset
from data_loaders.common.words import did_you_mean, suggest
from data_loaders.options import FLAGS

READ_KEYS = tuple(FLAGS)
KEYS = ("data", "strategies", *OPTIONS, *READ_KEYS, "out", "overwrite", "report")
_BY_FLAG = {"--strategy": "strategies", **{flag_of(name): name for name in OPTIONS}}
LARGEST_FILE = 16 * 2**20  # bytes


def read_config(
    path: Path, extra_keys: Collection[str] = ()
) -> tuple[dict[str, Any], Path, Path | None]:
    """The checked values, the folder that paths are relative to, and the saved run if it is one."""
    path = path.expanduser()
    if path.is_dir() or path.name == RECORD:
        folder = path if path.is_dir() else path.parent
        record = read_record(folder)
        if not isinstance(record.get("config"), dict):
            raise BacktestError(f"{folder / RECORD} has no config. Restore it.")
        saved = config_to_repeat(record, folder)
        values = {key: value for key, value in saved.items() if value is not None}
        return _checked(values, folder / RECORD, extra_keys), folder, folder
    return _checked(_parsed(path), path, extra_keys), path.parent, None


def _parsed(path: Path) -> dict[str, Any]:
    text = re.sub(r"\r+\n?", "\n", _text(path))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        remedy = 'Write key = value, with text in straight quotes: rebalance = "monthly".'
        if "\\" in line:
            remedy = "Write a Windows path in single quotes, or with forward slashes."
        elif "\xa0" in line:
            remedy = "The line has a non-breaking space: type it again."
        elif "overwrite a value" in str(error) or "twice" in str(error):
            remedy = "Give each key once, and start each strategy with [[strategies]]."
        shown = f" in {line[:80]!r}" if line else ""
        raise BacktestError(f"{path} is not valid TOML: {error}{shown}. {remedy}") from None


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        nearby = [file.name for file in path.parent.glob("*.toml")]
        hint = suggest(path.name, nearby, "files there") if nearby else "Check the path."
        raise BacktestError(
            f"Cannot read the config file {path}: {error.strerror}. {hint}"
        ) from None
    if len(data) > LARGEST_FILE:
        raise BacktestError(f"{path} is over 16 MB, too large for a config file. Check the path.")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise BacktestError(
            f"Line {line} of {path} is not UTF-8. Save the file as UTF-8."
        ) from None


def _checked(raw: dict[str, Any], path: Path, extra_keys: Collection[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    try:
        for written, value in raw.items():
            # A key may be spelt like its flag.
            key = _BY_FLAG.get(flag_of(written), written.replace("-", "_"))
            if key in values:
                raise BacktestError(f"{key!r} is given twice, in two spellings. Keep one.")
            if key not in (*KEYS, *extra_keys):
                raise BacktestError(_unknown(written, value, [*KEYS, *extra_keys]))
            values[key] = value if key in extra_keys else _checked_value(key, value, path.parent)
    except BacktestError as error:
        raise BacktestError(f"{path}: {error}") from None
    return values


def _unknown(key: str, value: Any, known: list[str]) -> str:
    if isinstance(value, dict) and value.keys() & set(known):
        return f"Options go at the top of the file, not under [{key}]. Remove that line."
    if key in ("grid", "jobs", "scheduler"):
        return f"{key!r} is a key of the sweep command. Use that, or remove the key."
    if key in ("groups", "limits", "min_weight", "max_weight"):
        return (
            f"{key!r} belongs to a strategy. Put it below that strategy's [[strategies]] line; "
            f"as a table, it is headed [strategies.{key}]."
        )
    hint = did_you_mean(key, known) or f" The keys are {', '.join(known)}."
    return f"Unknown key {key!r}.{hint}"


def _checked_value(key: str, value: Any, base: Path) -> Any:
    if option := OPTIONS.get(key):
        checked = option.checked(key, value)
        return option.with_paths(checked, lambda path: str(base / Path(path).expanduser()))
    if key == "strategies":
        return _strategies(value)
    if key == "overwrite" or (key in FLAGS and not FLAGS[key].metavar):
        if not isinstance(value, bool):
            raise BacktestError(f"{key} is true or false, without quotes, not {value!r}.")
        return value
    repeatable = FLAGS[key].repeatable if key in FLAGS else key in ("data", "report")
    several = repeatable and isinstance(value, list)
    for item in value if several else [value]:
        if not isinstance(item, str):
            raise BacktestError(f"{key} must be text in quotes, not {item!r}.")
    if key == "data":
        sources = value if several else [value]
        return [s if is_named_dataset(s) else str(base / Path(s).expanduser()) for s in sources]
    return str(base / Path(value).expanduser()) if key == "out" else value


def _strategies(value: Any) -> list[str | dict[str, Any]]:
    items = value if isinstance(value, list) else [value]
    for item in items:
        if not isinstance(item, str | dict):
            raise BacktestError(f"A strategy is spec text or a [[strategies]] table, not {item!r}.")
    return items
