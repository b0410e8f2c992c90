"""The columns of every shard. docs/dataset.md says what each one means."""

from typing import NamedTuple

import pyarrow as pa

FORMAT_VERSION = 5
HARDNESSES = ("easy", "hard")
SPLITS = ("train", "validation", "test")
# The columns that tell the cells of a grid apart. `parameters` has those of a family that is not built in, as text.
CELL = ("family", "n", "width", "beta", "gap", "gamma", "traffic", "parameters", "layout")

_REALS, _NODES = pa.list_(pa.float64()), pa.list_(pa.int32())


class SolutionColumns(NamedTuple):
    status: str
    value: str
    lower_bound: str
    tour: str
    method: str
    time_limit: str
    seconds: str
    work_limit: str


def _solution_columns(objective: str, prefix: str) -> SolutionColumns:
    attempt = (f"{objective}_{name}" for name in ("method", "time_limit", "seconds", "work_limit"))
    return SolutionColumns(f"{prefix}status", objective, f"{prefix}lower_bound", f"{prefix}tour", *attempt)


SOLUTIONS = {
    "makespan": _solution_columns("makespan", ""),
    "duration": _solution_columns("duration", "duration_"),
    "travel_time": _solution_columns("travel_time", "travel_time_"),
}
_SOLUTION_TYPES = (pa.string(), pa.float64(), pa.float64(), _NODES, pa.string(), pa.float64(), pa.float64())

TOURS = ("witness", *SOLUTIONS)  # a row is known to be feasible if it has any of these

ORIGIN = {
    "instance_id": pa.string(),
    "points_id": pa.string(),
    "family": pa.string(),
    "name": pa.string(),
    "n": pa.int32(),
    "width": pa.int32(),
    "beta": pa.float64(),
    "seed": pa.int64(),
    "index": pa.int64(),
}
PROBLEM = {
    "x": _REALS,
    "y": _REALS,
    "release": _REALS,
    "deadline": _REALS,
    "service": _REALS,
    "metric": pa.string(),
    "travel_times": _REALS,
    "witness": _NODES,
}
LABEL = {
    "hardness": pa.string(),
    "effort": pa.int64(),
    "effort_complete": pa.bool_(),
    "budget": pa.int64(),
    "search_version": pa.int32(),
    "seconds": pa.float64(),
}
_FIRST_FEATURES = {
    "window_share": pa.float64(),
    "window_arcs": pa.float64(),
    "overlap": pa.float64(),
    "forced_pairs": pa.float64(),
    "surviving_arcs": pa.float64(),
    "surviving_width": pa.float64(),
    "construction_success": pa.float64(),
    "construction_progress": pa.float64(),
    "lookahead_success": pa.float64(),
    "edf_feasible": pa.bool_(),
}

_SINCE_FORMAT_2 = {
    "gap": pa.int32(),
    "layout": pa.string(),
    "reference": pa.string(),
    "scheme": pa.string(),
    "tightness": pa.float64(),
    "origin": pa.string(),
    "hard_for": pa.string(),
}
TRAFFIC = {"traffic_zones": _REALS, "traffic_speeds": _REALS, "traffic_classes": pa.list_(pa.int8())}
_SINCE_FORMAT_3 = {"effort_estimate": pa.float64(), "traffic": pa.string(), **TRAFFIC}
_SINCE_FORMAT_4 = {
    "gamma": pa.float64(),
    "either_order": pa.float64(),
    **{names.work_limit: pa.int64() for names in SOLUTIONS.values()},
}
_SINCE_FORMAT_5 = {"level": pa.int32(), "parameters": pa.string()}
FEATURES = (*_FIRST_FEATURES, "effort_estimate", "either_order")
ABSENT_FROM = {  # by format version
    1: (*_SINCE_FORMAT_2, *_SINCE_FORMAT_3, *_SINCE_FORMAT_4, *_SINCE_FORMAT_5),
    2: (*_SINCE_FORMAT_3, *_SINCE_FORMAT_4, *_SINCE_FORMAT_5),
    3: (*_SINCE_FORMAT_4, *_SINCE_FORMAT_5),
    4: (*_SINCE_FORMAT_5,),
    5: (),
}

SCHEMA = pa.schema(
    {
        **ORIGIN,
        **PROBLEM,
        **LABEL,
        **{name: kind for names in SOLUTIONS.values() for name, kind in zip(names[:-1], _SOLUTION_TYPES, strict=True)},
        "duration_departure": pa.float64(),
        **_FIRST_FEATURES,
        "split": pa.string(),
        **_SINCE_FORMAT_2,
        **_SINCE_FORMAT_3,
        **_SINCE_FORMAT_4,
        **_SINCE_FORMAT_5,
    }
)
