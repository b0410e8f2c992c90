"""Two machine instructions that Numba does not offer. LLVM has both for every processor."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def trailing_zeros(_typing: Any, word: Any) -> Any:
    """Return the position of the lowest set bit of a word that is not zero."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return word(word), generate


@intrinsic
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Start to load `array[index]` into the cache. An index past the end is harmless."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        read, keep_in_all_caches, is_data = (
            cgutils.int32_t(flag) for flag in (0, 3, 1)
        )
        prototype = ir.FunctionType(
            ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3]
        )
        instruction = cgutils.get_or_insert_function(
            builder.module, prototype, "llvm.prefetch.p0"
        )
        builder.call(instruction, [address, read, keep_in_all_caches, is_data])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate
