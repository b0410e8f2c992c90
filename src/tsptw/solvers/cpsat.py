"""A circuit model for CP-SAT, from OR-Tools."""

import time

import numpy as np

from tsptw.model import Instance
from tsptw.solvers.protocol import Answer, LibrarySolver, SolverRequest
from tsptw.solvers.scaling import answer_of, scaled

_BITS = 34  # it takes integers only, and no sum of the model may leave 63 bits


class CpSat(LibrarySolver):
    """Led by its LP, with circuit cuts, it proves more on loose windows but finds fewer tours."""

    package, is_exact = "ortools", True

    def __init__(self, led_by_lp: bool) -> None:
        self.led_by_lp = led_by_lp

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
        from ortools.sat.python import cp_model

        started, problem = time.perf_counter(), scaled(instance, _BITS, for_proofs=True)
        travel, release, deadline, end = (
            problem.travel,
            problem.release,
            problem.deadline,
            instance.n + 1,
        )
        usable = release[:, None] + travel <= deadline
        if (release > deadline).any() or not (
            usable[:-1].any(axis=1).all() and usable[:, 1:].any(axis=0).all()
        ):
            return Answer(
                proved=True
            )  # a circuit would pass over a node that has no arc

        model = cp_model.CpModel()
        start = [
            model.new_int_var(*window, "")
            for window in zip(release.tolist(), deadline.tolist(), strict=True)
        ]
        taken = {
            (origin, target): model.new_bool_var("")
            for origin, target in np.argwhere(usable).tolist()
        }
        model.add_circuit(
            [(origin, target % end, arc) for (origin, target), arc in taken.items()]
        )
        for (origin, target), arc in taken.items():
            model.add(
                start[target] >= start[origin] + int(travel[origin, target])
            ).only_enforce_if(arc)
        travelled = cp_model.LinearExpr.weighted_sum(
            list(taken.values()), travel[usable].tolist()
        )
        if request.objective != "travel_time":
            model.add(
                start[end] >= start[0] + travelled
            )  # implied, but it is all that the LP knows of the time
        values = {
            "makespan": start[end],
            "duration": start[end] - start[0],
            "travel_time": travelled,
        }
        model.minimize(values[request.objective])

        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        if self.led_by_lp:
            solver.parameters.linearization_level = 2
            solver.parameters.search_branching = cp_model.LP_SEARCH
        if request.time_limit is not None:
            solver.parameters.max_time_in_seconds = max(
                1e-3, request.time_limit - (time.perf_counter() - started)
            )
        status, route = solver.solve(model), None
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(model.validate())
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            following, route = (
                dict(pair for pair, arc in taken.items() if solver.value(arc)),
                [0],
            )
            while route[-1] != end:
                route.append(following[route[-1]])
        proved = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
        return answer_of(
            instance,
            problem,
            request.objective,
            route,
            proved,
            solver.best_objective_bound,
        )
