"""JSON: the lists of nodes of Cappart et al. (2021), or an object of named arrays."""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tsptw.formats.fields import (
    FormatDefaults,
    assemble,
    distinct,
    flattened,
    meaning_of,
)
from tsptw.formats.options import NoInstanceError, ReadOptions, advice_to_ignore
from tsptw.formats.readers import speed_zones
from tsptw.formats.readers.table import frames
from tsptw.formats.readers.table.reader import instances_of
from tsptw.formats.text import LineError, as_number
from tsptw.model import Instance, require_size
from tsptw.support import InputError

MAX_NESTING = 32

_MAX_VALUES = (
    12_000_000  # lists and objects included: nearly 20,000 instances of 100 nodes
)
_NODE = 'an object with "x", "y" and a "time_window" of two numbers'
_JOBS = re.compile(
    "jobs|shipments|services|tasks|orders|visits|deliveries", re.IGNORECASE
)
_TIME_DEPENDENT = re.compile(
    r"(cluster_?)?speeds?(_?(zone|profile)s?)?|time_?(steps|periods|slots)",
    re.IGNORECASE,
)


def matches(text: str) -> bool:
    return (
        re.match(r'\s*(\[\s*([\[\]{"]|[-\d.]+\s*,)|\{\s*["}])', text) is not None
        or '"time_window":' in text[:2000]
    )


def load(text: str) -> Any:
    if sum(map(text.count, ",[{")) > _MAX_VALUES:
        raise InputError(
            f"the file has more than the limit of {_MAX_VALUES:,} values. Split it."
        )
    others = bytes(set(range(256)) - set(b"[]{}"))
    brackets = np.frombuffer(
        text.encode(errors="replace").translate(None, others), np.uint8
    )
    if (
        np.where(np.isin(brackets, list(b"[{")), 1, -1).cumsum().max(initial=0)
        > MAX_NESTING
    ):
        raise InputError(f"the JSON is nested deeper than the limit of {MAX_NESTING}.")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise LineError(
            error.lineno,
            f"this is not valid JSON: {error.msg} at column {error.colno}.",
        ) from None
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON: {str(error)[:80]}.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for key, value in pairs:
        if named.setdefault(key, value) is not value and named[key] != value:
            raise InputError(f"the key {key[:40]!r} has two values; keep one.")
    return named


def parse(text: str, options: ReadOptions) -> Iterator[Instance]:
    if re.match(r"\s*\{[^\r\n]*\}\s*[\r\n]\s*\{", text):  # JSON Lines
        yield from instances_of(frames.table_of(text), options)
        return
    content = load(text)
    if options.for_tables or _has_clock_times(content):
        yield from instances_of(frames.table_of(content), options)
        return
    if isinstance(content, dict):
        yield from _of_object(content, options)
        return
    records = content if content and isinstance(content[0], list) else [content]
    first = records[0][0] if records[0] else None
    if _is_an_instance(first):
        records = content
    elif not (
        isinstance(first, dict)
        and any(meaning_of(key)[0] in ("x", "y", "windows") for key in first)
    ):
        raise NoInstanceError(
            f"this JSON is no instance, which is a list of nodes, each {_NODE}."
        )
    for index, record in enumerate(records):
        try:
            yield from (
                _of_object(record, options)
                if isinstance(record, dict)
                else [_of_nodes(record, options)]
            )
        except InputError as error:
            raise InputError(f"instance {index}: {error}") from None


def write(instance: Instance, path: Path) -> None:
    plain = {
        "travel_times": instance.travel_times.tolist(),
        "time_windows": instance.time_windows.tolist(),
    }
    path.write_text(
        json.dumps(
            speed_zones.document_of(instance, instance.traffic)
            if instance.traffic
            else plain
        )
    )


def _has_clock_times(content: Any) -> bool:
    """Whether this is a list of stops whose windows are text. Those are read as a table."""
    stops = (
        [stop for stop in content if isinstance(stop, dict)]
        if isinstance(content, list)
        else []
    )
    ends = (
        value
        for stop in stops
        for key, value in stop.items()
        if meaning_of(key)[0] in ("release", "deadline")
    )
    return any(
        isinstance(end, str) and (as_number(end) is None or re.match(r"0\d", end))
        for end in ends
    )


def _is_an_instance(value: Any) -> bool:
    """Whether a JSON value is an instance, as opposed to one node, which has a single window."""
    shapes = (
        {meaning_of(name)[0]: field.shape for name, field in flattened(value)}
        if isinstance(value, dict)
        else {}
    )
    return (
        math.prod(shapes.get("windows", ())) > 2
        or math.prod(shapes.get("release", ())) > 1
    )


def _of_object(content: dict[str, Any], options: ReadOptions) -> Iterator[Instance]:
    if all(key in content and not options.ignores(key) for key in speed_zones.NEEDED):
        fields = distinct(flattened(content))
        if odd := [name for name in speed_zones.NEEDED if name not in fields]:
            raise InputError(f"{odd[0]} must hold numbers, not objects.")
        return iter([speed_zones.parse(fields, options)])
    _refuse_other_problems(
        {key: value for key, value in content.items() if not options.ignores(key)}
    )
    return assemble(distinct(flattened(content)), options)


def _of_nodes(nodes: Any, options: ReadOptions) -> Instance:
    if not (isinstance(nodes, list) and all(isinstance(node, dict) for node in nodes)):
        raise InputError(f"it must be a list of nodes, each {_NODE}.")
    require_size(len(nodes) - 1)
    fields = distinct(flattened(nodes))
    if any(
        meaning_of(name)[0] == "windows" and len(field.shape) > 2
        for name, field in fields.items()
    ):
        raise InputError("each node must have one window, of two numbers.")
    is_cappart = fields.keys() >= {"x", "y", "time_window"}
    if is_cappart and fields["time_window"].shape != (len(nodes), 2):
        raise InputError(f"each node must be {_NODE}.")
    instance = next(
        assemble(fields, options, FormatDefaults("round" if is_cappart else None))
    )
    return options.without_placeholder(instance) if is_cappart else instance


def _refuse_other_problems(content: dict[str, Any]) -> None:
    if varying := [
        key
        for key, value in content.items()
        if _TIME_DEPENDENT.fullmatch(key) and isinstance(value, list)
    ]:
        raise InputError(
            f"this instance's travel times depend on the time of day (it has {varying[0]}). "
            f"For that it needs the keys {', '.join(key for key in speed_zones.NEEDED if key not in content)} too. "
            + advice_to_ignore(varying[0])
        )
    for scope in (
        content,
        *(inner for inner in content.values() if isinstance(inner, dict)),
    ):
        for key, value in scope.items():
            is_job_list = (
                _JOBS.fullmatch(key)
                and isinstance(value, list)
                and value
                and isinstance(value[0], dict)
            )
            if is_job_list and not any(
                meaning_of(other)[0] in ("windows", "release") for other in scope
            ):
                raise InputError(
                    f"this is a list of {key} for vehicles, as VROOM and other routing tools take it. Write one "
                    'vehicle\'s problem as "travel_times", "time_windows" and "service_times", with the depot first.'
                )
