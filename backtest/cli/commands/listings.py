"""The `datasets` and `strategies` commands."""

import textwrap

from backtest.cli.terminal import show


def datasets() -> None:
    """List the data sets that have a name."""
    from data_loaders.options import builtin_datasets

    wrapper = textwrap.TextWrapper(86, break_on_hyphens=False, break_long_words=False)
    for dataset in builtin_datasets():
        show(f"{dataset.name:<14}" + f"\n{'':14}".join(wrapper.wrap(dataset.description)))
    show("\nYour own CSV, text, Excel or Parquet files go in the same place as these names.")


def list_strategies() -> None:
    """List the built-in and installed strategies with their parameters."""
    from rich.console import Console
    from rich.padding import Padding
    from rich.table import Table
    from rich.text import Text

    from strategies.plugins.registry import catalogue

    console = Console(markup=False, emoji=False, highlight=False)
    for entry in catalogue():
        console.print(Text.assemble((entry.name, "bold"), (f"  ({entry.origin})", "dim")))
        about = f"Unavailable. {entry.problem}" if entry.problem else entry.summary
        if about:
            console.print(Padding.indent(Text(about), 2))
        if entry.parameters:
            table = Table.grid(padding=(0, 2))
            table.add_column(no_wrap=True)
            table.add_column(overflow="fold")
            table.add_column(overflow="fold")  # an example has no space to break at
            for name, default, accepted in entry.parameters:
                table.add_row(Text(name), Text(default), Text(accepted, "dim"))
            console.print(Padding.indent(table, 4))
        console.print()
    console.print("Use one as -s NAME:key=value,key=value. Each also takes label,")
    console.print("rebalance, band, target_volatility, max_leverage and the limits of a mandate.")
    console.print("Use your own as -s mine.py or -s mine.py::Name:key=value.")
