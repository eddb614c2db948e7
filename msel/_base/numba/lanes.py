"""SIMD vectors of eight values, called lanes, as a Numba type built on LLVM's portable vectors.

Numba's automatic vectoriser fails on random generators and on loops over a few systems. Lanes
support the usual operators, and a scalar operand is broadcast to all eight. No operation is
reordered or fused, so every processor gives the same bits.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8
Lanes = Any  # in annotations

_INT32 = ir.IntType(32)
# Typed as Any, since Numba's annotation would make mypy expect callers to pass the typing context.
intrinsic: Any = extending.intrinsic


def aligned_zeros(count: int, dtype: type) -> Any:
    """Return zeros that start on a cache line. Lanes that span two lines are far slower."""
    padded: Any = np.zeros(count + WIDTH, dtype)
    start = -padded.ctypes.data // padded.itemsize % WIDTH
    return padded[start : start + count]


class _LanesType(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"lanes of {dtype}")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        item = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(item, WIDTH))


_FLOATS, _WORDS, _MASK = map(_LanesType, (types.float64, types.uint64, types.boolean))


def _lanes_type_of(item: types.Type) -> _LanesType:
    """Return the lanes type for a scalar type, an array type or another lanes type."""
    dtype = getattr(item, "dtype", item)
    return _MASK if dtype == types.boolean else _FLOATS if dtype == types.float64 else _WORDS


def _constants(item: ir.Type, values: Any) -> ir.Constant:
    return ir.Constant(ir.VectorType(item, WIDTH), list(values))


def _broadcast(builder: ir.IRBuilder, scalar: ir.Value) -> ir.Value:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, _constants(_INT32, [0] * WIDTH))


def _broadcast_to(
    context: Any, builder: ir.IRBuilder, value: Any, given: Any, target: Any
) -> ir.Value:
    """Return an operand as lanes of the `target` type, broadcasting it if it is a scalar."""
    if isinstance(given, _LanesType):
        assert given == target, f"{given} do not mix with {target}"
        return value
    return _broadcast(builder, context.cast(builder, value, given, target.dtype))


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _define(function: Any, emit: Callable[..., ir.Value], compares: bool = False) -> None:
    """Implement a binary function or operator for lanes. `emit` generates its instructions."""

    def lanes_among(*operands: Any) -> Any:
        return next((each for each in operands if isinstance(each, _LanesType)), None)

    def result(left: Any, right: Any) -> Any:
        lanes = lanes_among(left, right)
        return _MASK if lanes and compares else lanes

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        lanes = lanes_among(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        left, right = (_broadcast_to(context, builder, *pair, lanes) for pair in pairs)
        return emit(builder, left, right, lanes == _FLOATS)

    type_callable(function)(lambda context: result)
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *pair)(lower)


def _instruction(for_floats: str, for_words: str) -> Callable[..., ir.Value]:
    return lambda builder, a, b, floats: getattr(builder, for_floats if floats else for_words)(a, b)


def _comparison(symbol: str) -> Callable[..., ir.Value]:
    return lambda builder, a, b, floats: (
        builder.fcmp_ordered if floats else builder.icmp_unsigned
    )(symbol, a, b)


def _select_by(symbol: str) -> Callable[..., ir.Value]:
    return lambda builder, a, b, floats: builder.select(
        _comparison(symbol)(builder, a, b, floats), a, b
    )


for _name, _instructions in {
    "add": ("fadd", "add"),
    "sub": ("fsub", "sub"),
    "mul": ("fmul", "mul"),
    "truediv": ("fdiv", ""),
    "and": ("", "and_"),
    "or": ("", "or_"),
    "xor": ("", "xor"),
    "lshift": ("", "shl"),
    "rshift": ("", "lshr"),
}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, f"__{_prefix}{_name}__"), _instruction(*_instructions))
for _name, _symbol in {"lt": "<", "gt": ">", "eq": "=="}.items():
    _define(getattr(operator, _name), _comparison(_symbol), compares=True)
_define(max, _select_by(">"))
_define(min, _select_by("<"))


def _primitive(result: Any, given: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """Return the signature and code generator of an intrinsic, from `emit(builder, *values)`."""
    return result(*given), lambda context, builder, signature, values: emit(builder, *values)


@intrinsic
def copies(typing: Any, scalar: Any) -> Any:
    """Return lanes that all hold `scalar`."""
    return _primitive(_lanes_type_of(scalar), (scalar,), _broadcast)


@intrinsic
def positions(typing: Any) -> Any:
    """Return the lanes 0, 1, ..., 7."""
    return _primitive(_WORDS, (), lambda builder: _constants(ir.IntType(64), range(WIDTH)))


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Choose between two values in each lane, as `np.where` does."""
    lanes = _lanes_type_of(chosen)

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(
            values[0], *(_broadcast_to(context, builder, *p, lanes) for p in pairs)
        )

    return lanes(mask, chosen, otherwise), lower


@intrinsic
def as_bits(typing: Any, mask: Any) -> Any:
    """Return an integer whose bit i is lane i of a mask."""

    def emit(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        return builder.zext(builder.bitcast(value, ir.IntType(WIDTH)), ir.IntType(64))

    return _primitive(types.int64, (mask,), emit)


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """Return the index of the first lane that is set in a nonzero result of `as_bits`."""
    return _primitive(types.int64, (bits,), lambda b, value: b.cttz(value, cgutils.true_bit))


@intrinsic
def reinterpreted(typing: Any, lanes: Any) -> Any:
    """Reinterpret the bits of floats as 64-bit words, or of words as floats."""
    result, item = (_WORDS, ir.IntType(64)) if lanes == _FLOATS else (_FLOATS, ir.DoubleType())
    return _primitive(result, (lanes,), lambda b, v: b.bitcast(v, ir.VectorType(item, WIDTH)))


@intrinsic
def square_root(typing: Any, lanes: Any) -> Any:
    return _primitive(_FLOATS, (lanes,), lambda b, v: _call(b, "llvm.sqrt.v8f64", v.type, v))


@intrinsic
def magnitude(typing: Any, lanes: Any) -> Any:
    return _primitive(_FLOATS, (lanes,), lambda b, v: _call(b, "llvm.fabs.v8f64", v.type, v))


def _reduction(combine: Callable[..., ir.Value]) -> Any:
    """Return an intrinsic that combines eight floats into one, always in the same order."""

    def emit(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        for distance in (4, 2, 1):
            partners = _constants(_INT32, [lane ^ distance for lane in range(WIDTH)])
            value = combine(builder, value, builder.shuffle_vector(value, value, partners), True)
        return builder.extract_element(value, _INT32(0))

    return intrinsic(lambda typing, lanes: _primitive(types.float64, (lanes,), emit))


total = _reduction(_instruction("fadd", ""))
largest = _reduction(_select_by(">"))
smallest = _reduction(_select_by("<"))


@intrinsic
def running_total(typing: Any, words: Any, carried: Any) -> Any:
    """Return the cumulative sum of `words`, starting from the last lane of `carried`."""

    def emit(builder: ir.IRBuilder, value: ir.Value, before: ir.Value) -> ir.Value:
        zeros = ir.Constant(value.type, None)
        for distance in (1, 2, 4):
            earlier = _constants(_INT32, range(WIDTH - distance, 2 * WIDTH - distance))
            value = builder.add(value, builder.shuffle_vector(zeros, value, earlier))
        last = _constants(_INT32, [WIDTH - 1] * WIDTH)
        return builder.add(value, builder.shuffle_vector(before, zeros, last))

    return _primitive(_WORDS, (words, carried), emit)


@intrinsic
def polynomial(typing: Any, lanes: Any, coefficients: Any) -> Any:
    """Evaluate a polynomial whose coefficients start with the constant term.

    Estrin's scheme is used, since the processor can overlap its steps.
    """

    def emit(builder: ir.IRBuilder, power: ir.Value, packed: ir.Value) -> ir.Value:
        terms = [_broadcast(builder, each) for each in cgutils.unpack_tuple(builder, packed)]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            sums = [builder.fadd(low, builder.fmul(high, power)) for low, high in pairs]
            terms, power = sums + terms[2 * len(sums) :], builder.fmul(power, power)
        return terms[0]

    return _primitive(_FLOATS, (lanes, coefficients), emit)


def _address(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    """Return a pointer to the lanes that start at a flat index of a contiguous array."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    lanes = context.get_value_type(_lanes_type_of(signature.args[0]))
    return builder.bitcast(builder.gep(data, [values[1]]), lanes.as_pointer())


def _masked(builder: ir.IRBuilder, action: str, lanes: ir.Type, count: ir.Value) -> tuple[str, Any]:
    """Return the name and the last arguments of LLVM's load or store of the first `count` lanes."""
    item = "f64" if lanes.element == ir.DoubleType() else "i64"
    first = builder.icmp_signed(
        "<", _constants(count.type, range(WIDTH)), _broadcast(builder, count)
    )
    return f"llvm.masked.{action}.v8{item}.p0", (_INT32(8), first)


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """Load eight items from the flat index `start` on. All must lie inside the array."""
    return _lanes_type_of(array)(array, types.intp), lambda *to: to[1].load(_address(*to), align=8)


@intrinsic
def store(typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Store eight items from the flat index `start` on. All must lie inside the array."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(array, types.intp, _lanes_type_of(array)), lower


@intrinsic
def load_first(typing: Any, array: Any, start: Any, count: Any) -> Any:
    """Load at most `count` items. The other lanes are zero, and their memory is not read."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        address = _address(context, builder, signature, values)
        lanes = context.get_value_type(signature.return_type)
        name, mask_arguments = _masked(builder, "load", lanes, values[2])
        return _call(builder, name, lanes, address, *mask_arguments, ir.Constant(lanes, None))

    return _lanes_type_of(array)(array, types.intp, types.intp), lower


@intrinsic
def store_first(typing: Any, array: Any, start: Any, lanes: Any, count: Any) -> Any:
    """Store at most the first `count` lanes."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        address, (value, count) = _address(context, builder, signature, values), values[2:]
        # Many processors are slow at masked stores, so use one only for a partial vector.
        with builder.if_else(builder.icmp_signed(">=", count, count.type(WIDTH))) as (full, part):
            with full:
                builder.store(value, address, align=8)
            with part:
                name, mask_arguments = _masked(builder, "store", value.type, count)
                _call(builder, name, ir.VoidType(), value, address, *mask_arguments)

    return types.void(array, types.intp, _lanes_type_of(array), types.intp), lower
