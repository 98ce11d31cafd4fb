"""Linear programmes over the pieces' region, by HiGHS, each starting from the last one's basis."""

from collections.abc import Iterable

import highspy
import numpy as np
from scipy.sparse import csr_array

from solvers.errors import SolverError
from solvers.kernels.structures import LOWER, UPPER
from solvers.problem.pieces import Pieces
from solvers.types import Array

_MAGNIFIED = 1e2  # so that HiGHS's tolerance of 1e-9 is 1e-11 of wealth
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_MOST_SECONDS = 600  # it returns every second, so that Ctrl-C is heard


class LinearProgramme:
    def __init__(self, pieces: Pieces) -> None:
        self.pieces, self._highs = pieces, highspy.Highs()
        for name, setting in _OPTIONS.items():
            self._highs.setOptionValue(name, setting)
        rows, box = pieces.region
        count, bounds, matrix = rows.shape[1], _MAGNIFIED * box[[LOWER, UPPER]], csr_array(rows)
        self._limits = bounds[:, count:]
        self._highs.addVars(count, *bounds[:, :count])
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        self._highs.addRows(len(rows), *self._limits, *entries)

    def enforce(self, rows: Iterable[int]) -> None:
        """Hold these rows of the region from now on, and no others."""
        held = np.zeros(self._limits.shape[1], bool)
        held[list(rows)] = True
        limits = np.where(held, self._limits, [[-np.inf], [np.inf]])
        self._highs.changeRowsBounds(held.size, np.arange(held.size, dtype=np.int32), *limits)

    def minimize(self, costs: Array | None = None) -> Array | None:
        """The weights of least cost, given one for each piece; or None if none are feasible."""
        highs, count, statuses = self._highs, self.pieces.asset.size, highspy.HighsModelStatus
        costs = np.zeros(count) if costs is None else costs / (np.abs(costs).max() or 1.0)
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), costs)
        for _ in range(_MOST_SECONDS):
            highs.setOptionValue("time_limit", highs.getRunTime() + 1.0)
            highs.run()
            if (status := highs.getModelStatus()) != statuses.kTimeLimit:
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

    def culprits(self) -> set[int]:
        """After an infeasible programme: the rows that its proof uses, or all if it has none."""
        _, has_proof, proof = self._highs.getDualRay()
        return set(np.flatnonzero(proof).tolist() if has_proof else range(self._limits.shape[1]))
