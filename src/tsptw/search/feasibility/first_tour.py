"""Any feasible tour of one instance, or a proof that there is none."""

from collections.abc import Sequence
from functools import partial

from tsptw.search.incumbent import Incumbent
from tsptw.search.local.search import minimise_locally
from tsptw.search.runner import Limits, SearchRunner
from tsptw.search.ticks import Ticks
from tsptw.support.threads import Stop

WORK_FOR_A_TOUR = 2_000_000


def first_tour(
    ticks: Ticks,
    known: Sequence[list[int]],
    work_limit: int,
    stop: Stop = lambda: False,
) -> tuple[Incumbent, int]:
    """Take a known tour that is on time, or search until there is one.

    Also return the work.
    """

    def is_over() -> bool:
        return runner.best.route is not None or stop()

    runner = SearchRunner(ticks, "travel_time", Limits(work=work_limit, stop=is_over))
    runner.best.offer_all([ticks.route_of(tour) for tour in known])
    runner.run(partial(minimise_locally, runner.best))
    return runner.best, runner.work
