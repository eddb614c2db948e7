"""Eight values at a time, for compiled code: LLVM's portable vectors as a Numba type.

Numba's own vectoriser gives up on random generators and on loops over a few systems. Lanes take
the usual operators, and a scalar operand stands for eight copies of itself. Nothing is reordered
or fused, so every processor gives the same bits.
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
# Numba's own annotation would have callers pass the typing context.
intrinsic: Any = extending.intrinsic


def aligned_zeros(count: int, dtype: type) -> Any:
    """Starts on a cache line: lanes that straddle two take much longer to store and load again."""
    spare: Any = np.zeros(count + WIDTH, dtype)
    start = -spare.ctypes.data // spare.itemsize % WIDTH
    return spare[start : start + count]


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


def _holding(item: types.Type) -> _LanesType:
    """The lanes for a scalar, an array's items or other lanes."""
    dtype = getattr(item, "dtype", item)
    return _MASK if dtype == types.boolean else _FLOATS if dtype == types.float64 else _WORDS


def _constants(item: ir.Type, values: Any) -> ir.Constant:
    return ir.Constant(ir.VectorType(item, WIDTH), list(values))


def _copies(builder: ir.IRBuilder, scalar: ir.Value) -> ir.Value:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, _constants(_INT32, [0] * WIDTH))


def _spread(context: Any, builder: ir.IRBuilder, value: Any, given: Any, wanted: Any) -> ir.Value:
    if isinstance(given, _LanesType):
        assert given == wanted, f"{given} do not mix with {wanted}"
        return value
    return _copies(builder, context.cast(builder, value, given, wanted.dtype))


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _define(function: Any, emit: Callable[..., ir.Value], compares: bool = False) -> None:
    """Give a binary function or operator its meaning for lanes."""

    def lanes_among(*operands: Any) -> Any:
        return next((each for each in operands if isinstance(each, _LanesType)), None)

    def result(left: Any, right: Any) -> Any:
        lanes = lanes_among(left, right)
        return _MASK if lanes and compares else lanes

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        lanes = lanes_among(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        left, right = (_spread(context, builder, *pair, lanes) for pair in pairs)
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


def _choice(symbol: str) -> Callable[..., ir.Value]:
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
_define(max, _choice(">"))
_define(min, _choice("<"))


def _primitive(result: Any, given: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """An intrinsic's answer, from `emit(builder, *values)`."""
    return result(*given), lambda context, builder, signature, values: emit(builder, *values)


@intrinsic
def copies(typing: Any, scalar: Any) -> Any:
    return _primitive(_holding(scalar), (scalar,), _copies)


@intrinsic
def positions(typing: Any) -> Any:
    """0 to 7."""
    return _primitive(_WORDS, (), lambda builder: _constants(ir.IntType(64), range(WIDTH)))


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    lanes = _holding(chosen)

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(_spread(context, builder, *p, lanes) for p in pairs))

    return lanes(mask, chosen, otherwise), lower


@intrinsic
def as_bits(typing: Any, mask: Any) -> Any:
    """An integer whose bit i is lane i."""

    def emit(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        return builder.zext(builder.bitcast(value, ir.IntType(WIDTH)), ir.IntType(64))

    return _primitive(types.int64, (mask,), emit)


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The first lane that is set in a nonzero result of `as_bits`."""
    return _primitive(types.int64, (bits,), lambda b, value: b.cttz(value, cgutils.true_bit))


@intrinsic
def reinterpreted(typing: Any, lanes: Any) -> Any:
    """The bits of floats as words, or of words as floats."""
    result, item = (_WORDS, ir.IntType(64)) if lanes == _FLOATS else (_FLOATS, ir.DoubleType())
    return _primitive(result, (lanes,), lambda b, v: b.bitcast(v, ir.VectorType(item, WIDTH)))


@intrinsic
def square_root(typing: Any, lanes: Any) -> Any:
    return _primitive(_FLOATS, (lanes,), lambda b, v: _call(b, "llvm.sqrt.v8f64", v.type, v))


@intrinsic
def magnitude(typing: Any, lanes: Any) -> Any:
    return _primitive(_FLOATS, (lanes,), lambda b, v: _call(b, "llvm.fabs.v8f64", v.type, v))


def _reduction(combine: Callable[..., ir.Value]) -> Any:
    def emit(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        for distance in (4, 2, 1):
            partners = _constants(_INT32, [lane ^ distance for lane in range(WIDTH)])
            value = combine(builder, value, builder.shuffle_vector(value, value, partners), True)
        return builder.extract_element(value, _INT32(0))

    return intrinsic(lambda typing, lanes: _primitive(types.float64, (lanes,), emit))


total = _reduction(_instruction("fadd", ""))
largest = _reduction(_choice(">"))
smallest = _reduction(_choice("<"))


@intrinsic
def running_total(typing: Any, words: Any, carried: Any) -> Any:
    """Each lane's word plus those before it, on top of the last lane of `carried`."""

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
    """From the constant term up, by Estrin's scheme, whose steps overlap."""

    def emit(builder: ir.IRBuilder, power: ir.Value, packed: ir.Value) -> ir.Value:
        terms = [_copies(builder, each) for each in cgutils.unpack_tuple(builder, packed)]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            sums = [builder.fadd(low, builder.fmul(high, power)) for low, high in pairs]
            terms, power = sums + terms[2 * len(sums) :], builder.fmul(power, power)
        return terms[0]

    return _primitive(_FLOATS, (lanes, coefficients), emit)


def _address(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    """Of the lanes that start at a flat index of a contiguous array."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    lanes = context.get_value_type(_holding(signature.args[0]))
    return builder.bitcast(builder.gep(data, [values[1]]), lanes.as_pointer())


def _masked(builder: ir.IRBuilder, action: str, lanes: ir.Type, count: ir.Value) -> tuple[str, Any]:
    item = "f64" if lanes.element == ir.DoubleType() else "i64"
    first = builder.icmp_signed("<", _constants(count.type, range(WIDTH)), _copies(builder, count))
    return f"llvm.masked.{action}.v8{item}.p0", (_INT32(8), first)


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """Eight items from a flat index on, all of which must lie inside the array."""
    return _holding(array)(array, types.intp), lambda *to: to[1].load(_address(*to), align=8)


@intrinsic
def store(typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(array, types.intp, _holding(array)), lower


@intrinsic
def load_first(typing: Any, array: Any, start: Any, count: Any) -> Any:
    """As `load`, but lanes from `count` on are zero, and their memory is not read."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        address = _address(context, builder, signature, values)
        lanes = context.get_value_type(signature.return_type)
        name, how = _masked(builder, "load", lanes, values[2])
        return _call(builder, name, lanes, address, *how, ir.Constant(lanes, None))

    return _holding(array)(array, types.intp, types.intp), lower


@intrinsic
def store_first(typing: Any, array: Any, start: Any, lanes: Any, count: Any) -> Any:
    """As `store`, for the first `count` lanes at most."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        address, (value, count) = _address(context, builder, signature, values), values[2:]
        # Many processors are slow at masked stores, so only the last of a run is one.
        with builder.if_else(builder.icmp_signed(">=", count, count.type(WIDTH))) as (full, part):
            with full:
                builder.store(value, address, align=8)
            with part:
                name, how = _masked(builder, "store", value.type, count)
                _call(builder, name, ir.VoidType(), value, address, *how)

    return types.void(array, types.intp, _holding(array), types.intp), lower
