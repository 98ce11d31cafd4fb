"""The tuples that kernels take, and the names of their arrays' rows. It does not import numba."""

from typing import Annotated, Any, NamedTuple

from solvers.types import Array, Indices

# A function that is compiled ahead of its first call takes its types from its annotations. There an
# `Array` is a vector, and all arrays are contiguous.
Matrix = Annotated[Array, "two dimensions"]
Probabilities = Annotated[Array, "read-only"]
Returns = Annotated[Array, "two dimensions, read-only"]

# The kinds of loss.
EXPONENTIAL, POLYNOMIAL, CUSTOM = 0, 1, 2
# The kinds of measure, shortfall risk aside.
CVAR, EXPECTILE, EVAR, VOLATILITY, MEAN_VARIANCE = range(5)
# The kinds of utility.
LINEAR, LOGARITHMIC, NEGATIVE_EXPONENTIAL = 0, 1, 2
# The rows of a region's box, and their number.
LOWER, UPPER, ANCHOR, PENALTY, BOX_ROWS = range(5)

# The rows of a model's `assets`. The caller fills the first five, with zeros for what is unused.
MEANS, SHIFT, RADII, IMPACT, HOLDINGS = range(5)
# The kernels fill the rest: the weights, the slopes in them of the risk and of all the smooth
# terms, a step, and the signed root of each trade that the last step predicted.
WEIGHTS, RISK_GRADIENT, GRADIENT, STEP, PREDICTED, ASSET_ROWS = range(5, 11)

# The rows of a model's `outcomes`. The caller fills the first two. A scenario's mass is its
# probability times the number of scenarios, so 1 where all are equally likely.
MASS, OFFSETS = range(2)
# The kernels fill the rest: the portfolio's returns, the q and h of `risk.weighted_risk`, the
# slopes and bends of `utility.expected_utility`, and the q that the last Newton step predicted.
GAINS, Q, H, SLOPES, BENDS, PREDICTED_Q, OUTCOME_ROWS = range(2, 9)

# The rows of a smoothed measure's `scenarios` and `assets`: the centre of the smoothing, the
# multipliers that would be the next centre, and a direction. Only `assets` has the last two: the
# weights toward which it is shrunk, and the slopes of the shrinkage.
CENTRE, DUAL, AXIS, ORIGIN, OWN_SLOPES, SMOOTHED_ROWS = range(6)
# The entries of its `state`: the width of the smoothing, and 1 if that has a centre; the last root
# found, a threshold or a scale; two factors of the Hessian; and the damping of Newton's steps.
WIDTH, IS_CENTRED, ROOT, BEND, FLATNESS, DAMPING, STATE_SIZE = range(7)

# Where the rows' multipliers come from when a point is assessed: the linear programme over the
# whole region, or the last working set.
WHOLE_REGION, LAST_ROUND = range(2)

# The most by which returned weights may miss a constraint whose largest coefficient is 1.
FEASIBILITY_TOLERANCE = 1e-10
# Below this wealth the logarithm continues as its Taylor parabola, so that a trial step cannot
# leave its domain. The parabola lies above the logarithm, so a certificate for it is valid too.
LEAST_WEALTH = 1e-6


class CompiledLoss(NamedTuple):
    """A loss and its level, in the form that kernels take."""

    kind: int
    parameter: float  # beta, eta, or the key of a custom loss
    level: float
    smoothing: float = 0.0  # for eta < 2: the loss is a parabola from 0 up to this shortfall


class Smoothed(NamedTuple):
    """A measure other than shortfall risk, and the arrays in which the kernels work on it.

    A variance is `kept` times that of the returns, plus `ridge` |w - assets[ORIGIN]|^2.
    """

    kind: int
    parameter: float  # a confidence or an aversion; for volatility, 0 to step as for the variance
    kept: float
    ridge: float
    exposure: float  # 1 if the robust term counts as risk, or else 0
    scenarios: Matrix
    assets: Matrix
    state: Array


class Goal(NamedTuple):
    """What to minimise: charge(risk) - reward * expected utility + costs.

    The charge is price * risk. With a stiffness it is the augmented Lagrangian of risk <= cap,
    whose slope is max(price + stiffness * (risk - cap), 0).
    """

    price: float
    reward: float
    utility: int = LINEAR
    aversion: float = 1.0
    stiffness: float = 0.0
    cap: float = 0.0


class Model(NamedTuple):
    """The smooth part of a problem, and the arrays in which the kernels work on it.

    The portfolio's returns are x = R w + shift'w + offsets. The robust term |radii * w| adds to
    their risk and is taken from each of them in the utility. Market impact costs
    impact'|w - holdings|^1.5.
    """

    table: Returns  # R or its transpose, whichever is contiguous, so that R is never copied
    by_asset: bool  # whether the table has a row an asset
    owners: Indices  # the asset of each column of the region; a weight is the sum of its columns
    assets: Matrix
    outcomes: Matrix
    loss: CompiledLoss
    goal: Goal
    curved: bool  # whether there is a robust term, impact, or a utility that is not linear
    rounding: float  # nearer to 0 than this, the robust term is rounded off to a parabola

    def unnamed(self) -> tuple[Any, ...]:
        """The fields in plain tuples, whose types numba checks in under half the time."""
        table, by_asset, owners, assets, outcomes, loss, goal, curved, rounding = self
        return table, by_asset, owners, assets, outcomes, loss[:], goal[:], curved, rounding


class Region(NamedTuple):
    """The feasible weights, and the cost of trading to them.

    A point x holds the weights followed by one slack a row, with slacks = rows @ weights. Each
    entry lies within [box[LOWER], box[UPPER]], both finite, and costs
    box[PENALTY] * abs(x - box[ANCHOR]).
    """

    rows: Matrix
    box: Matrix
