"""Which split each chosen row goes to.

Instances that share their points always go to the same split.
"""

import warnings
from collections.abc import Sequence
from typing import Literal

import numpy as np

from tsptw.dataset import SPLITS
from tsptw.dataset.rows import NO_SPLIT
from tsptw.study.curate.options import CurationOptions
from tsptw.study.curate.selection import ChosenRows, shuffle_keys
from tsptw.support import InputError, option

_TRAIN = SPLITS.index("train")
_HELD_OUT = (SPLITS.index("validation"), SPLITS.index("test"))

# Python's lists are quick to loop over but large, so only this many are made at once.
_GROUPS_PER_CHUNK = 50_000


def splits_of(
    index: np.ndarray, chosen: ChosenRows, options: CurationOptions
) -> np.ndarray:
    """For each of the chosen rows, the number of its split."""
    if options.keep_splits:
        splits = _kept_splits(index, chosen.rows)
    else:
        splits = np.full(len(chosen.rows), NO_SPLIT, np.int8)

    is_free = splits == NO_SPLIT
    if is_free.any():
        free_rows = chosen.rows[is_free]
        splits[is_free] = _assign_splits(
            group_keys=shuffle_keys(index["points"][free_rows], options.seed),
            classes=chosen.classes[is_free],
            cells=index["cell"][free_rows],
            shares=options.split,
        )

    if not options.keep_splits:
        _warn_of_moved_rows(index, chosen.rows, splits)
    return splits


def _kept_splits(index: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The split that the sources have for each row, or for one with the same points."""
    kept = np.full(len(rows), NO_SPLIT, np.int8)
    for split, name in enumerate(SPLITS):
        has_points_in_split = _occurs_in_split(index, rows, split, "points")
        has_id_in_split = _occurs_in_split(index, rows, split, "id")
        belongs_to_split = has_points_in_split | has_id_in_split

        other_splits = kept[belongs_to_split & (kept != NO_SPLIT)]
        if len(other_splits):
            raise InputError(
                f"{option('keep_splits', True)} would leak: the sources have "
                f"{len(other_splits):,} instances, or their points, both in "
                f"{SPLITS[other_splits[0]]} and in {name}. "
                "Leave out one of those splits, or split anew."
            )
        kept[belongs_to_split] = split
    return kept


def _warn_of_moved_rows(
    index: np.ndarray, rows: np.ndarray, splits: np.ndarray
) -> None:
    """Warn if rows that the sources held out, or their points, are now elsewhere."""
    is_train = splits == _TRAIN
    has_moved = np.zeros(len(rows), bool)
    has_held_out_points = np.zeros(len(rows), bool)
    moved_by_split = []
    for split in _HELD_OUT:
        has_left = _occurs_in_split(index, rows, split, "id") & (splits != split)
        moved_by_split.append(f"{has_left.sum():,} {SPLITS[split]}")
        has_moved |= has_left
        has_held_out_points |= _occurs_in_split(index, rows, split, "points")

    faults = []
    if has_moved.any():
        faults.append(
            f"{has_moved.sum():,} validation and test rows of the sources moved to "
            f"another split ({' and '.join(moved_by_split)}), "
            f"{has_moved[is_train].sum():,} of them into train."
        )

    leaks_points = is_train & has_held_out_points & ~has_moved
    if leaks_points.any():
        faults.append(
            f"{leaks_points.sum():,} new train rows have the points of a validation or "
            "test row of the sources."
        )

    if faults:
        remedy = f"{option('keep_splits', True)} keeps the splits of the sources."
        warnings.warn(" ".join([*faults, remedy]), stacklevel=4)


def _occurs_in_split(
    index: np.ndarray, rows: np.ndarray, split: int, key: Literal["id", "points"]
) -> np.ndarray:
    """For each row, whether a row in that split of the sources has the same key."""
    hashes = index["id"][:, 0] if key == "id" else index["points"]
    return np.isin(hashes[rows], hashes[index["split"] == split])


def _assign_splits(
    group_keys: np.ndarray,
    classes: np.ndarray,
    cells: np.ndarray,
    shares: Sequence[float],
) -> np.ndarray:
    """Give each row a split, so that every class is divided by the shares.

    Rows with the same key form a group, which stays together. The groups are assigned
    greedily, the large ones first, so that the small ones can even out what they leave.
    Groups of one size come cell by cell, which divides every cell by the shares too.
    """
    _, first_rows, group_of_rows, group_sizes = np.unique(
        group_keys, return_index=True, return_inverse=True, return_counts=True
    )
    class_count = classes.max() + 1
    rows_by_class = np.zeros((len(group_sizes), class_count), np.int32)
    np.add.at(rows_by_class, (group_of_rows, classes), 1)
    order = np.lexsort((cells[first_rows], -group_sizes))

    deficits = [[0.0] * class_count for _ in shares]
    split_of_groups = np.empty(len(group_sizes), np.int8)
    for groups in np.array_split(order, 1 + len(order) // _GROUPS_PER_CHUNK):
        split_of_groups[groups] = [
            _assign_group(counts, shares, deficits)
            for counts in rows_by_class[groups].tolist()
        ]
    return split_of_groups[group_of_rows]


def _assign_group(
    rows_by_class: list[int], shares: Sequence[float], deficits: list[list[float]]
) -> int:
    """Return the split that most lacks rows of this group's classes.

    `deficits[split][class]` is how many rows of a class a split has fewer than its
    share of those so far. It is updated.
    """
    present = [(number, count) for number, count in enumerate(rows_by_class) if count]

    best_split = 0
    greatest_need = -np.inf
    for split, share in enumerate(shares):
        if not share:
            continue
        need = 0.0
        for number, count in present:
            deficits[split][number] += share * count
            need += count * deficits[split][number]
        if need > greatest_need:
            best_split = split
            greatest_need = need

    for number, count in present:
        deficits[best_split][number] -= count
    return best_split
