"""Share a kernel's compilation among processes.

The pieces that it calls are compiled and cached one by one, for the types in their annotations.
So each process can take the next piece that no other has taken.
"""

import contextlib
import pkgutil
from functools import partial
from typing import Any, get_type_hints

from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import is_jitted

from solvers.kernels import cache
from solvers.kernels.compiling import background
from solvers.kernels.compiling.pipeline import loaders
from solvers.kernels.structures import Matrix, Probabilities, Returns
from solvers.types import Array, Indices

_PATIENCE = 30.0  # seconds to wait for another process's piece, after which it is compiled here too
_TYPES: dict[Any, Any] = {
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    Indices: types.Array(types.int64, 1, "C"),
    Array: types.Array(types.float64, 1, "C"),
    Probabilities: types.Array(types.float64, 1, "C", readonly=True),
    Matrix: types.Array(types.float64, 2, "C"),
    Returns: types.Array(types.float64, 2, "C", readonly=True),
}


class Piece(CPUDispatcher):
    """A function with its own machine code and its own entry in the cache."""

    overloads: Any

    @property
    def address(self) -> str:
        return f"{self.py_func.__module__}:{self.py_func.__name__}"

    @property
    def stem(self) -> str:
        """How the names of its files in the cache begin."""
        return self.address.rpartition(".")[2].replace(":", ".")

    @global_compiler_lock
    def compile(self, sig: Any) -> Any:
        turn: Any = contextlib.nullcontext()
        if sig not in self.overloads and not cache.holds(self.stem):
            if self.py_func.__name__ == "advance":  # the others are too quick to gain by it
                background.start(self.address.removeprefix("solvers.kernels."))
            _compile_free(self.pieces())
            turn = cache.turn(self.stem, _PATIENCE)
        with turn:
            entry = super().compile(sig)
        for arguments, result in self.overloads.items():
            symbol = result.fndesc.mangled_name
            loaders[result.library] = partial(_load, self.address, arguments, symbol)
        return entry

    def compile_ahead(self) -> None:
        _compile_free([*self.pieces(), self])

    def pieces(self) -> list["Piece"]:
        """Those that it calls, each after its own."""
        pieces = [callee for callee in _callees(self) if isinstance(callee, Piece)]
        return sorted(pieces, key=lambda piece: sum(isinstance(x, Piece) for x in _callees(piece)))

    def annotated_types(self) -> tuple[Any, ...] | None:
        """Those of its arguments, if the annotations tell them all."""
        try:
            return _types_in(self.py_func)
        except KeyError:
            return None


def _compile_free(pieces: list[Piece]) -> None:
    """Compile those that no process has compiled, or is compiling."""
    for piece in pieces:
        if piece.overloads or cache.holds(piece.stem) or piece.annotated_types() is None:
            continue
        with cache.turn(piece.stem, patience=0) as is_free:
            pass
        if is_free:
            piece.compile(piece.annotated_types())


def _callees(dispatcher: Any) -> list[Any]:
    """The compiled functions that it names, and that they name in turn."""
    reached = [dispatcher]
    for caller in reached:  # the list grows as it is read
        named = map(caller.py_func.__globals__.get, caller.py_func.__code__.co_names)
        reached += [callee for callee in named if is_jitted(callee) and callee not in reached]
    return reached[1:]


def _types_in(annotated: Any) -> tuple[Any, ...]:
    """numba's types for the arguments of a function, or the fields of a named tuple."""
    hints = get_type_hints(annotated, include_extras=True)
    hints.pop("return", None)
    return tuple(
        types.BaseTuple.from_types(_types_in(hint), hint)
        if hasattr(hint, "_fields")
        else _TYPES[hint]
        for hint in hints.values()
    )


def _load(address: str, arguments: tuple[Any, ...], symbol: str) -> None:
    """Bring in the machine code that a cached caller jumps to. An error makes the caller a miss."""
    piece = pkgutil.resolve_name(address)
    piece.compile(arguments)
    if piece.overloads[arguments].fndesc.mangled_name != symbol:
        raise LookupError(f"{address} was compiled again after its caller")
