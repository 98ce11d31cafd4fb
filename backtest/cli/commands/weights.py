"""The `weights` command."""

import dataclasses
import logging
import math
import textwrap
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.cli import output
from backtest.cli.config import COMMAND_KEYS, Config
from backtest.cli.options import PARAMETERS, with_run_options
from backtest.cli.terminal import prints_on_stderr, show, show_file
from backtest.errors import BacktestError
from backtest.settings import OPTIONS, Settings
from data_loaders.common.words import comma_list, day, plural, suggest

if TYPE_CHECKING:
    import pandas as pd

    from backtest.live.decision import Decision
    from backtest.live.orders import OrderOptions
    from data_loaders import Dataset
    from strategies.plugins.spec import Spec

log = logging.getLogger("backtest")

_SHARES_OF_WEALTH = ("weight", "held", "trade")
_LOTS = typer.Option(
    metavar="N|FILE", help="Shares in a lot, or a table by asset; 0 allows fractions. Default: 1."
)
_LEAST = typer.Option(metavar="X", help="The least money of an order that closes no position.")
_QUOTES = typer.Option(metavar="FILE", help="The prices at which shares trade now, by asset.")
_SCHEDULE = typer.Option(
    "--on-schedule/--no-on-schedule",
    help="No order unless the backtest would trade at this close.",
    show_default=False,
)


@with_run_options(
    only=PARAMETERS.keys() - {"out", "overwrite", "report"},
    extra_keys=(*COMMAND_KEYS["weights"], *COMMAND_KEYS["sweep"]),
)
def weights(
    config: Config,
    holdings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What is held, in weights, money or shares."),
    ] = None,
    lot_size: Annotated[str | None, _LOTS] = None,
    min_order: Annotated[str | None, _LEAST] = None,
    quotes: Annotated[str | None, _QUOTES] = None,
    on_schedule: Annotated[bool | None, _SCHEDULE] = None,
    label: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Which strategy, or cell of a sweep, in --config to ask."
        ),
    ] = None,
    replay: Annotated[
        bool, typer.Option(help="Run the backtest first, so that a strategy has its state.")
    ] = True,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV, in full precision.")] = False,
    report: Annotated[
        str | None, typer.Option(metavar="html,pdf,xlsx", help="Write a report on the decision.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE|DIR",
            help="Where to write it. Default: decision-DATE here. FILE.csv gets a broker's basket.",
        ),
    ] = None,
) -> None:
    """Show the portfolio to hold next, and the orders that lead to it.

    Orders are in money if --holdings or --capital tells the wealth, and from prices also in shares.
    """
    if not config.strategies:
        raise BacktestError("`weights` needs a strategy. Name it with -s, as in -s ubsr:beta=20.")
    is_basket = out is not None and out.suffix.lower() == ".csv"
    formats = output.formats_asked(report, None if is_basket else out, "none")
    from backtest.csv_tables import mixed_to_csv
    from backtest.live.api import write_report

    ordering = _ordering(
        config, lot_size=lot_size, min_order=min_order, quotes=quotes, on_schedule=on_schedule
    )
    with prints_on_stderr():
        decision = _decision(config, label, holdings, ordering, replay)
    table, lag = decision.orders, config.settings.lag
    date = table.attrs["date"]
    if holdings is None and not decision.wealth:
        table = decision.weights.to_frame("weight")
    when = f"{plural(lag, 'row')} after that close" if lag else "at that close"
    heading = f"{decision.weights.name}, from the rows up to {day(date)}, to trade {when}"
    heading = "\n".join([heading, *textwrap.wrap(decision.timing, 100)])
    totals = _totals(table, decision)
    if csv:
        log.info("%s", "\n".join([heading, *totals]))
        show_file(mixed_to_csv(table))
    else:
        show("\n\n".join(filter(None, [heading, _as_text(table), "\n".join(totals)])))
    if out and is_basket:
        log.info("Basket: %s", write_report(decision, out))
        out = out.with_suffix(".html")  # any report lies beside it
    for file in output.report_files(out or Path(), formats, f"decision-{date:%Y-%m-%d}").values():
        with prints_on_stderr():
            log.info("Report: %s", write_report(decision, file))


def _ordering(config: Config, **flags: Any) -> "OrderOptions":
    """The flags laid over the keys of the config, whose files lie beside it."""
    from backtest.live.orders import OrderOptions

    keys = {key: config.extra[key] for key in flags if key in config.extra}
    keys |= {key: config.extra_file(key) for key in keys.keys() & {"lot_size", "quotes"}}
    return OrderOptions(**keys | {key: flag for key, flag in flags.items() if flag is not None})


def _decision(
    config: Config, label: str | None, holdings: Path | None, ordering: "OrderOptions", replay: bool
) -> "Decision":
    from backtest.cli import inputs
    from backtest.live.decision import decide
    from strategies.plugins.common import with_common

    settings = config.settings
    specs = with_common(inputs.specs_of(config), settings.common)
    labels = [*specs, *inputs.saved_labels(config)]
    if "grid" in config.extra and "strategies" not in config.flags:
        labels, chosen, settings = _cell_of_sweep(config, specs, label)
    else:
        label = _chosen(specs, label)
        chosen = {label: specs[label]}
    dataset = inputs.dataset_of(config, labels)
    sold = _taken_out_by_flags(dataset, config)
    options = settings.to_dict() | {"common": None}  # some keys may be for the other strategies
    if settings.window_is_default:
        options["window"] = None
    if dataset.benchmark is None and options["benchmark"] not in dataset.returns:
        options["benchmark"] = None  # it is a strategy, which has no bearing on the weights
    from_cash = bool(settings.capital)
    return decide(
        dataset, chosen, holdings, options, ordering, replay, True, sold=sold, from_cash=from_cash
    )


def _cell_of_sweep(
    config: Config, specs: dict[str, "Spec"], label: str | None
) -> tuple[list[str], dict[str, "Spec"], Settings]:
    """The labels of a sweep; and the strategy and settings of the labelled cell, or the best."""
    from backtest.results.record import read_record
    from backtest.sweeps.grid import written_grid
    from backtest.sweeps.plan import Design

    design = Design.of(specs, written_grid(config.extra["grid"], []), config.settings)
    if label is None and config.repeats:
        label = read_record(config.repeats)["sweep"]["statistics"]["best"]
        if label:
            log.info("The cell with the highest Sharpe ratio, in hindsight, is %s.", label)
    cell = design.cells[design.labels.index(_chosen(design.labels, label))]
    flags = {key: getattr(config.settings, key) for key in config.flags & OPTIONS.keys()}
    schedule = {key: getattr(cell.settings, key) for key in cell.spec.schedule}
    spec = cell.spec.with_parameters(**cell.parameters | schedule)
    return design.labels, {cell.label: spec}, dataclasses.replace(cell.settings, **flags)


def _taken_out_by_flags(dataset: "Dataset", config: Config) -> list[str]:
    """The names that flags took out of the assets. Any other unknown name may be a typing error."""
    dropped = config.reading.get("drop", [])
    series = (dataset.risk_free, dataset.benchmark)
    names = [dropped] if isinstance(dropped, str) else list(dropped)
    names += [str(each.name) for each in series if each is not None]
    return [name for name in dict.fromkeys(names) if name not in dataset.returns]


def _chosen(labels: Collection[str], label: str | None) -> str:
    if label is None and len(labels) > 1:
        among = comma_list(map(repr, labels), 20)
        raise BacktestError(f"`weights` asks one strategy. Choose with --label among {among}.")
    if label is not None and label not in labels:
        raise BacktestError(
            f"No strategy is labelled {label!r}. {suggest(label, labels, 'labels')}"
        )
    return label or next(iter(labels))


def _as_text(table: "pd.DataFrame") -> str:
    """The assets that are held or wanted, the largest first, and then the cash."""
    from backtest.text import aligned_table

    table = table.drop(columns=["symbol", "side", "quantity"], errors="ignore")
    if "currency" in table and not any(table["currency"]):
        table = table.drop(columns="currency")
    parts = [key for key in _SHARES_OF_WEALTH if key in table]
    shown = table[table[parts].any(axis=1)].sort_values("weight", ascending=False, kind="stable")
    cash = {key: (key != "trade") - table[key].sum() for key in parts}
    rows = [["Asset", *table.columns.str.capitalize()]]
    for name, row in [*shown.iterrows(), ("(cash)", cash)]:
        rows.append([str(name), *(_cell(key, row.get(key)) for key in table)])
    return aligned_table(rows)


def _cell(key: str, value: Any) -> str:
    from backtest.text import plain_signs
    from reports.formats import percent

    if isinstance(value, str):
        return value
    if value is None or math.isnan(value):
        return ""
    if key in _SHARES_OF_WEALTH:
        return plain_signs(percent(value, 2, signed=key == "trade"))
    if key == "shares":
        return f"{value:+,.12g}" if value else "0"
    if key == "price" and value < 1:
        return f"{value:.4g}"
    return f"{value:+,.2f}" if key == "money" and value else f"{value:,.2f}"


def _totals(table: "pd.DataFrame", decision: "Decision") -> list[str]:
    if "trade" not in table:
        return []
    facts, wealth = table.attrs, table.attrs.get("wealth")
    traded = (table["money"] / wealth if wealth else table["trade"]).abs().sum()
    cost = f", at a cost of {10_000 * facts['cost']:.2f} bps" if facts["cost"] else ""
    lines = [f"Traded: {traded:.2%} of wealth{cost}."]
    if wealth:
        currencies = decision.terms.market.currencies
        unit = f" {currencies.base}" if currencies else ""
        lines.append(
            f"Wealth: {wealth:,.2f}{unit}. Estimated cost: {wealth * facts['cost']:,.2f}. "
            f"Cash left: {facts['cash_left']:,.2f}."
        )
    return lines
