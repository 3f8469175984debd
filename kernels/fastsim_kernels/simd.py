"""A vector of eight float64 lanes for use inside kernels.

The auto-vectoriser needs fastmath to reorder a sum and will not keep a tile of sums in registers.
Explicit vectors need neither. LLVM maps them onto whatever registers the processor has.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
ROW_WIDTH = 4  # of the one shorter vector, that of `tally_in_row`
# Elements between a load and its prefetch. 4 KiB ahead crosses page ends, where the hardware stops.
PREFETCH_DISTANCE = 512

_INT = ir.IntType(32)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    """Numba's name for the vector."""


_vector = _VectorType("fastsim_vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return _mixed(builder, vector, vector, lanes)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Pointer to the lanes at array[index], checked under NUMBA_BOUNDSCHECK."""
    if kind.layout != "C":
        raise TypeError("vectors need contiguous arrays")
    view = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        for end in (index, builder.add(index, index.type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, end, view.nitems)
    lanes = ir.VectorType(context.get_data_type(kind.dtype), LANES)
    return builder.bitcast(builder.gep(view.data, [index]), lanes.as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        lanes = builder.load(_address(context, builder, array, *arguments), align=1)
        return lanes if lanes.type == _DOUBLES else builder.fpext(lanes, _DOUBLES)

    return _vector(array, types.intp), emit


def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=1)

    return types.void(array, types.intp, _vector), emit


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        ahead = builder.gep(data, [builder.add(arguments[1], arguments[1].type(PREFETCH_DISTANCE))])
        address = builder.bitcast(ahead, cgutils.voidptr_t)  # past the end is harmless: it never faults
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(0), _INT(3), _INT(1))

    return types.void(array, types.intp), emit


def _tally_in_row(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        kind = ir.VectorType(ir.DoubleType(), ROW_WIDTH)
        view = context.make_array(array)(context, builder, arguments[0])
        if context.enable_boundscheck:
            last_index = builder.add(arguments[1], arguments[1].type(ROW_WIDTH - 1))
            cgutils.do_boundscheck(context, builder, last_index, view.nitems)
        address = builder.bitcast(builder.gep(view.data, [arguments[1]]), kind.as_pointer())
        one = builder.insert_element(kind(None), arguments[2], _INT(0))
        every = builder.shuffle_vector(one, one, ir.VectorType(_INT, ROW_WIDTH)([0] * ROW_WIDTH))
        extremes = builder.fmul(every, kind([-1.0, 1.0, 0.0, 0.0]))
        row = _larger(builder, builder.load(address, align=8), extremes)
        builder.store(builder.fadd(row, kind([0.0, 0.0, 1.0, 0.0])), address, align=8)

    return types.void(array, types.intp, types.float64), emit


def _unary(result: Any, argument: Any, emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a: (result(argument), lambda _, builder, __, args: emit(builder, *args)))


def _binary(emit: Callable[..., Any]) -> Any:
    signature = _vector(_vector, _vector)
    return intrinsic(lambda _, a, b: (signature, lambda _, builder, __, args: emit(builder, *args)))


def _ternary(result: Any, emit: Callable[..., Any]) -> Any:
    signature = result(_vector, _vector, _vector)
    return intrinsic(lambda _, a, b, c: (signature, lambda _, builder, __, args: emit(builder, *args)))


def _quaternary(result: Any, emit: Callable[..., Any]) -> Any:
    signature = result(_vector, _vector, _vector, _vector)
    return intrinsic(lambda _, a, b, c, d: (signature, lambda _, builder, __, args: emit(builder, *args)))


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        for step in (4, 2, 1):
            vector = combine(builder, vector, _shuffle(builder, vector, [i ^ step for i in range(LANES)]))
        return builder.extract_element(vector, _INT(0))

    return _unary(types.float64, _vector, emit)


def _splat(builder: Any, value: Any) -> Any:
    return _shuffle(builder, builder.insert_element(_DOUBLES(None), value, _INT(0)), [0] * LANES)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _add_if_less(builder: Any, a: Any, b: Any, sums: Any, terms: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), builder.fadd(sums, terms), sums)


def _within(builder: Any, low: Any, value: Any, high: Any) -> Any:
    outside = builder.or_(builder.fcmp_ordered("<", value, low), builder.fcmp_ordered("<", high, value))
    return builder.not_(builder.bitcast(outside, ir.IntType(LANES)))


def _overload(symbol: Any, emit: Callable[..., Any]) -> None:
    """Emit the instruction in place. Numba's `overload` would compile a function for each operator."""
    type_callable(symbol)(lambda _: lambda a, b: _vector if a == b == _vector else None)
    lower_builtin(symbol, _vector, _vector)(lambda _, builder, __, args: emit(builder, *args))


load = intrinsic(_load)  # load(array, i): array[i : i + LANES], widened to float64
store = intrinsic(_store)  # store(array, i, vector)
prefetch = intrinsic(_prefetch)  # prefetch(array, i): ask for the memory that follows array[i]
# (array, i, x): raise array[i] to -x and array[i + 1] to x, and count one in array[i + 2]
tally_in_row = intrinsic(_tally_in_row)
splat = _unary(_vector, types.float64, _splat)  # one number in every lane
fma = _ternary(_vector, lambda builder, *abc: _call(builder, "llvm.fmuladd.v8f64", _DOUBLES, *abc))
add_if_less = _quaternary(_vector, _add_if_less)  # (a, b, sums, terms): add the terms where a < b
within = _ternary(types.uint8, _within)  # (low, x, high): a bit for each lane in that closed range
minimum = _binary(_smaller)
maximum = _binary(_larger)
total = _reduction(ir.IRBuilder.fadd)
lowest = _reduction(_smaller)
highest = _reduction(_larger)

_overload(operator.add, ir.IRBuilder.fadd)
_overload(operator.sub, ir.IRBuilder.fsub)
_overload(operator.mul, ir.IRBuilder.fmul)
_overload(operator.truediv, ir.IRBuilder.fdiv)

root = _unary(_vector, _vector, lambda builder, x: _call(builder, "llvm.sqrt.v8f64", _DOUBLES, x))
where_less = _quaternary(
    _vector, lambda builder, a, b, x, y: builder.select(builder.fcmp_ordered("<", a, b), x, y)
)
first = _unary(_vector, _vector, lambda builder, x: _shuffle(builder, x, [0] * LANES))  # in every lane
first_lane = _unary(types.float64, _vector, lambda builder, x: builder.extract_element(x, _INT(0)))
last = _unary(_vector, _vector, lambda builder, x: _shuffle(builder, x, [LANES - 1] * LANES))  # in every lane


def _mixed(builder: Any, a: Any, b: Any, lanes: Iterable[int]) -> Any:
    """Lanes from LANES on are those of `b`."""
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, LANES), list(lanes)))


def _scan(combine: Callable[..., Any], neutral: float | None) -> Any:
    """Sklansky's, whose shuffles mostly stay within a register. Without a neutral value, x with x gives x."""

    def emit(builder: Any, x: Any) -> Any:
        for step in (1, 2, 4):
            lanes = [(i & -step) - 1 if i & step else LANES + i for i in range(LANES)]
            x = combine(
                builder, x, _mixed(builder, x, x if neutral is None else _DOUBLES([neutral] * LANES), lanes)
            )
        return x

    return _unary(_vector, _vector, emit)


partial_sums, partial_minima = _scan(ir.IRBuilder.fadd, -0.0), _scan(_smaller, None)
# (before, x): the last lane of `before`, and then all but the last of x
delayed = _binary(lambda builder, before, x: _mixed(builder, before, x, range(LANES - 1, 2 * LANES - 1)))
# (x, after): all but the first lane of x, and then the first of `after`
moved_up = _binary(lambda builder, x, after: _mixed(builder, x, after, range(1, LANES + 1)))

# The same vectors as eight 64-bit words. The casts cost nothing.
_WORDS = ir.VectorType(ir.IntType(64), LANES)


def _as_words(emit: Callable[..., Any]) -> Callable[..., Any]:
    def on_doubles(builder: Any, a: Any, b: Any) -> Any:
        return builder.bitcast(
            emit(builder, builder.bitcast(a, _WORDS), builder.bitcast(b, _WORDS)), _DOUBLES
        )

    return on_doubles


word = _unary(_vector, types.uint64, lambda builder, x: _splat(builder, builder.bitcast(x, ir.DoubleType())))
add_words = _binary(_as_words(ir.IRBuilder.add))
for _symbol, _emit in (
    (operator.xor, ir.IRBuilder.xor),
    (operator.and_, ir.IRBuilder.and_),
    (operator.or_, ir.IRBuilder.or_),
    (operator.lshift, ir.IRBuilder.shl),
    (operator.rshift, ir.IRBuilder.lshr),
):
    _overload(_symbol, _as_words(_emit))


def _any_bit(builder: Any, x: Any) -> Any:
    lanes = builder.icmp_unsigned("!=", builder.bitcast(x, _WORDS), _WORDS([0] * LANES))
    return builder.bitcast(lanes, ir.IntType(LANES))


any_bit = _unary(types.uint8, _vector, _any_bit)  # a bit for each word that is not 0
ones_in = _unary(types.int64, types.uint64, ir.IRBuilder.ctpop)  # the bits that are set in a single word
leading_zeros = _unary(types.int64, types.uint64, lambda builder, x: builder.ctlz(x, ir.IntType(1)(0)))
