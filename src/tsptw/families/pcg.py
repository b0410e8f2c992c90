"""NumPy's `SeedSequence` and `PCG64` for many streams at once, bit for bit.

NumPy takes longer to set up one stream than the rest of a small instance takes to make.
"""

from typing import Any

import numpy as np

from tsptw.jit.decorators import Array, inlined, int64, kernel

_word: Any = np.uint64
_LOW, _HALF = _word(0xFFFFFFFF), _word(32)
_MULTIPLIER_HIGH, _MULTIPLIER_LOW = (
    _word(2549297995355413924),
    _word(4865540595714422341),
)

# The constants of SeedSequence. Its running hash has taken 24 steps over the seed and two words of the key.
_MIX_STEP, _MIX_LEFT, _MIX_RIGHT = 0x931E8875, 0xCA01F9DD, 0x4973F715
_MIX_START = 0x43B0D7E5 * _MIX_STEP**24 % 2**32
_OUTPUT_START, _OUTPUT_STEP = 0x8B51F9DD, 0x58F38DED


@kernel
def seed(shared_pool: Array, indices: Array, pool: Array, states: Array) -> None:
    """Mix each index into the pool of the rest of the key. A state is two words and those of its increment."""
    for row, index in enumerate(indices):
        for position in range(4):
            pool[position] = shared_pool[position]
        running = _MIX_START
        for half in range(2 if index >> 32 else 1):
            for position in range(4):
                hashed, running = _hashed(
                    index >> 32 * half & 0xFFFFFFFF, running, _MIX_STEP
                )
                mixed = _product(_MIX_LEFT, pool[position])
                mixed = (mixed - _product(_MIX_RIGHT, hashed)) & 0xFFFFFFFF
                pool[position] = mixed ^ mixed >> 16
        state, running = states[row], _OUTPUT_START
        for position in range(4):
            low, running = _hashed(pool[2 * position % 4], running, _OUTPUT_STEP)
            high, running = _hashed(pool[2 * position % 4 + 1], running, _OUTPUT_STEP)
            state[position] = _word(high) << _HALF | _word(low)
        state[2], state[3] = (
            state[2] << _word(1) | state[3] >> _word(63),
            state[3] << _word(1) | _word(1),
        )
        high, low = _sum(state[0], state[1], state[2], state[3])
        state[0], state[1] = _step(high, low, state[2], state[3])


@kernel
def fill_uniform(states: Array, values: Array) -> None:
    for row, state in enumerate(states):
        high, low, increment_high, increment_low = (
            state[0],
            state[1],
            state[2],
            state[3],
        )
        for index in range(values.shape[1]):
            high, low = _step(high, low, increment_high, increment_low)
            folded, turn = high ^ low, high >> _word(58)
            bits = folded >> turn | folded << ((_word(64) - turn) & _word(63))
            values[row, index] = np.int64(bits >> _word(11)) * 2.0**-53
        state[0], state[1] = high, low


@inlined
def _hashed(value: int, running: int, step: int) -> tuple[int, int]:
    following = _product(running, step)
    value = _product(value ^ running, following)
    return value ^ value >> 16, following


@inlined
def _product(first: int, second: int) -> int:
    """Multiply in 32 bits."""
    return int64(_word(first) * _word(second) & _LOW)


@inlined
def _step(
    high: Any, low: Any, increment_high: Any, increment_low: Any
) -> tuple[Any, Any]:
    """Multiply and add in 128 bits."""
    lower = (low >> _HALF) * (_MULTIPLIER_LOW & _LOW) + (
        (low & _LOW) * (_MULTIPLIER_LOW & _LOW) >> _HALF
    )
    middle = (low & _LOW) * (_MULTIPLIER_LOW >> _HALF) + (lower & _LOW)
    carried = (
        (low >> _HALF) * (_MULTIPLIER_LOW >> _HALF)
        + (lower >> _HALF)
        + (middle >> _HALF)
    )
    upper = carried + high * _MULTIPLIER_LOW + low * _MULTIPLIER_HIGH
    return _sum(upper, low * _MULTIPLIER_LOW, increment_high, increment_low)


@inlined
def _sum(high: Any, low: Any, other_high: Any, other_low: Any) -> tuple[Any, Any]:
    total = low + other_low
    return high + other_high + _word(total < low), total
