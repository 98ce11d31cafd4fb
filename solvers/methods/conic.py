"""`method="cvxpy"`: the problem handed to a conic solver, and its answer certified."""

import contextlib
import importlib.util
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np

from solvers.errors import SolverError, SolverUnavailableError
from solvers.methods.conic_model import Model, capped_model, portfolio_model
from solvers.methods.working_set import certify
from solvers.problem.capped import CappedProblem
from solvers.problem.certificate import status_of
from solvers.problem.definition import Problem
from solvers.problem.feasibility import feasible_weights
from solvers.problem.waiting import interruptible
from solvers.solution import Solution
from solvers.types import Array
from solvers.validation import one_of

SOLVERS = ("clarabel", "scs", "mosek")

_HOME_LICENCE = "~/mosek/mosek.lic"
_LICENCE_REMEDY = (
    "Save a licence as mosek/mosek.lic in your home folder or name it in MOSEKLM_LICENSE_FILE, "
    "or use solver='clarabel'"
)
_MOSEK_LICENCE_CODES = range(1000, 1030)
_SCS_ITERATIONS = 20_000  # its own limit can take minutes on a small window
_SCS_INTERRUPTED = -5


def solve(
    problem: Problem | CappedProblem, solver: str, tol: float, max_iterations: int | None
) -> Solution:
    """Try the solver's settings in turn until an answer is certified, and keep the best."""
    require(solver)
    if isinstance(problem, CappedProblem):
        base, judge, model = problem.base, problem.certified, capped_model(problem)
    else:
        feasible_weights(problem)  # says why a problem is infeasible, which a conic solver cannot
        base, judge = problem, partial(_certified, problem)
        # On a second-order cone Clarabel stalls near a gap of 1e-9; on power cones it goes further.
        model = portfolio_model(problem, power_cones=solver == "clarabel")
    if solver == "scs":
        max_iterations = max_iterations or _SCS_ITERATIONS
    found: list[Solution] = []
    for options in _attempts(solver, tol, max_iterations):
        if (raw := run(model, solver, options)) is None:
            continue
        count = int(model.program.solver_stats.num_iters or 0)
        hit_limit = max_iterations is not None and count >= max_iterations
        found.append(judge(feasible_weights(base, raw), tol, count, hit_limit))
        if found[-1].status != "inaccurate":
            break
    if not found:
        raise SolverError(
            f"{solver} returned no weights for this feasible problem. "
            "Use method='admm' or another solver"
        )
    best = min(found, key=lambda solution: (solution.status != "optimal", solution.gap))
    iterations = sum(solution.iterations for solution in found)
    return replace(best, iterations=iterations, methods=(solver,))


def _certified(
    problem: Problem, weights: Array, tol: float, count: int, hit_limit: bool
) -> Solution:
    risk, objective, gap, violation = certify(problem, weights, tol)
    return Solution(weights, risk, objective, gap, status_of(gap, violation, tol, hit_limit), count)


def run(model: Model, solver: str, options: dict[str, Any]) -> Array | None:
    """The variable's value as the solver leaves it, or None if it leaves none."""
    program, variable = model
    variable.value = None
    with _licence_errors_explained(), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the certificate tells
        with contextlib.suppress(cp.SolverError):
            data, chain, inverse = program.get_problem_data(solver.upper(), solver_opts=options)
            job = partial(chain.solve_via_data, program, data, solver_opts=dict(options))
            answer = interruptible(job) if solver == "clarabel" else job()
            # SCS catches Ctrl-C itself, and CVXPY would report that as any other failure.
            if solver == "scs" and answer["info"]["status_val"] == _SCS_INTERRUPTED:
                raise KeyboardInterrupt
            program.unpack_results(answer, chain, inverse)
    value = variable.value
    return np.array(value, dtype=float) if value is not None and np.isfinite(value).all() else None


def require(solver: str) -> None:
    """Raise unless the solver is known and installed and, for MOSEK, a licence is set up."""
    one_of("solver", solver, SOLVERS)
    if importlib.util.find_spec(solver) is None:
        raise SolverUnavailableError(
            f"the solver {solver} is not installed. Install it with `pip install {solver}`"
            + (", and get a licence from mosek.com" if solver == "mosek" else "")
            + ", or use method='admm'"
        )
    if solver == "mosek" and not _mosek_licence_is_set_up():
        raise SolverUnavailableError(f"MOSEK is installed but has no licence. {_LICENCE_REMEDY}")


def _mosek_licence_is_set_up() -> bool:
    # Asked without one, MOSEK's licence manager would use the network before it gives up.
    setting = os.environ.get("MOSEKLM_LICENSE_FILE", "")
    if "@" in setting or "START_LICENSE" in setting:  # the user's own server, or the licence's text
        return True
    files = [*filter(None, setting.split(os.pathsep)), _HOME_LICENCE]
    return any(Path(file).expanduser().exists() for file in files)


@contextlib.contextmanager
def _licence_errors_explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith("mosek"):
            raise
        reason = str(getattr(error, "msg", error)).strip().partition("\n")[0].rstrip(".")
        if int(getattr(error, "errno", 0)) in _MOSEK_LICENCE_CODES:
            raise SolverUnavailableError(
                f"MOSEK cannot use its licence: {reason}. {_LICENCE_REMEDY}"
            ) from None
        raise SolverError(f"MOSEK failed: {reason}. Use method='admm' or another solver") from None


def _attempts(solver: str, tol: float, limit: int | None) -> list[dict[str, Any]]:
    """Settings to try in turn.

    A certified gap is of first order in the weights' error where a solver's own is of second, so
    the solver is asked for a thousandth of `tol`. A later attempt is tighter, or takes shorter
    steps: an interior-point method that stalls on one path seldom does on another.
    """
    accuracy = min(max(tol / 1e3, 1e-13), 1e-8)
    if solver == "scs":
        tolerances = (10 * accuracy, accuracy / 10)
        return [{"eps_abs": eps, "eps_rel": eps, "max_iters": limit} for eps in tolerances]
    if solver == "mosek":
        names = [f"MSK_DPAR_INTPNT_CO_TOL_{name}" for name in ("REL_GAP", "PFEAS", "DFEAS")]
        cap = {"MSK_IPAR_INTPNT_MAX_ITERATIONS": limit} if limit else {}
        return [{"mosek_params": dict.fromkeys(names, accuracy) | cap, "accept_unknown": True}]
    names = ["tol_gap_abs", "tol_gap_rel", "tol_feas"]
    common = {"accept_unknown": True, "max_iter": limit or 500}
    paths = (accuracy, 0.99), (accuracy / 100, 0.8), (accuracy / 10, 0.6), (1e-8, 0.9)
    return [dict.fromkeys(names, eps) | common | {"max_step_fraction": step} for eps, step in paths]
