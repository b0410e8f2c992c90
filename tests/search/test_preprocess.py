import itertools

import tsptw
from tests import brute_force
from tsptw.search.preprocess.passes import network_of
from tsptw.search.ticks import NEVER, in_ticks


def test_no_rule_removes_anything_that_a_feasible_tour_uses():
    narrowed = ordered = 0
    for seed in range(400):
        times, windows = brute_force.awkward_case(seed, (2, 6))
        ticks = in_ticks(tsptw.Instance(times, windows))
        network = network_of(ticks)
        for tour in brute_force.feasible_tours(times, windows):
            route = ticks.route_of(tour).tolist()
            opening = windows[0][0]
            starts = [
                0,
                *(
                    start - opening
                    for start in brute_force.service_starts(
                        times, windows, tour, opening
                    )
                ),
            ]
            assert all(
                network.travel[v, w] < NEVER for v, w in itertools.pairwise(route)
            )
            for position, (node, start) in enumerate(zip(route, starts, strict=True)):
                assert network.release[node] <= start <= network.deadline[node]
                assert all(
                    network.distance[route[i], node] <= start - starts[i]
                    for i in range(position)
                )
                unreachable = itertools.takewhile(
                    lambda existing: existing[1] >= 0,
                    zip(
                        network.unreachable[node],
                        network.unreachable_times[node],
                        strict=True,
                    ),
                )
                assert all(
                    time <= start
                    for existing, time in unreachable
                    if existing in route[:position]
                )
        if network is not None:
            narrowed += (network.deadline < ticks.deadline)[1:-1].any()
            ordered += (network.distance[1:-1, 1:-1] == NEVER).any()
    assert min(narrowed, ordered) > 100
