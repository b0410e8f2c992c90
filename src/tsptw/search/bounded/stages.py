"""The bounded search: local search, bounds and beam search in stages, each with more work than the last.

Where few customers have a window, branch and cut has a turn too. Work is counted in steps of a few nanoseconds, and no
decision looks at a clock or at the free memory. So the search is the same on every run and machine, and a limit only
decides where it stops.
"""

from collections.abc import Iterator
from typing import NamedTuple

from tsptw.search.bounded.beam import Beam
from tsptw.search.bounded.bounds import BoundPruning, CompletionBounds
from tsptw.search.bounded.held_karp import held_karp_bound
from tsptw.search.bounded.lagrangian import LagrangianDual
from tsptw.search.branch_and_cut.tree import BranchAndCut, has_few_windows
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.local.search import LocalSearch
from tsptw.search.preprocess import Graph, Network, graph_in, mirrored_route, preprocess
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import NEVER

_FEW_ARCS_EACH = 12  # arcs per node, up to which the first beam search is quicker than a local search
_MANY_ARCS = 15_000
_MAX_ARCS = 750_000  # that the relaxation takes on
_SCRATCH_MATRICES = 3  # for the matrices that NumPy makes and drops within a step
_STAGES_AT_MOST_WIDTH = 3
_PASSES = 3  # of pruning and beam in one stage, while each lowers the makespan


class StageSettings(NamedTuple):
    steps: int = 5_000_000  # for the Lagrangian dual in the first stage; all else is in proportion
    growth: float = 1.6
    neighbours: int = 3  # to start with
    local_first: int = (
        60  # steps of the first local search, for each node and pair of its arcs
    )
    local_share: float = 0.2
    plain_share: float = 1.0
    exact_share: float = 2.0
    stalled_share: float = 50.0
    stall: float = 0.85  # a stage that leaves this share of the gap has stalled
    steps_per_narrow_arc: int = 80
    tree_customers: range = range(
        51, 401
    )  # below, the exact beam is quicker; above, the dense LP is too slow
    few_windows: float = (
        1 / 3
    )  # the most customers with a window, as a share, for branch and cut
    before_root: float = (
        0.05  # the share of the first local search that runs before the root LP
    )
    near: float = (
        0.98  # the tree leads once its bound reaches this share of the incumbent
    )
    leading_tree_share: float = (
        3.0  # the tree's steps, as a multiple of all other steps
    )
    trailing_tree_share: float = 0.25


SETTINGS = StageSettings()


def minimise_with_bounds(
    graph: Graph,
    best: Incumbent,
    resources: Resources,
    seed: int = 0,
    has_had_a_beam: bool = False,
) -> Iterator[None]:
    """Improve the incumbent and its bound until they meet."""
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
        self.graph = graph  # still holds every route that is better than the incumbent
        self.best, self.resources = best, resources
        self.nodes = len(graph.release)
        self.too_wide = 0  # how many beams were cut at the greatest width
        self.local, self.local_share = (
            LocalSearch(best, resources, seed),
            SETTINGS.local_share,
        )
        self.is_first_stage = True
        self.bounds = BoundPruning(best, resources)
        self.completions: CompletionBounds | None = None
        self.tree: BranchAndCut | None = None
        # The tree's steps, and the other steps that it has been matched with.
        self.steps_of_tree = self.steps_matched = 0
        self.forward = True  # the direction in which a proof looks cheaper

    def run(self, has_had_a_beam: bool) -> Iterator[None]:
        best, steps = self.best, SETTINGS.steps
        self.resources.hold(self, _SCRATCH_MATRICES * self.graph.travel.nbytes)
        if not has_had_a_beam:  # or else the graph is preprocessed already
            yield from self._tighten()
        if self._degree() > _FEW_ARCS_EACH:
            yield from self.local.start()
            if best.route is not None:
                yield from self.local.population.polish(best.route)
        dual = LagrangianDual(self.graph, best, self.resources, SETTINGS.neighbours)
        if self._degree() * self.nodes > _MANY_ARCS:
            yield from held_karp_bound(self.graph, best, self.resources)
        if (
            not has_had_a_beam
        ):  # tight windows leave so few states that no bound is needed
            plain_steps = int(steps * SETTINGS.plain_share)
            yield from self._beam(True, self._narrow_width(steps), plain_steps)
        while self.too_wide < _STAGES_AT_MOST_WIDTH:
            gap, value = best.value - best.bound, best.value
            yield from self._search_locally(steps)
            if self.tree is not None:
                yield from self._branch(self.tree)
            yield from self._tighten()
            if self._degree() * self.nodes <= _MAX_ARCS:
                before = self.resources.steps
                yield from dual.optimise(self.graph, steps)
                steps = max(steps, (self.resources.steps - before) // 2)
                yield from self._prune_and_beam(dual, steps)
            # Once neither the route nor the bound moves much, only the exact beam is left to close the gap.
            is_stalled = (
                best.value == value < NEVER
                and best.value - best.bound > SETTINGS.stall * gap
            )
            share = (
                SETTINGS.stalled_share
                if is_stalled and not self._tree_leads()
                else SETTINGS.exact_share
            )
            width = 1 if self.completions else self._narrow_width(steps)
            yield from self._beam(self.forward, width, int(steps * share))
            steps = int(steps * SETTINGS.growth) + 1
        raise MemoryError("A proof needs a wider beam than the search allows.")

    def _search_locally(self, steps: int) -> Iterator[None]:
        value = self.best.value
        yield from self.local.start()
        if self.best.route is None:
            yield from self.local.find_any_route(
                (yield from self._tighten()), steps // 40
            )
        if self.is_first_stage:
            # A good route comes first. The more arcs, the longer that takes, and the less a proof is in reach.
            self.is_first_stage, self.local_share = False, self.local_share / 2
            first_steps = SETTINGS.local_first * self._degree() ** 2 * self.nodes
            if self._suits_tree():
                yield from self.local.improve(int(first_steps * SETTINGS.before_root))
                yield from self._solve_root()
            yield from self.local.improve_until_stalled(first_steps)
            return
        yield from self.local.improve(
            int(steps * (1 + self.nodes // 100) * self.local_share)
        )
        lowered = max(self.local_share / 2, SETTINGS.local_share / 5)
        self.local_share = SETTINGS.local_share if self.best.value < value else lowered

    def _suits_tree(self) -> bool:
        is_of_its_size = self.nodes - 2 in SETTINGS.tree_customers
        return is_of_its_size and has_few_windows(
            self.graph, self.best, SETTINGS.few_windows
        )

    def _solve_root(self) -> Iterator[None]:
        """Solve the root LP, and restart the local search from its roundings, which know the order of the clusters."""
        self.tree, before = (
            BranchAndCut(self.graph, self.best, self.resources),
            self.resources.steps,
        )
        rounding = yield from self.tree.solve_root()
        self.steps_of_tree = self.resources.steps - before
        self.local.restart_from(rounding.draw)

    def _branch(self, tree: BranchAndCut) -> Iterator[None]:
        share = (
            SETTINGS.leading_tree_share
            if self._tree_leads()
            else SETTINGS.trailing_tree_share
        )
        others = self.resources.steps - self.steps_of_tree
        yield from tree.grow(self.graph, int(share * (others - self.steps_matched)))
        self.steps_of_tree, self.steps_matched = self.resources.steps - others, others

    def _prune_and_beam(self, dual: LagrangianDual, steps: int) -> Iterator[None]:
        for _ in range(_PASSES):
            yield from self._tighten()
            value = self.best.value
            if (pruned := (yield from self.bounds.prune(self.graph, dual))) is None:
                return
            self.graph, self.completions = pruned
            # A proof is often many times cheaper in one direction, which shows in how far a narrow beam sees.
            ahead = yield from self._beam(True, self._narrow_width(steps), 0)
            back = yield from self._beam(False, self._narrow_width(steps), 0)
            self.forward = ahead.reach >= back.reach
            # A lower makespan is a new deadline, for which the labels have to be computed again.
            if self.best.value == value or self.best.objective != "makespan":
                return

    def _beam(self, forward: bool, width: int, exact_steps: int) -> Pausable[Beam]:
        best, completions = self.best, self.completions
        network = yield from self._tighten()
        if forward:
            horizon = (
                completions.horizon if completions else int(self.graph.deadline[-1])
            )
            network = yield from self._preprocessed(
                self.graph.mirrored(horizon, self.resources)
            )
        if completions:
            completion = completions.forward if forward else completions.backward
        else:
            completion = yield from self.bounds.cheapest_arc_bound(graph_in(network))
        beam = Beam(
            network, completion, best.target, self.resources, width, exact_steps
        )
        if (route := (yield from beam.run())) is not None:
            best.offer(route := mirrored_route(route) if forward else route)
        self.too_wide += beam.too_wide
        # A route that is built from its end meets the deadline, but may not have the least makespan.
        if beam.exact and (route is None or forward or best.objective != "makespan"):
            raise NoBetterRouteError
        if route is not None:
            yield from self.local.population.polish(route)
        return beam

    def _tighten(self) -> Pausable[Network]:
        best, graph = (
            self.best,
            self.graph if self.tree is None else self.tree.pruned(self.graph),
        )
        if best.objective == "makespan":
            graph = graph.within(0, best.target)
        elif (
            best.objective == "duration"
        ):  # a better route is away for no longer than the target
            graph = graph.within(
                graph.release[-1] - best.target, graph.deadline[0] + best.target
            )
        network = yield from self._preprocessed(graph)
        self.graph = graph_in(network)
        if best.objective != "travel_time":
            last_departure = network.deadline[0] if best.objective == "duration" else 0
            best.raise_bound(int(network.release[-1] - last_departure))
        yield
        return network

    def _preprocessed(self, graph: Graph) -> Pausable[Network]:
        self.resources.spend(30_000 + self.nodes**2 * (8 + self._degree() // 4))
        if (network := (yield from preprocess(graph, self.resources))) is None:
            raise NoBetterRouteError
        return network

    def _tree_leads(self) -> bool:
        """Whether branch and cut has the best bound, and is near enough to close the gap."""
        return self.tree is not None and self.tree.bound >= max(
            self.best.bound, SETTINGS.near * self.best.value
        )

    def _narrow_width(self, steps: int) -> int:
        return 1 + steps // (
            SETTINGS.steps_per_narrow_arc * self.nodes * self._degree()
        )

    def _degree(self) -> int:
        return (
            2 + int((self.graph.travel <= self.graph.deadline[-1]).sum()) // self.nodes
        )
