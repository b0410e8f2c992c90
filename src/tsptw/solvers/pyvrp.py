"""The iterated local search of PyVRP (Wouda, Lan and Kool 2024), with one vehicle. It proves nothing."""

import time
import warnings

import numpy as np

from tsptw.model import Instance
from tsptw.solvers.protocol import Answer, LibrarySolver, SolverRequest
from tsptw.solvers.scaling import answer_of, scaled

_BITS = (
    26  # it takes integers only, and multiplies lateness by penalties of up to 100,000
)


class PyVrp(LibrarySolver):
    package = "pyvrp"

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
        import pyvrp

        started, problem = (
            time.perf_counter(),
            scaled(instance, _BITS, for_proofs=False),
        )
        times = np.column_stack([problem.travel[:-1, -1], problem.travel[:-1, 1:-1]])
        np.fill_diagonal(times, 0)
        windows = np.column_stack(
            [np.minimum(problem.release, problem.deadline), problem.deadline]
        )[:-1].tolist()
        vehicle = pyvrp.VehicleType(
            tw_early=windows[0][0],
            tw_late=windows[0][1],
            start_late=windows[0][0]
            if request.objective == "makespan"
            else windows[0][1],
            unit_distance_cost=int(request.objective == "travel_time"),
            unit_duration_cost=int(request.objective != "travel_time"),
        )
        locations = [pyvrp.Location(0, 0) for _ in windows]  # only its plots use them
        clients = [
            pyvrp.Client(node, tw_early=early, tw_late=late)
            for node, (early, late) in enumerate(windows)
        ][1:]
        matrices = {"distance_matrices": [times], "duration_matrices": [times]}
        data = pyvrp.ProblemData(
            locations, clients, [pyvrp.Depot(0)], [vehicle], **matrices
        )
        left = max(0.0, (request.time_limit or 0) - (time.perf_counter() - started))
        with warnings.catch_warnings(
            action="ignore"
        ):  # that it finds no feasible tour shows in the answer
            best = pyvrp.solve(
                data, pyvrp.stop.MaxRuntime(left), collect_stats=False, display=False
            ).best
        stops = [
            stop.idx + 1
            for route in best.routes()
            for stop in route
            if stop.is_client()
        ]
        route = [0, *stops, instance.n + 1] if len(stops) == instance.n else None
        return answer_of(instance, problem, request.objective, route, False, None)
