"""What a command is asked to do: flags laid over a config file or a saved run."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from backtest.cli.config_file import READ_KEYS, read_config
from backtest.errors import BacktestError
from backtest.results.record import RECORD
from backtest.settings import OPTIONS, Settings
from data_loaders.catalog import is_named_dataset
from data_loaders.common.words import did_you_mean

REPORT_FORMATS = ("html", "pdf", "xlsx")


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
    repeats: Path | None  # the saved run that the config came from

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
    saved, base, repeats = read_config(file, extra_keys) if file else ({}, Path(), None)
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
        repeats=repeats,
    )


def _refuse_configs_as_data(sources: Collection[str]) -> None:
    for source in sources:
        is_run = not is_named_dataset(source) and Path(source, RECORD).is_file()
        if is_run or source.endswith(".toml"):
            what = "a saved run" if is_run else "a config file"
            raise BacktestError(f"{source} is {what}, not data. Put --config before it.")


def report_formats(value: str | list[str]) -> tuple[str, ...]:
    """The suffixes that a value of ``--report`` asks for."""
    words = value.split(",") if isinstance(value, str) else value
    formats = tuple(dict.fromkeys(word.strip().lower() for word in words))
    if formats == ("none",):
        return ()
    for word in formats:
        if word not in REPORT_FORMATS:
            hint = did_you_mean(word, [*REPORT_FORMATS, "none"]) if word != "none" else ""
            raise BacktestError(
                f"--report is html, pdf, xlsx, a list such as html,pdf, or none, "
                f"not {value!r}.{hint}"
            )
    return formats
