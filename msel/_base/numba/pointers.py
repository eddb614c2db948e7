"""Call compiled functions by address, so that one cached kernel can serve many, and view arrays."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from msel._base.numba.lanes import intrinsic


def address_of(dispatcher: Any) -> int:
    """Return the address of a function that is compiled for one signature.

    The address is valid in this process, for as long as the dispatcher exists.
    """
    (built,) = dispatcher.overloads.values()
    return int(built.library.get_pointer_to_function(built.fndesc.llvm_func_name))


@intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the compiled function at `address`, and propagate any exception that it raises.

    The function must take exactly the types of `arguments`, and return an int64.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, shape = context.call_conv, (types.int64, tuple(arguments))
        function = builder.inttoptr(values[0], convention.get_function_type(*shape).as_pointer())
        given = cgutils.unpack_tuple(builder, values[1])
        status, result = convention.call_function(builder, function, *shape, given)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(types.int64, arguments), lower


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
