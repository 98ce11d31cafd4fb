"""The `datasets` command."""

import textwrap

from backtest.cli.terminal import show


def datasets() -> None:
    """List the data sets that have a name."""
    from data_loaders.catalog import builtin_datasets

    for dataset in builtin_datasets():
        first = f"{dataset.name:<14}"
        text = textwrap.wrap(
            dataset.description, 86, break_on_hyphens=False, break_long_words=False
        )
        show(first + ("\n" + " " * len(first)).join(text))
    show("\nYour own CSV, text, Excel or Parquet files go in the same place as these names.")
