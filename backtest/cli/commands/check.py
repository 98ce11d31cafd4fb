"""The `check` and `strategies` commands."""

import dataclasses
from typing import Annotated

import typer

from backtest.cli.config import Config
from backtest.cli.config_file import READ_KEYS
from backtest.cli.options import OPTIONS, with_run_options
from backtest.cli.terminal import prints_on_stderr, show

_SHARED = {*READ_KEYS, "window", "min_window", "start", "end", "risk_free", "seed", "config_file"}


@with_run_options(without=OPTIONS.keys() - _SHARED)
def check(
    config: Config,
    spec: Annotated[
        str, typer.Argument(metavar="SPEC", help="A name, mine.py, or mine.py::Name:key=value.")
    ],
    sources: Annotated[
        list[str] | None,
        typer.Option("--data", metavar="DATA", help="As for run. Repeatable. Default: demo."),
    ] = None,
    decisions: Annotated[int, typer.Option(metavar="N", help="Decisions in a trial run.")] = 40,
    max_seconds: Annotated[float, typer.Option(metavar="X", help="Allowed for a decision.")] = 1.0,
) -> None:
    """Test a strategy for invalid weights, look-ahead and other faults; exit 1 if it has one."""
    from backtest.checking import examine
    from backtest.cli.inputs import dataset_of
    from strategies.plugins.spec import Spec

    settings = dataclasses.replace(config.settings, benchmark=None)
    data = tuple(sources or config.data or ["demo"])
    with prints_on_stderr():
        strategy = Spec.parse(spec)
        dataset = dataset_of(dataclasses.replace(config, data=data, settings=settings))
        report = examine(strategy, dataset, settings, decisions, max_seconds)
    show(repr(report))
    if report.failed:
        raise typer.Exit(1)


def list_strategies() -> None:
    """List the built-in and installed strategies with their parameters."""
    from rich.console import Console
    from rich.padding import Padding
    from rich.table import Table
    from rich.text import Text

    from strategies.plugins.catalogue import catalogue

    console = Console(markup=False, emoji=False, highlight=False)
    for entry in catalogue():
        console.print(Text.assemble((entry.name, "bold"), (f"  ({entry.origin})", "dim")))
        if about := f"Unavailable. {entry.problem}" if entry.problem else entry.summary:
            console.print(Padding.indent(Text(about), 2))
        if entry.parameters:
            table = Table.grid(padding=(0, 2))
            for name, default, accepted in entry.parameters:
                table.add_row(Text(name), Text(default), Text(accepted, "dim"))
            console.print(Padding.indent(table, 4))
        console.print()
    console.print("Use one as -s NAME:key=value,key=value. Each also takes label=.")
    console.print("Use your own as -s mine.py or -s mine.py::Name:key=value.")
