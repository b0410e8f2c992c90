"""Finished tables of suffixes, side by side, and what they say about partial tours.

A state is the current stop of a partial tour, the time there (its "clock"), and the
nodes that remain. Each table solves the problem that remained at one state, called its
"root". The table's start is that stop, and its times count from that clock.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, int64, kernel
from tsptw.search.containers import bitset
from tsptw.search.feasibility.kernels import PartialTours, Problems
from tsptw.search.suffixes.builder import Builder
from tsptw.search.suffixes.table import SuffixTable, fill_completions, new_table
from tsptw.search.ticks import NEVER

_EXTENT = np.dtype(
    [
        # Where a table begins in the block's arrays.
        ("label", np.int64),
        ("set", np.int64),
        ("slot", np.int64),
        ("origin", np.int64),  # the clock at its root
        ("complete_below", np.int64),  # NEVER if it has all routes, and 0 if it failed
    ]
)

_BEGINNINGS = ("label", "set", "slot")


class TableBlock(NamedTuple):
    """Tables for roots with equally many remaining nodes."""

    tables: SuffixTable  # its `first_slot` has a row for each table
    extents: Array  # [table]: where it begins; a further entry ends the last table
    node_of: Array  # [table, node of the instance]: its number in the table

    @property
    def bytes_by_table(self) -> np.ndarray:
        tables = self.tables
        set_bytes = tables.members[:1].nbytes + tables.first_label.itemsize
        labels, sets, slots = (np.diff(self.extents[key]) for key in _BEGINNINGS)
        label_bytes = labels * tables.labels.itemsize
        return label_bytes + sets * set_bytes + slots * tables.slots.itemsize

    @property
    def complete_below(self) -> np.ndarray:
        return self.extents["complete_below"][:-1]


class LookUp(NamedTuple):
    """Scratch arrays for `fill_by_customer`."""

    remaining: Array
    arcs_out: Array
    costs: Array


def new_block(count: int, nodes: int, instance_nodes: int, capacity: int) -> TableBlock:
    first_slots = np.zeros((count, nodes + 2), np.int64)
    # Each table has a few entries of its own, however few labels it has.
    tables = new_table(nodes, capacity + count * (nodes + 2))
    return TableBlock(
        tables=tables._replace(first_slot=first_slots),
        extents=np.zeros(count + 1, _EXTENT),
        node_of=np.zeros((count, instance_nodes), np.int16),
    )


def trimmed(block: TableBlock, first: int, last: int) -> TableBlock:
    """Copy the tables from `first` up to but without `last`, with no spare room."""
    extents = block.extents[first : last + 1].copy()
    labels, sets, slots = (slice(*extents[key][[0, -1]]) for key in _BEGINNINGS)
    for key in _BEGINNINGS:
        extents[key] -= extents[key][0]
    tables = SuffixTable(
        labels=block.tables.labels[labels].copy(),
        members=block.tables.members[sets].copy(),
        first_label=block.tables.first_label[sets].copy(),
        slots=block.tables.slots[slots].copy(),
        first_slot=block.tables.first_slot[first:last].copy(),
    )
    return TableBlock(tables, extents, block.node_of[first:last].copy())


def as_block(builder: Builder, instance_nodes: int) -> TableBlock:
    """Return the builder's finished table as a block of one, without copying it."""
    table = builder.table
    sets = int(builder.progress["sets"][0])
    extents = np.zeros(2, _EXTENT)
    extents["complete_below"][0] = builder.progress["complete_below"][0]
    extents["label"][1] = table.first_label[sets]
    extents["set"][1] = sets + 1
    extents["slot"][1] = table.first_slot.max()
    return TableBlock(
        tables=table._replace(first_slot=table.first_slot[None]),
        extents=extents,
        node_of=np.zeros((1, instance_nodes), np.int16),
    )


def new_look_up(block: TableBlock) -> LookUp:
    nodes = block.tables.first_slot.shape[1] - 2
    return LookUp(
        remaining=np.empty(bitset.words_for(nodes), np.int64),
        arcs_out=np.empty(nodes, np.int64),
        costs=np.empty(nodes, np.int64),
    )


@kernel
def append(builder: Builder, block: TableBlock, number: int) -> None:
    """Copy a finished table into a block that has room for it."""
    table = builder.table
    progress = builder.progress[0]
    here = block.extents[number]
    following = block.extents[number + 1]
    here.complete_below = progress.complete_below

    # A table that was given up is stored as an empty one.
    sets = progress.sets + 1 if progress.complete_below else 0
    labels = int64(table.first_label[progress.sets]) if sets else 0
    slots = table.first_slot[progress.layer + 1] if sets else 0
    following.label = here.label + labels
    following.set = here.set + sets
    following.slot = here.slot + slots

    target = _table_at(block, number)
    for index in range(labels):
        target.labels[index] = table.labels[index]
    for index in range(sets):
        target.first_label[index] = table.first_label[index]
        bitset.copy(table.members[index], target.members[index], table.members.shape[1])
    for index in range(slots):
        target.slots[index] = table.slots[index]
    for layer in range(len(table.first_slot)):
        target.first_slot[layer] = table.first_slot[layer]


@kernel
def look_up(
    block: TableBlock,
    numbers: Array,
    problems: Problems,
    tours: PartialTours,
    rows: Array,
    scratch: LookUp,
    completions: Array,
) -> None:
    """Fill in `completions[row, customer]` for some rows, each from its table."""
    for index, row in enumerate(rows):
        instance = tours.instance[row]
        fill_by_customer(
            block,
            numbers[index],
            problems.travel[instance],
            problems.customers[instance],
            tours.route[row, : tours.size[row]],
            tours.clock[row],
            scratch,
            completions[row],
        )


@kernel
def fill_by_customer(
    block: TableBlock,
    number: int,
    travel: Array,
    customers: Array,
    route: Array,
    clock: int,
    scratch: LookUp,
    completions: Array,
) -> None:
    """Find the table's least travel time to the end through each customer, or NEVER.

    `route` has the current node, and then the remaining ones.
    """
    node_of = block.node_of[number]
    scratch.remaining[:] = 0
    for node in route[1:]:
        bitset.add(scratch.remaining, int64(node_of[node]))
        scratch.arcs_out[node_of[node]] = travel[route[0], node]
    fill_completions(
        _table_at(block, number),
        scratch.remaining,
        len(route) - 1,
        scratch.arcs_out,
        clock - block.extents[number].origin,
        scratch.costs,
    )
    completions[:] = NEVER
    for node in route[1:]:
        completions[customers[node]] = scratch.costs[node_of[node]]


@inlined
def _table_at(block: TableBlock, number: int) -> SuffixTable:
    extent = block.extents[number]
    return SuffixTable(
        labels=block.tables.labels[extent.label :],
        members=block.tables.members[extent.set :],
        first_label=block.tables.first_label[extent.set :],
        slots=block.tables.slots[extent.slot :],
        first_slot=block.tables.first_slot[number],
    )
