"""The adapter for estimators in skfolio's style."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

from strategies.errors import StrategyError
from strategies.window import NO_TRADE, Window

Source = str | Callable[[Window], Any]
_MEMBERS = ("benchmark", "factors", "risk_free")


class Fitted:
    """Make a strategy of any estimator that has ``fit(X)`` and then ``weights_``.

    Each decision fits a new copy of the estimator on the window's returns. If it has the attribute
    ``previous_weights``, the copy gets the current holdings there, so that its turnover limits and
    trading costs refer to the real portfolio; weights that you put there serve until something is
    held. A pipeline's weights are those of its last step, matched to the assets by its
    ``feature_names_in_``, and a search's are those of its ``best_estimator_``.

    Parameters
    ----------
    estimator : object
        An instance, which is never changed. ``fit`` gets a DataFrame of decimal returns, of shape
        (rows, assets). It sets ``weights_`` to anything that a strategy may return, including
        ``backtest.NO_TRADE``.
    y : str or callable, optional
        The second argument of ``fit``: ``"benchmark"``, ``"factors"`` or ``"risk_free"`` for that
        member of the window, the name of a signal, or a function of the window.
    fit_params : mapping, optional
        Further keywords of ``fit``, each given as `y` is: ``{"factors": "factors"}``.

    Raises
    ------
    StrategyError
        If `estimator` is a class, or has no ``fit``, or `y` or `fit_params` is not as described.

    Examples
    --------
    >>> import pandas as pd
    >>> from strategies import Fitted, Window
    >>> class Calmest:
    ...     def fit(self, X):
    ...         self.weights_ = {X.std().idxmin(): 1.0}
    >>> dates = pd.to_datetime(["2024-01-02", "2024-01-03"])
    >>> returns = pd.DataFrame({"A": [0.01, -0.02], "B": [0.0, 0.01]}, dates)
    >>> Fitted(Calmest()).weights(Window(returns))
    {'B': 1.0}
    """

    def __init__(
        self,
        estimator: Any,
        *,
        y: Source | None = None,
        fit_params: Mapping[str, Source] | None = None,
    ) -> None:
        if isinstance(estimator, type):
            raise StrategyError(f"Fitted takes an instance: Fitted({estimator.__name__}()).")
        if not callable(getattr(estimator, "fit", None)):
            raise StrategyError(f"{type(estimator).__name__} has no fit(X), so it is no estimator.")
        if not isinstance(fit_params, Mapping | None):
            raise StrategyError("fit_params is a dict, as in fit_params={'factors': 'factors'}.")
        self._arguments = [] if y is None else [y]
        self._fit_params = dict(fit_params or {})
        for source in [*self._arguments, *self._fit_params.values()]:
            if not (isinstance(source, str) or callable(source)):
                raise StrategyError(
                    f"Fitted takes the name of what to pass, not a {type(source).__name__}, which "
                    "would show the future. Give the table to the run, and write y='benchmark', "
                    "y='factors' or a signal's name."
                )
        self.estimator = estimator
        self.__name__ = type(_last_step(estimator)).__name__
        self._has_held = False

    def weights(self, window: Window) -> Any:
        """Fit a copy of the estimator, and give its weights.

        Parameters
        ----------
        window : Window
            The returns to fit on, and the holdings.

        Returns
        -------
        object
            The copy's ``weights_``: as a dict by asset if it names its features, else unchanged.

        Raises
        ------
        StrategyError
            If ``fit`` does not set ``weights_``, or the run lacks what is to be passed to it.
        """
        estimator = copy.deepcopy(self.estimator)
        last = _last_step(estimator)
        self._has_held = self._has_held or bool(window.held.any())
        if hasattr(last, "previous_weights") and (last.previous_weights is None or self._has_held):
            # An earlier step may drop columns, and then only names can be matched.
            held = window.held.copy() if last is estimator else window.holdings.to_dict()
            last.previous_weights = held
        arguments = [_from_window(source, window) for source in self._arguments]
        keywords = {key: _from_window(source, window) for key, source in self._fit_params.items()}
        estimator.fit(window.returns.copy(), *arguments, **keywords)
        last = _last_step(estimator)
        weights = getattr(last, "weights_", None)
        if weights is None:
            cause = ""
            if error := getattr(last, "error_", None):
                cause = f" Its error_ is: {error}"
            elif getattr(estimator, "refit", True) is False:
                cause = " Give the search refit=True."
            raise StrategyError(f"{type(last).__name__}.fit(X) did not set weights_.{cause}")
        names = getattr(last, "feature_names_in_", None)
        if weights is NO_TRADE or names is None or hasattr(weights, "keys"):
            return weights
        if len(names) != len(weights):
            return weights
        return dict(zip(names, weights, strict=True))


def _from_window(source: Source, window: Window) -> Any:
    if callable(source):
        return source(window)
    if source in _MEMBERS and getattr(window, source) is not None:
        return getattr(window, source).copy()
    if source in _MEMBERS and source not in window.signals:
        raise StrategyError(
            f"The estimator needs the {source}, and the run has no such returns. Give them with "
            f"--{source} ({source}= in Python), as data and not as a strategy's label."
        )
    return window.signals[source].copy()


def _last_step(estimator: Any) -> Any:
    """The estimator that sets the weights, inside any pipelines and searches over parameters."""
    steps = getattr(estimator, "steps", None)
    if isinstance(steps, list) and steps:
        return _last_step(steps[-1][1])
    is_search = all(hasattr(estimator, name) for name in ("estimator", "cv", "refit"))
    if is_search and not hasattr(estimator, "weights_"):
        return _last_step(getattr(estimator, "best_estimator_", estimator.estimator))
    return estimator
