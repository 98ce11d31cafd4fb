"""The `check` and `strategies` commands."""

from typing import Annotated

import typer

from backtest.settings import DEFAULT_WINDOW


def check(
    spec: Annotated[
        str, typer.Argument(metavar="SPEC", help="A name, mine.py, or mine.py::Name:key=value.")
    ],
    data: Annotated[
        list[str] | None,
        typer.Option(help="Data to check it on, as for run.", show_default="demo"),
    ] = None,
    kind: Annotated[str | None, typer.Option(help="What --data holds: returns or prices.")] = None,
    units: Annotated[str | None, typer.Option(help="Of its returns: decimal or percent.")] = None,
    window: Annotated[int, typer.Option(help="Rows that each decision sees.")] = DEFAULT_WINDOW,
    decisions: Annotated[int, typer.Option(help="Decisions in each trial run, at most.")] = 40,
    max_seconds: Annotated[float, typer.Option(help="Time allowed for a decision.")] = 1.0,
) -> None:
    """Test a strategy for invalid weights, look-ahead and other faults; exit 1 if it has one."""
    from backtest import checking
    from backtest.checking.report import CheckFailed
    from data_loaders import load
    from strategies import strategy

    candidate = strategy(spec)
    returns = load(data or "demo", kind=kind, units=units)
    try:
        report = checking.check(
            candidate, returns, window=window, decisions=decisions, max_seconds=max_seconds
        )
    except CheckFailed as failure:
        typer.echo(failure.report)
        raise typer.Exit(1) from None
    typer.echo(report)


def list_strategies() -> None:
    """List the built-in and installed strategies with their parameters."""
    from rich.console import Console
    from rich.padding import Padding
    from rich.table import Table
    from rich.text import Text

    from strategies.catalogue import catalogue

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
