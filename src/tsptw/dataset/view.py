"""Which rows of a folder a `Dataset` stands for.

They are chosen once. Their values are read as they are on disk at the time, and every
read fails if the folder has come to hold other instances in their places.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from tsptw.dataset.locks import JobPart
from tsptw.dataset.manifest import Manifest
from tsptw.dataset.rows import numpy_of
from tsptw.dataset.shard import Block, Shard, dataset_changed

# With so many, each part takes whole shards, and never waits for another to write.
_SHARDS_PER_PART = 8


@dataclass(frozen=True, eq=False)
class View:
    folder: Path
    shards: list[Shard]
    mask: np.ndarray  # over the rows of all the shards

    @classmethod
    def of_all_rows(
        cls, folder: Path, manifest: Manifest, keep_alive: object
    ) -> "View":
        shards = [shard.pinned(keep_alive) for shard in manifest.shards_in(folder)]
        # A dataset begins with an empty shard, which its first rows overwrite.
        shards = [shard for shard in shards if shard.rows]
        return cls(folder, shards, np.ones(manifest.rows, bool))

    @classmethod
    def of_blocks(cls, folder: Path, manifest: Manifest, blocks: list[Block]) -> "View":
        shards = cls.of_all_rows(folder, manifest, keep_alive=None).shards
        masks = {shard.path: np.zeros(shard.rows, bool) for shard in shards}
        for block in blocks:
            first = sum(block.shard.group_sizes()[: block.group])
            masks[block.shard.path][first + np.asarray(block.rows)] = True
        return cls(folder, shards, np.concatenate([np.zeros(0, bool), *masks.values()]))

    def __len__(self) -> int:
        return int(np.count_nonzero(self.mask))

    def within(self, manifest: Manifest) -> "View":
        """The same rows of the folder as it is now, when it may have more shards."""
        keep_alive = self.shards[0].keep_alive if self.shards else None
        now = View.of_all_rows(self.folder, manifest, keep_alive)
        if now.shards[: len(self.shards)] != self.shards:
            raise dataset_changed(self.folder)
        added_rows = len(now.mask) - len(self.mask)
        return View(self.folder, now.shards, np.pad(self.mask, (0, added_rows)))

    def keeping(self, is_kept: np.ndarray) -> "View":
        """`is_kept` has an entry for each row of this view."""
        mask = self.mask.copy()
        mask[self.mask] = is_kept
        return View(self.folder, self.shards, mask)

    def with_value(self, column: str, value: str | int) -> "View":
        is_kept = [np.zeros(0, bool)]
        for shard, chosen in self.rows_by_shard():
            is_equal = pc.equal(shard.read([column])[column], value).fill_null(False)
            is_kept.append(numpy_of(is_equal)[chosen])
        return self.keeping(np.concatenate(is_kept))

    def share_of(self, part: JobPart) -> "View":
        """It goes by the place in the folder, so the parts of any two views agree."""
        if len(self.shards) >= _SHARDS_PER_PART * part.parts:
            sizes = [shard.rows for shard in self.shards]
            places = np.arange(len(self.shards)).repeat(sizes)
        else:
            places = np.arange(len(self.mask))
        return self.keeping(places[self.mask] % part.parts == part.number)

    def rows_by_shard(self) -> Iterator[tuple[Shard, np.ndarray]]:
        """Each shard that has rows in this view, with a mask of them."""
        first = 0
        for shard in self.shards:
            chosen = self.mask[first : first + shard.rows]
            if chosen.any():
                yield shard, chosen
            first += shard.rows

    def blocks(self) -> Iterator[Block]:
        for shard, chosen in self.rows_by_shard():
            first = 0
            for group, size in enumerate(shard.group_sizes()):
                rows = np.flatnonzero(chosen[first : first + size]).astype(np.int32)
                if len(rows):
                    yield Block(shard, group, rows if len(rows) < size else range(size))
                first += size
