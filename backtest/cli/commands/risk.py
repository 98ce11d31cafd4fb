"""The `risk` command."""

import dataclasses
import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from backtest.cli import output
from backtest.cli.config import READ_KEYS, Config
from backtest.cli.options import with_run_options
from backtest.cli.terminal import show
from backtest.errors import BacktestError
from backtest.settings import OPTIONS, RISK_OPTIONS, Settings
from data_loaders.common.words import listed

log = logging.getLogger("backtest")

_OWN_KEYS = ("holdings", "shocks", "sectors", "quotes")


@with_run_options(only={"data", "config_file", *READ_KEYS, *RISK_OPTIONS}, extra_keys=_OWN_KEYS)
def risk(
    config: Config,
    holdings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What is held, in weights, money or shares."),
    ] = None,
    shocks: Annotated[
        list[str] | None,
        typer.Option(
            "--shock",
            "--shocks",
            metavar="NAME:ASSET=X,...|FILE",
            help="Returns of some assets, which the others follow. Repeatable.",
        ),
    ] = None,
    sectors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Each asset's sector.")
    ] = None,
    quotes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Prices now, to value shares at.")
    ] = None,
    report: Annotated[
        str | None, typer.Option(metavar="html,pdf,xlsx", help="Write a report on the risk.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE|DIR", help="Where to write it. Default: risk-DATE here."),
    ] = None,
) -> None:
    """Forecast the risk of a portfolio over the next row, and show where it comes from.

    For example: backtest risk prices.csv --kind prices --holdings held.csv --report pdf
    """
    held: Any = holdings or config.extra_file("holdings")
    if held is None:
        raise BacktestError("`risk` needs a portfolio. Give it with --holdings FILE.")
    settings = _settings_of(config)
    if not config.strategies:  # in a run's config, these two are about the run's own files
        out = out or config.out
        if report is None and config.report is not None:
            report = ",".join(config.report) or "none"
    formats = output.formats_asked(report, out, default="none")
    from backtest.cli import inputs
    from backtest.live.portfolio_risk import assess

    found = assess(
        inputs.dataset_of(dataclasses.replace(config, settings=settings)),
        held,
        settings,
        {},
        shocks=shocks or config.extra_file("shocks"),
        sectors=sectors or config.extra_file("sectors"),
        quotes=quotes or config.extra_file("quotes"),
    )
    show(repr(found))
    for file in output.report_files(out or Path(), formats, f"risk-{found.date:%Y-%m-%d}").values():
        log.info("Report: %s", found.report(file))


def _settings_of(config: Config) -> Settings:
    """The settings that bear on risk. Only a run's config, which has strategies, may have more."""
    values, defaults = config.settings.to_dict(), Settings().to_dict()
    idle = [key for key in OPTIONS if key not in RISK_OPTIONS and values[key] != defaults[key]]
    if idle and not config.strategies:
        raise BacktestError(f"{idle[0]} has no bearing on a portfolio's risk. Leave it out.")
    if idle:
        log.info("For the run alone, and not used here: %s.", listed(idle, len(idle)))
    return Settings(**{key: values[key] for key in RISK_OPTIONS})
