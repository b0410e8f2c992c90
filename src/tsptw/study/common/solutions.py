"""Storing the results of searches in a table's solution columns."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset import SCHEMA, SOLUTIONS, numpy_of
from tsptw.dataset.instance_tables import tour_array
from tsptw.dataset.rows import text_array, with_rows
from tsptw.model import Objective
from tsptw.search import PROVED, Results

DEPARTURE = "duration_departure"


def result_columns(objective: Objective) -> tuple[str, ...]:
    """The columns that `improved` reads and writes."""
    names = SOLUTIONS[objective]
    columns = (names.status, names.value, names.lower_bound, names.tour)
    return (*columns, DEPARTURE) if objective == "duration" else columns


def empty_columns(names: tuple[str, ...], count: int) -> pa.Table:
    return pa.table({name: pa.nulls(count, SCHEMA.field(name).type) for name in names})


def is_proved(table: pa.Table, objective: Objective) -> np.ndarray:
    return numpy_of(pc.is_in(table[SOLUTIONS[objective].status], pa.array(PROVED)))


def improved(table: pa.Table, results: Results, objective: Objective) -> pa.Table:
    """Merge in a result for each row. No stored tour, bound or proof is made worse."""
    names = SOLUTIONS[objective]
    is_open = ~is_proved(table, objective)
    stored_values = numpy_of(table[names.value].fill_null(np.inf))
    stored_bounds = numpy_of(table[names.lower_bound].fill_null(0.0))

    better = np.flatnonzero(is_open & (results.value < stored_values))
    tours = {
        names.value: results.value[better],
        names.tour: tour_array(results.tour[better]),
    }
    if objective == "duration":
        tours[DEPARTURE] = results.departure[better]
    table = with_rows(table, better, pa.table(tours))

    values = np.fmin(results.value, stored_values)
    bounds = np.fmax(results.lower_bound, stored_bounds)
    is_infeasible = results.status == "infeasible"
    status = np.select(
        [is_infeasible, values == np.inf, bounds >= values],
        ["infeasible", "unknown", "optimal"],
        "feasible",
    )
    proofs = {
        names.status: text_array(status),
        names.lower_bound: pa.array(np.minimum(bounds, values), mask=is_infeasible),
    }
    return with_rows(table, np.flatnonzero(is_open), pa.table(proofs).filter(is_open))
