"""The columns of every shard. docs/reference/dataset.md says what each one means."""

from typing import NamedTuple

import pyarrow as pa

FORMAT_VERSION = 5
HARDNESSES = ("easy", "hard")
SPLITS = ("train", "validation", "test")
# The columns that tell the cells of a grid apart. `parameters` has those of a family that is not built in, as text.
CELL = (
    "family",
    "n",
    "width",
    "beta",
    "gap",
    "gamma",
    "traffic",
    "parameters",
    "layout",
)

TEXT, REAL, FLAG, INT32, INT64 = (
    pa.string(),
    pa.float64(),
    pa.bool_(),
    pa.int32(),
    pa.int64(),
)
_REALS, NODES = pa.list_(REAL), pa.list_(INT32)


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
    attempt = (
        f"{objective}_{name}"
        for name in ("method", "time_limit", "seconds", "work_limit")
    )
    return SolutionColumns(
        f"{prefix}status", objective, f"{prefix}lower_bound", f"{prefix}tour", *attempt
    )


_PREFIXES = {"makespan": "", "duration": "duration_", "travel_time": "travel_time_"}
SOLUTIONS = {
    objective: _solution_columns(objective, prefix)
    for objective, prefix in _PREFIXES.items()
}
_SOLUTION_TYPES = (TEXT, REAL, REAL, NODES, TEXT, REAL, REAL)

TOURS = ("witness", *SOLUTIONS)  # a row is known to be feasible if it has any of these

ORIGIN = {"instance_id": TEXT, "points_id": TEXT, "family": TEXT, "name": TEXT}
ORIGIN |= {"n": INT32, "width": INT32, "beta": REAL, "seed": INT64, "index": INT64}
PROBLEM = {
    "x": _REALS,
    "y": _REALS,
    "release": _REALS,
    "deadline": _REALS,
    "service": _REALS,
}
PROBLEM |= {"metric": TEXT, "travel_times": _REALS, "witness": NODES}
LABEL = {"hardness": TEXT, "effort": INT64, "effort_complete": FLAG}
LABEL |= {"budget": INT64, "search_version": INT32, "seconds": REAL}
_OF_WINDOWS = (
    "window_share",
    "window_arcs",
    "overlap",
    "forced_pairs",
    "surviving_arcs",
    "surviving_width",
)
_OF_CONSTRUCTIONS = (
    "construction_success",
    "construction_progress",
    "lookahead_success",
)
_FIRST_FEATURES = dict.fromkeys(_OF_WINDOWS + _OF_CONSTRUCTIONS, REAL) | {
    "edf_feasible": FLAG
}
FEATURES = (*_FIRST_FEATURES, "effort_estimate", "either_order")
TRAFFIC = {
    "traffic_zones": _REALS,
    "traffic_speeds": _REALS,
    "traffic_classes": pa.list_(pa.int8()),
}

_SOLVED = {
    name: kind
    for names in SOLUTIONS.values()
    for name, kind in zip(names[:-1], _SOLUTION_TYPES, strict=True)
}
_ADDED_BY_FORMAT = {
    1: {
        **ORIGIN,
        **PROBLEM,
        **LABEL,
        **_SOLVED,
        "duration_departure": REAL,
        **_FIRST_FEATURES,
        "split": TEXT,
    },
    2: {
        "gap": INT32,
        "layout": TEXT,
        "reference": TEXT,
        "scheme": TEXT,
        "tightness": REAL,
    }
    | {"origin": TEXT, "hard_for": TEXT},
    3: {"effort_estimate": REAL, "traffic": TEXT, **TRAFFIC},
    4: {
        "gamma": REAL,
        "either_order": REAL,
        **{names.work_limit: INT64 for names in SOLUTIONS.values()},
    },
    5: {"level": INT32, "parameters": TEXT},
}
SCHEMA = pa.schema(
    [column for added in _ADDED_BY_FORMAT.values() for column in added.items()]
)
ABSENT_FROM = {  # by format version
    version: tuple(
        name
        for later, added in _ADDED_BY_FORMAT.items()
        if later > version
        for name in added
    )
    for version in _ADDED_BY_FORMAT
}
