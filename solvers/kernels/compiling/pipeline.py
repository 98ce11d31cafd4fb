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
    """Writes less code than numba for the same function, which is then quicker to compile.

    It counts no references to the arguments, or to their fields and rows: the caller holds them.
    """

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

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        entry = self._entry(value, index)
        if entry is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        return self.context.cast(
            self.builder, self.builder.load(entry), signature.return_type, resty
        )

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        entry = self._entry(target, index)
        if entry is None:
            return super().lower_setitem(target, index, value, signature)
        number = self._cast_var(value, self.typeof(target.name).dtype)
        return self.builder.store(number, entry)

    def _entry(self, array: Any, index: Any) -> Any:
        """The address of one number in a contiguous array, in a fifth of numba's instructions."""
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if is_tuple else [index_kind]
        is_plain = isinstance(kind, types.Array) and (kind.layout, kind.ndim) == ("C", len(kinds))
        if not is_plain or kind.dtype not in types.number_domain or self.context.enable_boundscheck:
            return None
        if not all(isinstance(each, types.Integer) for each in kinds):
            return None
        builder, fields, given = self.builder, self.loadvar(array.name), self.loadvar(index.name)
        place_of, offset = self.context.data_model_manager[kind].get_field_position, None
        for axis, each in enumerate(kinds):
            i = builder.extract_value(given, axis) if is_tuple else given
            i = self.context.cast(builder, i, each, types.intp)
            length = builder.extract_value(fields, [place_of("shape"), axis])
            if each.signed:  # a negative index counts from the end
                i = builder.select(
                    builder.icmp_signed("<", i, i.type(0)), builder.add(i, length), i
                )
            offset = i if offset is None else builder.add(builder.mul(offset, length), i)
        return builder.gep(builder.extract_value(fields, place_of("data")), [offset])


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
    """Compiles a piece to machine code."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _PieceLibrary(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        with _without_garbage_collection(), _with_shortcuts():
            result = super().compile_extra(func)
        return result._replace(reload_init=result.library.needs)  # run before it is loaded


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """It would find little, and slowly."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # count the new objects as old, which spares them a search
            gc.freeze()
            gc.unfreeze()
        if collecting:
            gc.enable()


_signatures: dict[Any, Any] = {}


@contextlib.contextmanager
def _with_shortcuts() -> Iterator[None]:
    """Spare numba two chores. It holds its compiler's lock, so no other thread meets the change.

    It would optimise each function alone before the whole. And it would search all the overloads of
    an operator or a built-in function at every use, in every pass of its type inference.
    """
    function_type: Any = types.Function
    search, optimize = function_type.get_call_type, _LIBRARY._optimize_functions

    def lay_out(library: Any, module: Any) -> None:
        module.data_layout = library._codegen._data_layout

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

    function_type.get_call_type, _LIBRARY._optimize_functions = look_up, lay_out
    try:
        yield
    finally:
        function_type.get_call_type, _LIBRARY._optimize_functions = search, optimize
