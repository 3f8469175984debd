"""Bytes many at a time, and the operations on 64-bit words that Numba lacks.

These are plain LLVM vectors, which any processor can run. Loads are checked under NUMBA_BOUNDSCHECK.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

SPAN, WORD_BYTES = 64, 8  # bytes
_BYTE, _WORD, _WIDE = ir.IntType(8), ir.IntType(64), ir.IntType(128)


def _loaded(context: Any, builder: Any, text: Any, arguments: Any, kind: Any, size: int) -> Any:
    view, first = context.make_array(text)(context, builder, arguments[0]), arguments[1]
    if context.enable_boundscheck:
        for end in (first, builder.add(first, first.type(size - 1))):
            cgutils.do_boundscheck(context, builder, end, view.nitems)
    return builder.load(builder.bitcast(builder.gep(view.data, [first]), kind.as_pointer()), align=1)


@intrinsic  # type: ignore[untyped-decorator]
def equal_bits(_: Any, text: Any, index: Any, byte: Any) -> Any:
    """A bit for each of the SPAN bytes from text[index] on that is this `byte`. The first has the lowest."""

    def lowered(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        kind, lane = ir.VectorType(_BYTE, SPAN), ir.IntType(32)
        one = builder.insert_element(kind(None), arguments[2], lane(0))
        every = builder.shuffle_vector(one, one, ir.VectorType(lane, SPAN)([0] * SPAN))
        loaded = _loaded(context, builder, text, arguments, kind, SPAN)
        return builder.bitcast(builder.icmp_unsigned("==", loaded, every), _WORD)

    return types.uint64(text, types.intp, types.uint8), lowered


@intrinsic  # type: ignore[untyped-decorator]
def word_at(_: Any, text: Any, index: Any) -> Any:
    """The eight bytes from text[index] on."""

    def lowered(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _loaded(context, builder, text, arguments, _WORD, WORD_BYTES)

    return types.uint64(text, types.intp), lowered


@intrinsic  # type: ignore[untyped-decorator]
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c with one rounding, also where the processor has no instruction for that."""
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda _, builder, __, arguments: builder.fma(*arguments)


@intrinsic  # type: ignore[untyped-decorator]
def trailing_zeros(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, args: builder.cttz(args[0], ir.IntType(1)(0))


@intrinsic  # type: ignore[untyped-decorator]
def high_product(_: Any, a: Any, b: Any) -> Any:
    """The upper half of the 128 bits of a * b."""

    def lowered(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        product = builder.mul(*(builder.zext(word, _WIDE) for word in arguments))
        return builder.trunc(builder.lshr(product, _WIDE(64)), _WORD)

    return types.uint64(types.uint64, types.uint64), lowered


@intrinsic  # type: ignore[untyped-decorator]
def exchange(_: Any, words: Any, word: Any) -> Any:
    """Put a word into words[0] and return the one that was there, in one step that all threads see."""

    def lowered(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(words)(context, builder, arguments[0]).data
        return builder.atomic_rmw("xchg", data, arguments[1], "acq_rel")

    return types.int64(words, types.int64), lowered


@intrinsic  # type: ignore[untyped-decorator]
def address_of(_: Any, record: Any) -> Any:
    return types.int64(record), lambda _, builder, __, arguments: builder.ptrtoint(arguments[0], _WORD)


@intrinsic  # type: ignore[untyped-decorator]
def seldom(_: Any, condition: Any) -> Any:
    """The condition itself. A loop then keeps its values in registers, and saves them only on that branch."""

    def lowered(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        bit = ir.IntType(1)
        expect = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(bit, [bit, bit]), "llvm.expect.i1"
        )
        return builder.call(expect, [arguments[0], bit(0)])

    return types.boolean(types.boolean), lowered
