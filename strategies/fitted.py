"""The adapter for estimators in skfolio's style."""

import copy
from typing import Any

from strategies.errors import StrategyError
from strategies.window import Window


class Fitted:
    """Make a strategy of any estimator that has ``fit(X)`` and then ``weights_``.

    Each decision fits a new copy of the estimator on the window's returns. If it has a
    ``previous_weights`` attribute that is None, the copy gets the current holdings there, so that
    its turnover limits and trading costs refer to the real portfolio. A pipeline's weights are
    those of its last step, matched to the assets by its ``feature_names_in_``.
    """

    def __init__(self, estimator: Any) -> None:
        if isinstance(estimator, type):
            raise StrategyError(f"Fitted takes an instance: Fitted({estimator.__name__}()).")
        if not callable(getattr(estimator, "fit", None)):
            raise StrategyError(f"{type(estimator).__name__} has no fit(X), so it is no estimator.")
        self.estimator = estimator
        self.__name__ = type(_last_step(estimator)).__name__

    def weights(self, window: Window) -> Any:
        estimator = copy.deepcopy(self.estimator)
        last = _last_step(estimator)
        if getattr(last, "previous_weights", False) is None:
            # An earlier step may drop columns, and then only names can be matched.
            held = window.held.copy() if last is estimator else window.holdings.to_dict()
            last.previous_weights = held
        estimator.fit(window.returns.copy())
        last = _last_step(estimator)
        weights = getattr(last, "weights_", None)
        if weights is None:
            raise StrategyError(f"{type(last).__name__}.fit(X) did not set weights_.")
        names = getattr(last, "feature_names_in_", None)
        if names is None or hasattr(weights, "keys") or len(names) != len(weights):
            return weights
        return dict(zip(names, weights, strict=True))


def _last_step(estimator: Any) -> Any:
    steps = getattr(estimator, "steps", None)
    return _last_step(steps[-1][1]) if isinstance(steps, list) and steps else estimator
