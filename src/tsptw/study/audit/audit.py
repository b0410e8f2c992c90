"""`audit`: how hard a set of instances is, for exact search and step by step."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa

from tsptw.dataset import Data, Dataset, Row, as_dataset, is_dataset, numpy_of
from tsptw.dataset.rows import has_traffic
from tsptw.formats import ReadOptions, instance_files, numbered_instances
from tsptw.formats.notes import Notify
from tsptw.formats.options import (
    DecimalMark,
    DepotOption,
    MatrixOption,
    Names,
    Pairs,
    TimeFormat,
    print_or_warn,
)
from tsptw.model import WITH_TRAFFIC, Instance, Metric, Objective
from tsptw.reporting.audit_result import Audit
from tsptw.running.dispatch import Chunk, dispatch
from tsptw.running.jobs import JobRun, PendingTable
from tsptw.running.progress import Advance, progress_bar
from tsptw.running.workers import WorkerConfig
from tsptw.study.audit.tally import AuditTally
from tsptw.study.common.defaults import AUDIT_WORK, BUDGET
from tsptw.study.common.own_instances import storable, tables_of
from tsptw.study.common.solver_configs import SolverConfig, SolverTasks, solver_configs
from tsptw.study.label import LabelJob
from tsptw.support import InputError, require_integer, require_path, url_of
from tsptw.version import SEARCH_VERSION, WORK_VERSION

_MAX_SOLVED = 200  # instances that the bounded search is given
_FIRST_COLUMNS = ["n", "traffic_zones"]  # enough to plan the searches


def audit(
    instances: Instance | Data | Iterable[Instance] | Iterable[Data],
    budget: int = BUDGET,
    *,
    work_limit: int = AUDIT_WORK,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    metric: Metric | None = None,
    notify: Notify = print_or_warn,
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
) -> Audit:
    """Return figures on how hard some instances are, which print with a verdict.

    No file is changed. Each instance is labelled. Up to 200 of them, evenly spaced, are
    also solved by the bounded search: for the travel time, or for the makespan if any
    has traffic.

    Args:
        instances: instances in memory, datasets, or files and folders of files.
        work_limit: the most work for each run of the bounded search.
        budget, workers, scheduler, progress: as for `label`.
        notify: as for `import_files`.
        metric: as for `read_instances`.
        literal_depot, arrangement, scale, ignore, routes, skip_faulty: likewise.
        by, speed, matrix, service, depot, order: likewise, for tables.
        columns, time_format, unit, sheet, decimal: likewise, for tables.

    Raises:
        InputError: if a file cannot be read, or there are no instances.

    Examples:
        >>> tsptw.audit(tsptw.generate("dumas", n=10, count=5)).easy
        5
    """
    job = LabelJob(budget, features=True)
    worker_config = WorkerConfig(workers, scheduler)
    require_integer("work_limit", work_limit, 1)
    options = ReadOptions(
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
    sources = _sources(instances, options)
    contents = _contents_of(sources)

    (bounded,) = solver_configs(
        "bounded", contents.objective, time_limit=None, work_limit=work_limit
    )
    stride = math.ceil(contents.count / _MAX_SOLVED)
    searches = contents.count + math.ceil(contents.count / stride)
    bytes_needed = job.bytes_needed(contents.most_customers)

    tallies = _Tallies(sources, job.budget)
    with (
        worker_config.start(bytes_needed, job.has_short_searches) as pool,
        progress_bar(progress, "Auditing", searches) as advance,
    ):
        labelling = JobRun(job, tallies.tables_to_label(job, advance))
        chunks = chain(labelling.chunks(), tallies.sample_to_solve(bounded, stride))
        dispatch(chunks, pool, advance)

    return Audit(
        **vars(tallies.overall.figures("all")),
        sources=[
            tally.figures(source.path)
            for source, tally in tallies.by_source
            if tally.count > 1
        ],
        budget=job.budget,
        work_limit=work_limit,
        work_objective=contents.objective,
        search_version=SEARCH_VERSION,
        work_version=WORK_VERSION,
    )


@dataclass(frozen=True)
class _AuditSource:
    """Instances that can be read more than once.

    Attributes:
        first_reading: yields tables that have at least the `_FIRST_COLUMNS`. It tells
            the user how files are understood.
        tables: yields tables with all columns, and tells nothing.
    """

    path: str
    first_reading: Callable[[], Iterable[pa.Table]]
    tables: Callable[[], Iterable[pa.Table]]


@dataclass
class _Contents:
    count: int = 0
    most_customers: int = 0
    objective: Objective = "travel_time"  # of the bounded search


def _sources(given: object, options: ReadOptions) -> list[_AuditSource]:
    if isinstance(given, str | Dataset) or not isinstance(given, Iterable):
        given = [given]
    items = iter(given)
    first = next(items, None)
    if first is None:
        raise InputError("instances is empty.")

    if isinstance(first, Dataset | str | os.PathLike):
        return [_on_disk(item, options) for item in (first, *items)]

    tables = list(tables_of(storable(chain([first], items))))
    return [
        _AuditSource("instances", first_reading=lambda: tables, tables=lambda: tables)
    ]


def _on_disk(item: Data, options: ReadOptions) -> _AuditSource:
    is_remote_or_open = isinstance(item, Dataset) or url_of(item)
    if is_remote_or_open or is_dataset(require_path("instances", item)):
        data = as_dataset(item, WITH_TRAFFIC)
        return _AuditSource(
            path=data.url or str(data.path),
            first_reading=partial(data.tables, _FIRST_COLUMNS),
            tables=data.tables,
        )

    files = instance_files([require_path("instances", item)])

    def read(options: ReadOptions) -> Iterator[pa.Table]:
        return tables_of(instance for _, instance in numbered_instances(files, options))

    silently = replace(options, notify=lambda _note: None)
    return _AuditSource(
        path=str(item),
        first_reading=partial(read, options),
        tables=partial(read, silently),
    )


def _contents_of(sources: list[_AuditSource]) -> _Contents:
    """A first reading finds a bad file before any search, and the sizes to plan for."""
    contents = _Contents()
    for source in sources:
        for table in source.first_reading():
            contents.count += len(table)
            most_customers = int(numpy_of(table["n"]).max())
            contents.most_customers = max(contents.most_customers, most_customers)
            if has_traffic(table):
                contents.objective = "makespan"

    if not contents.count:
        raise InputError(f"{sources[0].path} holds no instances.")
    return contents


class _Tallies:
    """The counts of each source and of all together, and the work that fills them."""

    def __init__(self, sources: list[_AuditSource], budget: int) -> None:
        self.overall = AuditTally(budget)
        self.by_source = [(source, AuditTally(budget)) for source in sources]

    def tables_to_label(
        self, job: LabelJob, advance: Advance
    ) -> Iterator[PendingTable]:
        for source, tally in self.by_source:
            for table in source.tables():
                is_labelled_already = ~job.pending(table)
                advance(int(is_labelled_already.sum()))
                yield PendingTable(table, partial(self._add_labels, tally))

    def sample_to_solve(self, config: SolverConfig, stride: int) -> Iterator[Chunk]:
        seen = 0
        for source, tally in self.by_source:
            for table in source.tables():
                first = -seen % stride  # the stride goes on from the table before
                rows = np.arange(first, len(table), stride)
                seen += len(table)
                if len(rows):
                    store = partial(self._add_runs, tally)
                    yield Chunk(SolverTasks(config, table, store), rows)

    def _add_labels(self, tally: AuditTally, table: pa.Table) -> None:
        self.overall.add_labels(table)
        tally.add_labels(table)

    def _add_runs(self, tally: AuditTally, runs: list[Row]) -> None:
        self.overall.add_runs(runs)
        tally.add_runs(runs)
