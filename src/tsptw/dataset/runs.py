"""The runs of solvers on a dataset, in a Parquet file for each solver and objective.

A file holds what its solver claimed. `run_frame` compares that with the other runs.
"""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tsptw.dataset.columns import conformed, plain_schema, united
from tsptw.dataset.leases import scratch_place
from tsptw.dataset.locks import one_part_at_a_time
from tsptw.dataset.rows import Row, lists_of
from tsptw.dataset.run_files import list_in_manifest, run_files
from tsptw.dataset.schema import FLAG, INT32, INT64, NODES, REAL, TEXT
from tsptw.dataset.swap import MANIFEST, RUNS
from tsptw.model import OBJECTIVES, Objective
from tsptw.support import InputError, replacing

# fmt: off
RUN_SCHEMA = pa.schema({
    "instance_id":       TEXT,
    "solver":            TEXT,
    "version":           TEXT,
    "objective":         TEXT,
    "status":            TEXT,
    "value":             REAL,
    "lower_bound":       REAL,
    "tour":              NODES,
    "work":              INT64,
    "seconds":           REAL,
    "time_limit":        REAL,
    "work_limit":        INT64,
    "stopped_by":        TEXT,
    "exact":             FLAG,
    "error":             TEXT,
    "lateness":          REAL,
    "samples":           INT32,
    "feasible_samples":  INT32,
    "known_makespan":    REAL,
    "known_duration":    REAL,
    "known_travel_time": REAL,
})
# fmt: on

# By objective, the column with the better value of the run's tour and the witness.
KNOWN_VALUES = {objective: f"known_{objective}" for objective in OBJECTIVES}

# A file's name has the start of its solver's name, and a hash of the whole of it.
_LONGEST_STEM = 40
_HASH_DIGITS = 8


class RunFile:
    """The file is replaced whole, so it always holds each instance at most once."""

    def __init__(self, folder: Path, solver: str, objective: Objective) -> None:
        stem = re.sub(r"[^A-Za-z0-9-]+", "_", solver)[:_LONGEST_STEM]
        digits = hashlib.sha256(solver.encode()).hexdigest()[:_HASH_DIGITS]
        self._folder = folder
        self._name = f"{objective}-{stem}-{digits}.parquet"
        self._unsaved: list[pa.Table] = []

    def read(self) -> pa.Table:
        path = self._existing_path()
        return read_run_file(path) if path else RUN_SCHEMA.empty_table()

    def add(self, rows: Sequence[Row]) -> None:
        self._unsaved.append(pa.Table.from_pylist(rows, RUN_SCHEMA))

    def save(self) -> None:
        if not self._unsaved:
            return
        new = pa.concat_tables(self._unsaved)
        # Files of tours can repeat an instance, and its last run counts.
        last_of = {name: row for row, name in enumerate(new["instance_id"].to_pylist())}
        new = new.take(pa.array(last_of.values(), pa.int64()))

        with one_part_at_a_time(self._folder, self._name):
            old = self.read()
            replaced = pc.is_in(old["instance_id"], new["instance_id"].combine_chunks())
            kept = old.filter(pc.invert(replaced))
            runs = pa.concat_tables([kept, _with_users_columns(new, old)])
            path = self._existing_path() or self._folder / RUNS / self._name
            _write(runs.sort_by("instance_id"), path)
            with one_part_at_a_time(self._folder, MANIFEST):
                list_in_manifest(path)
        self._unsaved = []

    def _existing_path(self) -> Path | None:
        # By a listing, since NFS can remember for a minute that a file was missing.
        return run_files(self._folder).get(self._name)


def _with_users_columns(new: pa.Table, old: pa.Table) -> pa.Table:
    """A run that replaces another keeps the values that the user added to it."""
    replaced = pc.index_in(new["instance_id"], old["instance_id"].combine_chunks())
    for name in old.column_names[len(RUN_SCHEMA) :]:
        new = new.append_column(name, old[name].take(replaced))
    return new


def copy_runs(sources: Sequence[Path], target: Path, instance_ids: pa.Array) -> None:
    """Copy the runs on some instances from the folders of other datasets."""
    files_by_source = [run_files(source) for source in sources]
    for name in sorted(set().union(*files_by_source)):
        paths = [files[name] for files in files_by_source if name in files]
        runs = _first_runs(paths, instance_ids, name)
        if len(runs):
            _write(runs, target / RUNS / name)


def _first_runs(paths: list[Path], instance_ids: pa.Array, name: str) -> pa.Table:
    """Take each instance's run from the first of the files that has one."""
    wanted = instance_ids
    tables = []
    for path in paths:
        runs = read_run_file(path)
        tables.append(runs.filter(pc.is_in(runs["instance_id"], wanted)))
        is_found = pc.is_in(wanted, runs["instance_id"].combine_chunks())
        wanted = wanted.filter(pc.invert(is_found))

    schema = united((name, table.schema) for table in tables)
    return pa.concat_tables(conformed(table, schema) for table in tables)


def best_tours(folder: Path, objective: Objective) -> dict[str, np.ndarray]:
    """Return each instance's best feasible tour, of the runs for any objective."""
    known = KNOWN_VALUES[objective]
    best_values: dict[str, float] = {}
    tours: dict[str, np.ndarray] = {}
    for path in run_files(folder).values():
        # A late tour has no `value`.
        runs = read_run_file(path, ["instance_id", known, "tour", "value"]).drop_null()
        rows = zip(
            runs["instance_id"].to_pylist(),
            runs[known].to_pylist(),
            lists_of(runs["tour"]),
            strict=True,
        )
        for instance_id, value, tour in rows:
            if instance_id not in tours or value < best_values[instance_id]:
                best_values[instance_id] = value
                tours[instance_id] = tour
    return tours


def instances_with_tours(folder: Path) -> set[str]:
    """Return the ids of the instances on which some run has a feasible tour."""
    instance_ids: set[str] = set()
    for path in run_files(folder).values():
        feasible = read_run_file(path, ["instance_id", "value"]).drop_null()
        instance_ids.update(feasible["instance_id"].to_pylist())
    return instance_ids


def read_run_file(path: Path, columns: list[str] | None = None) -> pa.Table:
    """By default, return all our columns, and then any that the user has added."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            runs = _in_current_format(file.read(use_threads=False))
        users_columns = plain_schema(
            field for field in runs.schema if field.name not in RUN_SCHEMA.names
        )
        schema = pa.schema([*RUN_SCHEMA, *users_columns])
        return runs.select(schema.names).cast(schema).select(columns or schema.names)
    except (PermissionError, MemoryError):  # the file may well be sound
        raise
    except (OSError, KeyError, UnicodeDecodeError, pa.ArrowException) as error:
        cause = str(error).strip().rstrip(".")
        raise InputError(
            f"{path} is damaged: {cause}. Delete it, and run its solver again."
        ) from None


def _in_current_format(runs: pa.Table) -> pa.Table:
    """Files of format 2 have one tour for each run, and no lateness."""
    if "samples" in runs.column_names:
        return runs
    is_feasible = runs["value"].is_valid()
    runs = runs.append_column("lateness", pc.if_else(is_feasible, 0.0, None))
    runs = runs.append_column("samples", pa.repeat(1, len(runs)))
    return runs.append_column("feasible_samples", is_feasible)


def _write(table: pa.Table, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    with replacing(path, scratch_place(path.parents[1])) as scratch:
        pq.write_table(table, scratch, compression="zstd", write_page_checksum=True)
