"""Which split each chosen row goes to. Instances that share their points always go together."""

import warnings
from collections.abc import Sequence

import numpy as np

from tsptw.dataset import SPLITS
from tsptw.dataset.rows import NO_SPLIT
from tsptw.study.curate.selection import shuffle_keys
from tsptw.support import InputError, option

_TRAIN = SPLITS.index("train")


def splits_of(
    index: np.ndarray,
    rows: np.ndarray,
    classes: np.ndarray,
    shares: Sequence[float],
    seed: int,
    keep_splits: bool,
) -> np.ndarray:
    """For each of the chosen `rows` of the index, the number of its split."""
    splits = (
        _kept_splits(index, rows)
        if keep_splits
        else np.full(len(rows), NO_SPLIT, np.int8)
    )
    if (is_free := splits == NO_SPLIT).any():
        free = rows[is_free]
        groups = shuffle_keys(index["points"][free], seed)
        splits[is_free] = _assign_splits(
            groups, classes[is_free], index["cell"][free], shares
        )
    if not keep_splits:
        _warn_of_moved_rows(index, rows, splits)
    return splits


def _kept_splits(index: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The split that the sources have for each row, or for another with the same points."""
    kept = np.full(len(rows), NO_SPLIT, np.int8)
    for split, name in enumerate(SPLITS):
        is_in_split = _has_equal_in(index, rows, split, "points") | _has_equal_in(
            index, rows, split, "id"
        )
        if len(others := kept[is_in_split & (kept != NO_SPLIT)]):
            raise InputError(
                f"{option('keep_splits', True)} would leak: the sources have {len(others):,} instances, or their "
                f"points, both in {SPLITS[others[0]]} and in {name}. Leave out one of those splits, or split anew."
            )
        kept[is_in_split] = split
    return kept


def _warn_of_moved_rows(
    index: np.ndarray, rows: np.ndarray, splits: np.ndarray
) -> None:
    has_moved, shares_points = np.zeros((2, len(rows)), bool)
    counts = []
    for split in range(_TRAIN + 1, len(SPLITS)):
        has_left = _has_equal_in(index, rows, split, "id") & (splits != split)
        counts.append(f"{has_left.sum():,} {SPLITS[split]}")
        has_moved |= has_left
        shares_points |= _has_equal_in(index, rows, split, "points") & (
            splits == _TRAIN
        )
    faults = []
    if has_moved.any():
        moved = f"{has_moved.sum():,} validation and test rows of the sources moved to another split"
        faults.append(
            f"{moved} ({' and '.join(counts)}), {has_moved[splits == _TRAIN].sum():,} of them into train."
        )
    if count := (shares_points & ~has_moved).sum():
        faults.append(
            f"{count:,} new train rows have the points of a validation or test row of the sources."
        )
    if faults:
        remedy = f"{option('keep_splits', True)} keeps the splits of the sources."
        warnings.warn(" ".join([*faults, remedy]), stacklevel=4)


def _has_equal_in(
    index: np.ndarray, rows: np.ndarray, split: int, key: str
) -> np.ndarray:
    """Whether some row of the sources is in that split and has the same "id" or "points"."""
    hashes = index["id"][:, 0] if key == "id" else index[key]
    return np.isin(hashes[rows], hashes[index["split"] == split])


def _assign_splits(
    groups: np.ndarray, classes: np.ndarray, cells: np.ndarray, shares: Sequence[float]
) -> np.ndarray:
    """Give each row a split, keeping the rows of a group together and each class in proportion.

    `groups` are shuffle keys. Large groups go first, so that small ones can even out what they leave. Groups
    then come cell by cell, which keeps each cell of the grid in proportion too.
    """
    _, first_row, group_of, sizes = np.unique(
        groups, return_index=True, return_inverse=True, return_counts=True
    )
    members = np.zeros((len(sizes), classes.max() + 1), np.int32)
    np.add.at(members, (group_of, classes), 1)
    order = np.lexsort((cells[first_row], -sizes))
    open_splits = [split for split, share in enumerate(shares) if share]
    owed = [
        [0.0] * members.shape[1] for _ in shares
    ]  # [split][class]: rows that it is behind its share
    split_of = np.empty(len(sizes), np.int8)
    for chunk in np.array_split(order, 1 + len(order) // 50_000):
        chosen = []
        for counts in members[chunk].tolist():
            present = [(kind, count) for kind, count in enumerate(counts) if count]
            best, max_owed = 0, -np.inf
            for split in open_splits:
                need = 0.0
                for kind, count in present:
                    owed[split][kind] += shares[split] * count
                    need += count * owed[split][kind]
                if need > max_owed:
                    best, max_owed = split, need
            for kind, count in present:
                owed[best][kind] -= count
            chosen.append(best)
        split_of[chunk] = chosen
    return split_of[group_of]
