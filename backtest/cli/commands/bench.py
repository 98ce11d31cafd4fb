"""The `bench` command."""

from pathlib import Path
from typing import Annotated

import typer

from backtest.bench import EXPERIMENTS
from backtest.cli import output
from backtest.cli.config import Config
from backtest.cli.config_file import READ_KEYS
from backtest.cli.options import with_run_options
from backtest.cli.terminal import show
from backtest.errors import BacktestError, suggest
from backtest.results.atomic import check_target

_NAME = typer.Argument(metavar="NAME", help="projection, solvers, sg or convergence.")
_DATA = typer.Argument(metavar="DATA", help="For solvers: your data, read as `run` does.")
_FULL = typer.Option(
    "--full", help="The paper's sizes and settings. Conic solvers then take hours."
)
_SEEDS = typer.Option(metavar="N", min=1, help="Random samples for each size.")
_METHODS = typer.Option(metavar="A,B,...", help="The methods to time. Default: all that can run.")
_LIMIT = typer.Option(metavar="SECONDS", help="Stops a conic solve. Default: 2; with --full, 1000.")


@with_run_options(only=("out", "start", "end", *READ_KEYS))
def bench(
    config: Config,
    name: Annotated[str, _NAME],
    data: Annotated[list[str] | None, _DATA] = None,
    full: Annotated[bool, _FULL] = False,
    seeds: Annotated[int | None, _SEEDS] = None,
    methods: Annotated[str | None, _METHODS] = None,
    time_limit: Annotated[float | None, _LIMIT] = None,
) -> None:
    """Rerun one of the paper's experiments: print its table, and save it with a plot.

    \b
    projection   The time of a projection against its size.
                 Methods: newton, bisection, direct-newton, interior-point, clarabel, scs, mosek.
    solvers      The portfolio problem, on synthetic returns or on DATA.
                 Methods: admm, newton, paper, clarabel, scs, mosek.
    sg           Stochastic gradients against the sample optimum.
    convergence  ADMM's residuals, and the time of each block.
    """
    if name not in EXPERIMENTS:
        raise BacktestError(f"There is no experiment {name!r}. {suggest(name, EXPERIMENTS)}")
    reading = [*(key for key in ("start", "end") if getattr(config.settings, key)), *config.reading]
    if data and name != "solvers":
        raise BacktestError(f"bench {name} makes its own data. Only bench solvers takes DATA.")
    if reading and not data:
        raise BacktestError(
            f"--{reading[0].replace('_', '-')} applies to the DATA of bench solvers."
        )
    if name in ("sg", "convergence") and (methods is not None or time_limit is not None):
        raise BacktestError(f"bench {name} takes neither --methods nor --time-limit.")
    if time_limit is not None and not 0 < time_limit <= 1e6:
        raise BacktestError(f"--time-limit is above 0 and at most 1e6 seconds, not {time_limit}.")
    folder = config.out or output.new_folder(f"bench-{name}")
    _check_folder(folder)

    from backtest.bench import runner
    from backtest.cli import inputs

    returns = inputs.dataset_of(config.with_data(data)).returns if data else None
    plan = runner.make_plan(name, full, seeds, methods, time_limit, returns)
    runner.run(name, plan, folder, show)


def _check_folder(folder: Path) -> None:
    if folder.is_dir() and any(folder.iterdir()):
        raise BacktestError(f"{folder} is not empty. Name a new folder with --out.")
    check_target(folder)
