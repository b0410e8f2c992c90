"""`check`: whether somebody's tour is right."""

import os
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsptw.errors import InputError
from tsptw.formats import read_instance
from tsptw.formats.opening import errors_naming
from tsptw.formats.text import read_text
from tsptw.formats.tours import single, solutions
from tsptw.model import Instance
from tsptw.model.capabilities import WITH_TRAFFIC
from tsptw.model.evaluation import evaluation_of, schedule_and_values
from tsptw.model.instance import require_instance
from tsptw.support import PrintsInNotebooks, call, require_integer


@dataclass(frozen=True)
class Check(PrintsInNotebooks):
    """What `check` returns. Customers are numbered from 1, however the tour was written.

    Attributes:
        makespan, duration, travel_time: None unless the tour is feasible.
        late_node: where the first deadline is missed; 0 is the return to the depot.
        first_customer: the number that the tour was taken to write for customer 1.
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

    def __str__(self) -> str:
        if self.feasible:
            values = {"makespan": self.makespan, "duration": self.duration, "travel time": self.travel_time}
            return "\n".join(["feasible", *(f"{name:<12} {value:.12g}" for name, value in values.items())])
        if self.late_node is not None:
            index = f"customer {self._named(self.late_node)}" if self.late_node else "the depot"
            return f"infeasible: it reaches {index} {self.late_by:.12g} after the deadline of {self.deadline:.12g}."
        faults = {"missing": self.missing, "repeated": self.repeated}
        lists = (f"{name} customers: {', '.join(map(self._named, nodes))}" for name, nodes in faults.items() if nodes)
        return f"infeasible: {'; '.join(lists)}."

    def _named(self, customer: int) -> str:
        written = customer - 1 + self.first_customer
        return str(customer) if written == customer else f"{customer} (written {written})"


def check(
    instance: Instance | str | Path, tour: ArrayLike | Path, *, first_customer: int | None = None, **reading: Any
) -> Check:
    """Check a tour, in a file or in hand, with or without the depot and counted from 0 or 1.

    `first_customer` is the number that the tour writes for customer 1: 0, 1 or 2. By default the tour tells.
    The other options are those of `read_instance`.
    """
    if first_customer is not None:
        first_customer = require_integer("first_customer", first_customer, 0, 2)
    if isinstance(instance, str | os.PathLike):
        instance = read_instance(instance, **reading)
    customers, first = _stops(tour, require_instance(instance, WITH_TRAFFIC), first_customer)
    visits = Counter(customers)
    missing = [customer for customer in range(1, instance.n + 1) if not visits[customer]]
    if (repeated := sorted(customer for customer, count in visits.items() if count > 1)) or missing:
        return Check(False, customers, first, missing=missing, repeated=repeated)
    _, measured = schedule_and_values(instance, [customers])
    if (values := evaluation_of(instance, measured, 0)).feasible:
        return Check(True, customers, first, values.makespan, values.duration, values.travel_time)
    index = int(measured.delays[0].astype(bool).argmax())
    node, late_by = [*customers, 0][index], float(measured.delays[0, index])
    return Check(
        False, customers, first, late_node=node, deadline=float(instance.time_windows[node, 1]), late_by=late_by
    )


def _stops(tour: Any, instance: Instance, first_customer: int | None) -> single.ParsedTour:
    n = instance.n
    if isinstance(tour, str | os.PathLike) and solutions.holds_many(Path(tour)):
        tours = solutions.read_solutions(Path(tour)).tours
        if len(tours) != 1 or np.ndim(tours[0]) != 1:
            raise InputError(f"{tour} does not hold just one tour. For a whole set, use `{call('record')}`.")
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
        raise InputError("tour must be a list of numbers, or the path of a file.") from None
    return single.numbered(numbers, n, first_customer)


def _tour_of(instance: Instance, table: dict[str, list[float]]) -> list[float]:
    own = solutions.spellings_of(instance.name)
    names = [name for name in table if instance.name is None or own & solutions.spellings_of(Path(name).name)]
    if len(names) != 1:
        raise InputError(f"this table has {len(names)} tours for {instance.name or 'an instance without a name'}.")
    return table[names[0]]
