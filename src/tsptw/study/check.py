"""`check`: whether somebody's tour is right."""

import os
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsptw.formats import read_instance
from tsptw.formats.opening import errors_naming
from tsptw.formats.text import read_text
from tsptw.formats.tours import single, solutions
from tsptw.model import (
    WITH_TRAFFIC,
    Instance,
    evaluation_of,
    require_instance,
    schedule_and_values,
)
from tsptw.search.feasibility.repair import repair as repair_tour
from tsptw.search.feasibility.rollout import first_dead_end
from tsptw.support import InputError, PrintsInNotebooks, call, require_integer


@dataclass(frozen=True)
class Check(PrintsInNotebooks):
    """What `check` returns. Customers are numbered from 1, however the tour was written.

    Attributes:
        feasible: whether the `tour` visits each customer once, none being `missing` or `repeated`, and is never late.
        makespan, duration, travel_time: None unless the tour is feasible.
        late_node: where the first `deadline` is missed, by `late_by`; 0 is the return to the depot.
        first_customer: the number that the tour was taken to write for customer 1.
        dead_end: for a late tour, the first customer after whom no completion was feasible. It is 0 if the instance has
            no feasible tour, and None under traffic.
        dead_end_proved: False if a search ran out of work, so that an earlier customer may have been a dead end too.
        repaired: on request, a feasible tour near a late one.
        moved: how many customers that has moved.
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

    def __str__(self) -> str:
        if self.feasible:
            values = {
                "makespan": self.makespan,
                "duration": self.duration,
                "travel time": self.travel_time,
            }
            return "\n".join(
                [
                    "feasible",
                    *(f"{name:<12} {value:.12g}" for name, value in values.items()),
                ]
            )
        if self.late_node is not None:
            where = (
                f"customer {self._named(self.late_node)}"
                if self.late_node
                else "the depot"
            )
            lines = [
                f"infeasible: it reaches {where} {self.late_by:.12g} after the deadline of {self.deadline:.12g}."
            ]
            if self.dead_end:
                stop = f"its stop {self.tour.index(self.dead_end) + 1}, customer {self._named(self.dead_end)}"
                lines += [
                    f"No completion was feasible after {stop}{', if not earlier' * (not self.dead_end_proved)}."
                ]
            elif self.dead_end == 0:
                lines.append(
                    f"The instance has no feasible tour. `{call('explain')}` says why."
                )
            if self.repaired:
                written = " ".join(
                    str(customer - 1 + self.first_customer)
                    for customer in self.repaired
                )
                lines.append(
                    f"With {self.moved} of its customers moved, it is feasible:\n{written}"
                )
            return "\n".join(lines)
        faults = {"missing": self.missing, "repeated": self.repeated}
        lists = (
            f"{name} customers: {', '.join(map(self._named, nodes))}"
            for name, nodes in faults.items()
            if nodes
        )
        return f"infeasible: {'; '.join(lists)}."

    def _named(self, customer: int) -> str:
        written = customer - 1 + self.first_customer
        return (
            str(customer) if written == customer else f"{customer} (written {written})"
        )


def check(
    instance: Instance | str | Path,
    tour: ArrayLike | Path,
    *,
    first_customer: int | None = None,
    repair: bool = False,
    **reading: Any,
) -> Check:
    """Check somebody's tour, and return the verdict, with the tour's values or its first fault.

    Args:
        instance: an instance, or its file.
        tour: a list or a file, with or without the depot, and counted from 0 or 1.
        first_customer: the number that the tour writes for customer 1: 0, 1 or 2. By default the tour tells.
        repair: also mend a late tour, as `repair` does.
        **reading: the options of `read_instance`.

    Raises:
        InputError: if a file cannot be read.

    Examples:
        >>> instance = tsptw.Instance([[0, 2, 2], [2, 0, 5], [2, 5, 0]], [[0, 20], [0, 9], [0, 4]])
        >>> print(tsptw.check(instance, [1, 2]))
        infeasible: it reaches customer 2 3 after the deadline of 4.
        No completion was feasible after its stop 1, customer 1.
    """
    if first_customer is not None:
        first_customer = require_integer("first_customer", first_customer, 0, 2)
    if isinstance(instance, str | os.PathLike):
        instance = read_instance(instance, **reading)
    customers, first = _stops(
        tour, require_instance(instance, WITH_TRAFFIC), first_customer
    )
    visits = Counter(customers)
    missing = [
        customer for customer in range(1, instance.n + 1) if not visits[customer]
    ]
    if (
        repeated := sorted(customer for customer, count in visits.items() if count > 1)
    ) or missing:
        return Check(False, customers, first, missing=missing, repeated=repeated)
    _, measured = schedule_and_values(instance, [customers])
    if (values := evaluation_of(instance, measured, 0)).feasible:
        return Check(
            True, customers, first, values.makespan, values.duration, values.travel_time
        )
    index = int(measured.delays[0].astype(bool).argmax())
    node, late_by = [*customers, 0][index], float(measured.delays[0, index])
    deadline = float(instance.time_windows[node, 1])
    late = Check(
        False, customers, first, late_node=node, deadline=deadline, late_by=late_by
    )
    if not instance.traffic:
        position, is_proved = first_dead_end(instance, customers) or (None, True)
        late = replace(
            late,
            dead_end=0 if position is None else customers[position],
            dead_end_proved=is_proved,
        )
    mended = repair_tour(instance, customers) if repair else None
    return replace(late, repaired=mended.tour, moved=mended.moved) if mended else late


def _stops(
    tour: Any, instance: Instance, first_customer: int | None
) -> single.ParsedTour:
    n = instance.n
    if isinstance(tour, str | os.PathLike) and solutions.holds_many(Path(tour)):
        tours = solutions.read_solutions(Path(tour)).tours
        if len(tours) != 1 or np.ndim(tours[0]) != 1:
            raise InputError(
                f"{tour} does not hold just one tour. For a whole set, use `{call('record')}`."
            )
        tour = tours[0]
    if isinstance(tour, str | os.PathLike):
        with errors_naming(Path(tour)):
            if table := single.listed_by_name(text := read_text(Path(tour))):
                return single.numbered(_tour_of(instance, table), n, first_customer)
            return single.parse(text, n, first_customer)
    try:
        (numbers,) = np.array([tour], np.float64).tolist()
        numbers = [*map(float, numbers)]
    except (TypeError, ValueError):
        raise InputError(
            "tour must be a list of numbers, or the path of a file."
        ) from None
    return single.numbered(numbers, n, first_customer)


def _tour_of(instance: Instance, table: dict[str, list[float]]) -> list[float]:
    own = solutions.spellings_of(instance.name)
    names = [
        name
        for name in table
        if instance.name is None or own & solutions.spellings_of(Path(name).name)
    ]
    if len(names) != 1:
        raise InputError(
            f"this table has {len(names)} tours for {instance.name or 'an instance without a name'}."
        )
    return table[names[0]]
