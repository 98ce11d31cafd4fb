"""The optimality conditions, linearised at an iterate and reduced to the weights.

The pieces of an asset, the scenarios and the slack rows are eliminated. That leaves the normal
matrix, with a border: the four scalars below, and the multipliers of the scenarios and rows that
are nearly equations, which would swamp the normal matrix if they were added to it.
"""

import numpy as np

from solvers.methods.interior.cone import Scaling
from solvers.methods.interior.iterate import Iterate, Step
from solvers.methods.interior.normal import Normal
from solvers.types import Array

# The steps of: the risk; the logarithm of the level's multiplier; the robust term; the cone's axis.
RISK, LEVEL, ROBUST, AXIS, SCALARS = range(5)

_LEAST_CURVATURE = 1e-10  # of a piece: it keeps flat directions from swamping the others
_LEAST_GIVE = 1e-14  # of a row: it lets equations repeat one another
_STIFF = 1e-3  # a row with less give joins the border
_STIFF_SCENARIO = 10.0  # and so does a scenario with more curvature, as at the kink of a loss
_PINNED = 1e24


class System:
    """`face` holds -1, 1 or 0 for each variable: at 0, at its range, or free of both bounds."""

    def __init__(self, point: Iterate, normal: Normal, face: Array | None = None) -> None:
        self.point, self.model, self.normal, self.face = point, point.model, normal, face
        self._linearise_loss()
        self._linearise_pieces()
        self._factor()

    def _linearise_loss(self) -> None:
        """The step of z is `self.bend` (dq - `self.slope` dLEVEL + drift)."""
        point, q, z = self.point, self.point.q, self.point.shortfalls()
        if point.exponential:
            self.slope, self.bend, self.drift = q, 1 / (point.beta * q), 0.0
        else:
            # slope = constant p z^(eta - 1) is linearised in logarithms, which suits every eta.
            self.slope = q + point.duals[point.z]
            self.bend = z / (point.duals[point.z] + (point.eta - 1) * self.slope)
            misfit = np.log(self.slope / self.model.p) - (point.eta - 1) * np.log(z)
            self.drift = self.slope * (misfit - self.slope @ misfit / self.slope.sum())
        self.give = point.slacks[point.spare] / q
        self.h = 1 / (self.bend + self.give)
        self.kinks = np.flatnonzero(self.h > _STIFF_SCENARIO)
        if self.kinks.size > (most := 2 * self.model.columns.size + SCALARS):
            self.kinks = np.argsort(-self.h)[:most]
        self.h[self.kinks] = 1 / _PINNED
        self.lift = self.h * self.bend * self.slope
        self.uncovered = point.slacks[point.spare] - z - point.gains - point.risk
        slopes, bends = self.model.utility_slopes(point.gains)
        self.pull, self.curvature = q + slopes, self.h + bends

    def _linearise_pieces(self) -> None:
        point, model, count = self.point, self.model, self.model.asset.size
        filled, left = point.slacks[point.filled], point.slacks[point.left]
        theta = point.duals[point.filled] / filled + point.duals[point.left] / left
        if self.face is not None:
            theta[self.face != 0] = _PINNED
        self.cost_slopes, bends = model.cost_slopes(filled, left)
        theta[:count] += bends
        self.ease = 1 / (theta + _LEAST_CURVATURE)
        self.asset_ease = model.by_asset(self.ease[:count])
        self.mean_signs = model.by_asset(model.signs * self.ease[:count]) / self.asset_ease
        self.sign_spread = model.signs - self.mean_signs[:, model.asset]
        self.row_give = np.full(model.kept.size, _LEAST_GIVE)
        self.row_give[model.ranged] += self.ease[count:]
        pieces = filled[:count]
        values = np.concatenate([model.rows @ model.by_asset(pieces), model.signs @ pieces])
        self.missed = model.least - values
        self.missed[model.ranged] += filled[count:]

    def _factor(self) -> None:
        point, model, linear = self.point, self.model, self.model.linear
        is_stiff = self.row_give[:linear] < _STIFF
        self.soft, stiff = np.flatnonzero(~is_stiff), np.flatnonzero(is_stiff)
        self.stiff = np.append(np.arange(linear, model.kept.size), stiff)
        self.soft_rows = model.rows[self.soft]
        products = self._products()
        self.gradient = point.prices[:linear] @ model.rows - products[-1]
        border = np.vstack([products, model.returns[self.kinks], self.mean_signs])
        corner = self._corner()
        diagonal, unused = 1 / self.asset_ease, [] if model.cap is None else [RISK]
        if point.cone is None or model.radii is None:
            unused += [ROBUST, AXIS]
        else:
            self.scaling = scaling = Scaling(*point.cone)
            self.gradient -= model.radii * point.cone[1][1:-1]
            diagonal += np.square(model.radii / scaling.size)
            border[AXIS] = model.radii * scaling.axis[1:-1]
            corner[ROBUST, ROBUST] -= 1 / scaling.size**2
            corner[ROBUST, AXIS] = corner[AXIS, ROBUST] = scaling.axis[0]
            corner[AXIS, AXIS] = -(scaling.size**2) / 2
        self.unused = unused
        border[unused], corner[unused], corner[:, unused] = 0.0, 0.0, 0.0
        corner[unused, unused] = 1.0
        stiffness = 1 / self.row_give[self.soft]
        self.solve = self.normal.factor(
            diagonal, self.curvature, self.soft_rows, stiffness, (border, model.rows[stiff]), corner
        )

    def _products(self) -> Array:
        """The scalars' rows of the border, in as few passes over the returns as will do."""
        weighed, point = self.model.weighed, self.point
        of_h = weighed(self.h)
        of_lift = of_h / point.beta if point.exponential else weighed(self.lift)
        is_linear = np.array_equal(self.curvature, self.h)
        of_curvature = of_h if is_linear else weighed(self.curvature)
        return np.array([of_h, -of_lift, -of_curvature, weighed(self.pull)])

    def _corner(self) -> Array:
        h, lift, curvature = self.h.sum(), self.lift.sum(), self.curvature.sum()
        size = SCALARS + self.kinks.size + self.stiff.size
        corner = np.zeros((size, size))
        level = self.lift @ (self.slope * self.give)
        corner[:AXIS, :AXIS] = [[h, -lift, -h], [-lift, -level, lift], [-h, lift, curvature]]
        rows = np.arange(SCALARS, size)
        bend, slope, kinks = self.bend[self.kinks], self.slope[self.kinks], rows[: self.kinks.size]
        corner[rows, rows] = -np.append(bend + self.give[self.kinks], self.row_give[self.stiff])
        if kinks.size:
            corner[LEVEL, LEVEL] -= bend @ slope**2
            for scalar, entries in (RISK, 1.0), (LEVEL, -bend * slope), (ROBUST, -1.0):
                corner[kinks, scalar] = corner[scalar, kinks] = entries
        eased = self.sign_spread * self.ease[: self.model.asset.size]
        signs = slice(SCALARS + kinks.size, SCALARS + kinks.size + len(eased))
        corner[signs, signs] -= eased @ self.sign_spread.T
        return corner

    def step(self, target: float, predicted: Step | None = None) -> Step:
        """Newton's step toward a complementarity of `target`, with Mehrotra's correction."""
        point, model, count = self.point, self.model, self.model.asset.size
        wanted = target * point.shares  # each product, after the step
        if predicted is not None:
            wanted = wanted - predicted.slacks * predicted.duals
        aims = wanted / point.slacks  # each dual, were its slack to stay
        drift = self.drift
        if not point.exponential:
            drift = drift + aims[point.z] - point.duals[point.z]
        shortage = self.uncovered + wanted[point.spare] / point.q - point.slacks[point.spare]
        shortage -= self.bend * drift
        dq = self.h * shortage

        forces = self._forces(aims)
        mean_force = model.by_asset(forces[:count] * self.ease[:count]) / self.asset_ease
        spread = self.ease[:count] * (forces[:count] - mean_force[model.asset])
        missed = self.missed.copy()
        missed[model.ranged] += forces[count:] * self.ease[count:]
        missed[model.linear :] -= self.sign_spread @ spread
        pushed = dq
        if predicted is not None and self.normal.lag is not None:
            moved = predicted.gains + (predicted.cone[0][0] if predicted.cone else 0.0)
            pushed = dq - self.normal.lag * moved
        side = mean_force + model.weighed(pushed)
        side += (missed / self.row_give)[self.soft] @ self.soft_rows
        edge = np.concatenate([np.zeros(SCALARS), shortage[self.kinks], missed[self.stiff]])
        edge[RISK] = dq.sum() + point.q.sum() - point.risk_weight
        edge[LEVEL] = -(self.bend * self.slope) @ (dq + drift)
        if point.cone is not None and model.radii is not None:
            dual = self.scaling.dual_step(
                point.cone[1], target * point.cone_share, predicted.cone if predicted else None
            )
            side += model.radii * dual[1:-1]
            edge[ROBUST] = point.cone[1][0] + dual[0] - self.pull.sum() - dq.sum()
        edge[self.unused] = 0.0

        dw, scalars = self.solve(side, edge)
        gains = model.gains_of(dw) - scalars[ROBUST]
        dq = dq + self.lift * scalars[LEVEL] - self.h * (gains + scalars[RISK])
        prices = np.empty(missed.size)
        dq[self.kinks] = -scalars[SCALARS : SCALARS + self.kinks.size]
        prices[self.stiff] = scalars[SCALARS + self.kinks.size :]
        prices[self.soft] = (self.soft_rows @ dw - missed[self.soft]) / self.row_give[self.soft]
        spread -= self.ease[:count] * (prices[model.linear :] @ self.sign_spread)
        of_pieces = spread + self.ease[:count] * (dw / self.asset_ease)[model.asset]
        of_rows = self.ease[count:] * (forces[count:] + prices[model.ranged])
        dx = np.concatenate([of_pieces, of_rows])
        spare = wanted[point.spare] / point.q - point.slacks[point.spare] - self.give * dq
        dz = [] if point.exponential else self.bend * (dq - self.slope * scalars[LEVEL] + drift)
        slacks = np.concatenate([dx, -dx, spare, dz])
        duals = aims - point.duals * (1 + slacks / point.slacks)
        duals[point.spare] = dq
        cone = None
        if point.cone is not None and model.radii is not None:
            primal = np.concatenate([[scalars[ROBUST]], model.radii * dw, [0.0]])
            dual -= self.scaling.axis * scalars[AXIS] + primal / self.scaling.size**2
            dual[0] += 2 * primal[0] / self.scaling.size**2
            cone = primal, dual
        return Step(slacks, duals, prices, gains, float(scalars[RISK]), cone)

    def _forces(self, aims: Array) -> Array:
        """What pushes each variable up, with the other variables and the prices as they are."""
        point, model = self.point, self.model
        if self.face is None:
            forces = aims[point.filled] - aims[point.left]
        else:
            filled, left = point.slacks[point.filled], point.slacks[point.left]
            forces = _PINNED * self.face * np.where(self.face < 0, filled, left)
        count, of_signs = model.asset.size, point.prices[model.linear :] @ model.signs
        forces[:count] -= self.gradient[model.asset] + self.cost_slopes + of_signs
        forces[count:] += point.prices[model.ranged]
        return forces
