"""`explain`: a minimal set of customers that no tour can serve together, found by deleting customers in halves."""

from dataclasses import dataclass, field, replace

import numpy as np

from tsptw.model import Instance, require_instance
from tsptw.search.feasibility.oracle import WORK_FOR_A_TOUR, first_tour, status_of
from tsptw.search.preprocess.passes import graph_of, run_to_end
from tsptw.search.resources import Resources
from tsptw.search.ticks import NEVER, Ticks, in_ticks
from tsptw.support import PrintsInNotebooks, require_integer, table_text

WORK = 10 * WORK_FOR_A_TOUR


@dataclass(frozen=True)
class Explanation(PrintsInNotebooks):
    """What `explain` returns. It prints as a few sentences.

    Attributes:
        status: of the instance: "infeasible", "feasible", or "unknown" if the work ran out before either was proved.
        customers: those that no tour can serve together, even by shortest paths. Empty unless it is infeasible.
        minimal: whether it is proved that none of them can be dropped.
        only_whole: whether no subset is a proof, because shortest paths would make the instance feasible.
        depot_closes_too_early: whether a tour could serve these customers if the depot stayed open.
        windows: the window of the depot, as 0, and of each of these customers.
    """

    status: str
    customers: list[int] = field(default_factory=list)
    minimal: bool = False
    only_whole: bool = False
    depot_closes_too_early: bool = False
    windows: dict[int, list[float]] = field(default_factory=dict, repr=False)

    def __str__(self) -> str:
        if self.status != "infeasible":
            is_known = self.status == "feasible"
            return (
                "The instance is feasible."
                if is_known
                else "The work ran out before a tour or a proof."
            )
        listed = f"customer{'s' * (len(self.customers) > 1)} {', '.join(map(str, self.customers))}"
        sentences = [
            f"No tour can serve {'all customers' if self.only_whole else listed} in time."
        ]
        if self.depot_closes_too_early:
            sentences += [
                f"The depot closes too early, at {self.windows[0][1]:.12g}; with a later return, one could."
            ]
        if self.only_whole:
            sentences += [
                "Some arcs are longer than a detour by other stops, so only the whole instance is a proof."
            ]
        elif len(self.customers) > 1:
            is_minimal = "Without any one of them, a tour exists."
            sentences.append(
                is_minimal
                if self.minimal
                else "The work ran out, so this set may not be minimal."
            )
        rows = (
            [str(node or "depot"), *(f"{end:.12g}" for end in window)]
            for node, window in self.windows.items()
        )
        return (
            " ".join(sentences)
            + "\n\n"
            + table_text(["node", "release", "deadline"], rows)
        )


def explain(instance: Instance, work_limit: int | None = None) -> Explanation:
    """Return why an instance has no feasible tour: a minimal set of customers that no tour can serve together.

    Args:
        instance: without traffic.
        work_limit: for all searches together; by default 20,000,000.

    Raises:
        InputError: if the instance has traffic.

    Examples:
        >>> times = [[0, 2, 2, 2], [2, 0, 4, 4], [2, 4, 0, 4], [2, 4, 4, 0]]
        >>> tsptw.explain(tsptw.Instance(times, [[0, 50], [3, 5], [0, 40], [4, 6]])).customers
        [1, 3]
    """
    work_left = (
        WORK if work_limit is None else require_integer("work_limit", work_limit, 1)
    )

    def status(ticks: Ticks, customers: list[int], share: int = 1) -> str:
        nonlocal work_left
        nodes = np.flatnonzero(np.isin(ticks.customers, [0, *customers]))
        own = replace(
            ticks,
            travel=ticks.travel[np.ix_(nodes, nodes)],
            customers=ticks.customers[nodes],
        )
        own = replace(own, release=ticks.release[nodes], deadline=ticks.deadline[nodes])
        best, work = first_tour(own, [], max(1, work_left // share))
        work_left -= max(work, len(nodes))
        return status_of(best)

    ticks = in_ticks(require_instance(instance))
    customers, shortest = ticks.customers[1:-1].tolist(), _with_shortest_paths(ticks)
    if (
        instance.witness
        and first_tour(ticks, [instance.witness], 1)[0].route is not None
    ):
        return Explanation("feasible")
    if (whole := status(ticks, customers)) != "infeasible":
        return Explanation(whole)
    by_paths = status(shortest, customers, 2)
    minimal, size = by_paths == "infeasible", len(customers)
    while by_paths == "infeasible" and size > 1:
        size = (size + 1) // 2
        for first in reversed(range(0, len(customers), size)):
            rest = customers[:first] + customers[first + size :]
            answer = (
                "feasible"
                if not rest
                else status(shortest, rest, 4)
                if work_left > 0
                else "unknown"
            )
            customers = rest if answer == "infeasible" else customers
            minimal = minimal and (size > 1 or answer != "unknown")
    with_open_depot = np.vstack([[instance.opening, np.inf], instance.time_windows[1:]])
    opened = in_ticks(Instance(instance.travel_times, with_open_depot))
    is_depot = (
        status(
            _with_shortest_paths(opened) if by_paths == "infeasible" else opened,
            customers,
        )
        == "feasible"
    )
    windows = {
        node: instance.time_windows[node].tolist() for node in (0, *sorted(customers))
    }
    return Explanation(
        "infeasible",
        sorted(customers),
        minimal,
        by_paths == "feasible",
        is_depot,
        windows,
    )


def _with_shortest_paths(ticks: Ticks) -> Ticks:
    """A tour that leaves customers out is then never slower, so if a subset has no tour, the whole has none."""
    closing = np.full_like(ticks.deadline, ticks.deadline[-1])
    always_open = replace(ticks, release=np.zeros_like(ticks.release), deadline=closing)
    paths = run_to_end(graph_of(always_open, Resources())).distance
    np.fill_diagonal(paths, NEVER)
    paths[0, -1] = NEVER
    return replace(ticks, travel=paths)
