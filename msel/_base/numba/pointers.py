"""Call compiled functions by address, so that one cached kernel can serve many, and view arrays."""

from typing import Any, ClassVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from msel._base.numba.jit import Kernel
from msel._base.numba.lanes import intrinsic


def address_of(dispatcher: Any) -> int:
    """Return the address of a function that is compiled for one signature.

    The address is valid in this process, for as long as the dispatcher exists.
    """
    (built,) = dispatcher.overloads.values()
    return int(built.library.get_pointer_to_function(built.fndesc.llvm_func_name))


class IndirectKernel(Kernel):
    """A cached `driver` kernel, together with a `function` that it calls by address."""

    driver: ClassVar[Kernel]

    def __init__(self, function: Any) -> None:
        self.function = function

    @property
    def compiled(self) -> Any:
        _ = self.function.compiled
        return self.driver.compiled

    @property
    def address(self) -> int:
        return address_of(self.function.compiled)

    def __reduce__(self) -> Any:
        return type(self), (self.function,)


def emit_call(context: Any, builder: Any, address: Any, kinds: Any, values: Any) -> Any:
    """Emit a call of the int64 function at an address, and return its status and result."""
    convention, shape = context.call_conv, (types.int64, kinds)
    function = builder.inttoptr(address, convention.get_function_type(*shape).as_pointer())
    return convention.call_function(builder, function, *shape, values)


@intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """Call a function that takes exactly these types and returns an int64. Exceptions pass on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = cgutils.unpack_tuple(builder, values[1])
        status, result = emit_call(context, builder, values[0], tuple(arguments), given)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result

    return types.int64(types.int64, arguments), lower


@intrinsic
def callback(typing: Any, function: Any, arguments: Any) -> Any:
    """Return an address and a context, with which `call_at` calls `function(*arguments)`.

    The arguments are kept on the caller's stack, so the pair is valid until the caller returns.
    """
    inner = function.get_call_type(typing, tuple(arguments), {})

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored, convention = cgutils.alloca_once_value(builder, values[1]), context.call_conv
        shape = convention.get_function_type(types.int64, (types.int64,))
        thunk = ir.Function(builder.module, shape, builder.module.get_unique_name("callback"))
        thunk.linkage, body = "internal", ir.IRBuilder(thunk.append_basic_block())
        loaded = body.load(body.inttoptr(convention.get_arguments(thunk)[0], stored.type))
        result = context.get_function(function, inner)(body, cgutils.unpack_tuple(body, loaded))
        convention.return_value(body, result)
        addresses = [builder.ptrtoint(each, cgutils.intp_t) for each in (thunk, stored)]
        return context.make_tuple(builder, signature.return_type, addresses)

    return types.UniTuple(types.int64, 2)(function, arguments), lower


def emit_python_call(context: Any, builder: Any, address: Any) -> Any:
    """Emit a call of the Python function with this `id`, and return whether its result is True.

    The function runs with the GIL, takes no arguments, and may raise.
    """
    python = context.get_python_api(builder)
    lock = python.gil_ensure()
    result = python.call_function_objargs(builder.inttoptr(address, python.pyobj), ())
    is_true = builder.icmp_unsigned("==", result, python.get_c_object("_Py_TrueStruct"))
    python.decref(result)  # which allows null
    python.gil_release(lock)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
        context.call_conv.return_exc(builder)
    return is_true


@intrinsic
def call_python(typing: Any, address: Any) -> Any:
    """Call a Python function from compiled code, as `emit_python_call` describes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit_python_call(context, builder, values[0])

    return types.boolean(types.int64), lower


@intrinsic
def as_matrix(typing: Any, array: Any, rows: Any) -> Any:
    """View a contiguous array as a matrix of `rows` rows, without the C call of `reshape`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flat = context.make_array(array)(context, builder, values[0])
        matrix = context.make_array(signature.return_type)(context, builder)
        width = builder.udiv(flat.nitems, values[1])
        strides = [builder.mul(width, flat.itemsize), flat.itemsize]
        populate_array(matrix, flat.data, [values[1], width], strides, flat.itemsize, None)
        return matrix._getvalue()

    return array.copy(ndim=2)(array, types.intp), lower
