"""Random integers that are the same on every machine, in Python and in kernels."""

from random import Random

import numpy as np

from tsptw.jit.decorators import inlined, int64, uint64

# Knuth's linear congruential generator for 64 bits.
_MULTIPLIER = uint64(6364136223846793005)
_INCREMENT = uint64(1442695040888963407)
_GENERATOR = np.dtype([("state", np.int64)])


def integer_below(random: Random, limit: int) -> int:
    """Draw by `random()`, the one method that Python promises never to change."""
    return int(random.random() * limit)


def new_generator(state: int) -> np.record:
    """Return a generator for `random_below`."""
    generator = np.zeros(1, _GENERATOR)[0]
    generator["state"] = state
    return generator


@inlined
def random_below(generator: np.record, limit: int) -> int:
    """Draw from 0 to `limit - 1`, by the 31 highest bits. The low ones repeat soon."""
    state = int64(uint64(generator["state"]) * _MULTIPLIER + _INCREMENT)
    generator["state"] = state
    high_bits = (state >> 33) & 0x7FFFFFFF
    return (high_bits * limit) >> 31


@inlined
def was_in_upper_half(generator: np.record) -> bool:
    """Return the highest bit of the last draw, as a coin that takes no new draw."""
    return generator["state"] < 0
