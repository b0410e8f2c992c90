"""Sets of nodes as rows of 64-bit words."""

from tsptw.jit.decorators import Array, inlined, int64, uint64


def words_for(nodes: int) -> int:
    return (nodes + 63) // 64


@inlined
def contains(bits: Array, node: int) -> bool:
    return ((bits[node >> 6] >> (node & 63)) & 1) != 0


@inlined
def add(bits: Array, node: int) -> None:
    bits[node >> 6] |= 1 << (node & 63)


@inlined
def toggle(bits: Array, node: int) -> None:
    bits[node >> 6] ^= 1 << (node & 63)


@inlined
def is_subset(bits: Array, other: Array) -> bool:
    outside = 0
    for word in range(len(bits)):
        outside |= bits[word] & ~other[word]
    return outside == 0


@inlined
def equal(bits: Array, other: Array) -> bool:
    """Compare with the first words of `other`, which may be a longer record."""
    different = 0
    for word in range(len(bits)):
        different |= bits[word] ^ other[word]
    return different == 0


@inlined
def copy(source: Array, target: Array, words: int) -> None:
    for word in range(words):
        target[word] = source[word]


@inlined
def without_lowest_bit(word: int) -> int:
    """It subtracts without a sign, as a word with only its top bit would overflow."""
    return word & int64(uint64(word) - uint64(1))
