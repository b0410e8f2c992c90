"""`explain`: a minimal set of customers that no tour can serve together.

The set is found by deleting ever smaller groups of customers while the rest has no
tour. Each test replaces every arc by the shortest path between its ends. A tour that
leaves customers out is then never slower, so if a subset has no tour, the whole
instance has none.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from tsptw.model import Instance, Status, require_instance
from tsptw.search.feasibility.first_tour import WORK_FOR_A_TOUR, first_tour
from tsptw.search.preprocess.passes import graph_of, run_to_end
from tsptw.search.resources import Resources
from tsptw.search.ticks import NEVER, Ticks, in_ticks
from tsptw.support import PrintsInNotebooks, printable, require_integer, table_text

_DEFAULT_WORK = 10 * WORK_FOR_A_TOUR


@dataclass(frozen=True)
class Explanation(PrintsInNotebooks):
    """What `explain` returns. It prints as a few sentences.

    Attributes:
        status: of the instance: "infeasible", "feasible", or "unknown" if the work ran
            out before either was proved.
        customers: those that no tour can serve together, even if each trip takes its
            shortest path through other stops. Empty unless it is infeasible.
        minimal: whether it is proved that, whichever of them is left out, the rest of
            them can be served by such paths.
        only_whole: whether no subset is a proof, because shortest paths would make the
            instance feasible.
        depot_closes_too_early: whether these customers could be served if the depot
            stayed open: by shortest paths, unless `only_whole`.
        windows: the window of the depot, as 0, and of each of these customers.
        by_direct_arcs: whether `minimal` and `depot_closes_too_early`, where true, are
            also proved for the direct arcs of the matrix.
        stop_names: those of the instance, if it has any.
    """

    status: Status
    customers: list[int] = field(default_factory=list)
    minimal: bool = False
    only_whole: bool = False
    depot_closes_too_early: bool = False
    windows: dict[int, list[float]] = field(default_factory=dict, repr=False)
    by_direct_arcs: bool = False
    stop_names: tuple[str, ...] | None = field(default=None, repr=False)

    def __str__(self) -> str:
        if self.status == "feasible":
            return "The instance is feasible."
        if self.status == "unknown":
            return "The work ran out before a tour or a proof."

        rows = [
            [self._name_of(node), f"{release:.12g}", f"{deadline:.12g}"]
            for node, (release, deadline) in self.windows.items()
        ]
        return f"{self.cause}\n\n{table_text(['node', 'release', 'deadline'], rows)}"

    @property
    def cause(self) -> str:
        """Why an infeasible instance has no tour, without the table of windows."""
        if self.only_whole:
            who = "all customers"
        else:
            noun = "customers" if len(self.customers) > 1 else "customer"
            who = f"{noun} {', '.join(map(self._name_of, self.customers))}"
        condition = ""
        if not self.by_direct_arcs:
            condition = ", if each trip takes its shortest path through other stops"

        sentences = [f"No tour can serve {who} in time."]
        if self.depot_closes_too_early:
            sentences.append(
                f"The depot closes too early, at {self.windows[0][1]:.12g}; "
                f"with a later return, one could{condition}."
            )
        if self.only_whole:
            sentences.append(
                "Some arcs are longer than a detour by other stops, "
                "so only the whole instance is a proof."
            )
        elif len(self.customers) > 1 and not self.minimal:
            sentences.append("The work ran out, so this set may not be minimal.")
        elif len(self.customers) > 1:
            sentences.append(
                f"Without any one of them, the rest of them can be served{condition}."
            )
        return " ".join(sentences)

    def _name_of(self, node: int) -> str:
        if self.stop_names and self.stop_names[node]:
            return printable(self.stop_names[node]).replace("\n", " ")
        return str(node) if node else "depot"


def explain(instance: Instance, work_limit: int | None = None) -> Explanation:
    """Return why an instance has no feasible tour: customers that conflict.

    Args:
        instance: without traffic.
        work_limit: for all searches together; by default 20,000,000.

    Raises:
        InputError: if the instance has traffic.

    Examples:
        >>> times = [[0, 2, 2, 2], [2, 0, 4, 4], [2, 4, 0, 4], [2, 4, 4, 0]]
        >>> windows = [[0, 50], [3, 5], [0, 40], [4, 6]]
        >>> tsptw.explain(tsptw.Instance(times, windows)).customers
        [1, 3]
    """
    if work_limit is None:
        work_limit = _DEFAULT_WORK
    subsets = _SubsetTests(require_integer("work_limit", work_limit, 1))
    direct = in_ticks(require_instance(instance))
    everyone = direct.customers[1:-1].tolist()

    if instance.witness:
        start, _ = first_tour(direct, [instance.witness], work_limit=1)
        if start.route is not None:
            return Explanation("feasible")
    status = subsets.status(direct, everyone, share=1)
    if status != "infeasible":
        return Explanation(status)

    shortest = _with_shortest_paths(direct)
    by_paths = subsets.status(shortest, everyone, share=1 / 2)
    open_direct = in_ticks(_with_open_depot(instance))
    if by_paths == "infeasible":
        customers, minimal = _minimal_conflict(shortest, everyone, subsets)
        open_depot = _with_shortest_paths(open_direct)
    else:
        customers, minimal = everyone, False
        open_depot = open_direct
    closes_too_early = subsets.has_tour(open_depot, customers, share=1)

    by_direct_arcs = True
    if closes_too_early and open_depot is not open_direct:
        by_direct_arcs = subsets.has_tour(open_direct, customers)
    if minimal and by_direct_arcs:
        by_direct_arcs = all(
            subsets.has_tour(direct, [one for one in customers if one != left_out])
            for left_out in customers
        )

    customers = sorted(customers)
    return Explanation(
        status="infeasible",
        customers=customers,
        minimal=minimal,
        only_whole=by_paths == "feasible",
        depot_closes_too_early=closes_too_early,
        windows={
            node: instance.time_windows[node].tolist() for node in [0, *customers]
        },
        by_direct_arcs=by_direct_arcs,
        stop_names=instance.stop_names,
    )


class _SubsetTests:
    """Decides whether subsets of the customers have a tour, within one work limit."""

    def __init__(self, work_limit: int) -> None:
        self._work_left = work_limit

    def status(
        self, ticks: Ticks, customers: list[int], share: float = 1 / 4
    ) -> Status:
        """One test may take this share of the work that is left."""
        if not customers:
            return "feasible"
        if self._work_left <= 0:
            return "unknown"

        nodes = np.flatnonzero(np.isin(ticks.customers, [0, *customers]))
        subset = replace(
            ticks,
            travel=ticks.travel[np.ix_(nodes, nodes)],
            release=ticks.release[nodes],
            deadline=ticks.deadline[nodes],
            customers=ticks.customers[nodes],
        )
        best, work = first_tour(subset, [], max(1, int(share * self._work_left)))
        self._work_left -= max(work, len(nodes))
        return best.status

    def has_tour(
        self, ticks: Ticks, customers: list[int], share: float = 1 / 4
    ) -> bool:
        return self.status(ticks, customers, share) == "feasible"


def _minimal_conflict(
    ticks: Ticks, customers: list[int], subsets: _SubsetTests
) -> tuple[list[int], bool]:
    """Delete ever smaller groups while no tour exists. Say if the rest is minimal."""
    is_minimal = True
    size = len(customers)
    while size > 1:
        size = (size + 1) // 2
        for first in reversed(range(0, len(customers), size)):
            rest = customers[:first] + customers[first + size :]
            status = subsets.status(ticks, rest)
            if status == "infeasible":
                customers = rest
            elif status == "unknown" and size == 1:
                is_minimal = False
    return customers, is_minimal


def _with_open_depot(instance: Instance) -> Instance:
    windows = instance.time_windows.copy()
    windows[0, 1] = np.inf
    return Instance(instance.travel_times, windows)


def _with_shortest_paths(ticks: Ticks) -> Ticks:
    always_open = replace(
        ticks,
        release=np.zeros_like(ticks.release),
        deadline=np.full_like(ticks.deadline, ticks.deadline[-1]),
    )
    paths = run_to_end(graph_of(always_open, Resources())).distance
    np.fill_diagonal(paths, NEVER)
    paths[0, -1] = NEVER
    return replace(ticks, travel=paths)
