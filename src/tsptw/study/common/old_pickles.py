"""The classes that the checkpoints of version 0.1.0 name. Each turns into its successor as it is unpickled."""

from typing import Any

from tsptw import pickling
from tsptw.training import stream

MODULES = ("tsptw.study.stream", "tsptw.study.mixture", "tsptw.study.rl4co_generator")


class _Earlier:
    def _become(self, successor: Any) -> None:
        vars(self).update(vars(successor))
        self.__class__ = type(successor)


class Mixture:
    """Its stream reads it."""


class Stream(stream.Stream, _Earlier):
    def __setstate__(self, state: dict[str, Any]) -> None:
        mixture, index = state.pop("mixture"), state.pop("index")
        cells = [cell.without_count() | {"matrix": cell.matrix} for cell in mixture.cells]
        arguments = state | {name: getattr(mixture, name) for name in ("weights", "hardest", "seed")}
        successor = pickling.stream_of(cells, arguments, {"epoch": 0, "index": 0})
        successor.index = index
        self._become(successor)


class StreamGenerator(_Earlier):
    def __setstate__(self, state: dict[str, Any]) -> None:
        self._become(state["_stream"].rl4co(state["_rank"]))
