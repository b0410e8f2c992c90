"""`label`: whether the backward search ends with a proof within a budget of states."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset import Data, Dataset, datasets_to_change
from tsptw.dataset.manifest import is_dataset
from tsptw.dataset.rows import Row, numpy_of, rows_of, table_of, with_columns
from tsptw.dataset.schema import ABSENT_FROM, FEATURES, LABEL, SOLUTIONS
from tsptw.families import read_recipe
from tsptw.formats.reading import read_matrix
from tsptw.model import Instance
from tsptw.reporting.summary import Labels, summarise
from tsptw.running.dispatch import within_task_time
from tsptw.running.jobs import rewrite, run_job
from tsptw.running.workers import WorkerConfig
from tsptw.search import BatchLabeller, features_of
from tsptw.search.backward.search import bytes_per_state
from tsptw.search.containers.table import MAX_STATES
from tsptw.study.common.defaults import BUDGET, DATASETS
from tsptw.study.make import write_recipe
from tsptw.study.solve_all import improved
from tsptw.support import UnfinishedError, note, option, require_flag, require_integer
from tsptw.version import SEARCH_VERSION


def label(
    data: Data | Iterable[Data] | None = None,
    budget: int = BUDGET,
    *,
    features: bool = False,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    part: tuple[int, int] | None = None,
    progress: bool = True,
) -> Labels:
    """Label each instance easy or hard, in place, and return the counts. Stored effort is used where it decides.

    Args:
        data: one dataset or several. By default all in ./datasets, where a starter one is made if there is none.
        budget: the most states that the backward search may store for an easy instance.
        features: fill in the feature columns too.
        force: forget the stored labels, and with `features` those too, and search again.
        workers: the number of local processes. By default all cores, as far as memory allows.
        scheduler: the address of a Dask scheduler to run on instead.
        part: (i, k) does the i-th of k parts, counted from 0. The k processes may run at the same time.
        progress: show a progress bar.

    Raises:
        InputError: if `data` is no dataset, or another process is writing to it.
        UnfinishedError: if some searches ran out of memory. The other labels are stored.

    Examples:
        >>> tsptw.label(tsptw.make("dumas", n=10, count=5))
        Labels(easy=5, hard=0, budget=5000000)
    """
    job, worker_config = LabelJob(budget, features), WorkerConfig(workers, scheduler)
    if data is None and not (
        data := [folder for folder in sorted(DATASETS.glob("*")) if is_dataset(folder)]
    ):
        note(
            f"There is no dataset in ./{DATASETS}, so the starter dataset is generated there first."
        )
        data = write_recipe(
            read_recipe("starter", "studies", read_matrix), None, False, progress
        )
    datasets = datasets_to_change(data, "labelling", part)
    for one in datasets if require_flag("force", force) else ():
        rewrite(one, partial(_cleared, [*LABEL, *(FEATURES if features else ())]))
    outcomes = [
        run_job(one, job.suited_to(one), worker_config, "Labelling", progress)
        for one in datasets
    ]
    labels = Labels(
        summarise(datasets), job.budget, sum(outcome.searched for outcome in outcomes)
    )
    if unfinished := sum(outcome.unfinished for outcome in outcomes):
        remedy = f"Lower {option('workers')} or {option('budget')}."
        raise UnfinishedError(
            f"{unfinished:,} searches ran out of memory and gave no label. {remedy}",
            labels,
        )
    return labels


def _cleared(columns: list[str], table: pa.Table, chosen: np.ndarray) -> pa.Table:
    kept = pa.array(np.arange(len(table)), mask=chosen)
    return with_columns(table, {name: table[name].take(kept) for name in columns})


@dataclass
class LabelJob:
    budget: int = BUDGET
    features: bool = False
    last_feature: str = FEATURES[-1]  # a row that has this feature has all of them

    def __post_init__(self) -> None:
        self.budget = require_integer("budget", self.budget, 1, MAX_STATES)
        require_flag("features", self.features)

    @property
    def columns(self) -> tuple[str, ...]:
        return (
            *LABEL,
            *SOLUTIONS["makespan"][:4],
            *(FEATURES if self.features else ()),
        )

    def suited_to(self, data: Dataset) -> "LabelJob":
        stored = [
            name
            for name in FEATURES
            if name not in ABSENT_FROM[data.manifest.format_version]
        ]
        if self.features and (left_out := ", ".join(FEATURES[len(stored) :])):
            note(f"{data.path} has an earlier format, without a column for {left_out}.")
        return replace(self, last_feature=stored[-1])

    def update_derived(self, table: pa.Table) -> pa.Table:
        return relabelled(table, self.budget, SEARCH_VERSION)

    def pending(self, table: pa.Table) -> np.ndarray:
        lacks_features = (
            numpy_of(table[self.last_feature].is_null()) if self.features else False
        )
        return ~decided(table, self.budget, SEARCH_VERSION) | lacks_features

    def run(self, table: pa.Table, memory: int) -> pa.Table:
        rows, labeller = (
            within_task_time(rows_of(table, self.columns)),
            BatchLabeller(self.budget, memory),
        )
        return table_of(
            [row | self.changes(instance, row, labeller) for instance, row in rows],
            self.columns,
        )

    def changes(self, instance: Instance, row: Row, labeller: BatchLabeller) -> Row:
        changes = (
            features_of(instance)
            if self.features and row[self.last_feature] is None
            else {}
        )
        if row.get("search_version") == SEARCH_VERSION and (
            row["effort_complete"] or row["effort"] >= self.budget
        ):
            return changes
        result = labeller.solve(instance)
        if result.stopped_by not in (None, "budget"):
            return changes  # another machine would have gone further, so this says nothing about the instance
        changes |= improved(row, result) | {
            "hardness": "easy" if result.proved else "hard",
            "effort": result.effort,
        }
        changes |= {"effort_complete": result.proved, "seconds": result.seconds}
        return changes | {"budget": self.budget, "search_version": SEARCH_VERSION}

    def bytes_needed(self, n: int) -> int:
        return self.budget * bytes_per_state(n) + 100 * n**2


def decided(table: pa.Table, budget: int, search_version: int) -> np.ndarray:
    """Which rows need no search for this budget: theirs has ended, or was cut off at no fewer states."""
    tells = pc.or_(table["effort_complete"], pc.greater_equal(table["effort"], budget))
    return numpy_of(
        pc.and_(tells, pc.equal(table["search_version"], search_version)).fill_null(
            False
        )
    )


def relabelled(table: pa.Table, budget: int, search_version: int) -> pa.Table:
    """Put the decided rows under this budget. Their effort stays, so going back to the old one is free."""
    known = pa.array(decided(table, budget, search_version))
    easy = pc.and_(table["effort_complete"], pc.less_equal(table["effort"], budget))
    hardness = pc.if_else(known, pc.if_else(easy, "easy", "hard"), table["hardness"])
    return with_columns(
        table,
        {"hardness": hardness, "budget": pc.if_else(known, budget, table["budget"])},
    )
