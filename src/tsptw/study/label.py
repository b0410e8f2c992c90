"""`label`: whether the backward search ends with a proof within a budget of states."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset import Data, Dataset, datasets_to_change, is_dataset, numpy_of
from tsptw.dataset.instance_tables import unchecked_batch
from tsptw.dataset.rows import is_true, text_array, with_columns, with_rows
from tsptw.dataset.schema import ABSENT_FROM, FEATURES, LABEL
from tsptw.families import read_recipe
from tsptw.formats.reading import read_matrix
from tsptw.model import InstanceBatch
from tsptw.reporting.summary import Labels, summarise
from tsptw.running.attempts import StoredLimit, is_done
from tsptw.running.jobs import rewrite, run_job
from tsptw.running.workers import WorkerConfig
from tsptw.search import Request, Results, features_of
from tsptw.search.backward.search import bytes_per_state
from tsptw.search.batch_search import search_for_a_while
from tsptw.search.containers.table import MAX_STATES
from tsptw.study.common.defaults import BUDGET, DATASETS
from tsptw.study.common.solutions import improved, result_columns
from tsptw.study.make import write_recipe
from tsptw.support import UnfinishedError, note, option, require_flag, require_integer
from tsptw.version import SEARCH_VERSION

_BYTES_PER_ARC = 100  # for the ticks and the preprocessing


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
    """Label each instance easy or hard, in place, and return the counts.

    An instance is not searched again if its stored effort decides its label.

    Args:
        data: one dataset or several. By default all in ./datasets, where a starter
            dataset is made if there is none.
        budget: the most states that the backward search may store for an easy instance.
        features: fill in the feature columns too.
        force: forget the stored labels, and with `features` those too, and search
            again.
        workers: the number of local processes. By default all cores, as far as memory
            allows.
        scheduler: the address of a Dask scheduler to run on instead.
        part: (i, k) does the i-th of k parts, counted from 0. The k processes may run
            at the same time.
        progress: show a progress bar.

    Raises:
        InputError: if `data` is no dataset, or another process is writing to it.
        UnfinishedError: if some searches ran out of memory. The other labels are
            stored.

    Examples:
        >>> tsptw.label(tsptw.make("dumas", n=10, count=5))
        Labels(easy=5, hard=0, budget=5000000)
    """
    job = LabelJob(budget, features)
    worker_config = WorkerConfig(workers, scheduler)
    if data is None:
        data = _default_datasets(progress)
    datasets = datasets_to_change(data, "labelling", part)

    if require_flag("force", force):
        forgotten = [*LABEL, *FEATURES] if features else list(LABEL)
        for one in datasets:
            rewrite(one, partial(_cleared, forgotten))
    outcomes = [
        run_job(one, job.suited_to(one), worker_config, "Labelling", progress)
        for one in datasets
    ]

    searched = sum(outcome.searched for outcome in outcomes)
    labels = Labels(summarise(datasets), job.budget, searched)
    if unfinished := sum(outcome.unfinished for outcome in outcomes):
        raise UnfinishedError(
            f"{unfinished:,} searches ran out of memory and gave no label. "
            f"Lower {option('workers')} or {option('budget')}.",
            labels,
        )
    return labels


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
        of_search = (*LABEL, *result_columns("makespan"))
        return (*of_search, *FEATURES) if self.features else of_search

    @property
    def has_short_searches(self) -> bool:
        return self.budget <= BUDGET

    def suited_to(self, data: Dataset) -> "LabelJob":
        absent = ABSENT_FROM[data.manifest.format_version]
        stored = [name for name in FEATURES if name not in absent]
        left_out = ", ".join(FEATURES[len(stored) :])
        if self.features and left_out:
            note(f"{data.path} has an earlier format, without a column for {left_out}.")
        return replace(self, last_feature=stored[-1])

    def request(self, memory: int) -> Request:
        return Request("makespan", "backward", self.budget, memory_limit=memory)

    def update_derived(self, table: pa.Table) -> pa.Table:
        return relabelled(table, self.budget, SEARCH_VERSION)

    def pending(self, table: pa.Table) -> np.ndarray:
        return ~decided(table, self.budget, SEARCH_VERSION) | self._lacks_features(
            table
        )

    def run(
        self, table: pa.Table, memory: int, is_time_up: Callable[[], bool]
    ) -> pa.Table:
        instances = unchecked_batch(table).checked()
        table = table.select(self.columns)

        rows = np.flatnonzero(~decided(table, self.budget, SEARCH_VERSION))
        if len(rows):
            searched = instances if len(rows) == len(table) else instances[rows]
            results = search_for_a_while(
                searched, self.request(memory), None, is_time_up
            )
            if len(results) < len(rows):
                table = table.slice(0, rows[len(results)])
            table = self.with_labels(table, rows[: len(results)], results)
        return self._with_features(table, instances)

    def with_labels(
        self, table: pa.Table, rows: np.ndarray, results: Results
    ) -> pa.Table:
        # A lack of memory says nothing about the instance.
        has_label = results.stopped_by != "memory"
        rows = rows[has_label]
        results = results[has_label]

        labels = {
            "hardness": text_array(np.where(results.proved, "easy", "hard")),
            "effort": results.effort,
            "effort_complete": results.proved,
            "budget": np.full(len(rows), self.budget),
            "search_version": np.full(len(rows), SEARCH_VERSION),
            "seconds": results.seconds,
        }
        stored = table.select(result_columns("makespan")).take(rows)
        table = with_rows(table, rows, improved(stored, results, "makespan"))
        return with_rows(table, rows, pa.table(labels))

    def bytes_needed(self, n: int) -> int:
        return self.budget * bytes_per_state(n) + _BYTES_PER_ARC * n**2

    def _lacks_features(self, table: pa.Table) -> np.ndarray:
        if not self.features:
            return np.zeros(len(table), bool)
        return numpy_of(table[self.last_feature].is_null())

    def _with_features(self, table: pa.Table, instances: InstanceBatch) -> pa.Table:
        rows = np.flatnonzero(self._lacks_features(table))
        if not len(rows):
            return table
        features = [features_of(instances.instance(row)) for row in rows.tolist()]
        return with_rows(table, rows, pa.Table.from_pylist(features))


def decided(table: pa.Table, budget: int, search_version: int) -> np.ndarray:
    """Which rows need no search for this budget. One that was cut off spent its own."""
    is_same_search = is_true(pc.equal(table["search_version"], search_version))
    is_same_search &= numpy_of(table["effort"].is_valid())
    was_cut_off = ~is_true(table["effort_complete"])
    return is_done(is_same_search, StoredLimit(table["effort"], budget, was_cut_off))


def relabelled(table: pa.Table, budget: int, search_version: int) -> pa.Table:
    """Put the decided rows under this budget. They keep their effort."""
    is_decided = pa.array(decided(table, budget, search_version))
    is_easy = pc.and_(table["effort_complete"], pc.less_equal(table["effort"], budget))
    hardness = pc.if_else(is_easy, "easy", "hard")
    columns = {
        "hardness": pc.if_else(is_decided, hardness, table["hardness"]),
        "budget": pc.if_else(is_decided, budget, table["budget"]),
    }
    return with_columns(table, columns)


def _default_datasets(progress: bool) -> Data | list[Data]:
    folders: list[Data] = [*filter(is_dataset, sorted(DATASETS.glob("*")))]
    if folders:
        return folders
    note(
        f"There is no dataset in ./{DATASETS}, "
        "so the starter dataset is generated there first."
    )
    recipe = read_recipe("starter", "studies", read_matrix)
    return write_recipe(recipe, out=None, force=False, progress=progress)


def _cleared(columns: list[str], table: pa.Table, chosen: np.ndarray) -> pa.Table:
    kept = pa.array(np.arange(len(table)), mask=chosen)
    return with_columns(table, {name: table[name].take(kept) for name in columns})
