"""The flags that the commands share, made from the engine's and the loaders' tables of options.

All are taken as text and checked by `Settings` and the loaders, so that a flag, a config key and a
Python argument get the same message.
"""

import functools
import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from backtest.cli.config import REPORT_FORMATS, make_config
from backtest.option_checks import flag_of
from backtest.settings import OPTIONS, Option
from data_loaders.options import FLAGS as READING
from data_loaders.options import Flag

Command = Callable[..., None]


def _text(metavar: str, meaning: str, *names: str) -> Any:
    return Annotated[str | None, typer.Option(*names, metavar=metavar, help=meaning)]


def _texts(metavar: str, meaning: str, *names: str) -> Any:
    return Annotated[list[str] | None, typer.Option(*names, metavar=metavar, help=meaning)]


def _switch(name: str, meaning: str) -> Any:
    """The second flag turns off what a config file turns on."""
    flags = f"{flag_of(name)}/{flag_of(f'no_{name}')}"
    return Annotated[bool | None, typer.Option(flags, help=meaning, show_default=False)]


def _engine_flag(name: str, option: Option) -> Any:
    if isinstance(option.default, bool):
        return _switch(name, option.help)
    if option.by_name:
        spellings = dict.fromkeys([flag_of(name), "--" + name.replace("_", "-")])
        return _texts(option.metavar, option.help, *spellings)
    if option.default is None:
        return _text(option.metavar, option.help)
    default = f"{option.default:g}" if isinstance(option.default, float) else option.default
    return _text(option.metavar, f"{option.help} Default: {default}.")


def _reading_flag(name: str, flag: Flag) -> Any:
    if not flag.metavar:
        return _switch(name, flag.help)
    if flag.repeatable:
        return _texts(flag.metavar, flag.help)
    return _text(flag.metavar, flag.help)


_DATA = "ff48, demo, french:NAME, gaussian, a file, several files or a folder."

PARAMETERS: dict[str, Any] = {
    "data": Annotated[list[str] | None, typer.Argument(metavar="DATA", help=_DATA)],
    "strategies": _texts(
        "SPEC", "name:key=value,... or file.py::Name:key=value,... Repeatable.", "--strategy", "-s"
    ),
    **{name: _engine_flag(name, option) for name, option in OPTIONS.items()},
    **{name: _reading_flag(name, flag) for name, flag in READING.items()},
    "config_file": Annotated[
        Path | None,
        typer.Option(
            "--config", metavar="FILE|RUN", help="A TOML file, or a saved run to repeat. Flags win."
        ),
    ],
    "out": _text("DIR", "The folder to save in. Default: a new one under runs/."),
    "overwrite": Annotated[
        bool | None, typer.Option("--overwrite", help="Replace an earlier run in --out.")
    ],
    "report": _text(
        f"{','.join(REPORT_FORMATS)}|none", "The reports to write. Default: html; for demo, both."
    ),
}


def with_run_options(
    *, only: Collection[str] = PARAMETERS, extra_keys: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Give a command the shared options, gathered into its first parameter as a `Config`.

    Its other parameters are ordinary Typer options. A config file may also hold ``extra_keys``,
    which the command finds in ``config.extra``.
    """

    def decorate(command: Command) -> Command:
        keyword = inspect.Parameter.KEYWORD_ONLY
        shared = [
            inspect.Parameter(name, keyword, default=None, annotation=annotation)
            for name, annotation in PARAMETERS.items()
            if name in only
        ]
        _, *own = inspect.signature(command, eval_str=True).parameters.values()
        first = [p for p in shared if p.name in ("data", "strategies")]
        parameters = [*first, *(p.replace(kind=keyword) for p in own), *shared[len(first) :]]

        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            flags = {parameter.name: arguments.pop(parameter.name) for parameter in shared}
            file = flags.pop("config_file", None)
            command(make_config(flags, file, extra_keys), **arguments)

        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
        return wrapper

    return decorate
