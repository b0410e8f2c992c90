import random

import numpy as np

from tsptw.search.backward import frontier
from tsptw.search.containers import bitset, heap, table


def test_the_heap_pops_in_order():
    rng = random.Random(0)
    keys, items, held = np.empty(600, np.int64), np.empty(600, np.int32), []
    for item in range(1500):
        if held and rng.random() < 0.4:
            popped = heap.pop(keys, items, len(held))
            assert popped[0] == min(held)[0]
            held.remove(popped)
        else:
            held.append((rng.randrange(50), item))
            heap.push(keys, items, len(held) - 1, *held[-1])


def test_bitsets_across_words():
    small, large = np.zeros((2, 3), np.int64)
    for node in (0, 63, 64, 128):
        bitset.add(large, node)
    bitset.add(small, 63)
    assert [node for node in range(192) if bitset.contains(large, node)] == [
        0,
        63,
        64,
        128,
    ]
    assert bitset.is_subset(small, large) and not bitset.is_subset(large, small)
    assert not bitset.equal(small, large)


def test_the_table_acts_like_a_dict():
    rng = random.Random(0)
    states, slots, known = np.zeros((500, 3), np.int64), np.zeros(1024, np.uint32), {}
    for number in range(500):
        key = rng.randrange(20), rng.choice([0, -1, 5, 1 << 62]), rng.randrange(8)
        states[number] = table.link(7, key[0]), *key[1:]
        assert table.insert(slots, states, 2, number) == known.get(key, -1)
        known[key] = number


def test_widening_keeps_every_heap():
    heaps = frontier.Frontier(
        np.empty(4000, np.int64),
        np.empty(4000, np.int32),
        np.empty(4, np.int64),
        *np.empty((2, 3), np.int64),
    )
    frontier.clear(heaps)
    for key in range(600, 0, -1):
        if not frontier.room(heaps, key % 3):
            assert frontier.plan_growth(heaps, 5) == 0
            for layer in (2, 1, 0):
                frontier.move_heap(heaps, layer)
        frontier.push(heaps, key % 3, key, -key)
    assert frontier.plan_growth(heaps, 5000) > 4000
    for layer in range(3):
        assert [frontier.pop(heaps, layer) for _ in range(200)] == [
            (key, -key) for key in range(layer or 3, 601, 3)
        ]
