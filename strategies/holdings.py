"""The holdings that a window shows, and whether a strategy gave them back untouched."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from strategies.past import Past

_COPIES_ON_WRITE = not pd.__version__.startswith("2.")


class Holdings(Past):
    """The part of `Window` that is the portfolio. Each member is made when it is first read."""

    _held: np.ndarray
    _all_held: np.ndarray | None = None  # of every asset, where not all are in the window
    _held_view: np.ndarray | None = None
    _holdings: pd.Series | None = None
    _original_holdings: pd.Series | None = None

    @property
    def held(self) -> np.ndarray:
        """The current weights, after drift, as a read-only array in column order."""
        if self._held_view is None:
            self._held_view = self._held.view()
            self._held_view.setflags(write=False)
        return self._held_view

    @property
    def holdings(self) -> pd.Series:
        """The current weights, after drift, by asset. Returned untouched, they mean NO_TRADE."""
        if self._holdings is None:
            values = self._held.copy() if _COPIES_ON_WRITE else self._held.copy().view(_Watched)
            self._original_holdings = pd.Series(values, self._assets.view(), copy=False)
            self._holdings = self._original_holdings.copy(deep=False)
        return self._holdings

    @functools.cached_property
    def forced_sales(self) -> float:
        """The sizes of the holdings outside ``assets``, added up: the engine will sell them."""
        if self._all_held is None or self._columns is None:
            return 0.0
        return float(np.abs(np.delete(self._all_held, self._columns)).sum())

    @functools.cached_property
    def frozen(self) -> dict[str, float]:
        """By name, the weights among `forced_sales` that cannot be sold, for lack of a price."""
        if self._all_held is None or self._columns is None:
            return {}
        is_stuck = (self._all_held != 0) & ~self._context.tradable(self._stop)
        is_stuck[self._columns] = False
        names = self._context.assets
        return {names[at]: float(self._all_held[at]) for at in np.flatnonzero(is_stuck)}

    def _is_untouched(self, answer: Any) -> bool:
        """Whether this is `held` or `holdings` itself, with nothing written to it.

        Equal numbers are not enough: under a lag, a fixed mix equals its own pending order.
        """
        if type(answer) is np.ndarray:
            return answer is self._held_view
        holdings, original = self._holdings, self._original_holdings
        if answer is not holdings or holdings is None or original is None:
            return False
        values = holdings.to_numpy()
        # Any write makes pandas 3 copy the values, and in pandas 2 marks them.
        return (
            holdings.index.is_(self._assets)
            and np.array_equal(values, self._held)
            and np.may_share_memory(values, original.to_numpy())
            and not getattr(original.values, "was_written", False)
        )


class _Watched(np.ndarray):
    """An array that notes a write to itself or to a view, even of the numbers that it had."""

    was_written = False

    def __setitem__(self, key: Any, value: Any) -> None:
        self._note_write()
        super().__setitem__(key, value)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in (np.putmask, np.place, np.copyto) and args[0] is self:
            self._note_write()
        return super().__array_function__(function, types, args, kwargs)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """Arithmetic gives plain arrays and numbers."""
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def _note_write(self) -> None:
        self.was_written = True
        if isinstance(self.base, _Watched):
            self.base._note_write()
