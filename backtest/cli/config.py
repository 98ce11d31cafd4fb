"""What a command is asked to do: flags laid over a TOML config file or a saved run.

The keys of a config are the names of the flags.
"""

from __future__ import annotations

import codecs
import dataclasses
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from backtest.errors import BacktestError
from backtest.option_checks import flag_of
from backtest.results.record import RECORD, TOO_DEEP, config_to_repeat, read_record, shallow
from backtest.settings import OPTIONS, Settings
from data_loaders.common.words import did_you_mean, suggest
from data_loaders.options import FLAGS, is_named_dataset

REPORT_FORMATS = ("html", "pdf", "xlsx")
READ_KEYS = tuple(FLAGS)
KEYS = ("data", "strategies", *OPTIONS, *READ_KEYS, "out", "overwrite", "report")
_BY_FLAG = {"--strategy": "strategies", **{flag_of(name): name for name in OPTIONS}}
COMMAND_KEYS = {  # those that one command alone has
    "sweep": ("grid", "jobs", "scheduler", "cache", "select_every", "select_after"),
    "weights": ("lot_size", "min_order", "quotes", "on_schedule"),
    "signal": ("horizons", "quantiles", "sectors"),
}
LARGEST_FILE = 16 * 2**20  # bytes


@dataclasses.dataclass(frozen=True, kw_only=True)
class Config:
    """The checked values of a command's shared flags and config keys."""

    data: tuple[str, ...]
    reading: Mapping[str, Any]  # the options of data_loaders.load that the engine has no use for
    strategies: tuple[str | Mapping[str, Any], ...]  # spec texts, or tables of name and parameters
    strategies_base: Path  # where their files are relative to
    settings: Settings
    out: Path | None
    overwrite: bool
    report: tuple[str, ...] | None  # None leaves the formats to the command
    extra: Mapping[str, Any]  # the keys of one command alone, such as a sweep's grid
    flags: frozenset[str]  # the keys that the command line gave
    base: Path  # where the files of the config are relative to
    repeats: Path | None  # the saved run that the config came from

    def extra_file(self, key: str) -> Any:
        """The value of a command's own key, where text names a file beside the config."""
        value = self.extra.get(key)
        return self.base / Path(value).expanduser() if isinstance(value, str) else value

    def with_data(self, sources: Collection[str]) -> Config:
        """The config with the data that a command names in its own way."""
        _refuse_configs_as_data(sources)
        return dataclasses.replace(self, data=tuple(sources))


def make_config(
    flags: Mapping[str, Any], file: Path | None = None, extra_keys: Collection[str] = ()
) -> Config:
    """A flag that was given replaces the file's value; one that was not is None or empty."""
    given = {key: value for key, value in flags.items() if value not in (None, [], ())}
    _refuse_configs_as_data(given.get("data", ()))
    saved: dict[str, Any] = {}
    base, repeats = Path(), None
    if file:
        saved, base, repeats = read_config(file, extra_keys)
    if "window" in given and str(given["window"]).lower() != "expanding":
        saved.pop("min_window", None)
    values = saved | given
    for key in given.keys() & saved.keys() & OPTIONS.keys():
        if OPTIONS[key].by_name:  # a flag replaces only the entry that it names
            values[key] = (saved[key] or {}) | OPTIONS[key].checked(key, given[key])
    settings = Settings.from_config(values)
    return Config(
        data=tuple(values.get("data", ())),
        reading={key: values[key] for key in READ_KEYS if key in values},
        strategies=tuple(values.get("strategies", ())),
        strategies_base=Path() if "strategies" in given else base,
        settings=settings.with_paths(lambda path: str(Path(path).expanduser().absolute())),
        out=Path(values["out"]) if "out" in values else None,
        overwrite=values.get("overwrite", False),
        report=report_formats(values["report"]) if "report" in values else None,
        extra={key: values[key] for key in extra_keys if key in values},
        flags=frozenset(given),
        base=base,
        repeats=repeats,
    )


def _refuse_configs_as_data(sources: Collection[str]) -> None:
    for source in sources:
        if not is_named_dataset(source) and Path(source, RECORD).is_file():
            raise BacktestError(f"{source} is a saved run, not data. Put --config before it.")
        if source.endswith(".toml"):
            raise BacktestError(f"{source} is a config file, not data. Put --config before it.")


def report_formats(value: str | list[str]) -> tuple[str, ...]:
    """The suffixes that a value of ``--report`` asks for."""
    words = value.split(",") if isinstance(value, str) else value
    formats = tuple(dict.fromkeys(word.strip().lower() for word in words))
    if formats == ("none",):
        return ()
    for word in formats:
        if word not in REPORT_FORMATS:
            hint = did_you_mean(word, {*REPORT_FORMATS, "none"} - {word})
            raise BacktestError(
                f"--report is html, pdf, xlsx, a list such as html,pdf, or none, "
                f"not {value!r}.{hint}"
            )
    return formats


def read_config(
    path: Path, extra_keys: Collection[str] = ()
) -> tuple[dict[str, Any], Path, Path | None]:
    """The checked values, the folder that paths are relative to, and the saved run if it is one."""
    path = path.expanduser()
    if not path.is_dir() and path.name != RECORD:
        return _checked(_parsed(path), path, extra_keys), path.parent, None
    folder = path if path.is_dir() else path.parent
    record = read_record(folder)
    if not isinstance(record.get("config"), dict):
        raise BacktestError(f"{folder / RECORD} has no config. Restore it.")
    saved = config_to_repeat(record, folder)
    values = {key: value for key, value in saved.items() if value is not None}
    return _checked(values, folder / RECORD, extra_keys), folder, folder


def _parsed(path: Path) -> dict[str, Any]:
    text = re.sub(r"\r+\n?", "\n", _text(path))
    try:
        return shallow(tomllib.loads(text))
    except RecursionError:
        raise BacktestError(f"{path} {TOO_DEEP}. Check that it is a config file.") from None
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
            if key not in extra_keys:  # the command checks its own
                value = _checked_value(key, value, path.parent)
            values[key] = value
    except BacktestError as error:
        raise BacktestError(f"{path}: {error}") from None
    return values


def _unknown(key: str, value: Any, known: list[str]) -> str:
    for command, keys in COMMAND_KEYS.items():
        if key.replace("-", "_") in keys and key != "sectors":
            return f"{key!r} is a key of the {command} command. Use that, or remove the key."
    if isinstance(value, dict) and value.keys() & set(known):
        return f"Options go at the top of the file, not under [{key}]. Remove that line."
    if key in ("groups", "limits", "min_weight", "max_weight", "sectors"):
        return (
            f"{key!r} belongs to a strategy. Put it below that strategy's [[strategies]] line; "
            f"as a table, it is headed [strategies.{key}]. "
            "For every strategy, put it under [common]."
        )
    hint = did_you_mean(key, known) or f" The keys are {', '.join(known)}."
    return f"Unknown key {key!r}.{hint}"


def _checked_value(key: str, value: Any, base: Path) -> Any:
    def beside_file(path: str) -> str:
        return str(base / Path(path).expanduser())

    if option := OPTIONS.get(key):
        return option.with_paths(option.checked(key, value), beside_file)
    if key == "strategies":
        for item in _as_list(value):
            if not isinstance(item, str | dict):
                raise BacktestError(
                    f"A strategy is spec text or a [[strategies]] table, not {item!r}."
                )
        return _as_list(value)
    if key == "overwrite" or (key in FLAGS and not FLAGS[key].metavar):
        if not isinstance(value, bool):
            raise BacktestError(f"{key} is true or false, without quotes, not {value!r}.")
        return value
    may_be_list = key in ("data", "report") or (key in FLAGS and FLAGS[key].repeatable)
    items = _as_list(value) if may_be_list else [value]
    for item in items:
        if not isinstance(item, str):
            raise BacktestError(f"{key} must be text in quotes, not {item!r}.")
    if key == "data":
        return [item if is_named_dataset(item) else beside_file(item) for item in items]
    return beside_file(value) if key == "out" else value


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
