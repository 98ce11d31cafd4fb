"""Optimise each piece of a kernel once.

Left to itself, numba optimises every subroutine and turns it into machine code, and then does both
again inside each function above it. Here a subroutine stays as LLVM's intermediate code until a
piece takes it in, and one piece calls another's machine code. This rests on numba's private
classes, so it is imported only where `cache.NUMBA_IS_TRIED`.
"""

import collections
import contextlib
import dis
import gc
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import binding as llvm
from numba.core import codegen, compiler, ir, lowering, targetconfig, typed_passes, types
from numba.core.compiler_machinery import register_pass

_LIBRARY: Any = codegen.JITCodeLibrary
# For the library of each piece in this process, the call that loads it into another.
loaders: dict[Any, Callable[[], None]] = {}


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


class _PieceLibrary(_LIBRARY):
    """A piece's code, with one private copy of each subroutine that it reaches."""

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
        self.needs = [loaders[library] for library in reached if library in loaders]
        self._linking_libraries = [x for x in reached if x not in parts and x not in loaders]
        super().finalize()

    def _verify_declare_only_symbols(self) -> None:
        """Other pieces are only declared here."""

    def _optimize_final_module(self) -> None:
        """One pass where numba makes two, and no unrolling, which gains the kernels nothing."""
        try:
            tuning = llvm.create_pipeline_tuning_options(speed_level=2)
            tuning.loop_vectorization = tuning.loop_interleaving = True
            tuning.loop_unrolling = tuning.slp_vectorization = False
            builder = llvm.create_pass_builder(self._codegen._tm, tuning)
            passes = builder.getModulePassManager()
            passes.add_refprune_pass()
        except (AttributeError, TypeError):  # the llvmlite of numba 0.61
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


class _Lower(lowering.Lower):
    """Counts no references to the arguments, or their fields and rows: the caller holds them."""

    def pre_lower(self) -> None:
        super().pre_lower()
        self._borrowed: set[str] = set()
        sources = collections.defaultdict(list)
        for _, block in sorted(self.blocks.items()):
            for assignment in block.find_insts(ir.Assign):
                sources[assignment.target.name].append(assignment.value)
        for name, values in sources.items():
            if all(map(self._is_borrowed, values)):
                self._borrowed.add(name)

    def _is_borrowed(self, value: Any) -> bool:
        if isinstance(value, ir.Var):
            return value.name in self._borrowed
        if isinstance(value, ir.Expr) and value.op in ("getattr", "getitem"):
            whole = self.typeof(value.value.name)
            is_field = value.op == "getattr" and isinstance(whole, types.BaseNamedTuple)
            is_row = value.op == "getitem" and isinstance(whole, types.Array)
            is_row = is_row and isinstance(self.typeof(value.index.name), types.Integer)
            return (is_field or is_row) and self._is_borrowed(value.value)
        return isinstance(value, ir.Arg)

    def lower_inst(self, inst: Any) -> None:
        counts = self.context.enable_nrt
        if isinstance(inst, ir.Del) and (not counts or inst.value in self._borrowed):
            return
        if isinstance(inst, ir.Assign) and inst.target.name in self._borrowed:
            self.context.enable_nrt = False
        super().lower_inst(inst)
        self.context.enable_nrt = counts


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "kernel_lowering"
    lowering_class = _Lower


class _Compiler(compiler.CompilerBase):
    """The passes of numba, with the lowering above in place of its own."""

    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, purpose)
            for step, purpose in manager.passes
        ]
        manager.finalize()
        return [manager]


class PartCompiler(_Compiler):
    """Compiles a subroutine as far as intermediate code."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), func.__qualname__)
        steps = dis.get_instructions(func)
        self.state.library.has_loop = any(step.opname == "FOR_ITER" for step in steps)
        return super().compile_extra(func)


class PieceCompiler(_Compiler):
    """Compiles a piece with the garbage collector paused: it would find little, and slowly."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _PieceLibrary(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()
        try:
            with _remembering_signatures():
                result = super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()
        return result._replace(reload_init=result.library.needs)  # run before it is loaded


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
        if keywords or flags is None:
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
