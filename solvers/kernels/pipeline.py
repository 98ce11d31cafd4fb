"""Optimise each kernel once, as a whole.

Left to itself, numba optimises every subroutine and turns it into machine code, and then does both
again inside each function above it. Here a subroutine stays as LLVM's intermediate code until a
kernel takes it in. This rests on numba's private classes: if they change, numba's own way is used.
"""

import contextlib
import dis
import gc
from collections.abc import Iterator
from typing import Any

from llvmlite import binding as llvm
from numba.core import codegen, compiler, targetconfig, types

_LIBRARY: Any = getattr(codegen, "JITCodeLibrary", object)
_OVERRIDDEN = ("_optimize_functions", "_optimize_final_module", "get_pointer_to_function")
_AS_EXPECTED = all(hasattr(_LIBRARY, name) for name in _OVERRIDDEN)


class _PartLibrary(_LIBRARY):
    """A subroutine's own code, and a list of the libraries that it calls."""

    has_loop = False

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if self.has_loop and not function.is_declaration:
                function.attributes.add("noinline")  # each copy would be vectorised anew
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return _WithoutMachineCode(self._codegen)


class _KernelLibrary(_LIBRARY):
    """A kernel's code, with one private copy of each subroutine that it reaches."""

    _linking_libraries: list[Any]

    def finalize(self) -> None:
        reached = dict.fromkeys(self._linking_libraries)
        parts = [library for library in reached if isinstance(library, _PartLibrary)]
        for part in parts:  # the list grows as it is read
            callees = [x for x in dict.fromkeys(part._linking_libraries) if x not in reached]
            reached |= dict.fromkeys(callees)
            parts += [library for library in callees if isinstance(library, _PartLibrary)]
        private = set()
        for part in parts:
            private |= {x.name for x in part._final_module.functions if not x.is_declaration}
            self._final_module.link_in(part._final_module, preserve=True)
        for function in self._final_module.functions:
            if function.name in private:
                function.linkage = "internal"
        self._linking_libraries = [library for library in reached if library not in parts]
        super().finalize()

    def _optimize_final_module(self) -> None:
        """One pass where numba makes two, and no unrolling, which gains the kernels nothing."""
        try:
            tuning = llvm.create_pipeline_tuning_options(speed_level=2)
            tuning.loop_vectorization = tuning.loop_interleaving = True
            tuning.loop_unrolling = tuning.slp_vectorization = False
            builder = llvm.create_pass_builder(self._codegen._tm, tuning)
            passes = builder.getModulePassManager()
            passes.add_refprune_pass()
        except (AttributeError, TypeError):
            super()._optimize_final_module()
        else:
            passes.run(self._final_module, builder)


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
            steps = dis.get_instructions(func)
            self.state.library.has_loop = any(step.opname == "FOR_ITER" for step in steps)
        return super().compile_extra(func)


class KernelCompiler(compiler.Compiler):
    """Compiles a kernel with the garbage collector paused: it would find little, and slowly."""

    def compile_extra(self, func: Any) -> Any:
        if _AS_EXPECTED:
            self.state.library = _KernelLibrary(self.state.targetctx.codegen(), func.__qualname__)
            self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()
        try:
            with _remembering_signatures():
                return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


_signatures: dict[Any, Any] = {}


@contextlib.contextmanager
def _remembering_signatures() -> Iterator[None]:
    """Look up each operator and built-in function once for each set of argument types.

    numba searches all their overloads at every use, in every pass of its type inference. It holds
    its compiler's lock meanwhile, so no other code is compiled with the change.
    """
    function_type: Any = types.Function
    search = function_type.get_call_type

    def look_up(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        flags: Any = targetconfig.ConfigStack.top_or_none()
        if keywords or not (hasattr(flags, "forceinline") and hasattr(function, "_impl_keys")):
            return search(function, context, arguments, keywords)
        key = function, tuple(arguments), flags.nrt, flags.forceinline
        if key not in _signatures:
            signature = search(function, context, arguments, keywords)
            _signatures[key] = signature, function._impl_keys[signature.args]
        signature, implementation = _signatures[key]
        function._impl_keys[signature.args] = implementation
        return signature

    function_type.get_call_type = look_up
    try:
        yield
    finally:
        function_type.get_call_type = search


def call_as_part(dispatcher: Any, part: Any) -> None:
    """Make other kernels call `part`, the same function as a subroutine, in place of a kernel."""
    with contextlib.suppress(Exception):
        members = {"_numba_type_": property(lambda _: part._numba_type_)}
        dispatcher.__class__ = type("Kernel", (type(dispatcher),), members)
