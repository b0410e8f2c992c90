"""All that checkpoints need. Pickles name this module and its functions, so none of them may move or change.

A stream is pickled as its public arguments and its position. `training` imports this module to do that, so this module
imports `training` and `families` by a string, when a pickle is loaded.
"""

import importlib
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import Any


def stream_of(
    cells: list[dict[str, Any]], arguments: dict[str, Any], position: dict[str, int]
) -> Any:
    """Rebuild a stream from the arguments of `tsptw.stream`. Those of the grid are given for each of its cells."""
    stream = importlib.import_module("tsptw.training.stream").stream_of(
        cells, **arguments
    )
    stream.position = position
    return stream


def source_of(
    stream: Any, method: str, arguments: dict[str, Any], position: dict[str, int]
) -> Any:
    """Rebuild what `stream.torch()` or `stream.rl4co()` returned."""
    source = getattr(stream, method)(**arguments)
    source.position = position
    return source


def restored(
    stream: Any, method: str, arguments: dict[str, Any], position: dict[str, int]
) -> Any:
    """As `source_of`, for version 0.4.0, in which a `torch()` counted its epochs from that of its stream."""
    if method == "torch":
        position = position | {"epoch": stream.position["epoch"] + position["epoch"]}
    return source_of(stream, method, arguments, position)


def function_family(
    pickled: bytes, name: str, version: str, declared: dict[str, type]
) -> Any:
    """Rebuild the family of a user's function. `declared` has the types of its parameters."""
    return importlib.import_module("tsptw.families.function").unpickled_family(
        pickled, name, version, declared
    )


def fitted_family(routes: dict[str, Any], left_out: int) -> Any:
    """Rebuild what `tsptw.fit` returned, from the arrays that it holds."""
    return importlib.import_module("tsptw.families.fitted").unpickled_family(
        routes, left_out
    )


def register_old_modules() -> None:
    """Version 0.1.0 pickled its classes by name, from three modules under `tsptw.study` that no longer exist.

    It also named `tsptw.families.grid.Cell`, whose attributes were the arguments of `make_grid`.
    """
    module = ModuleType("tsptw.study.stream")
    vars(module).update(
        Mixture=_OldMixture, Stream=_OldStream, StreamGenerator=_OldGenerator
    )
    sys.modules.update(
        {
            f"tsptw.study.{name}": module
            for name in ("stream", "mixture", "rl4co_generator")
        }
    )


class _OldMixture:
    """It only holds its attributes for `_OldStream` to read."""


class _OldStream(
    Iterator
):  # an object can change its class only to one with the same base
    def __next__(self) -> Any:
        raise NotImplementedError

    def __setstate__(self, state: dict[str, Any]) -> None:
        mixture, index = state.pop("mixture"), state.pop("index")
        cells = [
            {key: value for key, value in vars(cell).items() if key != "name"}
            for cell in mixture.cells
        ]
        arguments = state | {
            name: getattr(mixture, name) for name in ("weights", "hardest", "seed")
        }
        stream = stream_of(cells, arguments, {"epoch": 0, "index": 0})
        stream.index = index
        _turn_into(self, stream)


class _OldGenerator:
    def __setstate__(self, state: dict[str, Any]) -> None:
        _turn_into(self, state["_stream"].rl4co(state["_rank"]))


def _turn_into(old: Any, new: Any) -> None:
    vars(old).update(vars(new))
    old.__class__ = type(new)
