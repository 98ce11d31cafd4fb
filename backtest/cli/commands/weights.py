"""The `weights` command."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.cli.config import Config
from backtest.cli.options import PARAMETERS, with_run_options
from backtest.cli.terminal import prints_on_stderr, show
from backtest.errors import BacktestError, suggest
from backtest.settings import Settings
from reports.formats import listed, plural

if TYPE_CHECKING:
    import pandas as pd

    from data_loaders import Dataset

log = logging.getLogger("backtest")


@with_run_options(only=PARAMETERS.keys() - {"out", "overwrite", "report"})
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
    from backtest.csv_tables import mixed_to_csv
    from backtest.text import day

    with prints_on_stderr():
        target, held = _target_and_held(config, label, holdings, replay)
    table = target.to_frame("weight")
    if held is not None:
        table = table.reindex(target.index.union(held.index, sort=False), fill_value=0.0)
        table["held"] = held.reindex(table.index, fill_value=0.0)
        table["trade"] = table["weight"] - table["held"]
    lag = config.settings.lag
    when = f"{plural(lag, 'row')} after that close" if lag else "at that close"
    heading = f"{target.name}, from the rows up to {day(target.attrs['date'])}, to trade {when}"
    if csv:
        log.info("%s", heading)
        show(mixed_to_csv(table).decode().removesuffix("\n"))
    else:
        show(f"{heading}\n\n{_as_text(table, config.settings)}")


def _target_and_held(
    config: Config, label: str | None, holdings: Path | None, replay: bool
) -> "tuple[pd.Series, pd.Series | None]":
    from backtest.api.next_weights import next_weights
    from backtest.cli import inputs
    from data_loaders.holdings import read_holdings

    specs = inputs.specs_of(config)
    chosen = _chosen(specs, label)
    dataset = inputs.dataset_of(config, [*specs, *inputs.saved_labels(config)])
    held = offered = None
    if holdings:
        held = read_holdings(holdings, assets=dataset.returns.columns).loc[lambda held: held != 0]
        offered = held.drop(_taken_out_by_flags(dataset, config), errors="ignore")
        if to_sell := list(held.index.difference(offered.index)):
            log.warning("Held, but not among the assets, so sold: %s.", listed(to_sell))
    options = config.settings.to_dict()
    if dataset.benchmark is None and options["benchmark"] not in dataset.returns:
        options["benchmark"] = None  # it is a strategy, which has no bearing on the weights
    target = next_weights(
        dataset, chosen, holdings=offered, replay=replay, progress=True, **options
    )
    _warn_of_stale(target, dataset.returns)
    return target, held


def _taken_out_by_flags(dataset: "Dataset", config: Config) -> list[str]:
    """The names that flags took out of the assets. Any other unknown name may be a typing error."""
    dropped = config.reading.get("drop", [])
    series = (dataset.risk_free, dataset.benchmark)
    names = [dropped] if isinstance(dropped, str) else list(dropped)
    names += [str(each.name) for each in series if each is not None]
    return [name for name in dict.fromkeys(names) if name not in dataset.returns]


def _warn_of_stale(target: "pd.Series", returns: "pd.DataFrame") -> None:
    last = returns.loc[target.attrs["date"]].reindex(target.index)
    if stale := list(target.index[(target != 0) & last.isna()]):
        log.warning(
            "Given weight without a value on the last row: %s. Check that each still trades, or "
            "leave such assets out with --max-stale 1.",
            listed(stale),
        )


def _chosen(specs: dict[str, Any], label: str | None) -> dict[str, Any]:
    if label in specs:
        return {label: specs[label]}
    if label is not None:
        raise BacktestError(f"No strategy is labelled {label!r}. {suggest(label, specs, 'labels')}")
    if len(specs) > 1:
        labels = ", ".join(map(repr, specs))
        raise BacktestError(f"`weights` asks one strategy. Choose with --label among {labels}.")
    return specs


def _as_text(table: "pd.DataFrame", settings: Settings) -> str:
    from backtest.engine.accounting import trading_cost
    from backtest.text import aligned_table, plain_signs
    from reports.formats import percent

    def row(name: object, shares: "pd.Series") -> list[str]:
        cells = (percent(share, 2, signed=key == "trade") for key, share in shares.items())
        return [str(name), *map(plain_signs, cells)]

    shown = table[(table != 0).any(axis=1)].sort_values("weight", ascending=False, kind="stable")
    cash = [0 if key == "trade" else 1 for key in table] - table.sum()
    rows = [["Asset", *table.columns.str.capitalize()]]
    rows += [row(asset, shares) for asset, shares in shown.iterrows()]
    text = aligned_table([*rows, row("(cash)", cash)])
    if "trade" in table:
        traded = table["trade"].abs().sum()
        bps = 10_000 * trading_cost(traded, settings)
        cost = f", at a cost of {bps:.2f} bps" if settings.cost_bps else ""
        text += f"\n\nTraded: {traded:.2%} of wealth{cost}."
    return text
