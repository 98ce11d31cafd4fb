"""The `bench` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.bench import EXPERIMENTS
from backtest.cli import output
from backtest.cli.config import READ_KEYS, Config
from backtest.cli.options import with_run_options
from backtest.cli.terminal import prints_on_stderr, show
from backtest.errors import BacktestError
from backtest.option_checks import flag_of
from backtest.results.atomic import check_target
from backtest.settings import OPTIONS
from data_loaders.common.words import suggest

if TYPE_CHECKING:
    from backtest.bench.common import Design

MOST_MARKETS = 24

_NAME = typer.Argument(metavar="NAME", help="projection, solvers, sg, convergence or markets.")
_DATA = typer.Argument(metavar="DATA", help="For solvers and markets: data, read as `run` does.")
_FULL = typer.Option(
    "--full", help="The paper's sizes and settings. Conic solvers then take hours."
)
_SEEDS = typer.Option(metavar="N", min=1, help="Random samples for each size.")
_METHODS = typer.Option(metavar="A,B,...", help="The methods to time. Default: all that can run.")
_LIMIT = typer.Option(metavar="SECONDS", help="Stops a conic solve. Default: 2; with --full, 1000.")
_STRATEGY = typer.Option(
    "--strategy", "-s", metavar="SPEC", help="For markets: add it. Repeatable."
)
_WINDOW = typer.Option(metavar="N", help="For markets. Default: 250 days, 156 weeks or 60 months.")
_REBALANCE = typer.Option(metavar="WHEN", help="For markets. Default: weekly.")
_COST = typer.Option(metavar="X", min=0, help="For markets. Default: 10.")

_OF_THE_PAPER = ("full", "seeds")
_OF_TIMING = (*_OF_THE_PAPER, "methods", "time_limit")
_CONDITIONS = ("window", "rebalance", "cost_bps")
_OF_THE_DATA = ("start", "end", "risk_free", "risk_free_kind")
_TAKEN_BY = {
    "projection": _OF_TIMING,
    "solvers": (*_OF_TIMING, "data"),
    "sg": _OF_THE_PAPER,
    "convergence": _OF_THE_PAPER,
    "markets": (*_CONDITIONS, "strategy", "data"),
}


@with_run_options(only=("out", *_OF_THE_DATA, *READ_KEYS))
def bench(
    config: Config,
    name: Annotated[str, _NAME],
    data: Annotated[list[str] | None, _DATA] = None,
    full: Annotated[bool, _FULL] = False,
    seeds: Annotated[int | None, _SEEDS] = None,
    methods: Annotated[str | None, _METHODS] = None,
    time_limit: Annotated[float | None, _LIMIT] = None,
    strategy: Annotated[list[str] | None, _STRATEGY] = None,
    window: Annotated[str | None, _WINDOW] = None,
    rebalance: Annotated[str | None, _REBALANCE] = None,
    cost_bps: Annotated[float | None, _COST] = None,
) -> None:
    """Run an experiment: print its table, and save it with a plot.

    \b
    markets      The shortfall risk that the optimisers realised out of sample,
                 on each DATA (default: ff48), with intervals.
    projection   The paper's: the time of a projection against its size.
                 Methods: newton, bisection, direct-newton, interior-point, clarabel, scs, mosek.
    solvers      The paper's: the portfolio problem, on synthetic returns or on DATA.
                 Methods: admm, newton, paper, clarabel, scs, mosek.
    sg           The paper's: stochastic gradients against the sample optimum.
    convergence  The paper's: ADMM's residuals, and the time of each block.
    """
    given = {key: value for key, value in locals().items() if _is_given(key, value)}
    _check_flags(name, given, config)
    if time_limit is not None and not 0 < time_limit <= 1e6:
        raise BacktestError(f"--time-limit is above 0 and at most 1e6 seconds, not {time_limit}.")
    folder = config.out or output.new_folder(f"bench-{name}")
    _check_folder(folder)

    from backtest.bench import runner
    from backtest.cli import inputs

    if name == "markets":
        with prints_on_stderr():
            plan = _plan_of_markets(config, given)
    else:
        returns = inputs.dataset_of(config.with_data(data)).returns if data else None
        plan = runner.make_plan(name, full, seeds, methods, time_limit, returns)
    runner.run(name, plan, folder, show)


def _is_given(key: str, value: Any) -> bool:
    is_left_out = value is None or value is False or value == []
    return key not in ("config", "name") and not is_left_out


def _check_flags(name: str, given: dict[str, Any], config: Config) -> None:
    if name not in EXPERIMENTS:
        raise BacktestError(f"There is no experiment {name!r}. {suggest(name, EXPERIMENTS)}")
    for key in given.keys() - _TAKEN_BY[name]:
        takers = " and ".join(each for each, keys in _TAKEN_BY.items() if key in keys)
        what = "DATA" if key == "data" else flag_of(key)
        raise BacktestError(f"bench {name} takes no {what}, which is for bench {takers}.")
    changed = [key for key in _OF_THE_DATA if getattr(config.settings, key) != OPTIONS[key].default]
    reading = [*changed, *config.reading]
    if reading and "data" not in given and name != "markets":
        raise BacktestError(
            f"{flag_of(reading[0])} applies to the DATA of bench solvers and bench markets."
        )


def _plan_of_markets(config: Config, given: dict[str, Any]) -> "Design":
    """Each DATA is a market of its own. All are loaded before the first is run."""
    from backtest.bench import markets
    from backtest.cli import inputs

    sources = list(dict.fromkeys(given.get("data", ["ff48"])))
    if len(sources) > MOST_MARKETS:
        raise BacktestError(
            f"bench markets takes at most {MOST_MARKETS} markets, not {len(sources)}. Each DATA is "
            "a market: for one market in many files, name their folder."
        )
    conditions = {key: OPTIONS[key].checked(key, given[key]) for key in _CONDITIONS if key in given}
    loaded = [inputs.dataset_of(config.with_data([source])) for source in sources]
    names = [dataset.name for dataset in loaded]
    if len(set(names)) < len(names):
        names = sources
    datasets = dict(zip(names, loaded, strict=True))
    return markets.make_plan(datasets, config.settings, conditions, given.get("strategy", ()))


def _check_folder(folder: Path) -> None:
    if folder.is_dir() and any(folder.iterdir()):
        raise BacktestError(f"{folder} is not empty. Name a new folder with --out.")
    check_target(folder)
