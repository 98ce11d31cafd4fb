"""The options that `run`, `sweep` and `weights` share, declared once.

All are taken as text and checked by `Settings` and the loaders, so that a flag, a config key and a
Python argument get the same message.
"""

import functools
import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from backtest.cli.config import make_config

Command = Callable[..., None]


def _text(metavar: str, meaning: str, *names: str) -> Any:
    return Annotated[str | None, typer.Option(*names, metavar=metavar, help=meaning)]


def _texts(metavar: str, meaning: str, *names: str) -> Any:
    return Annotated[list[str] | None, typer.Option(*names, metavar=metavar, help=meaning)]


_DATA = "ff48, demo, french:NAME, gaussian, a file, several files or a folder."

OPTIONS: dict[str, Any] = {
    "data": Annotated[list[str] | None, typer.Argument(metavar="DATA", help=_DATA)],
    "strategies": _texts(
        "SPEC", "name:key=value,... or file.py::Name:key=value,... Repeatable.", "--strategy", "-s"
    ),
    "window": _text("N|expanding", "The rows that a decision sees. Default: 250."),
    "min_window": _text("N", "The first length of an expanding window. Default: 250."),
    "rebalance": _text(
        "WHEN", "daily (default), weekly, monthly, quarterly, yearly, or every N rows."
    ),
    "start": _text("DATE", "The first date of the data. Results start a window later."),
    "end": _text("DATE", "The last date of the data: 2020-03-31, 2020-03 or 2020."),
    "cost_bps": _text("X", "Cost in basis points of the amount traded. Default: 0."),
    "lag": _text("N", "Rows between the last close seen and the trade. Default: 0."),
    "risk_free": _text("RATE|COLUMN", "An annual rate (0.04), or a column of returns. Default: 0."),
    "benchmark": _text("LABEL|COLUMN", "A strategy or a column. Default: equal-weight, if run."),
    "periods_per_year": _text("X", "Default: inferred from the dates."),
    "max_missing": _text("X", "The share of a window that an asset may lack. Default: 0.05."),
    "max_stale": _text("N", "An asset needs a value in the last N rows. Default: 5."),
    "outlier_sigmas": _text("X", "Treat returns X deviations from a window's mean as gaps."),
    "on_error": _text("stop|hold", "When a strategy fails: stop (default), or make no trade."),
    "seed": _text("N", "Seeds the strategies' random numbers. Default: 0."),
    "kind": _text("returns|prices", "What a file holds, where its layout does not say."),
    "units": _text("decimal|percent", "Whether a return of 1.5% is written 0.015 or 1.5."),
    "date_column": _text("NAME", "The column of dates."),
    "asset_column": _text("NAME", "The column of asset names in a long table."),
    "value_column": _text("NAME", "The column of prices or returns."),
    "drop": _texts("NAME", "Leave out this column or asset. Repeatable."),
    "date_format": _text("FORMAT", "dmy, mdy, ymd, or a pattern such as %d/%m/%Y."),
    "decimal": _text(".|,", "The decimal mark."),
    "encoding": _text("NAME", "The encoding of a text file, such as cp1252."),
    "sheet": _text("NAME", "The sheet of a workbook."),
    "table": _text("TITLE", "Words from the title of a table in one of French's files."),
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
    "report": _text("html,pdf|none", "The reports to write. Default: html; for demo, both."),
}


def with_run_options(
    *, without: Collection[str] = (), extra_keys: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Give a command the shared options, gathered into its first parameter as a `Config`.

    Its other parameters are ordinary Typer options. A config file may also hold ``extra_keys``,
    which the command finds in ``config.extra``.
    """

    def decorate(command: Command) -> Command:
        keyword = inspect.Parameter.KEYWORD_ONLY
        shared = [
            inspect.Parameter(name, keyword, default=None, annotation=annotation)
            for name, annotation in OPTIONS.items()
            if name not in without
        ]
        _, *own = inspect.signature(command, eval_str=True).parameters.values()
        parameters = [*shared[:2], *(p.replace(kind=keyword) for p in own), *shared[2:]]

        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            flags = {parameter.name: arguments.pop(parameter.name) for parameter in shared}
            file = flags.pop("config_file")
            command(make_config(flags, file, extra_keys), **arguments)

        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
        return wrapper

    return decorate
