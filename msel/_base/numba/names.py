"""Give names to the items or rows of a plain array, at no cost in compiled code.

All rules receive the same arrays, so that one loop can call any of them. Each rule names the parts
that it uses.
"""

from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import extending, from_dtype, types
from numba.core import cgutils
from numba.np.arrayobj import populate_array


def named_items(names: str, dtype: type = np.int64, start: int = 0) -> Callable[..., Any]:
    """Return a function that views an array's items from `start` on as a writable record."""
    fields = np.dtype([(name, dtype) for name in names.split()], align=True)
    stop, record = start + len(names.split()), from_dtype(fields)

    def items(array: np.ndarray) -> Any:
        return array[start:stop].view(fields, np.recarray)[0]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        first = builder.gep(data, [cgutils.intp_t(start)])
        return builder.bitcast(first, context.get_value_type(record))

    return _compiled_as(items, lambda array: record, lower)


def named_rows(names: str, start: int = 0) -> Callable[..., Any]:
    """Return a function that views a matrix's rows from `start` on as a named tuple."""
    named: Any = namedtuple("Rows", names)  # type: ignore[misc]
    count = len(named._fields)

    def rows(matrix: np.ndarray) -> Any:
        return named(*matrix[start : start + count])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, parts = context.make_array(signature.args[0])(context, builder, values[0]), []
        width = builder.extract_value(whole.shape, 1)
        for index in range(start, start + count):
            part = context.make_array(signature.return_type.dtype)(context, builder)
            data = builder.gep(whole.data, [builder.mul(width, width.type(index))])
            populate_array(part, data, [width], [whole.itemsize], whole.itemsize, None)
            parts.append(part._getvalue())
        return context.make_tuple(builder, signature.return_type, parts)

    return _compiled_as(
        rows, lambda matrix: types.NamedUniTuple(matrix.copy(ndim=1), count, named), lower
    )


def _compiled_as(function: Any, result_type: Any, lower: Any) -> Callable[..., Any]:
    """Make `function` callable in compiled code, where `lower` generates its instructions."""
    # With an inlined overload, Numba would remove writes through the result as dead code.
    extending.type_callable(function)(lambda context: result_type)
    extending.lower_builtin(function, types.Array)(lower)
    return function
