"""A hash table from (set of nodes, node) to the number of a state.

A state is a row that starts with its link and its set. The table stores no keys, only
four bytes a slot: the state's number plus 1 in the low bits, and a tag from its hash in
the rest. All the nodes of one set probe neighbouring slots, so the children of a state
share their cache misses.
"""

from tsptw.jit.decorators import Array, inlined, int64, uint64
from tsptw.search.containers import bitset
from tsptw.search.containers.intrinsics import prefetch

# The columns of a state.
LINK = 0  # its parent, a flag and its node, in one word to save memory
SET = 1  # the first word of the set of nodes that its parent has visited

EMPTY = 0  # a slot
NO_STATE = -1
MAX_STATES = 2**30

_NODE_BITS = 16
LINKS_PER_PARENT = 1 << _NODE_BITS
_CLOSED = LINKS_PER_PARENT >> 1  # the flag between the parent and the node
_GOLDEN = uint64(0x9E3779B97F4A7C15)  # 2**64 / golden ratio


@inlined
def link(parent: int, node: int) -> int:
    return (parent << _NODE_BITS) | node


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
    return (state[LINK] & _CLOSED) == 0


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
    """Return the key's slot and its state, or the slot that it would take and NO_STATE.

    `len(slots)` is a power of two, and at least twice the number of states.
    """
    mask = len(slots) - 1
    tag = _tag(hashed, mask)
    slot = (hashed + node) & mask
    while slots[slot] != EMPTY:
        if (slots[slot] & ~mask) == tag:
            number = (slots[slot] & mask) - 1
            state = states[number]
            if node_of(state) == node and bitset.equal(bits, state[SET:]):
                return slot, number
        slot = (slot + _stride(hashed)) & mask
    return slot, NO_STATE


@inlined
def prefetch_slots(slots: Array, hashed: int, node: int, probes: int) -> None:
    """Start to load the first slots that `find` will look at."""
    mask = len(slots) - 1
    for probe in range(probes):
        prefetch(slots, (hashed + node + probe * _stride(hashed)) & mask)


@inlined
def prefetch_state(slots: Array, states: Array, hashed: int, node: int) -> None:
    """Start to load the state that `find` will most likely compare with."""
    mask = len(slots) - 1
    first = slots[(hashed + node) & mask]
    second = slots[(hashed + node + _stride(hashed)) & mask]
    for entry in (first, second):
        has_tag = (entry & ~mask) == _tag(hashed, mask)
        # A product, since the processor could not predict a branch here.
        rows_up_to_state = (entry & mask) * has_tag
        prefetch(states, rows_up_to_state * states.shape[1] - 1)


@inlined
def assign(slots: Array, slot: int, hashed: int, number: int) -> None:
    slots[slot] = _tag(hashed, len(slots) - 1) | (number + 1)


@inlined
def insert(slots: Array, states: Array, words: int, number: int) -> int:
    """Point a stored state's key at it. Return the state that had it, or NO_STATE."""
    bits = states[number, SET : SET + words]
    hashed = hash_of(bits)
    slot, previous = find(slots, states, bits, hashed, node_of(states[number]))
    assign(slots, slot, hashed, number)
    return previous


@inlined
def _stride(hashed: int) -> int:
    return (hashed >> 24) | 1  # odd, so that the probes reach every slot


@inlined
def _tag(hashed: int, mask: int) -> int:
    return (hashed >> 32) & 0xFFFFFFFF & ~mask
