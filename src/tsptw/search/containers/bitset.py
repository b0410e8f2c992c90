"""Sets of nodes as rows of 64-bit words."""

import numpy as np

from tsptw.jit.decorators import inlined


def words_for(nodes: int) -> int:
    return (nodes + 63) // 64


@inlined
def contains(bits: np.ndarray, node: int) -> bool:
    return (bits[node >> 6] >> (node & 63)) & 1 != 0


@inlined
def add(bits: np.ndarray, node: int) -> None:
    bits[node >> 6] |= 1 << (node & 63)


@inlined
def toggle(bits: np.ndarray, node: int) -> None:
    bits[node >> 6] ^= 1 << (node & 63)


@inlined
def is_subset(bits: np.ndarray, other: np.ndarray) -> bool:
    outside = 0
    for word in range(len(bits)):
        outside |= bits[word] & ~other[word]
    return outside == 0


@inlined
def equal(bits: np.ndarray, other: np.ndarray) -> bool:
    """Compare with the first words of `other`, which may be a longer record."""
    different = 0
    for word in range(len(bits)):
        different |= bits[word] ^ other[word]
    return different == 0


@inlined
def copy(source: np.ndarray, target: np.ndarray, words: int) -> None:
    for word in range(words):
        target[word] = source[word]
