"""The `check` command."""

import dataclasses
from typing import Annotated

import typer

from backtest.cli.config import READ_KEYS, Config
from backtest.cli.options import with_run_options
from backtest.cli.terminal import prints_on_stderr, show
from backtest.settings import OPTIONS

_SHARED = {"config_file", *READ_KEYS, *(name for name in OPTIONS if OPTIONS[name].for_check)}


@with_run_options(only=_SHARED)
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
    from backtest.checking.check import examine
    from backtest.cli.inputs import dataset_of, strategy_labels
    from strategies.plugins.spec import Spec

    data = tuple(sources or config.data or ["demo"])
    with prints_on_stderr():
        strategy = Spec.parse(spec)
    with prints_on_stderr():
        settings = config.settings
        if settings.benchmark in strategy_labels(config):  # no strategy sees another's returns
            settings = dataclasses.replace(settings, benchmark=None)
        if config.strategies:  # some of the config's common keys may be for its other strategies
            strategy = strategy.inheriting(settings.common or {})
            settings = dataclasses.replace(settings, common=None)
        dataset = dataset_of(dataclasses.replace(config, data=data, settings=settings))
        report = examine(strategy, dataset, settings, decisions, max_seconds)
    show(repr(report))
    if report.failed:
        raise typer.Exit(1)
