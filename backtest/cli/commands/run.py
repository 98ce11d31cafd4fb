"""The `run` and `report` commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from backtest.cli import output
from backtest.cli.config import Config
from backtest.cli.options import with_run_options
from backtest.cli.terminal import prints_on_stderr, show
from backtest.errors import BacktestError

if TYPE_CHECKING:
    from backtest.results.result import RunStopped


@with_run_options()
def run(config: Config) -> None:
    """Backtest strategies, save the run and write its report.

    With no -s, ff48 gets the paper's study and ubsr-robust. Other data get two UBSR settings,
    inverse volatility, equal weight, ubsr-robust and min-variance. `backtest run demo` needs no
    file and no network.
    """
    output.check_out(config)
    if not config.strategies:  # the usual ones need the solver
        from solvers.kernels.compiling import background

        background.start_if_cold(needs_sg=config.data == ("ff48",))
    from backtest.api.run import run_with
    from backtest.cli import inputs
    from backtest.results.result import RunStopped

    try:
        with prints_on_stderr():
            specs = inputs.specs_of(config)
            dataset = inputs.dataset_of(config, specs)
            source = inputs.source_of(config)
            inputs.warn_of_changes(config, dataset, specs)
            result = run_with(dataset, specs, config.settings, source=source, progress=True)
    except RunStopped as stopped:
        raise BacktestError(f"{stopped}\n{_keep(stopped, config)}") from stopped
    output.deliver(result, config)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a saved run.")],
    formats: Annotated[
        str | None,
        typer.Option(
            "--report",
            metavar="html,pdf,xlsx",
            help="The reports to write. Default: the suffix of --out, or else html.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE|DIR", help="Where to write them. Default: the run's folder."),
    ] = None,
) -> None:
    """Write the report of a saved run, without solving again."""
    chosen = output.formats_asked(formats, out, default="html")
    from backtest.api.run import load

    result = load(folder)
    show(repr(result))
    if folder.is_file():  # its run.json
        folder = folder.parent
    output.write_reports(result, folder, chosen, out)


def _keep(stopped: "RunStopped", config: Config) -> str:
    """Save what a stopped run computed, and say what to do next."""
    remedy = "To keep the holdings on such dates and go on, use --on-error hold."
    if stopped.result is None:
        return remedy
    try:
        folder = output.save(stopped.result, config)
    except BacktestError as error:
        return f"{remedy} {error}"
    return f"{remedy} What was computed until then is in {folder}, marked as partial."
