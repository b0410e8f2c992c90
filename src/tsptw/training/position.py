"""The position of a source of instances, and how to resume from it."""

import sys
from collections.abc import Mapping
from typing import Any, TypedDict

from tsptw.support import InputError, require_extra, require_integer

INSTANCES_PER_EPOCH = 1 << 40  # each epoch has a range of this many indices to itself
MAX_EPOCHS = 1 << 21


class Position(TypedDict):
    """Where a stream stands: the `epoch` and `index` of its next instance. Any checkpoint can hold this plain dict."""

    epoch: int
    index: int  # within the epoch


def checked_position(given: Any) -> Position:
    if not isinstance(given, Mapping) or given.keys() != {"epoch", "index"}:
        raise InputError(
            f"A position is a dict of an epoch and an index, as `.position` gives it, not {given!r}."
        )
    epoch = require_integer("epoch", given["epoch"], 0, 2 * MAX_EPOCHS)
    return Position(epoch=epoch, index=require_integer("index", given["index"], 0))


class Resumable:
    """To restart, make it as before, and set its `position` to the one that was saved. Nothing then comes twice."""

    @property
    def position(self) -> Position:
        raise NotImplementedError

    @position.setter
    def position(self, position: Position) -> None:
        raise NotImplementedError

    def state_dict(self) -> dict[str, Any]:
        """Return the position, under the name by which PyTorch's tools ask for it."""
        return dict(self.position)

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Set the position to a `state` that `state_dict` gave."""
        self.position = checked_position(state)

    @property
    def identity(self) -> str:
        """Tells it from the other sources of one trainer, and is the same after a restart."""
        raise NotImplementedError

    def callback(self) -> Any:
        """Return a Lightning callback, which keeps the position in checkpoints and restores it in `fit`."""
        if "pytorch_lightning" not in sys.modules:
            require_extra("lightning", "rl4co")
        from tsptw.training.callback import PositionCallback

        return PositionCallback(self)
