"""From arrays that have the depot first to an instance, for every format."""

import math
from dataclasses import dataclass

import numpy as np

from tsptw.formats.fields.names import unit_of
from tsptw.formats.notes import Guess, Notify, advice_to_ignore
from tsptw.model import Instance, Metric, distances
from tsptw.support import InputError, option


@dataclass(frozen=True)
class NodeArrays:
    """Each array has a row for each node."""

    windows: np.ndarray
    points: np.ndarray | None
    service: np.ndarray | None


def depot_first(depot: int, nodes: int) -> list[int]:
    """Return the order of the nodes in which only the depot has moved."""
    return [depot, *range(depot), *range(depot + 1, nodes)]


def from_matrix(
    matrix: np.ndarray, nodes: NodeArrays, notify: Notify, metric: Metric | None = None
) -> Instance:
    """Add the service to the matrix. The `metric` is kept if it gives that matrix."""
    np.fill_diagonal(matrix, 0)
    missing = np.count_nonzero(matrix == np.inf)
    if missing:
        notify(
            f"Arcs are missing ({missing:,}). They are kept as times that no tour can "
            "afford."
        )
    if matrix.min() < 0:
        # This raises an error that names the arc, before the service can hide it.
        Instance(matrix, nodes.windows)

    follows_metric = (
        metric is not None
        and nodes.points is not None
        and np.array_equal(matrix, distances(nodes.points, metric))
    )
    if nodes.service is not None:
        matrix = matrix + nodes.service[:, None]
    return Instance(
        matrix,
        nodes.windows,
        coordinates=nodes.points,
        metric=metric if metric and follows_metric else "explicit",
        service_times=nodes.service,
    )


def from_points(
    nodes: NodeArrays, metric: Metric, speed: float, notify: Notify
) -> Instance:
    """The travel times are the distances over the speed, plus the service."""
    assert nodes.points is not None
    instance = Instance.from_coordinates(
        nodes.points, nodes.windows, metric, service_times=nodes.service
    )
    if speed == 1:
        return instance
    return from_matrix(distances(nodes.points, metric) / speed, nodes, notify)


def likely_metric(
    points: np.ndarray, has_service: bool, speed: float, notify: Notify
) -> Metric:
    """Guess floor-repaired, as for Dumas' files, or euclidean, as for Solomon's."""
    metric: Metric
    if (points == np.round(points)).all() and not has_service and speed == 1:
        metric = "floor-repaired"
        reason = "integer coordinates without service times"
    else:
        metric = "euclidean"
        reason = "real coordinates, service times or a speed"

    notify(
        Guess(
            f"No metric is stated: took {metric}, the default for {reason}. "
            f"Change it with {option('metric')}."
        )
    )
    return metric


def stated_speed(name: str, speeds: np.ndarray, notify: Notify) -> float:
    """Return the one speed of a field, by which distances are divided."""
    speed = float(speeds.flat[0])
    if not 0 < speed < math.inf or (speeds != speed).any():
        raise InputError(
            f"{name!r} must be one positive number. {advice_to_ignore(name)}"
        )
    if unit_of(name):
        raise InputError(
            f"{name!r} has a unit that the times may not share. Give travel times, in "
            "the windows' unit."
        )

    if speed != 1:
        notify(f"Divided the distances by {name!r}.")
    return speed
