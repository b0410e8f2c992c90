"""The bounded search: its parts run in stages, each with more work than the last.

In one stage:

1. The local search improves the incumbent.
2. Branch and cut has a turn, if few customers have a window.
3. The multipliers of the relaxation are optimised.
4. The relaxation raises the bound and prunes the graph. A narrow beam search from each
   end looks for a better route, and shows which direction is cheaper.
5. A beam search in that direction tries to keep every state. If it can, it is a proof.

Work is counted in steps of a few nanoseconds, and no decision looks at a clock or at
the free memory. So the search is the same on every run and machine, and a limit only
decides where it stops.
"""

from collections.abc import Iterator

from tsptw.search.bounded.beam import Beam
from tsptw.search.bounded.bounds import BoundPruning, CompletionBounds
from tsptw.search.bounded.completion_bound import cheapest_arc_bound
from tsptw.search.bounded.held_karp import held_karp_bound
from tsptw.search.bounded.lagrangian import LagrangianDual
from tsptw.search.bounded.settings import StageSettings
from tsptw.search.branch_and_cut.tree import BranchAndCut, has_few_windows
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.local.search import LocalSearch
from tsptw.search.preprocess import Graph, Network, graph_in, mirrored_route, preprocess
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import NEVER

SETTINGS = StageSettings()

_LOW_DEGREE = 12  # up to which the first beam search is quicker than a local search
_ARCS_FOR_HELD_KARP = 15_000  # with more, the relaxation is slow to give a bound
_MAX_ARCS = 750_000  # that the relaxation takes on
_MAX_BEAMS_TOO_WIDE = 3  # after so many were cut at the greatest width, it gives up
_PRUNING_PASSES = 3  # in one stage, for as long as each lowers the makespan

_STEPS_PER_FIRST_ROUTE_STATE = 40  # the stage's steps that buy a state of that search
_NODES_PER_LOCAL_SHARE = 100  # the local search gets another share for so many nodes
_MAX_LOCAL_SHRINKAGE = 5  # the factor by which its share falls if it finds nothing

_STEPS_PER_PREPROCESSING = 30_000
_SCRATCH_MATRICES = 3  # for the matrices that NumPy makes and drops within a step


def minimise_with_bounds(
    graph: Graph,
    best: Incumbent,
    resources: Resources,
    seed: int = 0,
    has_had_a_beam: bool = False,
) -> Iterator[None]:
    """Improve the incumbent and its bound until they meet.

    `has_had_a_beam` says that the graph is preprocessed, and that a beam search without
    the relaxation has been tried on it.
    """
    stages = _Stages(graph, best, resources, seed)
    try:
        yield from stages.run(has_had_a_beam)
    except NoBetterRouteError:
        best.prove()
    finally:
        if stages.tree is not None:
            stages.tree.close()


class _Stages:
    def __init__(
        self, graph: Graph, best: Incumbent, resources: Resources, seed: int
    ) -> None:
        self.graph = graph  # it shrinks, but keeps every route that beats the incumbent
        self.best = best
        self.resources = resources
        self.nodes = len(graph.release)
        self.is_first_stage = True

        self.local = LocalSearch(best, resources, seed)
        self.local_share = SETTINGS.local_share / 2  # in the second stage

        self.pruning = BoundPruning(best, resources)
        self.completions: CompletionBounds | None = None
        self.is_forward_cheaper = True  # for a proof by the beam search
        self.beams_too_wide = 0

        self.tree: BranchAndCut | None = None
        self.steps_of_tree = 0
        self.steps_matched = 0  # the other steps, for which the tree has had its share

    def run(self, has_had_a_beam: bool) -> Iterator[None]:
        best = self.best
        self.resources.hold(self, _SCRATCH_MATRICES * self.graph.travel.nbytes)
        if not has_had_a_beam:
            yield from self._tighten()
        if self._degree() > _LOW_DEGREE:
            yield from self.local.start()
            if best.route is not None:
                yield from self.local.population.polish(best.route)

        dual = LagrangianDual(self.graph, best, self.resources, SETTINGS.neighbours)
        if self._arcs() > _ARCS_FOR_HELD_KARP:
            yield from held_karp_bound(self.graph, best, self.resources)

        steps = SETTINGS.steps
        if not has_had_a_beam:
            # Tight windows leave so few states that no relaxation is needed.
            yield from self._beam(
                forward=True,
                width=self._narrow_width(steps),
                exact_steps=int(steps * SETTINGS.plain_share),
            )

        while self.beams_too_wide < _MAX_BEAMS_TOO_WIDE:
            steps = yield from self._stage(dual, steps)
            steps = int(steps * SETTINGS.growth) + 1
        raise MemoryError("A proof needs a wider beam than the search allows.")

    def _stage(self, dual: LagrangianDual, steps: int) -> Pausable[int]:
        """Run one stage. Return its steps, which grow if the dual needs many more."""
        best = self.best
        value_before = best.value
        gap_before = best.value - best.bound

        yield from self._search_locally(steps)
        if self.tree is not None:
            yield from self._branch(self.tree)
        yield from self._tighten()

        if self._arcs() <= _MAX_ARCS:
            steps_before = self.resources.steps
            yield from dual.optimise(self.graph, steps)
            steps_of_dual = self.resources.steps - steps_before
            steps = max(steps, steps_of_dual // 2)
            yield from self._prune_and_beam(dual, steps)

        # Once neither the route nor the bound moves much, only an exact beam search is
        # left to close the gap.
        has_same_route = best.value == value_before and best.value < NEVER
        has_wide_gap = best.value - best.bound > SETTINGS.stalled_gap * gap_before
        if has_same_route and has_wide_gap and not self._tree_leads():
            share = SETTINGS.stalled_share
        else:
            share = SETTINGS.exact_share

        # With completion bounds, the narrow beams have looked for a route already.
        width = self._narrow_width(steps) if self.completions is None else 1
        yield from self._beam(
            forward=self.is_forward_cheaper, width=width, exact_steps=int(steps * share)
        )
        return steps

    def _search_locally(self, steps: int) -> Iterator[None]:
        value_before = self.best.value
        yield from self.local.start()
        if self.best.route is None:
            network = yield from self._tighten()
            states = steps // _STEPS_PER_FIRST_ROUTE_STATE
            yield from self.local.find_any_route(network, states)

        if self.is_first_stage:
            self.is_first_stage = False
            yield from self._find_good_route()
            return

        shares = 1 + self.nodes // _NODES_PER_LOCAL_SHARE
        yield from self.local.improve(int(steps * shares * self.local_share))
        if self.best.value < value_before:
            self.local_share = SETTINGS.local_share
        else:
            least_share = SETTINGS.local_share / _MAX_LOCAL_SHRINKAGE
            self.local_share = max(self.local_share / 2, least_share)

    def _find_good_route(self) -> Iterator[None]:
        """The more arcs, the longer this takes, and the less a proof is in reach."""
        steps = SETTINGS.local_first * self._degree() ** 2 * self.nodes
        if self._suits_tree():
            yield from self.local.improve(int(steps * SETTINGS.local_before_root))
            yield from self._solve_root()
        yield from self.local.improve_until_stalled(steps)

    def _suits_tree(self) -> bool:
        customers = self.nodes - 2
        if customers not in SETTINGS.tree_customers:
            return False
        return has_few_windows(self.graph, self.best, SETTINGS.few_windows)

    def _solve_root(self) -> Iterator[None]:
        """Solve the root LP, and restart the local search from its roundings.

        They visit the clusters in a good order, which local moves are slow to find.
        """
        self.tree = BranchAndCut(self.graph, self.best, self.resources)
        steps_before = self.resources.steps
        rounding = yield from self.tree.solve_root()
        self.steps_of_tree = self.resources.steps - steps_before
        self.local.restart_from(rounding.draw)

    def _branch(self, tree: BranchAndCut) -> Iterator[None]:
        """Give the tree its share of the steps that others took since its last turn."""
        if self._tree_leads():
            share = SETTINGS.leading_tree_share
        else:
            share = SETTINGS.trailing_tree_share
        steps_of_others = self.resources.steps - self.steps_of_tree
        unmatched = steps_of_others - self.steps_matched

        yield from tree.grow(self.graph, int(share * unmatched))
        self.steps_of_tree = self.resources.steps - steps_of_others
        self.steps_matched = steps_of_others

    def _tree_leads(self) -> bool:
        """Whether branch and cut has the best bound, and may well close the gap."""
        if self.tree is None:
            return False
        near_incumbent = SETTINGS.leading_bound * self.best.value
        return self.tree.bound >= max(self.best.bound, near_incumbent)

    def _prune_and_beam(self, dual: LagrangianDual, steps: int) -> Iterator[None]:
        for _ in range(_PRUNING_PASSES):
            yield from self._tighten()
            value_before = self.best.value
            pruned = yield from self.pruning.prune(self.graph, dual)
            if pruned is None:
                return
            self.graph = pruned.graph
            self.completions = pruned.completions

            # A proof is often many times cheaper in one direction. That shows in the
            # bounds at which a narrow beam has to cut its layers.
            forward_beam = yield from self._beam(
                forward=True, width=self._narrow_width(steps), exact_steps=0
            )
            backward_beam = yield from self._beam(
                forward=False, width=self._narrow_width(steps), exact_steps=0
            )
            self.is_forward_cheaper = (
                forward_beam.lowest_median >= backward_beam.lowest_median
            )

            # A lower makespan is a new deadline, which calls for new labels.
            if self.best.value == value_before or self.best.objective != "makespan":
                return

    def _beam(self, forward: bool, width: int, exact_steps: int) -> Pausable[Beam]:
        """Run a beam search, and offer its route.

        It builds suffixes, so to go forward in time it runs on the reverse graph.
        """
        best = self.best
        completions = self.completions
        network = yield from self._tighten()
        if forward:
            network = yield from self._preprocessed(self._reverse_graph())

        if completions is None:
            completion = yield from cheapest_arc_bound(
                graph_in(network), best.objective, self.resources
            )
        else:
            completion = completions.forward if forward else completions.backward

        beam = Beam(
            network=network,
            completion=completion,
            target=best.target,
            resources=self.resources,
            width=width,
            exact_steps=exact_steps,
        )
        route = yield from beam.run()
        if beam.is_too_wide:
            self.beams_too_wide += 1
        if route is not None:
            route = mirrored_route(route) if forward else route
            best.offer(route)

        # A route that is built from its end meets the deadline, but it may not have the
        # least makespan.
        finds_optimum = forward or best.objective != "makespan"
        if beam.is_exact and (route is None or finds_optimum):
            raise NoBetterRouteError
        if route is not None:
            yield from self.local.population.polish(route)
        return beam

    def _reverse_graph(self) -> Graph:
        """Mirror the graph about the horizon that the completion bounds assume."""
        if self.completions is None:
            horizon = int(self.graph.deadline[-1])
        else:
            horizon = self.completions.horizon
        return self.graph.mirrored(horizon, self.resources)

    def _tighten(self) -> Pausable[Network]:
        """Narrow the graph to the routes that beat the incumbent, and preprocess it."""
        best = self.best
        graph = self.graph if self.tree is None else self.tree.pruned(self.graph)
        if best.objective == "makespan":
            graph = graph.within(0, best.target)
        elif best.objective == "duration":
            # A better route is away for no longer than the target.
            first_departure = graph.release[-1] - best.target
            last_return = graph.deadline[0] + best.target
            graph = graph.within(first_departure, last_return)

        network = yield from self._preprocessed(graph)
        self.graph = graph_in(network)

        first_return = network.release[-1]
        if best.objective == "makespan":
            best.raise_bound(int(first_return))
        elif best.objective == "duration":
            last_departure = network.deadline[0]
            best.raise_bound(int(first_return - last_departure))
        yield
        return network

    def _preprocessed(self, graph: Graph) -> Pausable[Network]:
        steps_per_pair = 8 + self._degree() // 4
        self.resources.spend(_STEPS_PER_PREPROCESSING + self.nodes**2 * steps_per_pair)
        network = yield from preprocess(graph, self.resources)
        if network is None:
            raise NoBetterRouteError
        return network

    def _narrow_width(self, steps: int) -> int:
        return 1 + steps // (SETTINGS.steps_per_narrow_arc * self._arcs())

    def _arcs(self) -> int:
        """Return a little more than the number of arcs that are left."""
        return self._degree() * self.nodes

    def _degree(self) -> int:
        """Return a little more than the mean number of arcs out of a node."""
        is_usable = self.graph.travel <= self.graph.deadline[-1]
        return 2 + int(is_usable.sum()) // self.nodes
