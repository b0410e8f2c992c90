"""The classes that the checkpoints of version 0.1.0 name. Each turns into its successor as it is unpickled."""

from typing import Any

from tsptw import pickling

MODULES = ("tsptw.study.stream", "tsptw.study.mixture", "tsptw.study.rl4co_generator")


class _Earlier:
    def _become(self, successor: Any) -> None:
        vars(self).update(vars(successor))
        self.__class__ = type(successor)


class Mixture:
    """Its stream reads it."""


class Stream(_Earlier):
    def __setstate__(self, state: dict[str, Any]) -> None:
        mixture, index = state.pop("mixture"), state.pop("index")
        cells = [cell.without_count() | {"matrix": cell.matrix} for cell in mixture.cells]
        arguments = state | {name: getattr(mixture, name) for name in ("weights", "hardest", "seed")}
        stream = pickling.stream_of(cells, arguments, {"epoch": 0, "index": 0})
        stream.index = index
        self._become(stream)


class StreamGenerator(_Earlier):
    def __setstate__(self, state: dict[str, Any]) -> None:
        self._become(state["_stream"].rl4co(state["_rank"]))
