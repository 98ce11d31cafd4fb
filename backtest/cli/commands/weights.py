"""The `weights` command."""

import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.cli import output
from backtest.cli.config import Config, report_formats
from backtest.cli.options import PARAMETERS, with_run_options
from backtest.cli.terminal import prints_on_stderr, show, show_file
from backtest.errors import BacktestError
from data_loaders.common.notices import tell
from data_loaders.common.words import day, plural, suggest

if TYPE_CHECKING:
    import pandas as pd

    from backtest.live.decision import Decision
    from data_loaders import Dataset

log = logging.getLogger("backtest")

_SHARES_OF_WEALTH = ("weight", "held", "trade")


@with_run_options(only=PARAMETERS.keys() - {"out", "overwrite", "report"})
def weights(
    config: Config,
    holdings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What is held, in weights, money or shares."),
    ] = None,
    label: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which of the strategies in --config to ask."),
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
        typer.Option(metavar="FILE|DIR", help="Where to write it. Default: decision-DATE here."),
    ] = None,
) -> None:
    """Show the portfolio to hold next, and the orders that lead to it.

    Orders are in money if --holdings or --capital tells the wealth, and from prices also in shares.
    """
    if not config.strategies:
        raise BacktestError("`weights` needs a strategy. Name it with -s, as in -s ubsr:beta=20.")
    if out and not report:
        report = output.format_of(out) or "html"
    formats = report_formats(report or "none")
    from backtest.csv_tables import mixed_to_csv

    with prints_on_stderr():
        decision = _decision(config, label, holdings, replay)
    table, lag = decision.orders, config.settings.lag
    date = table.attrs["date"]
    if holdings is None and not decision.wealth:
        table = decision.weights.to_frame("weight")
    when = f"{plural(lag, 'row')} after that close" if lag else "at that close"
    heading = f"{decision.weights.name}, from the rows up to {day(date)}, to trade {when}"
    if csv:
        log.info("%s", "\n".join([heading, *_totals(table)]))
        show_file(mixed_to_csv(table))
    else:
        show("\n\n".join(filter(None, [heading, _as_text(table), "\n".join(_totals(table))])))
    for file in output.report_files(out or Path(), formats, f"decision-{date:%Y-%m-%d}").values():
        with prints_on_stderr():
            log.info("Report: %s", decision.write_report(file))


def _decision(config: Config, label: str | None, holdings: Path | None, replay: bool) -> "Decision":
    from backtest.cli import inputs
    from backtest.live.decision import decide
    from data_loaders.holdings import read_positions

    specs = inputs.specs_of(config)
    chosen = _chosen(specs, label)
    dataset = inputs.dataset_of(config, [*specs, *inputs.saved_labels(config)])
    sold = _taken_out_by_flags(dataset, config)
    positions = None
    if holdings:
        positions = read_positions(holdings, assets=[*dataset.returns.columns, *sold])
        log.info("%s: read as %s", holdings, positions.how)
        for notice in positions.notices:
            tell(log, notice)
    options = config.settings.to_dict()
    if config.settings.window_is_default:
        options["window"] = None
    if dataset.benchmark is None and options["benchmark"] not in dataset.returns:
        options["benchmark"] = None  # it is a strategy, which has no bearing on the weights
    from_cash = bool(config.settings.capital)
    return decide(dataset, chosen, positions, replay, True, options, sold=sold, from_cash=from_cash)


def _taken_out_by_flags(dataset: "Dataset", config: Config) -> list[str]:
    """The names that flags took out of the assets. Any other unknown name may be a typing error."""
    dropped = config.reading.get("drop", [])
    series = (dataset.risk_free, dataset.benchmark)
    names = [dropped] if isinstance(dropped, str) else list(dropped)
    names += [str(each.name) for each in series if each is not None]
    return [name for name in dict.fromkeys(names) if name not in dataset.returns]


def _chosen(specs: dict[str, Any], label: str | None) -> dict[str, Any]:
    if label in specs:
        return {label: specs[label]}
    if label is not None:
        raise BacktestError(f"No strategy is labelled {label!r}. {suggest(label, specs, 'labels')}")
    if len(specs) > 1:
        labels = ", ".join(map(repr, specs))
        raise BacktestError(f"`weights` asks one strategy. Choose with --label among {labels}.")
    return specs


def _as_text(table: "pd.DataFrame") -> str:
    """The assets that are held or wanted, the largest first, and then the cash."""
    from backtest.text import aligned_table

    parts = [key for key in _SHARES_OF_WEALTH if key in table]
    shown = table[table[parts].any(axis=1)].sort_values("weight", ascending=False, kind="stable")
    cash = {key: (key != "trade") - table[key].sum() for key in parts}
    rows = [["Asset", *table.columns.str.capitalize()]]
    for name, row in [*shown.iterrows(), ("(cash)", cash)]:
        rows.append([str(name), *(_cell(key, row.get(key)) for key in table)])
    return aligned_table(rows)


def _cell(key: str, value: float | None) -> str:
    from backtest.text import plain_signs
    from reports.formats import percent

    if value is None or math.isnan(value):
        return ""
    if key in _SHARES_OF_WEALTH:
        return plain_signs(percent(value, 2, signed=key == "trade"))
    if key == "shares":
        return f"{value:+,.12g}" if value else "0"
    if key == "price" and value < 1:
        return f"{value:.4g}"
    return f"{value:+,.2f}" if key == "money" and value else f"{value:,.2f}"


def _totals(table: "pd.DataFrame") -> list[str]:
    if "trade" not in table:
        return []
    facts, wealth = table.attrs, table.attrs.get("wealth")
    traded = (table["money"] / wealth if wealth else table["trade"]).abs().sum()
    cost = f", at a cost of {10_000 * facts['cost']:.2f} bps" if facts["cost"] else ""
    lines = [f"Traded: {traded:.2%} of wealth{cost}."]
    if wealth:
        lines.append(
            f"Wealth: {wealth:,.2f}. Estimated cost: {wealth * facts['cost']:,.2f}. "
            f"Cash left: {facts['cash_left']:,.2f}."
        )
    return lines
