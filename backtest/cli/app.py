"""The commands gathered, and the one place where an error becomes a message and an exit code."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, NoReturn

import typer

from backtest.cli.commands.bench import bench
from backtest.cli.commands.check import check
from backtest.cli.commands.compare import compare
from backtest.cli.commands.listings import datasets, list_strategies
from backtest.cli.commands.risk import risk
from backtest.cli.commands.run import report, run
from backtest.cli.commands.signal import analyze_signal
from backtest.cli.commands.sweep import sweep
from backtest.cli.commands.weights import weights
from backtest.cli.terminal import messages_on_stderr, show, tell

MISTAKE, INTERRUPTED = 2, 130  # exit codes
_USER_ERRORS = {
    "backtest.errors": "BacktestError",
    "data_loaders.common.errors": "DataError",
    "reports.errors": "ReportError",
    "solvers.errors": "SolverError",
    "strategies.errors": "StrategyError",
}

# Plain help: Rich takes longer to import than all the rest, and would read [x] as markup.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(run)
app.command(short_help="Try a grid of settings, and test the best for luck.")(sweep)
app.command(short_help="Show the portfolio to hold next, and the trades.")(weights)
app.command(short_help="Forecast the risk of a portfolio, and stress it.")(risk)
app.command("signal", short_help="Test whether a signal predicts returns.")(analyze_signal)
app.command()(report)
app.command(short_help="Put saved runs side by side, and test the difference for luck.")(compare)
app.command(short_help="Test a strategy for look-ahead and other faults.")(check)
app.command("strategies", short_help="List the strategies and their parameters.")(list_strategies)
app.command()(datasets)
app.command(short_help="Rerun one of the paper's experiments.")(bench)


def _show_version(asked: bool) -> None:
    if asked:
        from backtest.results.record import DISTRIBUTION, own_version

        show(f"{DISTRIBUTION} {own_version()}")
        raise typer.Exit


@app.callback()
def _backtest(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Backtest portfolio strategies on rolling windows. To see one at work: backtest run demo"""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: with 2 on a user's mistake, and with 130 on Ctrl-C."""
    try:
        with _ending_on_ctrl_c(), messages_on_stderr():
            app(arguments, prog_name="backtest")
    except SystemExit as ending:
        if ending.code == INTERRUPTED:
            tell("Interrupted.")
        raise
    except MemoryError:
        tell("Error: Out of memory. Use fewer assets, fewer dates or a shorter window.")
        sys.exit(MISTAKE)
    except Exception as error:
        if not _is_users_mistake(error):
            raise
        tell(f"Error: {error}")
        sys.exit(MISTAKE)


def _is_users_mistake(error: Exception) -> bool:
    """Only the packages that are loaded can have raised it, so import no other."""
    loaded = [getattr(sys.modules[m], name) for m, name in _USER_ERRORS.items() if m in sys.modules]
    return isinstance(error, (OSError, *loaded))


@contextlib.contextmanager
def _ending_on_ctrl_c() -> Iterator[None]:
    """Make one Ctrl-C end the command, wherever it lands.

    An import or compiled code may turn KeyboardInterrupt into another error, and a callback from
    the compiler drops it. So remember the signal, and send a dropped one again.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed, usual_hook = False, sys.unraisablehook
    timers: list[threading.Timer] = []

    def interrupt(*_: Any) -> NoReturn:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def on_dropped(dropped: Any) -> None:
        if not isinstance(dropped.exc_value, KeyboardInterrupt):
            usual_hook(dropped)
            return
        timers.append(threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]))
        timers[-1].start()

    sys.unraisablehook = on_dropped
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except (Exception, KeyboardInterrupt):
        if pressed:
            sys.exit(INTERRUPTED)
        raise
    finally:
        for timer in timers:
            timer.cancel()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = usual_hook
