"""The position of a source of instances, and how to resume from it."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypedDict

from tsptw.support import InputError, require_extra, require_integer

if TYPE_CHECKING:
    from tsptw.training.callback import PositionCallback

INSTANCES_PER_EPOCH = 1 << 40  # each epoch has a range of this many indices to itself
MAX_EPOCHS = 1 << 21


class Position(TypedDict):
    """Where a stream stands: the `epoch` and `index` of its next instance.

    It is a plain dict, which any checkpoint can hold.
    """

    epoch: int
    index: int  # within the epoch


def checked_position(given: object) -> Position:
    if not isinstance(given, Mapping) or given.keys() != {"epoch", "index"}:
        raise InputError(
            "A position is a dict of an epoch and an index, as `.position` gives it, "
            f"not {given!r}."
        )
    return Position(
        epoch=require_integer("epoch", given["epoch"], least=0, most=2 * MAX_EPOCHS),
        index=require_integer("index", given["index"], least=0),
    )


class Resumable:
    """A source of instances that can go on after a restart, without any repeat.

    To resume it, make it as before, and set its `position` to the one that was saved.
    """

    @property
    def position(self) -> Position:
        raise NotImplementedError

    @position.setter
    def position(self, position: Position) -> None:
        raise NotImplementedError

    def state_dict(self) -> dict[str, int]:
        """Return the position, under the name by which PyTorch's tools ask for it."""
        position = self.position
        return {"epoch": position["epoch"], "index": position["index"]}

    def load_state_dict(self, state: Mapping[str, object]) -> None:
        """Set the position to a `state` that `state_dict` gave."""
        self.position = checked_position(state)

    @property
    def identity(self) -> str:
        """A text that tells it from a trainer's other sources, also after a restart."""
        raise NotImplementedError

    def callback(self) -> "PositionCallback":
        """Return a Lightning callback that keeps the position in checkpoints.

        It restores the position when `fit` resumes from one.
        """
        if "pytorch_lightning" not in sys.modules:
            require_extra("lightning", "rl4co")
        from tsptw.training.callback import PositionCallback

        return PositionCallback(self)
