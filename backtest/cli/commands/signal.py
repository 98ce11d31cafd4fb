"""The `signal` command."""

import dataclasses
import logging
from pathlib import Path
from typing import Annotated

import typer

from backtest.cli import output
from backtest.cli.config import COMMAND_KEYS, READ_KEYS, Config
from backtest.cli.options import with_run_options
from backtest.cli.terminal import show
from backtest.errors import BacktestError
from backtest.settings import EVERY_SIGNAL, SIGNAL_OPTIONS, Settings
from data_loaders.common.words import listed, suggest

log = logging.getLogger("backtest")

_OWN_KEYS = COMMAND_KEYS["signal"]


@with_run_options(only={"data", "config_file", *READ_KEYS, *SIGNAL_OPTIONS}, extra_keys=_OWN_KEYS)
def analyze_signal(
    config: Config,
    horizons: Annotated[
        str | None, typer.Option(metavar="N,N", help="Rows of later returns. Default: 1,5,21.")
    ] = None,
    quantiles: Annotated[
        str | None, typer.Option(metavar="N", help="Groups of assets by score. Default: 5.")
    ] = None,
    sectors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Each asset's sector, to test within them.")
    ] = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Which signal, of several.")
    ] = None,
    report: Annotated[
        str | None, typer.Option(metavar="html,pdf,xlsx|none", help="The reports. Default: html.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE|DIR", help="Where to write them. Default: signal-NAME here."),
    ] = None,
) -> None:
    """Test whether a signal predicts returns, as a strategy would see it.

    For example: backtest signal prices.csv --kind prices --signal value=value.csv
    """
    formats = output.formats_asked(report, out, default="html")
    name = _chosen(config.settings, name)
    from backtest.api.signals import analysis_of
    from backtest.cli import inputs
    from reports.escaping import file_name

    config = dataclasses.replace(config, settings=_settings_for(config, name))
    analysis = analysis_of(
        inputs.dataset_of(config),
        config.settings,
        {},
        horizons or config.extra.get("horizons", "1,5,21"),
        quantiles or config.extra.get("quantiles", 5),
        sectors or config.extra_file("sectors"),
    )
    show(repr(analysis))
    stem = file_name(f"signal-{name}".replace(".", "-"))
    for file in output.report_files(out or Path(), formats, stem).values():
        log.info("Report: %s", analysis.report(file))


def _chosen(settings: Settings, name: str | None) -> str:
    names = list(settings.signals or ())
    if not names:
        raise BacktestError("`signal` needs a signal. Give it with --signal NAME=FILE.")
    if name is None and len(names) > 1:
        raise BacktestError(f"There are the signals {listed(names)}. Choose one with --name.")
    if name is not None and name not in names:
        raise BacktestError(f"There is no signal {name!r}. {suggest(name, names, 'signals')}")
    return name or names[0]


def _settings_for(config: Config, name: str) -> Settings:
    """What bears on one signal. A run's config has more, such as costs and other signals."""
    from backtest.cli.inputs import strategy_labels

    settings = config.settings
    options = {key: getattr(settings, key) for key in SIGNAL_OPTIONS}
    for key in ("signals", "signal_delay", "signal_max_age"):
        if isinstance(options[key], dict):
            own = {each: x for each, x in options[key].items() if each in (name, EVERY_SIGNAL)}
            options[key] = own or None
    if settings.benchmark in strategy_labels(config):
        options["benchmark"] = None
    return Settings(**options)
