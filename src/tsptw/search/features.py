"""What can be said of an instance without a search.

docs/reference/dataset.md defines each feature.
"""

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.model import Instance
from tsptw.search.estimate import estimated_efforts
from tsptw.search.local.random_numbers import new_generator, random_below
from tsptw.search.preprocess import Network, evaluate_route, network_of
from tsptw.search.ticks import NEVER, Ticks, in_ticks
from tsptw.search.time_dependent import SpeedTables, arrival

_CONSTRUCTIONS = 64
_SEED = 1


def features_of(instance: Instance) -> dict[str, float]:
    ticks = in_ticks(instance)
    estimates = estimated_efforts(
        instance.mean_times[None], instance.windows_since_opening[None]
    )
    return {
        **_of_windows(instance),
        **_of_preprocessing(ticks),
        **_of_constructions(ticks),
        "effort_estimate": float(estimates[0]),
    }


def _of_windows(instance: Instance) -> dict[str, float]:
    n = instance.n
    ordered_pairs = n * (n - 1)
    release, deadline = instance.windows_since_opening[1:].clip(0, instance.span).T
    mean_width = (deadline - release).mean()
    mean_arc = instance.mean_times.sum() / (n * (n + 1))

    overlaps = (release[:, None] <= deadline) & (release <= deadline[:, None])
    overlapping = np.count_nonzero(overlaps) - n  # each window overlaps itself

    fits_before = release[:, None] + instance.mean_times[1:, 1:] <= deadline
    np.fill_diagonal(fits_before, False)
    in_either_order = np.count_nonzero(fits_before & fits_before.T)
    return {
        "window_share": _ratio(mean_width, instance.span),
        "window_arcs": _ratio(mean_width, mean_arc),
        "overlap": _ratio(overlapping, ordered_pairs),
        "either_order": _ratio(in_either_order, ordered_pairs),
    }


def _of_preprocessing(ticks: Ticks) -> dict[str, float]:
    network = network_of(ticks)
    if network is None:
        return {"forced_pairs": 1.0, "surviving_arcs": 0.0, "surviving_width": 0.0}

    n = len(ticks.release) - 2
    forced_pairs = np.count_nonzero(network.distance[1:-1, 1:-1] == NEVER)
    arcs = np.count_nonzero(network.travel < NEVER)
    return {
        "forced_pairs": _ratio(2 * forced_pairs, n * (n - 1)),
        "surviving_arcs": _ratio(arcs, n * (n + 1)),
        "surviving_width": _ratio(_total_width(network), _total_width(ticks)),
    }


def _total_width(problem: Ticks | Network) -> int:
    widths = (problem.deadline - problem.release)[1:-1]
    return sum(widths.tolist())  # Python's integers do not overflow


def _of_constructions(ticks: Ticks) -> dict[str, float]:
    random = new_generator(_SEED)
    plain = _arcs_constructed(ticks, random, looks_ahead=False)
    with_lookahead = _arcs_constructed(ticks, random, looks_ahead=True)
    all_arcs = len(ticks.release) - 1

    by_deadline = np.arange(len(ticks.release))  # the nodes are sorted so
    makespan, _, _ = evaluate_route(
        ticks.travel, ticks.release, ticks.deadline, ticks.speeds, by_deadline
    )
    return {
        "construction_success": float(np.mean(plain == all_arcs)),
        "construction_progress": float(plain.mean() / all_arcs),
        "lookahead_success": float(np.mean(with_lookahead == all_arcs)),
        "edf_feasible": makespan < NEVER,
    }


def _ratio(part: float | np.number, whole: float) -> float:
    return float(part / whole) if whole else 0.0


def _arcs_constructed(ticks: Ticks, random: np.record, looks_ahead: bool) -> Array:
    """Return how far each of the random constructions gets."""
    unvisited = np.empty(len(ticks.release), np.int64)
    allowed = np.empty(len(ticks.release), np.int64)
    arcs = [
        _construct(
            ticks.travel,
            ticks.release,
            ticks.deadline,
            ticks.speeds,
            looks_ahead,
            random,
            unvisited,
            allowed,
        )
        for _ in range(_CONSTRUCTIONS)
    ]
    return np.array(arcs)


@kernel
def _construct(
    travel: Array,
    release: Array,
    deadline: Array,
    speeds: SpeedTables | None,
    looks_ahead: bool,
    random: np.record,
    unvisited: Array,
    allowed: Array,
) -> int:
    """Draw among the customers that a mask allows. Count the arcs up to a dead end.

    The mask hides a customer that would be reached late. If it `looks_ahead`, it also
    hides one from which some other would be, as PIP's mask does.
    """
    n = len(release) - 2
    for index in range(n):
        unvisited[index] = index + 1  # they stay sorted by deadline

    here = 0
    clock = release[0]
    for arcs in range(n):
        left = unvisited[: n - arcs]
        if clock > deadline[left[0]]:
            return arcs

        choices = 0
        for index in range(len(left)):
            node = left[index]
            start = arrival(speeds, here, node, travel[here, node], clock)
            start = max(start, release[node])
            if start > deadline[node]:
                continue
            if looks_ahead and _makes_late(travel, deadline, speeds, left, node, start):
                continue
            allowed[choices] = index
            choices += 1
        if choices == 0:
            return arcs

        chosen = allowed[random_below(random, choices)]
        node = left[chosen]
        clock = arrival(speeds, here, node, travel[here, node], clock)
        clock = max(clock, release[node])
        here = node
        for index in range(chosen, len(left) - 1):
            left[index] = left[index + 1]

    end = n + 1
    is_back_in_time = (
        arrival(speeds, here, end, travel[here, end], clock) <= deadline[end]
    )
    return n + 1 if is_back_in_time else n


@inlined
def _makes_late(
    travel: Array,
    deadline: Array,
    speeds: SpeedTables | None,
    unvisited: Array,
    node: int,
    start: int,
) -> bool:
    """Return whether another customer is late even right after `node`."""
    for other in unvisited:
        if other == node:
            continue
        if arrival(speeds, node, other, travel[node, other], start) > deadline[other]:
            return True
    return False
