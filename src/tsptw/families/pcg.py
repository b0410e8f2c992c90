"""NumPy's `SeedSequence` and `PCG64` for many streams at once, bit for bit.

NumPy takes longer to set up one stream than the rest of a small instance takes to make.

A stream is a row of four unsigned words: the high and the low half of its state, and
then those of its increment. All constants here are NumPy's.
"""

from typing import NamedTuple

from tsptw.jit.decorators import Array, inlined, int64, kernel, uint64

_MASK_32 = 0xFFFFFFFF
# Numba keeps a result unsigned only if both operands are.
_LOW_HALF = uint64(_MASK_32)
_HALF_BITS = uint64(32)
_ONE = uint64(1)

# SeedSequence hashes words of 32 bits by a multiplier that changes with each of them.
_POOL_SIZE = 4
_MIX_STEP = 0x931E8875
_MIX_LEFT = 0xCA01F9DD
_MIX_RIGHT = 0x4973F715
_HASHES_SO_FAR = 24  # for the seed and the two words of the key that all streams share
_MIX_START = 0x43B0D7E5 * _MIX_STEP**_HASHES_SO_FAR % 2**32
_OUTPUT_START = 0x8B51F9DD
_OUTPUT_STEP = 0x58F38DED

# PCG64 is a linear congruential generator of 128 bits.
_MULTIPLIER_HIGH = uint64(2549297995355413924)
_MULTIPLIER_LOW = uint64(4865540595714422341)


class Unsigned128(NamedTuple):
    high: int
    low: int


@kernel
def seed(shared_pool: Array, indices: Array, pool: Array, states: Array) -> None:
    """Fill in a stream for each index.

    `shared_pool` is the pool of a `SeedSequence` whose key lacks only the index, and
    `pool` is scratch space of the same size.
    """
    for row, index in enumerate(indices):
        for position in range(_POOL_SIZE):
            pool[position] = shared_pool[position]
        _mix_into_pool(index, pool)
        _generate_words(pool, states[row])
        _start_stream(states[row])


@kernel
def fill_uniform(states: Array, values: Array) -> None:
    """Fill each row of `values` with the next reals in [0, 1) of its stream."""
    for row, stream in enumerate(states):
        state = Unsigned128(high=stream[0], low=stream[1])
        increment = Unsigned128(high=stream[2], low=stream[3])
        for column in range(values.shape[1]):
            state = _next_state(state, increment)
            highest_53_bits = int64(_output_of(state) >> uint64(11))
            values[row, column] = highest_53_bits * 2.0**-53
        stream[0] = state.high
        stream[1] = state.low


@inlined
def _mix_into_pool(index: int, pool: Array) -> None:
    """Mix each 32-bit word of the index into each word of the pool."""
    multiplier = _MIX_START
    words = 2 if index >> 32 else 1
    for number in range(words):
        word = (index >> (32 * number)) & _MASK_32
        for position in range(_POOL_SIZE):
            hashed, multiplier = _hash(word, multiplier, _MIX_STEP)
            left = _product_32(_MIX_LEFT, pool[position])
            right = _product_32(_MIX_RIGHT, hashed)
            mixed = (left - right) & _MASK_32
            pool[position] = mixed ^ (mixed >> 16)


@inlined
def _generate_words(pool: Array, stream: Array) -> None:
    """Fill in the four words that `SeedSequence.generate_state` gives."""
    multiplier = _OUTPUT_START
    for position in range(4):
        source = (2 * position) % _POOL_SIZE
        low, multiplier = _hash(pool[source], multiplier, _OUTPUT_STEP)
        high, multiplier = _hash(pool[source + 1], multiplier, _OUTPUT_STEP)
        stream[position] = (uint64(high) << _HALF_BITS) | uint64(low)


@inlined
def _start_stream(stream: Array) -> None:
    """Turn four random words into a state and an odd increment, as `PCG64` does."""
    increment = Unsigned128(
        high=(stream[2] << _ONE) | (stream[3] >> uint64(63)),
        low=(stream[3] << _ONE) | _ONE,
    )
    offset = Unsigned128(high=stream[0], low=stream[1])
    state = _next_state(_sum_128(offset, increment), increment)

    stream[0] = state.high
    stream[1] = state.low
    stream[2] = increment.high
    stream[3] = increment.low


@inlined
def _hash(word: int, multiplier: int, step: int) -> tuple[int, int]:
    """Return the hash of a word, and the multiplier for the next word."""
    next_multiplier = _product_32(multiplier, step)
    hashed = _product_32(word ^ multiplier, next_multiplier)
    return hashed ^ (hashed >> 16), next_multiplier


@inlined
def _next_state(state: Unsigned128, increment: Unsigned128) -> Unsigned128:
    carried = _high_word_of_product(state.low, _MULTIPLIER_LOW)
    product = Unsigned128(
        high=carried + state.high * _MULTIPLIER_LOW + state.low * _MULTIPLIER_HIGH,
        low=state.low * _MULTIPLIER_LOW,
    )
    return _sum_128(product, increment)


@inlined
def _output_of(state: Unsigned128) -> int:
    """Fold the state into one word, and rotate that by the state's six highest bits."""
    folded = state.high ^ state.low
    right = state.high >> uint64(58)
    left = (uint64(64) - right) & uint64(63)
    return (folded >> right) | (folded << left)


@inlined
def _product_32(first: int, second: int) -> int:
    return int64((uint64(first) * uint64(second)) & _LOW_HALF)


@inlined
def _high_word_of_product(first: int, second: int) -> int:
    """Do a long multiplication, with the halves of the two words as its digits."""
    first_high = first >> _HALF_BITS
    first_low = first & _LOW_HALF
    second_high = second >> _HALF_BITS
    second_low = second & _LOW_HALF

    lowest = first_low * second_low
    lower = first_high * second_low + (lowest >> _HALF_BITS)
    middle = first_low * second_high + (lower & _LOW_HALF)
    return first_high * second_high + (lower >> _HALF_BITS) + (middle >> _HALF_BITS)


@inlined
def _sum_128(first: Unsigned128, second: Unsigned128) -> Unsigned128:
    low = first.low + second.low
    carry = _ONE if low < first.low else uint64(0)
    return Unsigned128(high=first.high + second.high + carry, low=low)
