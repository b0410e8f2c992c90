"""What pickles name. Checkpoints outlive releases, so this module and its functions never move or change."""

import importlib
from typing import Any


def stream_of(cells: list[dict[str, Any]], arguments: dict[str, Any], position: dict[str, int]) -> Any:
    """From the arguments of `tsptw.stream`; those of the grid are given for each of its cells."""
    stream = importlib.import_module("tsptw.training.stream").stream_of(cells, **arguments)
    stream.position = position
    return stream


def restored(stream: Any, method: str, arguments: dict[str, Any], position: dict[str, int]) -> Any:
    """As `source_of`, for version 0.4.0, in which a `torch()` counted its epochs from that of its stream."""
    if method == "torch":
        position = position | {"epoch": stream.position["epoch"] + position["epoch"]}
    return source_of(stream, method, arguments, position)


def source_of(stream: Any, method: str, arguments: dict[str, Any], position: dict[str, int]) -> Any:
    """What a public method of a stream has made of it."""
    source = getattr(stream, method)(**arguments)
    source.position = position
    return source
