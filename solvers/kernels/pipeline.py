"""Optimise each kernel once, as a whole.

Left to itself, numba optimises every subroutine and turns it into machine code, and then does both
again inside each function above it. Here a subroutine stays as LLVM's intermediate code until a
kernel takes it in. This rests on numba's private classes: if they change, numba's own way is used.
"""

import contextlib
import gc
from typing import Any

from numba.core import codegen, compiler

_LIBRARY: Any = getattr(codegen, "JITCodeLibrary", object)
_OVERRIDDEN = ("_optimize_final_module", "_finalize_final_module", "get_pointer_to_function")
_AS_EXPECTED = all(hasattr(_LIBRARY, name) for name in _OVERRIDDEN)


class _PartLibrary(_LIBRARY):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return _WithoutMachineCode(self._codegen)


class _WithoutMachineCode:
    """numba's code generator, less the step that writes to a function's machine code."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def set_env(self, *_: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)


class PartCompiler(compiler.Compiler):
    """Compiles a subroutine as far as intermediate code."""

    def compile_extra(self, func: Any) -> Any:
        if _AS_EXPECTED:
            self.state.library = _PartLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class KernelCompiler(compiler.Compiler):
    """Compiles a kernel with the garbage collector paused: it would find little, and slowly."""

    def compile_extra(self, func: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


def call_as_part(dispatcher: Any, part: Any) -> None:
    """Make other kernels call `part`, the same function as a subroutine, in place of a kernel."""
    with contextlib.suppress(Exception):
        members = {"_numba_type_": property(lambda _: part._numba_type_)}
        dispatcher.__class__ = type("Kernel", (type(dispatcher),), members)
