"""`check`: whether somebody's tour is right."""

import os
from collections import Counter
from dataclasses import dataclass, field, replace

from numpy.typing import ArrayLike

from tsptw.formats.notes import Notify
from tsptw.formats.options import (
    DecimalMark,
    DepotOption,
    FilePath,
    MatrixOption,
    Names,
    Pairs,
    TimeFormat,
    warn_of_guesses,
)
from tsptw.formats.tours.given import tour_for
from tsptw.formats.tours.single import ParsedTour
from tsptw.model import (
    WITH_TRAFFIC,
    Instance,
    Metric,
    evaluation_of,
    require_instance,
    schedule_and_values,
)
from tsptw.search.feasibility.prefix import first_dead_end
from tsptw.search.feasibility.repair import repair as repair_tour
from tsptw.study.read import read_instance
from tsptw.support import PrintsInNotebooks, call, printable, require_integer


@dataclass(frozen=True)
class Check(PrintsInNotebooks):
    """What `check` returns. Customers are numbered from 1, however they were written.

    Attributes:
        feasible: whether the `tour` visits each customer once, none being `missing` or
            `repeated`, and is never late.
        makespan, duration, travel_time: None unless the tour is feasible.
        late_node: where the first `deadline` is missed, by `late_by`; 0 is the return
            to the depot.
        first_customer: the number that the tour was taken to write for customer 1.
        dead_end: for a late tour, the first customer after whom no completion was
            feasible. It is 0 if the instance has no feasible tour, and None under
            traffic.
        dead_end_proved: False if a search ran out of work, so that an earlier customer
            may have been a dead end too.
        repaired: on request, a feasible tour near a late one.
        moved: how many customers that has moved.
        stop_names: those of the instance, if it has any.
    """

    feasible: bool
    tour: list[int] = field(repr=False)
    first_customer: int = field(repr=False)
    makespan: float | None = None
    duration: float | None = None
    travel_time: float | None = None
    missing: list[int] = field(default_factory=list)
    repeated: list[int] = field(default_factory=list)
    late_node: int | None = None
    deadline: float | None = field(default=None, repr=False)
    late_by: float | None = None
    dead_end: int | None = None
    dead_end_proved: bool = field(default=True, repr=False)
    repaired: list[int] | None = field(default=None, repr=False)
    moved: int | None = field(default=None, repr=False)
    stop_names: tuple[str, ...] | None = field(default=None, repr=False)

    def __str__(self) -> str:
        if self.feasible:
            return (
                "feasible\n"
                f"makespan     {self.makespan:.12g}\n"
                f"duration     {self.duration:.12g}\n"
                f"travel time  {self.travel_time:.12g}"
            )
        if self.late_node is not None:
            return "\n".join(self._lines_on_lateness(self.late_node))

        faults = []
        for kind, customers in (("missing", self.missing), ("repeated", self.repeated)):
            if customers:
                names = ", ".join(map(self._named, customers))
                faults.append(f"{kind} customers: {names}")
        return f"infeasible: {'; '.join(faults)}."

    def _lines_on_lateness(self, late_node: int) -> list[str]:
        where = f"customer {self._named(late_node)}" if late_node else "the depot"
        lines = [
            f"infeasible: it reaches {where} {self.late_by:.12g} after the deadline of "
            f"{self.deadline:.12g}."
        ]

        if self.dead_end:
            position = self.tour.index(self.dead_end) + 1
            doubt = "" if self.dead_end_proved else ", if not earlier"
            lines.append(
                f"No completion was feasible after its stop {position}, customer "
                f"{self._named(self.dead_end)}{doubt}."
            )
        elif self.dead_end == 0:
            lines.append(
                f"The instance has no feasible tour. `{call('explain')}` says why."
            )

        if self.repaired:
            lines.append(f"With {self.moved} of its customers moved, it is feasible:")
            lines.append(" ".join(str(self._written(one)) for one in self.repaired))
        return lines

    def _written(self, customer: int) -> int:
        return customer - 1 + self.first_customer

    def _named(self, customer: int) -> str:
        remarks = []
        name = self.stop_names[customer] if self.stop_names else ""
        if name not in ("", str(customer), str(self._written(customer))):
            remarks.append(printable(name).replace("\n", " "))
        if self._written(customer) != customer:
            remarks.append(f"written {self._written(customer)}")
        return f"{customer} ({', '.join(remarks)})" if remarks else str(customer)


def check(
    instance: Instance | FilePath,
    tour: ArrayLike | FilePath,
    *,
    first_customer: int | None = None,
    repair: bool = False,
    metric: Metric | None = None,
    notify: Notify = warn_of_guesses,
    literal_depot: bool = False,
    arrangement: str | None = None,
    scale: float | None = None,
    ignore: Names = (),
    routes: bool = False,
    skip_faulty: bool = False,
    by: Names = (),
    speed: str | float | None = None,
    matrix: MatrixOption | None = None,
    service: str | float | None = None,
    depot: DepotOption | None = None,
    order: str | None = None,
    columns: Pairs | None = None,
    time_format: TimeFormat | None = None,
    unit: Pairs | None = None,
    sheet: str | None = None,
    decimal: DecimalMark | None = None,
) -> Check:
    """Check somebody's tour, and return its values or its first fault.

    Args:
        instance: an instance, or its file.
        tour: a list or a file, with or without the depot. It has the stops' names, or
            numbers that count from 0 or 1.
        first_customer: the number that the tour writes for customer 1: 0, 1 or 2. By
            default the tour tells.
        repair: also mend a late tour, as `repair` does.
        metric, notify: for an instance's file, as for `read_instances`.
        literal_depot, arrangement, scale, ignore, routes, skip_faulty: likewise.
        by, speed, matrix, service, depot, order: likewise, for tables.
        columns, time_format, unit, sheet, decimal: likewise, for tables.

    Raises:
        InputError: if a file cannot be read.

    Examples:
        >>> times = [[0, 2, 2], [2, 0, 5], [2, 5, 0]]
        >>> instance = tsptw.Instance(times, [[0, 20], [0, 9], [0, 4]])
        >>> print(tsptw.check(instance, [1, 2]))
        infeasible: it reaches customer 2 3 after the deadline of 4.
        No completion was feasible after its stop 1, customer 1.
    """
    if first_customer is not None:
        first_customer = require_integer("first_customer", first_customer, 0, 2)
    if isinstance(instance, str | os.PathLike):
        instance = read_instance(
            instance,
            metric=metric,
            notify=notify,
            literal_depot=literal_depot,
            arrangement=arrangement,
            scale=scale,
            ignore=ignore,
            routes=routes,
            skip_faulty=skip_faulty,
            by=by,
            speed=speed,
            matrix=matrix,
            service=service,
            depot=depot,
            order=order,
            columns=columns,
            time_format=time_format,
            unit=unit,
            sheet=sheet,
            decimal=decimal,
        )
    instance = require_instance(instance, WITH_TRAFFIC)

    verdict = _verdict_on(tour_for(instance, tour, first_customer), instance)
    if repair and verdict.late_node is not None:
        mended = repair_tour(instance, verdict.tour)
        return replace(verdict, repaired=mended.tour, moved=mended.moved)
    return verdict


def _verdict_on(tour: ParsedTour, instance: Instance) -> Check:
    customers = tour.customers
    visits = Counter(customers)
    verdict = Check(
        feasible=False,
        tour=customers,
        first_customer=tour.first_customer,
        missing=[one for one in range(1, instance.n + 1) if not visits[one]],
        repeated=sorted(one for one, count in visits.items() if count > 1),
        stop_names=instance.stop_names,
    )
    if verdict.missing or verdict.repeated:
        return verdict

    _, measured = schedule_and_values(instance, [customers])
    values = evaluation_of(instance, measured, 0)
    if values.feasible:
        return replace(
            verdict,
            feasible=True,
            makespan=values.makespan,
            duration=values.duration,
            travel_time=values.travel_time,
        )

    delays = measured.delays[0]
    position = int((delays > 0).argmax())
    late_node = [*customers, 0][position]
    verdict = replace(
        verdict,
        late_node=late_node,
        deadline=float(instance.time_windows[late_node, 1]),
        late_by=float(delays[position]),
    )
    return verdict if instance.traffic else _with_dead_end(verdict, instance)


def _with_dead_end(verdict: Check, instance: Instance) -> Check:
    found = first_dead_end(instance, verdict.tour)
    if found is None:
        return replace(verdict, dead_end=0)
    position, is_proved = found
    return replace(verdict, dead_end=verdict.tour[position], dead_end_proved=is_proved)
