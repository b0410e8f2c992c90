"""JSON: the lists of nodes of Cappart et al. (2021), or an object of named arrays."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from tsptw.errors import InputError
from tsptw.formats import arrays
from tsptw.formats.choices import Choices, NoInstanceError
from tsptw.formats.names import ARRAYS, meaning_of
from tsptw.formats.text import LineError
from tsptw.model import Instance
from tsptw.model.instance import require_size

MOST_NESTING = 32

_MOST_VALUES = 12_000_000  # lists and objects included: nearly 20,000 instances of 100 nodes
_NODE = 'an object with "x", "y" and a "time_window" of two numbers'
_TIME_DEPENDENT = re.compile(r"(cluster_?)?speeds?(_?(zone|profile)s?)?|time_?(steps|periods|slots)", re.IGNORECASE)


def matches(text: str) -> bool:
    return re.match(r'\s*(\[\s*([\[\]{"]|[-\d.]+\s*,)|\{\s*["}])', text) is not None or '"time_window":' in text[:2000]


def load(text: str) -> Any:
    if sum(map(text.count, ",[{")) > _MOST_VALUES:
        raise InputError(f"the file has more than the limit of {_MOST_VALUES:,} values. Split it.")
    others = bytes(set(range(256)) - set(b"[]{}"))
    brackets = np.frombuffer(text.encode(errors="replace").translate(None, others), np.uint8)
    if np.where(np.isin(brackets, list(b"[{")), 1, -1).cumsum().max(initial=0) > MOST_NESTING:
        raise InputError(f"the JSON is nested deeper than the limit of {MOST_NESTING}.")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise LineError(error.lineno, f"this is not valid JSON: {error.msg} at column {error.colno}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON: {str(error)[:80]}.") from None


def parse(text: str, choices: Choices) -> Iterator[Instance]:
    content = load(text)
    if isinstance(content, dict):
        yield from _named_arrays(content, choices)
        return
    records = content if content and isinstance(content[0], list) else [content]
    first = records[0][0] if records[0] else None
    if not (isinstance(first, dict) and first.keys() & {"x", "y", "time_window"}):
        raise NoInstanceError(f"this JSON is no instance, which is a list of nodes, each {_NODE}.")
    for index, nodes in enumerate(records):
        try:
            yield choices.without_placeholder(_instance(nodes, choices))
        except InputError as error:
            raise InputError(f"instance {index}: {error}") from None


def _instance(nodes: Any, choices: Choices) -> Instance:
    if not isinstance(nodes, list):
        raise InputError("it must be a list of nodes.")
    require_size(len(nodes) - 1)
    table = np.empty((len(nodes), 5))
    for number, node in enumerate(nodes):
        try:
            service = [value for key, value in node.items() if key[:4].lower() == "serv" and _is_service(key)] or [0]
            values = node["x"], node["y"], *node["time_window"], *service
            if len(node["time_window"]) != 2 or not all(type(value) in (int, float) for value in values):
                raise TypeError
            table[number] = values
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"node {number} must be {_NODE}.") from None
    if ignored := [key for key in nodes[-1] if key not in ("x", "y", "time_window") and not _is_service(key)]:
        choices.notify(f"Ignored the fields {', '.join(repr(key[:40]) for key in ignored[:20])}.")
    return choices.from_points(table[:, :2], table[:, 2:4], table[:, 4], "round")


def _is_service(key: str) -> bool:
    return meaning_of(key, ARRAYS) == "service"


def _named_arrays(content: dict[str, Any], choices: Choices) -> Iterator[Instance]:
    if varying := [key for key, value in content.items() if _TIME_DEPENDENT.fullmatch(key) and isinstance(value, list)]:
        raise InputError(
            f"this instance's travel times depend on the time of day (it has {varying[0]}). "
            "tsptw takes only travel times that are the same all day."
        )
    found = {}
    for name, value in content.items():
        if isinstance(value, list):
            try:
                found[name] = np.array(value) if meaning_of(name, ARRAYS) else np.empty(len(value), object)
            except ValueError:
                raise InputError(f"the rows of {name} differ in length.") from None
    return arrays.parse({name: array.shape for name, array in found.items()}, found.__getitem__, choices)
