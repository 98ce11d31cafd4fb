"""The second-order cone {(r, v): r >= |v|_2}, which holds the robust term."""

import math

import numpy as np

from solvers.types import Array


class Scaling:
    """Nesterov and Todd's matrix W, which has W dual = W^-1 primal, for a pair inside the cone.

    W^-2 = (2 axis axis' - diag(1, -1, ..., -1)) / size^2.
    """

    def __init__(self, primal: Array, dual: Array) -> None:
        lengths = math.sqrt(_determinant(primal)), math.sqrt(_determinant(dual))
        s, z = primal / lengths[0], dual / lengths[1]
        self.axis = (_reflected(s) + z) / math.sqrt(2 + 2 * s @ z)
        self.size = math.sqrt(lengths[0] / lengths[1])
        self._point = self._inverse(primal)
        self._determinant = lengths[0] * lengths[1]

    def dual_step(self, dual: Array, target: float, predicted: tuple[Array, Array] | None) -> Array:
        """The dual's step toward a product of `target`, were the primal to stay where it is."""
        wanted = np.zeros(dual.size)
        if predicted is not None:
            s, z = self._inverse(predicted[0]), _boost(_reflected(self.axis), predicted[1])
            wanted = -self.size * np.concatenate([[s @ z], s[0] * z[1:] + z[0] * s[1:]])
        wanted[0] += target
        point = self._point
        head = (point[0] * wanted[0] - point[1:] @ wanted[1:]) / self._determinant
        quotient = np.concatenate([[head], (wanted[1:] - head * point[1:]) / point[0]])
        return self._inverse(quotient) - dual

    def _inverse(self, vector: Array) -> Array:
        return _boost(self.axis, vector) / self.size


def longest_step(point: Array, step: Array) -> float:
    """How far `point` can go along `step` before it leaves the cone."""
    length = math.sqrt(_determinant(point))
    seen = _boost(_reflected(point / length), step) / length  # with the point moved to (1, 0)
    rate = float(np.linalg.norm(seen[1:]) - seen[0])
    return 1 / rate if rate > 0 else math.inf


def _determinant(point: Array) -> float:
    length = float(np.linalg.norm(point[1:]))
    return max(point[0] - length, 1e-16 * length) * (point[0] + length)


def _reflected(vector: Array) -> Array:
    return np.concatenate([vector[:1], -vector[1:]])


def _boost(axis: Array, vector: Array) -> Array:
    """Apply the hyperbolic rotation that takes (1, 0) to `axis`."""
    along = axis[1:] @ vector[1:]
    tail = vector[1:] + (vector[0] + along / (1 + axis[0])) * axis[1:]
    return np.concatenate([[axis[0] * vector[0] + along], tail])
