"""Two machine instructions that Numba does not offer, and LLVM has for all processors.

Numba calls each function here with the types of its arguments. The function returns its
signature, and another function that emits its code.
"""

from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

Emitter = Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]

# The flags of `llvm.prefetch`.
_FOR_READING = cgutils.int32_t(0)
_INTO_ALL_CACHES = cgutils.int32_t(3)
_IS_DATA = cgutils.int32_t(1)


@intrinsic
def trailing_zeros(_typing: Context, word: types.Integer) -> tuple[Signature, Emitter]:
    """Return the position of the lowest set bit of a word that is not zero."""

    def emit(
        _context: BaseContext,
        builder: ir.IRBuilder,
        _signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return word(word), emit


@intrinsic
def prefetch(
    _typing: Context, array: types.Array, index: types.Integer
) -> tuple[Signature, Emitter]:
    """Start to load `array[index]` into the cache. It may lie past the end."""

    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        _signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        array_value, index_value = arguments
        data = context.make_array(array)(context, builder, array_value).data
        address = builder.bitcast(builder.gep(data, [index_value]), cgutils.voidptr_t)

        operands = [address, _FOR_READING, _INTO_ALL_CACHES, _IS_DATA]
        prototype = ir.FunctionType(ir.VoidType(), [one.type for one in operands])
        instruction = cgutils.get_or_insert_function(
            builder.module, prototype, "llvm.prefetch.p0"
        )
        builder.call(instruction, operands)
        return context.get_dummy_value()

    return types.void(array, types.int64), emit
