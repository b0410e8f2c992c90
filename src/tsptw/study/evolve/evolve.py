"""`evolve`: breeds instances that are hard for a solver."""

import json
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl
from numpy.typing import ArrayLike

from tsptw.dataset import Dataset
from tsptw.dataset.rows import Row, in_shards, row_of, table_of
from tsptw.dataset.runs import RunFile
from tsptw.dataset.writer import Writer, writing
from tsptw.errors import InputError, require_flag, require_path, require_whole
from tsptw.families import Cell
from tsptw.families.grid import name_of
from tsptw.model.capabilities import STATIC, require_served
from tsptw.reporting.evolution import card
from tsptw.reporting.solver_results import measure_of
from tsptw.running.dispatch import Portion, dispatch
from tsptw.running.isolation import dismiss_guards
from tsptw.running.progress import note, progress_bar
from tsptw.running.workers import Staffing
from tsptw.search.features import features_of
from tsptw.study.common.defaults import DATASETS, EVALUATIONS_PER_LINE, EVOLVE_WORK, LINES
from tsptw.study.common.solver_configs import BYTES_PER_SOLVER, Entrant, entrants_of, versioned
from tsptw.study.evolve.one_plus_one import Breeder, Line
from tsptw.study.make import grid_of
from tsptw.support.usage import option

_MOST_CUSTOMERS = 200_000  # in all lines together, which the manifest holds until the end


def evolve(
    family: str,
    n: int | Iterable[int],
    width: int | Iterable[int] | None = None,
    beta: float | Iterable[float] | None = None,
    *,
    against: Any = "bounded",
    count: int = LINES,
    evaluations: int | None = None,
    objective: str = "makespan",
    easy_for: Any = None,
    time_limit: float | None = None,
    work_limit: int = EVOLVE_WORK,
    version: str | Mapping[str, str] | None = None,
    gap: int | Iterable[int] | None = None,
    gamma: float | Iterable[float] | None = None,
    layout: str | Iterable[str] | None = None,
    traffic: str | Iterable[str] | None = None,
    metric: str | None = None,
    matrix: ArrayLike | Path | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> Dataset:
    """Breed `count` instances, each in a line of its own that starts from the family. All stay feasible.

    The other options are those of `make` and `compare`.

    Args:
        against: one solver, given as for `compare`. Its work is raised, or else its time, its gap or its failures.
        evaluations: the most calls of that solver, for all lines together; by default 200 a line. A line ends
            early once the solver is stopped by its limit, or finds no tour.
        easy_for: a second solver, which has to cope. The ratio between the two is raised.
    """
    cells = grid_of(
        family=family,
        n=n,
        width=width,
        beta=beta,
        gap=gap,
        gamma=gamma,
        layout=layout,
        traffic=traffic,
        metric=metric,
        matrix=matrix,
    )
    seed = require_whole("seed", seed, 0)
    folder = DATASETS / f"{name_of(cells, seed)}-evolved" if out is None else require_path("out", out)
    options = against, evaluations, objective, easy_for, time_limit, work_limit, version
    return breed(
        cells, seed, count, folder, Staffing(workers, scheduler), require_flag("force", force), progress, *options
    )


def breed(
    cells: list[Cell],
    seed: int,
    count: int,
    folder: Path,
    staffing: Staffing,
    force: bool,
    progress: bool,
    against: Any,
    evaluations: int | None,
    objective: str,
    easy_for: Any,
    time_limit: float | None,
    work_limit: int,
    version: str | Mapping[str, str] | None = None,
) -> Dataset:
    require_served("Breeding", STATIC, any(cell.traffic for cell in cells))  # a study brings its own cells
    count = require_whole("count", count, 1, _MOST_CUSTOMERS // max(20, *(cell.n for cell in cells)))
    evaluations = EVALUATIONS_PER_LINE * count if evaluations is None else require_whole("evaluations", evaluations, 1)
    if evaluations < count:
        raise InputError(
            f"{option('evaluations')} is for all lines together, so it must be at least {option('count')}."
        )
    limits = objective, time_limit, require_whole("work_limit", work_limit, 1)
    entrants = [_one("against", against, *limits), *([] if easy_for is None else [_one("easy_for", easy_for, *limits)])]
    target, *others = versioned(entrants, version)
    easy = others[0] if others else None
    if easy and easy.name == target.name:
        raise InputError(f"{option('against')} and {option('easy_for')} name the same solver.")
    recipe = {
        "evolve": [cell.without_count() for cell in cells],
        "seed": seed,
        "count": count,
        "evaluations": evaluations,
        "objective": objective,
        "against": _described(target),
        "easy_for": easy and _described(easy),
    }
    with writing(folder, recipe, force) as writer:
        if writer.manifest.complete:
            return Dataset(folder, {})
        lines = [Line(**line) for line in writer.manifest.progress.get("lines", [])]
        lines = lines or [Line(number, (evaluations + number) // count) for number in range(count)]
        breeder = Breeder(cells, seed, target, easy)
        _breed(breeder, lines, writer, staffing, progress)
        _write(breeder, lines, writer)
    if crashes := sum(line.crashes for line in lines):
        note(
            f"{crashes:,} of {sum(line.used for line in lines):,} evaluations were lost to a crash or a lack of memory."
        )
    return Dataset(folder, {}, count)


def _one(name: str, given: Any, *limits: Any) -> Entrant:
    if len(entrants := entrants_of(given, *limits)) > 1:
        raise InputError(f"{option(name)} takes one solver.")
    return entrants[0]


def _described(entrant: Entrant) -> dict[str, Any]:
    limits = {name: getattr(entrant.request, name) for name in ("time_limit", "work_limit")}
    return {"solver": entrant.name, "version": entrant.version, **limits}


class _Turns:
    """The lines that wait for a worker. Unlike a generator, it can run empty and fill again."""

    def __init__(self, breeder: Breeder, lines: list[Line]) -> None:
        self._breeder, self._lines = breeder, lines
        self.waiting = deque(line.number for line in lines if not line.is_over)

    def __iter__(self) -> "_Turns":
        return self

    def __next__(self) -> Portion:
        if not self.waiting:
            raise StopIteration
        return Portion(self, [self.waiting.popleft()])

    def task(self, numbers: list[int]) -> tuple[Any, ...]:
        return self._breeder.advanced, self._lines[numbers[0]]


def _breed(breeder: Breeder, lines: list[Line], writer: Writer, staffing: Staffing, progress: bool) -> None:
    def spent(line: Line) -> int:
        return line.budget if line.is_over else line.used

    def save() -> None:
        writer.record(lines=[vars(line) for line in lines])

    try:
        with (
            staffing.start(BYTES_PER_SOLVER) as workers,
            progress_bar(progress, "Breeding", sum(line.budget for line in lines), sum(map(spent, lines))) as advance,
        ):
            turns = _Turns(replace(breeder, memory=workers.memory), lines)
            for _, _, (line,) in dispatch(turns, workers, save):
                advance(spent(line) - spent(lines[line.number]))
                lines[line.number] = line
                if not line.is_over:
                    turns.waiting.append(line.number)
    finally:
        dismiss_guards()
        save()


def _write(breeder: Breeder, lines: list[Line], writer: Writer) -> None:
    rows = [_row(breeder, line) for line in lines]
    for shard in in_shards(islice(rows, writer.manifest.rows, None)):
        writer.append(table_of(shard), **writer.manifest.progress)
    by_id = {row["instance_id"]: line for row, line in zip(rows, lines, strict=True)}  # lines can end alike
    for place, run in enumerate(lines[0].runs):
        file = RunFile(writer.folder, run["solver"], run["objective"])
        file.add([{**line.runs[place], "instance_id": name} for name, line in by_id.items()])
        file.save()
    writer.card_text = card(writer.folder.resolve().name, writer.manifest, rows)
    writer.record(complete=True)


def _row(breeder: Breeder, line: Line) -> Row:
    instance, (start, traits), run = breeder.champion(line), breeder.ancestor(line, line.start), line.runs[0]
    origin = {
        "start": start.name,
        "start_id": start.instance_id,
        "against": run["solver"],
        "easy_for": breeder.easy_for and breeder.easy_for.name,
        "objective": run["objective"],
        "measure": "ratio" if breeder.easy_for else measure_of(pl.DataFrame([run])),
        "evaluations": line.used,
        "history": [[used, float(f"{hardness:.4g}")] for used, hardness in line.history],
    }
    return features_of(instance) | row_of(
        instance,
        name=f"{breeder.cell_of(line).name}-evolved-{line.number}",
        family=f"{traits['family']}-evolved",
        layout=traits["layout"],
        seed=breeder.seed,
        index=line.number,
        origin=json.dumps(origin),
    )
