"""The first stops of a route as they were understood, for the user to check."""

import math

import numpy as np

from tsptw.formats.notes import Preview
from tsptw.model import Instance
from tsptw.model.clock_times import has_date, moment_of
from tsptw.support import table_text

_STOPS = 4
_LONGEST_NAME = 30


def preview_of(instance: Instance, windows: np.ndarray) -> Preview:
    """`windows` are the instance's, with infinity for the deadlines that are open."""
    nodes = range(min(_STOPS, instance.n + 1))
    names = instance.stop_names or ["depot", *map(str, nodes[1:])]
    service = instance.service_times
    if service is None:
        service = np.zeros(instance.n + 1)

    rows = []
    for node in nodes:
        trip = instance.travel_times[0, node] - service[0] if node else 0
        release, deadline = (time_as_text(time, instance) for time in windows[node])
        name = names[node][:_LONGEST_NAME]
        rows.append([name, release, deadline, f"{service[node]:.4g}", f"{trip:.4g}"])

    header = ["stop", "release", "deadline", "service", "from the depot"]
    lines = table_text(header, rows).splitlines()
    route = f"The first route, {instance.name}," if instance.name else "The route"
    unit = f", in {instance.time_unit}" if instance.time_unit else ""
    return Preview("\n  ".join([f"{route} begins as follows{unit}:", *lines]))


def time_as_text(time: float, instance: Instance) -> str:
    if math.isinf(time):
        return "open"
    moment = moment_of(time, instance)
    if moment is None:
        return f"{time:.10g}"

    text = moment.isoformat(" ", "seconds")[: len("2026-03-02 08:00:00")]
    if has_date(instance):
        return text.removesuffix(":00")
    clock = text.partition(" ")[2].removesuffix(":00")
    return f"{clock} next day" if moment.day > 1 else clock
