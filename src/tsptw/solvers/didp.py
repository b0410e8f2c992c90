"""Dynamic programming with didppy (Kuroiwa and Beck 2023), by complete anytime beam search."""

import time
from typing import Any

import numpy as np

from tsptw.model import Capabilities, Instance
from tsptw.solvers.protocol import Answer, LibrarySolver, SolverRequest
from tsptw.solvers.scaling import ScaledInstance, answer_of, scaled

# Its integers have 32 bits and wrap silently, so the model uses its float64, in which these sums are exact.
_BITS = 40


class Didp(LibrarySolver):
    capabilities = Capabilities(("makespan", "travel_time"))
    package, is_exact = "didppy", True

    @property
    def version(self) -> str:
        return f"{super().version}, model 2"

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
        import didppy as dp

        started, problem = time.perf_counter(), scaled(instance, _BITS, for_proofs=True)
        model = _model(problem, request.objective)
        left = request.time_limit and max(
            1e-3, request.time_limit - (time.perf_counter() - started)
        )
        solution = dp.CABS(model, time_limit=left, quiet=True, threads=1).search()
        route = [0, *(int(step.name) for step in solution.transitions), instance.n + 1]
        bound = solution.cost if solution.is_optimal else solution.best_bound
        proved = solution.is_optimal or solution.is_infeasible
        return answer_of(
            instance,
            problem,
            request.objective,
            None if solution.cost is None else route,
            proved,
            bound,
        )


def _model(problem: ScaledInstance, objective: str) -> Any:
    """The forward model of its tutorial. Few matrices are metric, so the constraints use shortest paths."""
    import didppy as dp

    times, end = problem.travel.astype(np.float64), len(problem.travel) - 1
    release, deadline = (
        problem.release.astype(np.float64).tolist(),
        problem.deadline.astype(np.float64).tolist(),
    )
    paths = np.where(np.eye(end + 1, dtype=bool), 0, times)
    for via in range(1, end):
        np.minimum(paths, paths[:, via, None] + paths[via], out=paths)

    model = dp.Model(float_cost=True)
    nodes = model.add_object_type(number=end + 1)
    left = model.add_set_var(object_type=nodes, target=list(range(1, end)))
    here = model.add_element_var(object_type=nodes, target=0)
    clock = model.add_float_resource_var(target=release[0], less_is_better=True)
    arc, path = (
        model.add_float_table(times.tolist()),
        model.add_float_table(paths.tolist()),
    )
    for node in range(1, end):
        start = dp.max(clock + arc[here, node], release[node])
        visit = dp.Transition(
            name=str(node),
            cost=(start - clock if objective == "makespan" else arc[here, node])
            + dp.FloatExpr.state_cost(),
            preconditions=[left.contains(node), start <= deadline[node]],
            effects=[(left, left.remove(node)), (here, node), (clock, start)],
        )
        model.add_transition(visit)
        model.add_state_constr(
            ~left.contains(node) | (clock + path[here, node] <= deadline[node])
        )
    model.add_base_case(
        [left.is_empty(), clock + arc[here, end] <= deadline[end]], cost=arc[here, end]
    )

    cheapest_in, cheapest_out = (
        model.add_float_table(times.min(axis=axis).tolist()) for axis in (0, 1)
    )
    model.add_dual_bound(cheapest_in[left] + cheapest_in[end])
    model.add_dual_bound(cheapest_out[left] + cheapest_out[here])
    # The way through the customers that are left is a tree that spans them, and the last has to go back.
    edges, ways_back = (
        model.add_float_table(table.tolist())
        for table in (np.minimum(times, times.T), times[:, end])
    )
    spanning = edges.minimum_spanning_tree(left.add(here)) + ways_back.min(left)
    model.add_dual_bound(left.is_empty().if_then_else(0.0, spanning))
    if objective == "makespan":
        last_return = model.add_float_table((release + paths[:, end]).tolist())
        model.add_dual_bound(
            left.is_empty().if_then_else(
                0.0, dp.max(last_return.max(left) - clock, 0.0)
            )
        )
    return model
