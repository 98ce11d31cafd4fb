"""The holdings that a window shows, and whether a strategy gave them back untouched."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from strategies.context import Universe

_COPIES_ON_WRITE = not pd.__version__.startswith("2.")


class Holdings:
    """The weights of a window's assets, in the two forms that a strategy is handed."""

    def __init__(self, all_held: np.ndarray, universe: Universe) -> None:
        self.array = universe.part_of(all_held).view()
        self.array.setflags(write=False)
        self._universe = universe
        self._original: pd.Series | None = None  # shares its values with `series`, until a write

    @functools.cached_property
    def series(self) -> pd.Series:
        """The weights by asset, which a strategy may edit."""
        values = self.array.copy()
        if not _COPIES_ON_WRITE:
            values = values.view(_Watched)
        self._original = pd.Series(values, self._universe.names.view(), copy=False)
        return self._original.copy(deep=False)

    def is_untouched(self, answer: Any) -> bool:
        """Whether this is `array` or `series` itself, with nothing written to it.

        Equal numbers are not enough: under a lag, a fixed mix equals its own pending order.
        """
        if answer is self.array:
            return True
        if self._original is None or answer is not self.series:
            return False
        values = answer.to_numpy()
        # Any write makes pandas 3 copy the values, and in pandas 2 marks them.
        return (
            answer.index.is_(self._universe.names)
            and np.array_equal(values, self.array)
            and np.may_share_memory(values, self._original.to_numpy())
            and not getattr(self._original.values, "was_written", False)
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
