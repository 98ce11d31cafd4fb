"""FORWARD"""

from solvers.kernels.structures import CompiledLoss
from solvers.risk.losses import Loss


def compile_loss(loss: Loss, level: float) -> CompiledLoss:
    return loss.compiled(level)
