"""A circuit model for CP-SAT, from OR-Tools."""

import time
from typing import TYPE_CHECKING

import numpy as np

from tsptw.model import Instance, Objective
from tsptw.solvers.protocol import Answer, LibrarySolver, SolverRequest
from tsptw.solvers.scaling import ScaledInstance, answer_of, scaled

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpSolver

_BITS = 34  # CP-SAT takes integers only, and no sum of the model may exceed 63 bits
_LEAST_SECONDS = 1e-3
_WITH_CIRCUIT_CUTS = 2  # CP-SAT's highest level of linearization


class CpSat(LibrarySolver):
    """With `led_by_lp`, it branches by its linear relaxation and adds circuit cuts.

    It then proves more on loose windows, but finds fewer tours.
    """

    package = "ortools"
    is_exact = True

    def __init__(self, led_by_lp: bool) -> None:
        self.led_by_lp = led_by_lp

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
        from ortools.sat.python import cp_model

        started = time.perf_counter()
        problem = scaled(instance, _BITS, for_proofs=True)
        is_usable = problem.release[:, None] + problem.travel <= problem.deadline
        if _is_plainly_infeasible(problem, is_usable):
            return Answer(proved=True)
        circuit = _CircuitModel(problem, is_usable, request.objective)

        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        if self.led_by_lp:
            solver.parameters.linearization_level = _WITH_CIRCUIT_CUTS
            solver.parameters.search_branching = cp_model.LP_SEARCH
        if request.time_limit is not None:
            seconds_left = request.time_limit - (time.perf_counter() - started)
            solver.parameters.max_time_in_seconds = max(_LEAST_SECONDS, seconds_left)

        status = solver.solve(circuit.model)
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(circuit.model.validate())
        has_tour = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
        return answer_of(
            instance,
            problem,
            request.objective,
            route=circuit.route_found_by(solver) if has_tour else None,
            proved=status in (cp_model.OPTIMAL, cp_model.INFEASIBLE),
            bound=solver.best_objective_bound,
        )


def _is_plainly_infeasible(problem: ScaledInstance, is_usable: np.ndarray) -> bool:
    """The model cannot show this, since a circuit leaves out a node without arcs."""
    has_empty_window = (problem.release > problem.deadline).any()
    all_can_be_left = is_usable[:-1].any(axis=1).all()
    all_can_be_entered = is_usable[:, 1:].any(axis=0).all()
    return bool(has_empty_window or not all_can_be_left or not all_can_be_entered)


class _CircuitModel:
    """It has a start of service for each node, and a Boolean for each usable arc."""

    def __init__(
        self, problem: ScaledInstance, is_usable: np.ndarray, objective: Objective
    ) -> None:
        from ortools.sat.python import cp_model

        model = cp_model.CpModel()
        end = problem.end
        windows = zip(problem.release.tolist(), problem.deadline.tolist(), strict=True)
        start = [
            model.new_int_var(release, deadline, "") for release, deadline in windows
        ]
        arcs = {
            (origin, target): model.new_bool_var("")
            for origin, target in np.argwhere(is_usable).tolist()
        }

        # The circuit closes at node 0, which so stands for the end too.
        model.add_circuit(
            [
                (origin, 0 if target == end else target, is_taken)
                for (origin, target), is_taken in arcs.items()
            ]
        )
        for (origin, target), is_taken in arcs.items():
            arrival = start[origin] + int(problem.travel[origin, target])
            model.add(start[target] >= arrival).only_enforce_if(is_taken)

        travel_time = cp_model.LinearExpr.weighted_sum(
            list(arcs.values()), problem.travel[is_usable].tolist()
        )
        if objective != "travel_time":
            # This is implied, but it is all that the relaxation knows of the times.
            model.add(start[end] >= start[0] + travel_time)
        values = {
            "makespan": start[end],
            "duration": start[end] - start[0],
            "travel_time": travel_time,
        }
        model.minimize(values[objective])

        self.model = model
        self._arcs = arcs
        self._end = end

    def route_found_by(self, solver: "CpSolver") -> list[int]:
        successors = {
            origin: target
            for (origin, target), is_taken in self._arcs.items()
            if solver.value(is_taken)
        }
        route = [0]
        while route[-1] != self._end:
            route.append(successors[route[-1]])
        return route
