"""All that checkpoints need. Pickles name these functions, so none may move.

A stream is pickled as its public arguments and its position. `training` imports this
module to do that, so this module imports others by a string, when a pickle is loaded.
"""

import importlib
import sys
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, Protocol


class _HasPosition(Protocol):
    position: dict[str, int]
    index: int


Arguments = dict[str, object]  # of a public function, by their keywords
Reduced = tuple[Callable[..., object], tuple[object, ...]]  # as `__reduce__` returns


def stream_of(
    cells: list[Arguments], arguments: Arguments, position: dict[str, int]
) -> _HasPosition:
    """Rebuild a stream from its arguments. Those of the grid come cell by cell."""
    module = importlib.import_module("tsptw.training.stream")
    stream = module.stream_of(cells, **arguments)
    stream.position = position
    return stream


def source_of(
    stream: _HasPosition,
    method: str,
    arguments: Arguments,
    position: dict[str, int],
) -> object:
    """Rebuild what `stream.torch()` or `stream.rl4co()` returned."""
    source = getattr(stream, method)(**arguments)
    source.position = position
    return source


def restored(
    stream: _HasPosition,
    method: str,
    arguments: Arguments,
    position: dict[str, int],
) -> object:
    """As `source_of`, for 0.4.0, whose `torch()` counted from its stream's epoch."""
    if method == "torch":
        position = position | {"epoch": stream.position["epoch"] + position["epoch"]}
    return source_of(stream, method, arguments, position)


def function_family(
    pickled: bytes,
    name: str,
    version: str,
    declared: dict[str, type],
    old_version: str | None = None,
) -> object:
    """Rebuild the family of a user's function, whose parameters have these types."""
    module = importlib.import_module("tsptw.families.function")
    return module.unpickled_family(pickled, name, version, declared, old_version)


def function_of(pickled: bytes, python: str) -> object:
    """Rebuild a user's function, which that version of Python has pickled."""
    module = importlib.import_module("tsptw.support.bytecode")
    return module.unpickled(pickled, python)


def fitted_family(routes: dict[str, object], left_out: int) -> object:
    """Rebuild what `tsptw.fit` returned, from the arrays that it holds."""
    module = importlib.import_module("tsptw.families.fitted")
    return module.unpickled_family(routes, left_out)


def register_old_modules() -> None:
    """Version 0.1.0 pickled its classes by name, from modules that no longer exist.

    It also named `tsptw.families.grid.Cell`, which held the arguments of `make_grid`.
    """
    module = ModuleType("tsptw.study.stream")
    vars(module).update(
        Mixture=_OldMixture, Stream=_OldStream, StreamGenerator=_OldGenerator
    )
    sys.modules["tsptw.study.stream"] = module
    sys.modules["tsptw.study.mixture"] = module
    sys.modules["tsptw.study.rl4co_generator"] = module


class _OldMixture:
    """It only holds its attributes for `_OldStream` to read."""


class _OldStream(Iterator[object]):
    """It turns into today's `Stream` when it is loaded.

    An object can change its class only to one with the same base, hence `Iterator`.
    """

    def __next__(self) -> object:
        raise NotImplementedError

    def __setstate__(self, state: dict[str, Any]) -> None:
        mixture = state.pop("mixture")
        index = state.pop("index")
        cells = [
            {key: value for key, value in vars(cell).items() if key != "name"}
            for cell in mixture.cells
        ]
        arguments = state | {
            "weights": mixture.weights,
            "hardest": mixture.hardest,
            "seed": mixture.seed,
        }

        stream = stream_of(cells, arguments, position={"epoch": 0, "index": 0})
        stream.index = index
        _turn_into(self, stream)


class _OldGenerator:
    """It turns into today's `StreamGenerator` when it is loaded."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        _turn_into(self, state["_stream"].rl4co(state["_rank"]))


def _turn_into(old: object, new: object) -> None:
    vars(old).update(vars(new))
    old.__class__ = type(new)
