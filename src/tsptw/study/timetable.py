"""`timetable`: when a tour is at each stop, in the user's names and on their clock."""

from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from tsptw.model import (
    WITH_TRAFFIC,
    Instance,
    checked_tour,
    evaluate,
    require_instance,
    schedule_and_values,
)
from tsptw.model.clock_times import has_date, moment_of
from tsptw.support import InputError, escape_formula, replacing, require_path

_MOMENTS = ("arrival", "start", "latest_start", "release", "deadline")
_DECIMALS_IN_CSV = 6


def timetable(
    instance: Instance,
    tour: ArrayLike,
    departure: float | None = None,
    *,
    out: str | Path | None = None,
) -> pl.DataFrame:
    """Return a row for each stop of a tour, with the depot first and last.

    The columns are `node`, `name`, `arrival`, `wait`, `start` (of the service),
    `latest_start`, `lateness`, `release` and `deadline`. From `latest_start`, the rest
    of the tour is just on time; it is null if no deadline bounds it. If the instance
    has a `time_zero` and a `time_unit`, the moments are clock times to the second, with
    their date if that is known. `wait` and `lateness` stay in the instance's unit.

    Args:
        instance: the problem.
        tour: the customers in order, as for `evaluate`. It may be late.
        departure: when the tour leaves; by default when the depot opens.
        out: a CSV file to write it to as well.

    Raises:
        InputError: if the tour does not list each customer once.

    Examples:
        >>> times = [[0, 2, 2], [2, 0, 5], [2, 5, 0]]
        >>> instance = tsptw.Instance(times, [[0, 20], [8, 9], [0, 4]])
        >>> tsptw.timetable(instance, [2, 1])["start"].to_list()
        [0.0, 2.0, 8.0, 10.0]
    """
    instance = require_instance(instance, WITH_TRAFFIC)
    path = None if out is None else _csv_path(out)
    evaluate(instance, tour, departure)  # it checks both
    nodes = [0, *checked_tour(tour, instance.n), 0]

    opening = instance.opening
    leaves = opening if departure is None else float(departure)
    schedule, values = schedule_and_values(instance, [nodes[1:-1]], leaves - opening)
    arrivals = np.append(leaves, opening + schedule.arrivals[0])
    starts = np.append(leaves, opening + schedule.starts[0])
    deadlines = _deadlines_of(instance)[nodes]

    frame = pl.DataFrame(
        {
            "node": nodes,
            "name": [_name_of(instance, node) for node in nodes],
            "arrival": arrivals,
            "wait": np.append(0.0, schedule.starts[0] - schedule.arrivals[0]),
            "start": starts,
            "latest_start": _or_null(_latest_starts(instance, nodes, deadlines)),
            "lateness": np.append(0.0, values.delays[0]),
            "release": instance.time_windows[nodes, 0],
            "deadline": _or_null(deadlines),
        }
    )
    if moment_of(0, instance) is not None:
        frame = frame.with_columns(
            _on_clock(frame[name], instance) for name in _MOMENTS
        )
    if path is not None:
        _write_csv(frame, path)
    return frame


def _csv_path(out: object) -> Path:
    path = require_path("out", out)
    if path.suffix.lower() != ".csv":
        raise InputError(f"A timetable is written as a .csv file, not as {path.name}.")
    return path


def _name_of(instance: Instance, node: int) -> str:
    if instance.stop_names and instance.stop_names[node]:
        return instance.stop_names[node]
    return str(node) if node else "depot"


def _deadlines_of(instance: Instance) -> np.ndarray:
    """Return the deadlines, with infinity for those that were given as open.

    An instance keeps those as a time that no tour reaches from the depot's opening,
    which would make the latest starts too early.
    """
    releases, deadlines = instance.time_windows.T
    if instance.traffic is not None:
        return deadlines
    all_open = np.column_stack([releases, np.full(len(releases), np.inf)])
    stand_in = Instance(instance.travel_times, all_open).time_windows[0, 1]
    return np.where(deadlines == stand_in, np.inf, deadlines)


def _latest_starts(
    instance: Instance, nodes: Sequence[int], deadlines: np.ndarray
) -> np.ndarray:
    latest = deadlines.copy()
    for stop in reversed(range(len(nodes) - 1)):
        leaving = _latest_departure(
            instance, nodes[stop], nodes[stop + 1], arrival=latest[stop + 1]
        )
        latest[stop] = min(latest[stop], leaving)
    return latest


def _latest_departure(
    instance: Instance, origin: int, target: int, arrival: float
) -> float:
    if instance.traffic is None:
        return arrival - instance.travel_times[origin, target]

    # Under traffic, times are integers, and leaving later never means arriving earlier.
    def arrival_after(departure: int) -> float:
        return departure + float(instance.times_of(origin, target, departure))

    limit = arrival - instance.opening
    if limit < arrival_after(0):
        return arrival - arrival_after(0)  # which is before the depot opens
    departures = range(int(limit) + 1)
    return instance.opening + bisect_right(departures, limit, key=arrival_after) - 1


def _or_null(times: np.ndarray) -> pl.Series:
    finite = [time if np.isfinite(time) else None for time in times.tolist()]
    return pl.Series(finite, dtype=pl.Float64)


def _on_clock(times: pl.Series, instance: Instance) -> pl.Series:
    """The clock is that of `time_zero`, whatever its offset from UTC."""
    moments = [None if time is None else moment_of(time, instance) for time in times]
    if has_date(instance):
        local = [moment and moment.replace(tzinfo=None) for moment in moments]
        return pl.Series(times.name, local, pl.Datetime)
    return pl.Series(
        times.name, [moment and moment.time() for moment in moments], pl.Time
    )


def _write_csv(frame: pl.DataFrame, path: Path) -> None:
    safe = frame.with_columns(
        pl.Series("name", [escape_formula(name) for name in frame["name"]]),
        pl.col(pl.Float64).round(_DECIMALS_IN_CSV),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        safe.write_csv(
            scratch, datetime_format="%Y-%m-%d %H:%M:%S", time_format="%H:%M:%S"
        )
