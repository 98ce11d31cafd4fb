"""Calls from a kernel to Python, whose lock it holds. An exception there ends the kernel too."""

from typing import Any, cast

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from solvers.kernels import callbacks

_POINTER, _INT, _DOUBLE = cgutils.voidptr_t, ir.IntType(32), ir.DoubleType()
_WRITABLE = 0x200  # PyBUF_WRITE


def _call(builder: Any, name: str, result: Any, *arguments: Any, fixed: int | None = None) -> Any:
    """Call a function of Python's C interface. `fixed` counts the arguments before its `...`."""
    kinds = [argument.type for argument in arguments[:fixed]]
    signature = ir.FunctionType(result, kinds, var_arg=fixed is not None)
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _raise_if(context: Any, builder: Any, failed: Any) -> None:
    with cgutils.if_unlikely(builder, failed):
        context.call_conv.return_exc(builder)


@intrinsic
def _hear_signals(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        status = _call(builder, "PyErr_CheckSignals", _INT)
        _raise_if(context, builder, cgutils.is_not_null(builder, status))
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic(prefer_literal=True)
def _call_back(typing_context: Any, name: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        def text(string: str) -> Any:
            return context.insert_const_string(builder.module, string)

        def passed(kind: Any, value: Any) -> Any:
            if kind == types.float64:
                return value
            vector = context.make_array(kind)(context, builder, value)
            memory = builder.bitcast(vector.data, _POINTER)
            size = builder.mul(vector.nitems, vector.itemsize)
            return _call(
                builder, "PyMemoryView_FromMemory", _POINTER, memory, size, _INT(_WRITABLE)
            )

        module = _call(builder, "PyImport_ImportModule", _POINTER, text(callbacks.__name__))
        _raise_if(context, builder, cgutils.is_null(builder, module))
        layout = "s" + "".join("d" if kind == types.float64 else "N" for kind in arguments)
        given = map(passed, arguments, cgutils.unpack_tuple(builder, values[1]))
        head = module, text("answer"), text(layout), text(name.literal_value)
        answer = _call(builder, "PyObject_CallMethod", _POINTER, *head, *given, fixed=3)
        _call(builder, "Py_DecRef", ir.VoidType(), module)
        _raise_if(context, builder, cgutils.is_null(builder, answer))
        number = _call(builder, "PyFloat_AsDouble", _DOUBLE, answer)
        _call(builder, "Py_DecRef", ir.VoidType(), answer)
        return number

    return (types.float64(name, arguments), generate) if isinstance(name, types.Literal) else None


@intrinsic
def _borrowed(typing_context: Any, arrays: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        def without_owner(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, value)
                array.meminfo = array.meminfo.type(None)
                return array._getvalue()
            if isinstance(kind, types.BaseTuple):
                fields = cgutils.unpack_tuple(builder, value)
                parts = map(without_owner, cast(Any, kind), fields)
                return context.make_tuple(builder, kind, list(parts))
            return value

        return without_owner(arrays, values[0])

    return arrays(arrays), generate


# borrowed(arrays) is the same tuple of arrays, whose references are not counted at every call.
# The original must be an argument of the kernel, or be used again after the copy's last use.
borrowed: Any = _borrowed
# hear_signals() runs Python's signal handlers, so that Ctrl-C stops a long loop. It takes 5 ns.
hear_signals: Any = _hear_signals
# call_back(name, arguments) calls that function of `callbacks` on floats and contiguous vectors.
call_back: Any = _call_back
if getattr(config, "DISABLE_JIT", False):  # the kernels are then plain Python
    hear_signals, borrowed = (lambda: None), (lambda arrays: arrays)
    call_back = lambda name, given: callbacks.answer(name, *given)  # noqa: E731
