"""What a worker needs to compute any cell of a sweep, and how that gets to it."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import pickle
import sys
from typing import Any, NamedTuple

from backtest.engine.loop import run_strategy
from backtest.errors import BacktestError
from backtest.market.market import Market
from backtest.sweeps.cache_keys import own_modules
from backtest.sweeps.grid import GridCell
from backtest.sweeps.store import packed
from backtest.sweeps.watched_files import OpenedFiles, Stamps
from data_loaders.common.notices import Notices
from strategies.errors import BuildFailed, cause_of, explain
from strategies.plugins.registry import product_digest

CRASH = "Its process died. The strategy may have run out of memory, or crashed in compiled code."


class Outcome(NamedTuple):
    """A cell's file, or why it has none."""

    position: int
    content: bytes = b""
    failure: str = ""
    opened: Stamps | None = None  # the files that it may depend on


@dataclasses.dataclass(frozen=True, eq=False)
class Job:
    market: Market
    cells: list[GridCell]
    first_row: int  # every cell makes its first purchase here
    scikit_learn: dict[str, Any] | None = None  # the caller's configuration, if it has loaded that
    opened: OpenedFiles | None = None  # if the cells are kept for later sweeps

    def compute(self, position: int) -> Outcome:
        """One cell, as the caller's own process would compute it."""
        with contextlib.ExitStack() as stack:
            if self.scikit_learn and not self.cells[position].spec.is_built_in:
                with contextlib.suppress(ImportError):  # then the strategy does not use it
                    import sklearn

                    stack.enter_context(sklearn.config_context(**self.scikit_learn))
            if self.opened is None:
                return self._outcome(position)
            stack.enter_context(self.opened.watching())
            outcome = self._outcome(position)
        # The files of earlier cells count too, since a strategy may remember what it has read.
        return outcome._replace(opened=self.opened.stamps())

    def _outcome(self, position: int) -> Outcome:
        """A failure is worded without the cell's name, so that equal causes can be grouped."""
        cell = self.cells[position]
        try:
            on_building = Notices()
            with on_building.gathering(logging.getLogger("strategies")):
                instance = cell.instance()
            # It is quiet because the sweep tells each warning only once.
            ledger = run_strategy(
                self.market, instance, cell.settings, first_row=self.first_row, quiet=True
            )
            if ledger.failure:
                return Outcome(position, failure=f"It {ledger.failure.what}")
            ledger.notices.add(*on_building)
            return Outcome(position, packed(ledger))
        except BuildFailed as error:  # it only adds the label to the constructor's error
            return Outcome(position, failure=explain(error.__cause__ or error).strip())
        except (Exception, SystemExit) as error:
            return Outcome(position, failure=explain(error).strip())

    def installed_code(self) -> list[str]:
        """Hashes of the code that a worker runs from its own disk."""
        specs = [each for cell in self.cells for each in cell.spec.with_members()]
        installed = {spec.name: spec for spec in specs if spec.is_installed}
        return [product_digest(), *(spec.code_hash() for spec in installed.values())]


def scikit_learn_config() -> dict[str, Any] | None:
    """What `sklearn.set_config` has set. It can change a fit, and other processes lack it."""
    sklearn = sys.modules.get("sklearn")
    return sklearn.get_config() if sklearn else None


def shipped(job: Job) -> bytes:
    """The job as bytes, with the user's own code inside."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    modules = []
    try:
        needed = own_modules([(cell.spec, cell.parameters) for cell in job.cells])
        modules = [module for module in needed if module.__name__ not in registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps((job, job.installed_code()))
    except Exception as error:
        raise BacktestError(
            f"The strategy cannot be sent to other processes: {error}. Open files and "
            "connections in weights(), give the strategy as a file, or sweep with one job."
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def received(payload: bytes) -> Job:
    """The job, unless this worker's code would give other results than the sender's."""
    try:
        job, expected = pickle.loads(payload)
        found = job.installed_code()
    except Exception as error:
        raise BacktestError(
            f"A worker cannot load the sweep: {cause_of(error).rstrip('.')}. Every worker needs "
            "the same packages, and the files that the strategy opens."
        ) from None
    if found != expected:
        raise BacktestError(
            "A worker has another version of the backtester or of an installed strategy. "
            "Install the same one everywhere, and restart Python and the workers."
        )
    return job
