"""Linear programmes over the pieces' region, by HiGHS, each starting from the last one's basis."""

from collections.abc import Iterable

import highspy
import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack

from solvers.errors import SolverError
from solvers.kernels.structures import LOWER, UPPER
from solvers.problem.limits import HoldingsLimit
from solvers.problem.pieces import Pieces
from solvers.problem.waiting import interruptible
from solvers.types import Array

_MAGNIFIED = 1e2  # so that HiGHS's tolerance of 1e-9 is 1e-11 of wealth
_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 1e-3,
}
_MOST_SECONDS = 600  # it returns every second, so that Ctrl-C is heard
_SEARCH_SECONDS = 20.0


class LinearProgramme:
    """With `positions` it is a mixed-integer programme, and its best weights are not proven."""

    def __init__(self, pieces: Pieces, positions: HoldingsLimit | None = None) -> None:
        self.pieces, self._positions = pieces, positions
        self._highs = highspy.Highs()
        self.pivots = 0  # so far
        for name, setting in _OPTIONS.items():
            self._highs.setOptionValue(name, setting)
        rows, box = pieces.region
        count = rows.shape[1]
        bounds = _MAGNIFIED * box[[LOWER, UPPER]]
        self._limits = bounds[:, count:]
        self._held = set(range(len(rows)))
        self._highs.addVars(count, *bounds[:, :count])
        self._add_rows(csr_array(rows), *self._limits)
        if positions is not None:
            self._add_switches(positions)

    def _add_rows(self, matrix: csr_array, lower: Array | float, upper: Array | float) -> None:
        count = matrix.shape[0]
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        self._highs.addRows(count, np.full(count, lower), np.full(count, upper), *entries)

    def _add_switches(self, positions: HoldingsLimit) -> None:
        """Each asset gets two, of which at most one is on: for a long and for a short position."""
        highs, pieces = self._highs, self.pieces
        assets, count = pieces.first.size, pieces.asset.size
        start, end = _MAGNIFIED * pieces.bounds
        lower, upper = start[pieces.first], np.maximum.reduceat(end, pieces.first)
        highs.addVars(2 * assets, np.zeros(2 * assets), np.append(upper > 0, lower < 0))
        switches = np.arange(count, count + 2 * assets, dtype=np.int32)
        highs.changeColsIntegrality(switches.size, switches, np.ones(switches.size, np.uint8))
        sums = csr_array((np.ones(count), (pieces.asset, np.arange(count))))
        eye = eye_array(assets)
        least = _MAGNIFIED * (positions.min_position or 0.0) * eye
        cuts = _MAGNIFIED * pieces.cuts
        self._add_rows(hstack([sums, -diags_array(upper), least], "csr"), -np.inf, cuts)
        self._add_rows(hstack([sums, -least, -diags_array(lower)], "csr"), cuts, np.inf)
        either = hstack([csr_array((assets, count)), eye, eye], "csr")
        self._add_rows(either, 0.0, 1.0)
        self._add_rows(csr_array(either.sum(axis=0)[None]), 0.0, positions.max_assets or assets)
        highs.setOptionValue("presolve", "on")
        highs.HandleUserInterrupt = True

    def enforce(self, rows: Iterable[int]) -> None:
        """Hold these rows of the region from now on, and no others."""
        held = set(rows)
        for row in sorted(held ^ self._held):
            lower, upper = self._limits[:, row] if row in held else (-np.inf, np.inf)
            self._highs.changeRowBounds(row, lower, upper)
        self._held = held

    def minimize(self, costs: Array | None = None) -> Array | None:
        """The weights of least cost, given one for each piece; or None if none are feasible."""
        highs, count, statuses = self._highs, self.pieces.asset.size, highspy.HighsModelStatus
        costs = np.zeros(count) if costs is None else costs / (np.abs(costs).max() or 1.0)
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), costs)
        if self._positions is not None:
            return self._search()
        for _ in range(_MOST_SECONDS):
            highs.setOptionValue("time_limit", highs.getRunTime() + 1.0)
            highs.run()
            self.pivots += highs.getInfo().simplex_iteration_count
            status = highs.getModelStatus()
            if status != statuses.kTimeLimit:
                break
        if status == statuses.kOptimal:
            x = np.array(highs.getSolution().col_value) / _MAGNIFIED
            return self.pieces.weights(x.clip(*self.pieces.bounds))
        if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
            return None
        raise SolverError(
            f"HiGHS could not tell whether the limits can be met: {status.name[1:]}. "
            "Leave out limits that nearly repeat one another"
        )

    def _search(self) -> Array | None:
        highs, count = self._highs, self.pieces.asset.size
        highs.setOptionValue("time_limit", _SEARCH_SECONDS)
        try:
            interruptible(self._run_alone)
        except KeyboardInterrupt:
            highs.cancelSolve()
            raise
        self.pivots += highs.getInfo().simplex_iteration_count
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None
        found = highs.getSolution()
        if not found.value_valid:
            raise SolverError(
                "no portfolio that obeys max_assets and min_position beside the other limits was "
                f"found in {_SEARCH_SECONDS:g} seconds, though there may be one. Ease a limit"
            )
        x = np.array(found.col_value)
        weights = self.pieces.weights((x[:count] / _MAGNIFIED).clip(*self.pieces.bounds))
        return np.where(x[count:].reshape(2, -1).sum(axis=0) > 0.5, weights, 0.0)

    def _run_alone(self) -> None:
        """Run in a thread that ends next. On Windows a scheduler left to that can deadlock."""
        try:
            self._highs.run()
        finally:
            highspy.Highs.resetGlobalScheduler(False)

    def culprits(self) -> set[int]:
        """After an infeasible programme: the rows that its proof uses, or all that are held."""
        if self._positions is None:
            _, has_proof, proof = self._highs.getDualRay()  # type: ignore[attr-defined]
            if has_proof:
                return set(np.flatnonzero(proof).tolist())
        return self._held
