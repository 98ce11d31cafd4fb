"""The covariance matrix of a window, shrunk toward a multiple of the identity."""

import numpy as np


def shrunk_covariance(returns: np.ndarray, shrinkage: float | None) -> tuple[np.ndarray, float]:
    """``(1 - s) S + s mean(diag S) I`` and ``s``, which is estimated if `shrinkage` is None.

    ``S`` is the sample covariance with the number of rows as its divisor.
    """
    centred = returns - returns.mean(axis=0)
    sample = centred.T @ centred / len(centred)
    target = np.eye(len(sample)) * sample.diagonal().mean()
    if shrinkage is None:
        shrinkage = _ledoit_wolf(centred, sample, target)
    return (1 - shrinkage) * sample + shrinkage * target, shrinkage


def _ledoit_wolf(centred: np.ndarray, sample: np.ndarray, target: np.ndarray) -> float:
    """The sampling error of ``S`` over its distance from the target, both squared, at most 1.

    The error is ``mean |x x' - S|^2 / m`` over the m rows x, and ``|x x'|^2 = |x|^4``.
    """
    distance = np.square(sample - target).sum()
    fourth_moment = np.square(np.square(centred).sum(axis=1)).mean()
    error = (fourth_moment - np.square(sample).sum()) / len(centred)
    return float(np.clip(error / distance, 0, 1)) if distance > 0 else 0.0
