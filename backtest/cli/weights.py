"""The `weights` command."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.cli.options import with_run_options
from backtest.cli.terminal import prints_on_stderr, show
from backtest.config import Config
from backtest.errors import BacktestError, suggest

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("backtest")


@with_run_options(without=("out", "overwrite", "report"))
def weights(
    config: Config,
    holdings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Assets and their current weights. Adds the trades."),
    ] = None,
    label: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which of the strategies in --config to ask."),
    ] = None,
    replay: Annotated[
        bool, typer.Option(help="Run the backtest first, so that a strategy has its state.")
    ] = True,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV, in full precision.")] = False,
) -> None:
    """Show the portfolio to hold next, and the trades that lead to it."""
    if not config.strategies:
        raise BacktestError("`weights` needs a strategy. Name it with -s, as in -s ubsr:beta=20.")
    from backtest.frames import day
    from backtest.tables import mixed_to_csv

    with prints_on_stderr():
        target, held = _target_and_held(config, label, holdings, replay)
    table = target.to_frame("weight")
    if held is not None:
        table["held"] = held.reindex(target.index, fill_value=0.0)
        table["trade"] = table["weight"] - table["held"]
    lag = config.settings.lag
    when = f"{lag} row{'s' * (lag > 1)} after that close" if lag else "at that close"
    heading = f"{target.name}, from the rows up to {day(target.attrs['date'])}, to trade {when}"
    if csv:
        log.info("%s", heading)
        show(mixed_to_csv(table).decode().removesuffix("\n"))
    else:
        show(f"{heading}\n\n{_as_text(table, config.settings.cost_bps)}")


def _target_and_held(
    config: Config, label: str | None, holdings: Path | None, replay: bool
) -> "tuple[pd.Series, pd.Series | None]":
    from backtest import inputs
    from backtest.live import next_weights
    from data_loaders.holdings import read_holdings

    specs = inputs.specs_of(config)
    chosen = _chosen(specs, label)
    dataset = inputs.dataset_of(config, [*specs, *inputs.saved_labels(config)])
    held = read_holdings(holdings, assets=dataset.returns.columns) if holdings else None
    options = config.settings.to_dict()
    if dataset.benchmark is None and options["benchmark"] not in dataset.returns:
        options["benchmark"] = None  # it is a strategy, which has no bearing on the weights
    target = next_weights(dataset, chosen, holdings=held, replay=replay, progress=True, **options)
    return target, held


def _chosen(specs: dict[str, Any], label: str | None) -> dict[str, Any]:
    if label in specs:
        return {label: specs[label]}
    if label is not None:
        raise BacktestError(f"No strategy is labelled {label!r}. {suggest(label, specs, 'labels')}")
    if len(specs) > 1:
        labels = ", ".join(map(repr, specs))
        raise BacktestError(f"`weights` asks one strategy. Choose with --label among {labels}.")
    return specs


def _as_text(table: "pd.DataFrame", cost_bps: float) -> str:
    from backtest.text_table import aligned_table, plain_signs
    from reports.formats import percent

    def row(name: object, shares: "pd.Series") -> list[str]:
        cells = (percent(share, 2, signed=key == "trade") for key, share in shares.items())
        return [str(name), *map(plain_signs, cells)]

    shown = table[(table != 0).any(axis=1)].sort_values("weight", ascending=False, kind="stable")
    cash = (table.columns != "trade") - table.sum()
    rows = [["Asset", *table.columns.str.capitalize()]]
    rows += [row(asset, shares) for asset, shares in shown.iterrows()]
    text = aligned_table([*rows, row("(cash)", cash)])
    if "trade" in table:
        traded = table["trade"].abs().sum()
        cost = f", at a cost of {traded * cost_bps:.2f} bps" if cost_bps else ""
        text += f"\n\nTraded: {traded:.2%} of wealth{cost}."
    return text
