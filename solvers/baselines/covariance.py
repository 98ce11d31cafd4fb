"""FORWARD"""

from solvers.baselines.variance import shrunk_variance

__all__ = ["shrunk_variance"]
