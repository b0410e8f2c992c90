"""JSON: the lists of nodes of Cappart et al. (2021), or an object of named arrays."""

import math
import re
from collections.abc import Iterator, Mapping

from tsptw.formats import json_text
from tsptw.formats.errors import NoInstanceError
from tsptw.formats.fields.assembly import FormatDefaults, assemble
from tsptw.formats.fields.field import distinct, flattened
from tsptw.formats.fields.names import meaning_of
from tsptw.formats.notes import advice_to_ignore
from tsptw.formats.numbers import as_number
from tsptw.formats.options import ReadOptions
from tsptw.formats.placeholder import without_placeholder
from tsptw.formats.readers import speed_zones
from tsptw.formats.tables import frames
from tsptw.formats.tables.clock import span_of
from tsptw.formats.tables.reader import instances_of
from tsptw.model import Instance, require_size
from tsptw.support import InputError

_NODE = 'an object with "x", "y" and a "time_window" of two numbers'
_JOBS = re.compile(
    "jobs|shipments|services|tasks|orders|visits|deliveries", re.IGNORECASE
)
_TIME_DEPENDENT = re.compile(
    r"(cluster_?)?speeds?(_?(zone|profile)s?)?|time_?(steps|periods|slots)",
    re.IGNORECASE,
)


def parse(text: str, options: ReadOptions) -> Iterator[Instance]:
    if json_text.is_json_lines(text):
        table = frames.table_of(frames.frame_in_json_lines(text))
        yield from instances_of(table, options)
        return

    content = json_text.load(text)
    if options.for_tables or _has_clock_times(content):
        table = frames.table_of(frames.frame_in_json(content))
        yield from instances_of(table, options)
    elif isinstance(content, dict):
        yield from _of_object(content, options)
    else:
        for index, record in enumerate(_records_in(content)):
            try:
                if isinstance(record, dict):
                    yield from _of_object(record, options)
                else:
                    yield _of_nodes(record, options)
            except InputError as error:
                raise InputError(f"instance {index}: {error}") from None


def _records_in(content: object) -> list[object]:
    """Return an entry for each instance: an object of arrays, or a list of nodes."""
    if isinstance(content, list) and content:
        first = content[0]
        if _is_an_instance(first) or (isinstance(first, list) and _are_nodes(first)):
            return content
        if _are_nodes(content):
            return [content]
    raise NoInstanceError(
        f"this JSON is no instance, which is a list of nodes, each {_NODE}."
    )


def _are_nodes(values: list[object]) -> bool:
    """Judge by the first, so that a fault in a later one gets its own message."""
    if not values or not isinstance(values[0], dict):
        return False
    return any(meaning_of(key) in ("x", "y", "windows") for key in values[0])


def _has_clock_times(content: object) -> bool:
    """Whether this is a list of stops whose windows are text, which is a table."""
    stops = content if isinstance(content, list) else []
    return any(
        _is_a_clock_time(key, value)
        for stop in stops
        if isinstance(stop, dict)
        for key, value in stop.items()
        if isinstance(value, str)
    )


def _is_a_clock_time(key: str, text: str) -> bool:
    if meaning_of(key) == "windows":
        return span_of(text) is not None
    has_leading_zero = re.match(r"0\d", text) is not None
    is_no_plain_number = as_number(text) is None or has_leading_zero
    return meaning_of(key) in ("release", "deadline") and is_no_plain_number


def _is_an_instance(value: object) -> bool:
    """Whether it is a whole instance, as opposed to a node, which has one window."""
    if not isinstance(value, dict):
        return False
    sizes = {
        meaning_of(name): math.prod(field.shape) for name, field in flattened(value)
    }
    return sizes.get("windows", 0) > 2 or sizes.get("release", 0) > 1


def _of_object(content: dict[str, object], options: ReadOptions) -> Iterator[Instance]:
    kept = {key: value for key, value in content.items() if not options.ignores(key)}
    if not kept.keys() >= set(speed_zones.NEEDED):
        _refuse_time_dependence(kept)
        _refuse_jobs(kept)
        return assemble(distinct(flattened(content)), options)

    fields = distinct(flattened(content))
    for name in speed_zones.NEEDED:
        if name not in fields:
            raise InputError(f"{name} must hold numbers, not objects.")
    return iter([speed_zones.parse(fields, options)])


def _of_nodes(nodes: object, options: ReadOptions) -> Instance:
    if not (isinstance(nodes, list) and all(isinstance(node, dict) for node in nodes)):
        raise InputError(f"it must be a list of nodes, each {_NODE}.")
    require_size(len(nodes) - 1)

    fields = distinct(flattened(nodes))
    for name, field in fields.items():
        if meaning_of(name) == "windows" and len(field.shape) > 2:
            raise InputError("each node must have one window, of two numbers.")

    is_cappart = fields.keys() >= {"x", "y", "time_window"}
    if not is_cappart:
        return next(assemble(fields, options))
    if fields["time_window"].shape != (len(nodes), 2):
        raise InputError(f"each node must be {_NODE}.")
    instance = next(assemble(fields, options, FormatDefaults(metric="round")))
    return without_placeholder(instance, options)


def _refuse_time_dependence(content: Mapping[str, object]) -> None:
    for key, value in content.items():
        if _TIME_DEPENDENT.fullmatch(key) and isinstance(value, list):
            missing = [name for name in speed_zones.NEEDED if name not in content]
            raise InputError(
                "this instance's travel times depend on the time of day (it has "
                f"{key}). For that it needs the keys {', '.join(missing)} too. "
                f"{advice_to_ignore(key)}"
            )


def _refuse_jobs(content: Mapping[str, object]) -> None:
    inner_objects = [value for value in content.values() if isinstance(value, dict)]
    for scope in (content, *inner_objects):
        if any(meaning_of(key) in ("windows", "release") for key in scope):
            continue
        for key, value in scope.items():
            has_objects = (
                isinstance(value, list) and value and isinstance(value[0], dict)
            )
            if has_objects and _JOBS.fullmatch(key):
                raise InputError(
                    f"this is a list of {key} for vehicles, as VROOM and other routing "
                    'tools take it. Write one vehicle\'s problem as "travel_times", '
                    '"time_windows" and "service_times", with the depot first.'
                )
