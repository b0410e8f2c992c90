"""What can be said of an instance without the search. docs/reference/dataset.md defines each feature."""

from typing import Any

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.model import Instance
from tsptw.search.estimate import estimated_efforts
from tsptw.search.local.tour import random_below
from tsptw.search.preprocess import evaluate_route, network_of
from tsptw.search.ticks import NEVER, Ticks, in_ticks
from tsptw.search.time_dependent import SpeedTables, arrival

CONSTRUCTIONS = 64


def features_of(instance: Instance) -> dict[str, Any]:
    ticks = in_ticks(instance)
    (estimate,) = estimated_efforts(
        instance.mean_times[None], instance.windows_since_opening[None]
    ).tolist()
    return (
        _of_windows(instance)
        | _of_preprocessing(ticks)
        | _of_constructions(ticks)
        | {"effort_estimate": estimate}
    )


def _of_windows(instance: Instance) -> dict[str, float]:
    n = instance.n
    release, deadline = instance.windows_since_opening[1:].clip(0, instance.span).T
    width = (deadline - release).mean()
    overlapping = (
        np.count_nonzero(
            (release[:, None] <= deadline) & (release <= deadline[:, None])
        )
        - n
    )
    fits_before = release[:, None] + instance.mean_times[1:, 1:] <= deadline
    np.fill_diagonal(fits_before, False)
    return {
        "window_share": _ratio(width, instance.span),
        "window_arcs": _ratio(width, instance.mean_times.sum() / (n * (n + 1))),
        "overlap": _ratio(overlapping, n * (n - 1)),
        "either_order": _ratio(
            np.count_nonzero(fits_before & fits_before.T), n * (n - 1)
        ),
    }


def _of_preprocessing(ticks: Ticks) -> dict[str, float]:
    network = network_of(ticks)
    if network is None:
        return {"forced_pairs": 1.0, "surviving_arcs": 0.0, "surviving_width": 0.0}
    n = len(ticks.release) - 2
    before, after = (
        sum((graph.deadline - graph.release)[1:-1].tolist())
        for graph in (ticks, network)
    )
    return {
        "forced_pairs": _ratio(
            2 * np.count_nonzero(network.distance[1:-1, 1:-1] == NEVER), n * (n - 1)
        ),
        "surviving_arcs": _ratio(np.count_nonzero(network.travel < NEVER), n * (n + 1)),
        "surviving_width": _ratio(after, before),
    }


def _of_constructions(ticks: Ticks) -> dict[str, Any]:
    nodes = len(ticks.release)
    graph = ticks.travel, ticks.release, ticks.deadline, ticks.speeds
    random, scratch = np.ones(1, np.int64), np.empty((2, nodes), np.int64)
    plain = np.array(
        [construct(*graph, False, random, *scratch) for _ in range(CONSTRUCTIONS)]
    )
    ahead = np.array(
        [construct(*graph, True, random, *scratch) for _ in range(CONSTRUCTIONS)]
    )
    return {
        "construction_success": float(np.mean(plain == nodes - 1)),
        "construction_progress": float(plain.mean() / (nodes - 1)),
        "lookahead_success": float(np.mean(ahead == nodes - 1)),
        "edf_feasible": evaluate_route(*graph, np.arange(nodes))[0]
        < NEVER,  # the nodes are sorted by deadline
    }


def _ratio(part: float | np.number, whole: float) -> float:
    return float(part / whole) if whole else 0.0


@kernel
def construct(
    travel: Array,
    release: Array,
    deadline: Array,
    speeds: SpeedTables | None,
    ahead: bool,
    random: Array,
    left: Array,
    fits: Array,
) -> int:
    """Pick among the customers that the mask allows until a dead end. Return how many arcs were driven.

    The mask hides a customer that would be reached late. With `ahead` it also hides one from which
    some other customer would be, as PIP's mask does. The customers have to be sorted by deadline.
    """
    end = len(release) - 1
    for index in range(end - 1):
        left[index] = index + 1
    here, clock = 0, release[0]
    for count in range(end - 1, 0, -1):
        choices = 0
        for index in range(count if clock <= deadline[left[0]] else 0):
            node = left[index]
            start = max(
                arrival(speeds, here, node, travel[here, node], clock), release[node]
            )
            if start <= deadline[node] and not (
                ahead
                and _makes_late(travel, deadline, speeds, left[:count], node, start)
            ):
                fits[choices] = index
                choices += 1
        if choices == 0:
            return end - 1 - count
        chosen = fits[random_below(random, choices)]
        node = left[chosen]
        here, clock = (
            node,
            max(arrival(speeds, here, node, travel[here, node], clock), release[node]),
        )
        for index in range(chosen, count - 1):
            left[index] = left[index + 1]
    return (
        end
        if arrival(speeds, here, end, travel[here, end], clock) <= deadline[end]
        else end - 1
    )


@inlined
def _makes_late(
    travel: Array,
    deadline: Array,
    speeds: SpeedTables | None,
    left: Array,
    node: int,
    start: int,
) -> bool:
    for other in left:
        if (
            other != node
            and arrival(speeds, node, other, travel[node, other], start)
            > deadline[other]
        ):
            return True
    return False
