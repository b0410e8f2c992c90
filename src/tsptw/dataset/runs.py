"""The runs of solvers on a dataset: one Parquet file for each solver and objective, in runs/.

A file holds what its solver claimed. Gaps, and proofs that another tour refutes, change with every new tour, so
they are worked out on reading.
"""

import hashlib
import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tsptw.dataset.columns import conformed, plain_type, united
from tsptw.dataset.leases import scratch_place
from tsptw.dataset.locks import one_part_at_a_time
from tsptw.dataset.rows import Row, lists_of
from tsptw.dataset.run_files import list_in_manifest, run_files
from tsptw.dataset.schema import FLAG, INT32, INT64, NODES, REAL, TEXT
from tsptw.dataset.swap import MANIFEST, RUNS
from tsptw.model import OBJECTIVES
from tsptw.support import InputError, replacing

if TYPE_CHECKING:
    import polars as pl

# For each objective, the better value of the run's tour and the witness.
_KNOWN = [f"known_{objective}" for objective in OBJECTIVES]
_COLUMNS = dict.fromkeys(
    ["instance_id", "solver", "version", "objective", "status"], TEXT
)
_COLUMNS |= {
    "value": REAL,
    "lower_bound": REAL,
    "tour": NODES,
    "work": INT64,
    "seconds": REAL,
}
_COLUMNS |= {
    "time_limit": REAL,
    "work_limit": INT64,
    "stopped_by": TEXT,
    "exact": FLAG,
    "error": TEXT,
}
_COLUMNS |= {
    "lateness": REAL,
    "samples": INT32,
    "feasible_samples": INT32,
    **dict.fromkeys(_KNOWN, REAL),
}
_SCHEMA = pa.schema(_COLUMNS)
_ROUNDING = (
    2e-6  # the share by which a bound may exceed a tour before it counts as refuted
)
_NOISE = 1e-12
_LAST_DIGITS = 2.0**-51


class RunFile:
    """The file is replaced whole, so it always holds each instance at most once."""

    def __init__(self, folder: Path, solver: str, objective: str) -> None:
        stem = re.sub(r"[^A-Za-z0-9-]+", "_", solver)[:40]
        digits = hashlib.sha256(solver.encode()).hexdigest()[:8]
        self._folder = folder
        self._name = f"{objective}-{stem}-{digits}.parquet"
        self._unsaved: list[pa.Table] = []

    def read(self) -> pa.Table:
        path = self._existing_path()
        return _read(path) if path else _SCHEMA.empty_table()

    def add(self, rows: Sequence[Row]) -> None:
        self._unsaved.append(pa.Table.from_pylist(rows, _SCHEMA))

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
    for name in old.column_names[len(_SCHEMA) :]:
        new = new.append_column(name, old[name].take(replaced))
    return new


def copy_runs(sources: Sequence[Path], target: Path, instance_ids: pa.Array) -> None:
    """Of two runs of one solver on an instance, that of the first source is kept."""
    files = [run_files(source) for source in sources]
    for name in sorted(set().union(*files)):
        wanted = instance_ids
        tables = []
        for path in (own[name] for own in files if name in own):
            table = _read(path)
            tables.append(table.filter(pc.is_in(table["instance_id"], wanted)))
            wanted = wanted.filter(
                pc.invert(pc.is_in(wanted, table["instance_id"].combine_chunks()))
            )
        schema = united((name, table.schema) for table in tables)
        if len(table := pa.concat_tables(conformed(table, schema) for table in tables)):
            _write(table, target / RUNS / name)


def best_tours(folder: Path, objective: str) -> dict[str, np.ndarray]:
    """For each instance, the feasible tour that is best for this objective, whichever its run was for."""
    best: dict[str, tuple[float, np.ndarray]] = {}
    for path in run_files(folder).values():
        runs = _read(
            path, ["instance_id", f"known_{objective}", "tour", "value"]
        ).drop_null()
        for name, value, tour in zip(
            runs[0].to_pylist(), runs[1].to_pylist(), lists_of(runs[2]), strict=True
        ):
            if name not in best or value < best[name][0]:
                best[name] = value, tour
    return {name: tour for name, (_, tour) in best.items()}


def instances_with_tours(folder: Path) -> set[str]:
    """Return the ids of the instances on which some run has a feasible tour."""
    tables = (
        _read(path, ["instance_id", "value"]).drop_null()
        for path in run_files(folder).values()
    )
    return {name for table in tables for name in table[0].to_pylist()}


def read_runs(
    folder: Path, solutions: "pl.LazyFrame", tours: bool = True
) -> "pl.DataFrame":
    """The runs on the instances of `solutions`, which has their ids and their stored values."""
    import polars as pl

    columns = [name for name in _SCHEMA.names if tours or name != "tour"]
    tables = itertools.chain(
        [_SCHEMA.empty_table()], map(_read, run_files(folder).values())
    )
    runs = pl.DataFrame(
        pa.concat_tables(
            own.select(columns).append_column("late", _is_late(own)) for own in tables
        )
    )
    has_makespans = (
        "makespan" in runs["objective"]
    )  # only those need the windows, which are long to read
    opening = pl.col("release").list.first() if has_makespans else 0.0
    solutions = solutions.select("instance_id", *OBJECTIVES, opening=opening)
    solutions = solutions.head(0) if runs.is_empty() else solutions
    stored = (
        solutions.collect(engine="streaming")
        .group_by("instance_id", maintain_order=True)
        .min()
    )
    runs = stored.join(runs, "instance_id", maintain_order="left_right")
    best = pl.coalesce(
        pl.when(pl.col("objective") == name).then(
            pl.min_horizontal(name, pl.col(known).min().over("instance_id"))
        )
        for name, known in zip(OBJECTIVES, _KNOWN, strict=True)
    )
    runs = runs.with_columns(best=best)
    best, value, status, bound = map(pl.col, ("best", "value", "status", "lower_bound"))
    origin = pl.when(pl.col("objective") == "makespan").then("opening").otherwise(0.0)
    noise = _NOISE * (best - origin) + _LAST_DIGITS * origin
    is_above = bound - best > _ROUNDING * (bound - origin) + _NOISE + noise
    refuted = ((status == "infeasible") & best.is_not_null()) | is_above.fill_null(
        False
    )
    # A tour keeps its gap even if the solver's claim is refuted. There is no gap to a best value of 0.
    gap = (
        pl.when(value - best <= noise)
        .then(0.0)
        .when(best > origin)
        .then((value - origin) / (best - origin) - 1)
    )
    error = (
        pl.when(refuted)
        .then(pl.format("A tour of {} refutes its proof or bound.", best))
        .otherwise("error")
    )
    status = pl.when(refuted).then(pl.lit("invalid")).otherwise(status)
    runs = runs.with_columns(status=status, error=error, gap=gap, refuted=refuted)
    shown = [name for name in columns if name not in _KNOWN]
    return runs.select(
        *shown[: shown.index("work")],
        "gap",
        *shown[shown.index("work") :],
        "late",
        "refuted",
    )


def _is_late(runs: pa.Table) -> pa.ChunkedArray:
    return pc.and_(runs["tour"].is_valid(), runs["value"].is_null())


def _read(path: Path, columns: list[str] | None = None) -> pa.Table:
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            runs = _completed(file.read(use_threads=False))
        users = [
            (field.name, plain_type(field.type))
            for field in runs.schema
            if field.name not in _SCHEMA.names
        ]
        schema = pa.schema([*_SCHEMA, *users])
        return runs.select(schema.names).cast(schema).select(columns or schema.names)
    except (PermissionError, MemoryError):
        raise
    except (OSError, KeyError, UnicodeDecodeError, pa.ArrowException) as error:
        cause = f"{path} is damaged: {str(error).strip().rstrip('.')}."
        raise InputError(f"{cause} Delete it, and run its solver again.") from None


def _completed(runs: pa.Table) -> pa.Table:
    """Add the columns that files of format 2 lack: they had one tour for each run, and no lateness."""
    if "samples" in runs.column_names:
        return runs
    is_feasible = runs["value"].is_valid()
    runs = runs.append_column("lateness", pc.if_else(is_feasible, 0.0, None))
    return runs.append_column("samples", pa.repeat(1, len(runs))).append_column(
        "feasible_samples", is_feasible
    )


def _write(table: pa.Table, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    with replacing(path, scratch_place(path.parents[1])) as scratch:
        pq.write_table(table, scratch, compression="zstd", write_page_checksum=True)
