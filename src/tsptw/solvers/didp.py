"""Dynamic programming with didppy (Kuroiwa and Beck 2023).

It runs complete anytime beam search (CABS) on the forward model of didppy's tutorial.
"""

import time

import numpy as np

from tsptw.model import Capabilities, Instance, Objective
from tsptw.solvers.protocol import Answer, LibrarySolver, SolverRequest
from tsptw.solvers.scaling import ScaledInstance, answer_of, scaled

# didppy's integers have 32 bits and overflow silently. So the model uses its float64,
# in which sums of integers of this size are exact.
_BITS = 40
_LEAST_SECONDS = 1e-3


class Didp(LibrarySolver):
    capabilities = Capabilities(objectives=("makespan", "travel_time"))
    package = "didppy"
    is_exact = True

    @property
    def version(self) -> str:
        return f"{super().version}, model 2"

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
        import didppy as dp

        started = time.perf_counter()
        problem = scaled(instance, _BITS, for_proofs=True)
        model = _ForwardModel(problem, request.objective).model

        seconds_left = request.time_limit
        if seconds_left:
            spent = time.perf_counter() - started
            seconds_left = max(_LEAST_SECONDS, seconds_left - spent)
        search = dp.CABS(model, time_limit=seconds_left, quiet=True, threads=1)
        solution = search.search()

        route = None
        if solution.cost is not None:
            customers = [int(visit.name) for visit in solution.transitions]
            route = [0, *customers, problem.end]
        return answer_of(
            instance,
            problem,
            request.objective,
            route=route,
            proved=solution.is_optimal or solution.is_infeasible,
            bound=solution.cost if solution.is_optimal else solution.best_bound,
        )


class _ForwardModel:
    """A state is the set of unvisited customers, the present node, and the time."""

    def __init__(self, problem: ScaledInstance, objective: Objective) -> None:
        import didppy as dp

        self._objective = objective
        self._end = problem.end
        self._travel = problem.travel.astype(np.float64)
        self._release = problem.release.astype(np.float64).tolist()
        self._deadline = problem.deadline.astype(np.float64).tolist()
        self._shortest_paths = _shortest_paths(self._travel)

        self.model = dp.Model(float_cost=True)
        nodes = self.model.add_object_type(number=self._end + 1)
        customers = list(range(1, self._end))
        self._unvisited = self.model.add_set_var(object_type=nodes, target=customers)
        self._here = self.model.add_element_var(object_type=nodes, target=0)
        self._clock = self.model.add_float_resource_var(
            target=self._release[0], less_is_better=True
        )
        self._arc = self.model.add_float_table(self._travel.tolist())
        self._path = self.model.add_float_table(self._shortest_paths.tolist())

        for customer in customers:
            self._add_visit(customer)
            self._require_reachable(customer)
        self._add_return()
        self._add_cheapest_arc_bounds()
        self._add_spanning_tree_bound()
        if objective == "makespan":
            self._add_release_bound()

    def _add_visit(self, customer: int) -> None:
        import didppy as dp

        travel_time = self._arc[self._here, customer]
        start = dp.max(self._clock + travel_time, self._release[customer])
        cost = start - self._clock if self._objective == "makespan" else travel_time
        visit = dp.Transition(
            name=str(customer),
            cost=cost + dp.FloatExpr.state_cost(),
            preconditions=[
                self._unvisited.contains(customer),
                start <= self._deadline[customer],
            ],
            effects=[
                (self._unvisited, self._unvisited.remove(customer)),
                (self._here, customer),
                (self._clock, start),
            ],
        )
        self.model.add_transition(visit)

    def _require_reachable(self, customer: int) -> None:
        """By the shortest path, since few matrices meet the triangle inequality."""
        is_visited = ~self._unvisited.contains(customer)
        earliest_arrival = self._clock + self._path[self._here, customer]
        is_reachable = earliest_arrival <= self._deadline[customer]
        self.model.add_state_constr(is_visited | is_reachable)

    def _add_return(self) -> None:
        way_back = self._arc[self._here, self._end]
        is_on_time = self._clock + way_back <= self._deadline[self._end]
        self.model.add_base_case(
            [self._unvisited.is_empty(), is_on_time], cost=way_back
        )

    def _add_cheapest_arc_bounds(self) -> None:
        """Each unvisited customer has yet to be entered, and to be left."""
        arc_in = self.model.add_float_table(self._travel.min(axis=0).tolist())
        arc_out = self.model.add_float_table(self._travel.min(axis=1).tolist())
        self.model.add_dual_bound(arc_in[self._unvisited] + arc_in[self._end])
        self.model.add_dual_bound(arc_out[self._unvisited] + arc_out[self._here])

    def _add_spanning_tree_bound(self) -> None:
        """The path through the unvisited customers spans them, and the last returns."""
        undirected = np.minimum(self._travel, self._travel.T)
        edges = self.model.add_float_table(undirected.tolist())
        ways_back = self.model.add_float_table(self._travel[:, self._end].tolist())

        tree = edges.minimum_spanning_tree(self._unvisited.add(self._here))
        bound = tree + ways_back.min(self._unvisited)
        self.model.add_dual_bound(self._unvisited.is_empty().if_then_else(0.0, bound))

    def _add_release_bound(self) -> None:
        """The tour has to wait for each unvisited customer's release, and return."""
        import didppy as dp

        returns = self._release + self._shortest_paths[:, self._end]
        earliest_return = self.model.add_float_table(returns.tolist())
        bound = dp.max(earliest_return.max(self._unvisited) - self._clock, 0.0)
        self.model.add_dual_bound(self._unvisited.is_empty().if_then_else(0.0, bound))


def _shortest_paths(travel: np.ndarray) -> np.ndarray:
    """The Floyd-Warshall algorithm, for paths that lead through customers only."""
    paths = travel.copy()
    np.fill_diagonal(paths, 0)
    for via in range(1, len(travel) - 1):
        np.minimum(paths, paths[:, via, None] + paths[via], out=paths)
    return paths
