"""A hash table from (set of nodes, node) to the number of a state.

A state is a row that starts with its link and its set. The table stores no keys, only four bytes a slot:
the state's number in the low bits and a piece of its hash in the rest. All the nodes of one set probe
neighbouring slots, so the children of a state share their cache misses.
"""

from tsptw.jit.decorators import Array, inlined, int64, uint64
from tsptw.search.containers import bitset
from tsptw.search.containers.intrinsics import prefetch

LINK = 0  # column: the state's parent and its node, packed
SET = (
    1  # column: the first word of the set of nodes that the state's parent has visited
)
EMPTY = 0
MAX_STATES = 2**30

_NODE_BITS = 16
LINKS_PER_PARENT = 1 << _NODE_BITS
_CLOSED = LINKS_PER_PARENT >> 1  # a flag between the parent and the node
_GOLDEN = uint64(0x9E3779B97F4A7C15)  # 2**64 / golden ratio


@inlined
def link(parent: int, node: int) -> int:
    return parent << _NODE_BITS | node


@inlined
def node_of(state: Array) -> int:
    return state[LINK] & (_CLOSED - 1)


@inlined
def parent_of(state: Array) -> int:
    return state[LINK] >> _NODE_BITS


@inlined
def close(state: Array) -> None:
    """Mark a state as extended or dominated, so that it is not extended again."""
    state[LINK] |= _CLOSED


@inlined
def is_open(state: Array) -> bool:
    return state[LINK] & _CLOSED == 0


@inlined
def load_visited(state: Array, visited: Array) -> int:
    """Fill in the set that a state has visited, and return its node."""
    node = node_of(state)
    bitset.copy(state[SET:], visited, len(visited))
    bitset.add(visited, node)
    return node


@inlined
def hash_of(bits: Array) -> int:
    hashed = 0
    for word in range(len(bits)):
        hashed = mixed(hashed, bits[word])
    return hashed


@inlined
def mixed(hashed: int, word: int) -> int:
    """Add a word to a hash."""
    bits = uint64(hashed ^ word) * _GOLDEN
    bits = (bits ^ (bits >> uint64(32))) * _GOLDEN
    return int64(bits ^ (bits >> uint64(29)))


@inlined
def find(
    slots: Array, states: Array, bits: Array, hashed: int, node: int
) -> tuple[int, int]:
    """Return the key's slot and its state, or the slot that it would take and -1.

    `len(slots)` is a power of two, and at least twice the number of states.
    """
    mask = len(slots) - 1
    tag = _tag(hashed, mask)
    slot = (hashed + node) & mask
    while slots[slot] != EMPTY:
        if slots[slot] & ~mask == tag:
            number = (slots[slot] & mask) - 1
            if node_of(states[number]) == node and bitset.equal(
                bits, states[number, SET:]
            ):
                return slot, number
        slot = (slot + _stride(hashed)) & mask
    return slot, -1


@inlined
def prefetch_slots(slots: Array, hashed: int, node: int, probes: int) -> None:
    for probe in range(probes):
        prefetch(slots, (hashed + node + probe * _stride(hashed)) & (len(slots) - 1))


@inlined
def prefetch_state(slots: Array, states: Array, hashed: int, node: int) -> None:
    """Start to load the state that `find` will most likely compare with."""
    mask = len(slots) - 1
    first, second = (
        slots[(hashed + node) & mask],
        slots[(hashed + node + _stride(hashed)) & mask],
    )
    for entry in (first, second):
        number = (entry & mask) * (
            entry & ~mask == _tag(hashed, mask)
        )  # an `if` here cannot be predicted
        prefetch(states, number * states.shape[1] - 1)


@inlined
def assign(slots: Array, slot: int, hashed: int, number: int) -> None:
    slots[slot] = _tag(hashed, len(slots) - 1) | (number + 1)


@inlined
def insert(slots: Array, states: Array, words: int, number: int) -> int:
    """Point a stored state's key at it, and return the state that had the key, or -1."""
    bits = states[number, SET : SET + words]
    hashed = hash_of(bits)
    slot, previous = find(slots, states, bits, hashed, node_of(states[number]))
    assign(slots, slot, hashed, number)
    return previous


@inlined
def _stride(hashed: int) -> int:
    return hashed >> 24 | 1


@inlined
def _tag(hashed: int, mask: int) -> int:
    return (hashed >> 32) & 0xFFFFFFFF & ~mask
