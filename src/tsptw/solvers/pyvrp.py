"""The iterated local search of PyVRP (Wouda, Lan and Kool 2024), with one vehicle.

It proves nothing.
"""

import time
import warnings
from typing import TYPE_CHECKING

import numpy as np

from tsptw.model import Instance, Objective
from tsptw.solvers.protocol import Answer, LibrarySolver, SolverRequest
from tsptw.solvers.scaling import ScaledInstance, answer_of, scaled

if TYPE_CHECKING:
    from pyvrp import ProblemData

# PyVRP takes integers only, and multiplies lateness by penalties of up to 100,000.
_BITS = 26


class PyVrp(LibrarySolver):
    package = "pyvrp"

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
        import pyvrp

        started = time.perf_counter()
        problem = scaled(instance, _BITS, for_proofs=False)
        data = _problem_data(problem, request.objective)

        spent = time.perf_counter() - started
        stop = pyvrp.stop.MaxRuntime(max(0.0, (request.time_limit or 0) - spent))
        # It warns if it finds no feasible tour, which the answer shows anyway.
        with warnings.catch_warnings(action="ignore"):
            result = pyvrp.solve(data, stop, collect_stats=False, display=False)

        customers = [
            activity.idx + 1  # its clients count from 0
            for route in result.best.routes()
            for activity in route
            if activity.is_client()
        ]
        is_complete = len(customers) == instance.n
        return answer_of(
            instance,
            problem,
            request.objective,
            route=[0, *customers, problem.end] if is_complete else None,
            proved=False,
            bound=None,
        )


def _problem_data(problem: ScaledInstance, objective: Objective) -> "ProblemData":
    import pyvrp

    # PyVRP has one node for the depot, so the arcs to the end go to node 0.
    end = problem.end
    times = problem.travel[:end, :end].copy()
    times[:, 0] = problem.travel[:end, end]
    np.fill_diagonal(times, 0)

    # Rounding may have put a release after its deadline, which PyVRP would refuse.
    release = np.minimum(problem.release, problem.deadline).tolist()
    deadline = problem.deadline.tolist()

    # The makespan is the duration of a tour that has to leave when the depot opens.
    vehicle = pyvrp.VehicleType(
        tw_early=release[0],
        tw_late=deadline[0],
        start_late=release[0] if objective == "makespan" else deadline[0],
        unit_distance_cost=1 if objective == "travel_time" else 0,
        unit_duration_cost=0 if objective == "travel_time" else 1,
    )
    clients = [
        pyvrp.Client(node, tw_early=release[node], tw_late=deadline[node])
        for node in range(1, end)
    ]
    return pyvrp.ProblemData(
        locations=[pyvrp.Location(0, 0) for _ in range(end)],  # only for its plots
        clients=clients,
        depots=[pyvrp.Depot(0)],
        vehicle_types=[vehicle],
        distance_matrices=[times],
        duration_matrices=[times],
    )
