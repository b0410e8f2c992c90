"""The columns of every shard. docs/reference/dataset.md says what each one means."""

from typing import Literal, NamedTuple, get_args

import pyarrow as pa

FORMAT_VERSION = 6

Hardness = Literal["easy", "hard"]
Split = Literal["train", "validation", "test"]
HARDNESSES: tuple[Hardness, ...] = get_args(Hardness)
SPLITS: tuple[Split, ...] = get_args(Split)

TEXT = pa.string()
FLAG = pa.bool_()
INT32 = pa.int32()
INT64 = pa.int64()
REAL = pa.float64()
TEXTS = pa.list_(TEXT)
REALS = pa.list_(REAL)
NODES = pa.list_(INT32)
CLASSES = pa.list_(pa.int8())

Group = Literal["origin", "problem", "traffic", "terms", "label", "solution", "feature"]


class Column(NamedTuple):
    name: str
    type: pa.DataType
    group: Group
    since: int  # the format version that added it


# In the order of the files, which must not change: a format only appends.
# fmt: off
_COLUMNS = (
    Column("instance_id",             TEXT,    "origin",   1),
    Column("points_id",               TEXT,    "origin",   1),
    Column("family",                  TEXT,    "origin",   1),
    Column("name",                    TEXT,    "origin",   1),
    Column("n",                       INT32,   "origin",   1),
    Column("width",                   INT32,   "origin",   1),
    Column("beta",                    REAL,    "origin",   1),
    Column("seed",                    INT64,   "origin",   1),
    Column("index",                   INT64,   "origin",   1),
    Column("x",                       REALS,   "problem",  1),
    Column("y",                       REALS,   "problem",  1),
    Column("release",                 REALS,   "problem",  1),
    Column("deadline",                REALS,   "problem",  1),
    Column("service",                 REALS,   "problem",  1),
    Column("metric",                  TEXT,    "problem",  1),
    Column("travel_times",            REALS,   "problem",  1),
    Column("witness",                 NODES,   "problem",  1),
    Column("hardness",                TEXT,    "label",    1),
    Column("effort",                  INT64,   "label",    1),
    Column("effort_complete",         FLAG,    "label",    1),
    Column("budget",                  INT64,   "label",    1),
    Column("search_version",          INT32,   "label",    1),
    Column("seconds",                 REAL,    "label",    1),
    Column("status",                  TEXT,    "solution", 1),
    Column("makespan",                REAL,    "solution", 1),
    Column("lower_bound",             REAL,    "solution", 1),
    Column("tour",                    NODES,   "solution", 1),
    Column("makespan_method",         TEXT,    "solution", 1),
    Column("makespan_time_limit",     REAL,    "solution", 1),
    Column("makespan_seconds",        REAL,    "solution", 1),
    Column("duration_status",         TEXT,    "solution", 1),
    Column("duration",                REAL,    "solution", 1),
    Column("duration_lower_bound",    REAL,    "solution", 1),
    Column("duration_tour",           NODES,   "solution", 1),
    Column("duration_method",         TEXT,    "solution", 1),
    Column("duration_time_limit",     REAL,    "solution", 1),
    Column("duration_seconds",        REAL,    "solution", 1),
    Column("travel_time_status",      TEXT,    "solution", 1),
    Column("travel_time",             REAL,    "solution", 1),
    Column("travel_time_lower_bound", REAL,    "solution", 1),
    Column("travel_time_tour",        NODES,   "solution", 1),
    Column("travel_time_method",      TEXT,    "solution", 1),
    Column("travel_time_time_limit",  REAL,    "solution", 1),
    Column("travel_time_seconds",     REAL,    "solution", 1),
    Column("duration_departure",      REAL,    "solution", 1),
    Column("window_share",            REAL,    "feature",  1),
    Column("window_arcs",             REAL,    "feature",  1),
    Column("overlap",                 REAL,    "feature",  1),
    Column("forced_pairs",            REAL,    "feature",  1),
    Column("surviving_arcs",          REAL,    "feature",  1),
    Column("surviving_width",         REAL,    "feature",  1),
    Column("construction_success",    REAL,    "feature",  1),
    Column("construction_progress",   REAL,    "feature",  1),
    Column("lookahead_success",       REAL,    "feature",  1),
    Column("edf_feasible",            FLAG,    "feature",  1),
    Column("split",                   TEXT,    "origin",   1),
    Column("gap",                     INT32,   "origin",   2),
    Column("layout",                  TEXT,    "origin",   2),
    Column("reference",               TEXT,    "origin",   2),
    Column("scheme",                  TEXT,    "origin",   2),
    Column("tightness",               REAL,    "origin",   2),
    Column("origin",                  TEXT,    "origin",   2),
    Column("hard_for",                TEXT,    "origin",   2),
    Column("effort_estimate",         REAL,    "feature",  3),
    Column("traffic",                 TEXT,    "origin",   3),
    Column("traffic_zones",           REALS,   "traffic",  3),
    Column("traffic_speeds",          REALS,   "traffic",  3),
    Column("traffic_classes",         CLASSES, "traffic",  3),
    Column("gamma",                   REAL,    "origin",   4),
    Column("either_order",            REAL,    "feature",  4),
    Column("makespan_work_limit",     INT64,   "solution", 4),
    Column("duration_work_limit",     INT64,   "solution", 4),
    Column("travel_time_work_limit",  INT64,   "solution", 4),
    Column("level",                   INT32,   "origin",   5),
    Column("parameters",              TEXT,    "origin",   5),
    Column("stop_names",              TEXTS,   "terms",    6),
    Column("time_unit",               TEXT,    "terms",    6),
    Column("time_zero",               TEXT,    "terms",    6),
)
# fmt: on

SCHEMA = pa.schema([(column.name, column.type) for column in _COLUMNS])

# By format version: the columns that came later.
ABSENT_FROM = {
    version: tuple(column.name for column in _COLUMNS if column.since > version)
    for version in range(1, FORMAT_VERSION + 1)
}


def _names_in(group: Group) -> tuple[str, ...]:
    return tuple(column.name for column in _COLUMNS if column.group == group)


PROBLEM = _names_in("problem")
TRAFFIC = _names_in("traffic")
USERS_TERMS = _names_in("terms")
LABEL = _names_in("label")
FEATURES = _names_in("feature")

# The columns that tell the cells of a grid apart. `parameters` has those of a family
# that is not built in, as text.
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


class SolutionColumns(NamedTuple):
    """The names of one objective's columns."""

    status: str
    value: str
    lower_bound: str
    tour: str
    method: str
    time_limit: str
    seconds: str
    work_limit: str


def _solution_columns(objective: str, prefix: str) -> SolutionColumns:
    return SolutionColumns(
        status=f"{prefix}status",
        value=objective,
        lower_bound=f"{prefix}lower_bound",
        tour=f"{prefix}tour",
        method=f"{objective}_method",
        time_limit=f"{objective}_time_limit",
        seconds=f"{objective}_seconds",
        work_limit=f"{objective}_work_limit",
    )


SOLUTIONS = {
    "makespan": _solution_columns("makespan", prefix=""),
    "duration": _solution_columns("duration", prefix="duration_"),
    "travel_time": _solution_columns("travel_time", prefix="travel_time_"),
}

TOURS = ("witness", *SOLUTIONS)  # a row is known to be feasible if it has any of these
