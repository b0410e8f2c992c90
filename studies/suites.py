"""Draw, label and solve the standard test sets, and write their references to suites/.

    python -m studies.suites tsptw20 tsptw50 tsptw100 hard50 hard100 delivery
    python -m studies.suites longer
    python -m studies.suites renumbered fresh peers seconds

`longer` spends more work on the open travel times of hard100. The parts of the last
line check the suites that ship.

Run it again to resume. Labels, tours and bounds are the same on every machine. A suite
that ships keeps its instances, and a reference is replaced only by a better one.
"""

import argparse
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

import tsptw
from benchmarks.measure import Targets, timed
from benchmarks.published import parser, print_table
from studies import common
from studies.suite_plans import PLANS, CellSettings, SuitePlan
from tsptw.dataset.instance_tables import instances_of, shards_of, with_all_columns
from tsptw.dataset.rows import Row, with_rows
from tsptw.dataset.schema import CELL, LABEL, SOLUTIONS
from tsptw.dataset.writer import Writer, write_staged
from tsptw.families import Cell, make_grid
from tsptw.model import Objective
from tsptw.search.request import Method
from tsptw.study.label import LabelJob
from tsptw.study.suite import REFERENCES, VERSION, members
from tsptw.support.machine import usable_memory

SHIPPED = Path(__file__).parents[1] / "suites"
COUNT = 100  # instances in each cell

# Work of the local search, on each instance that has no proof.
WORK_FOR_THE_OPEN = 8_000_000
LONG_RUN = 60_000_000  # for three cells of hard100, and for `fresh`
SHORTER_RUN = 25_000_000  # for the other cells of hard100
ROWS_BETWEEN_SAVES = 20  # of those runs

RENUMBERED_PER_CELL = 10
FRESH_PER_CELL = 5
PEERS = ("auto", "didp", "cpsat", "cpsat-lp", "pyvrp")
PEERS_PER_CELL = 5
PEERS_SECONDS = 5

targets = Targets()


def label_if_suitable(plan: SuitePlan, cell: Cell, seed: int, index: int) -> Row | None:
    """Return the label of a candidate that has a tour and, if need be, is hard."""
    table = with_all_columns(members(cell, seed, np.array([index])))
    (label,) = LabelJob().run(table, usable_memory(), lambda: False).to_pylist()
    if plan.only_hard and label["hardness"] != "hard":
        return None

    (instance,) = instances_of(table)
    if not instance.witness and not label["tour"]:
        work = plan.work_for_a_tour
        tour = tsptw.solve(instance, "travel_time", "local", work_limit=work).tour
        if tour is None:
            return None
        label["tour"] = tour

    # Where no tour is planted, the searches for both objectives start from this one.
    return label | {"index": index, "travel_time_tour": label["tour"]}


def first_suitable(plan: SuitePlan, cell: Cell, seed: int, log: Path) -> list[Row]:
    """Return the labels of the first candidates of a seed that suit the plan.

    The log has a line for each candidate: its label, or null if it was skipped.
    """
    lines = log.read_text().splitlines() if log.exists() else []
    labels = [label for label in map(json.loads, lines) if label is not None]

    index = len(lines)
    while len(labels) < COUNT:
        label = label_if_suitable(plan, cell, seed, index)
        with log.open("a") as file:
            print(json.dumps(label), file=file)
        if label is not None:
            labels.append(label)
        index += 1
    return labels


def cell_of(settings: CellSettings) -> Cell:
    (cell,) = make_grid(
        settings.family,
        n=settings.n,
        beta=settings.beta,
        gamma=settings.gamma,
        width=settings.width,
        layout=settings.layout,
        metric="euclidean",
    )
    return cell


def draw_suite(name: str, results: Path) -> None:
    """Choose the instances of a new suite, and write them as a labelled dataset."""
    plan = PLANS[name]
    tables = []
    for number, settings in enumerate(plan.cells):
        cell = cell_of(settings)
        seed = plan.seed + number
        labels = first_suitable(plan, cell, seed, results / f"{name}-{number}.jsonl")

        indices = np.array([label["index"] for label in labels])
        table = with_all_columns(members(cell, seed, indices))
        all_rows = np.arange(len(labels))
        tables.append(with_rows(table, all_rows, pa.Table.from_pylist(labels)))

    def fill(writer: Writer) -> None:
        for shard in shards_of(tables):
            writer.append(shard)

    recipe = {"suite": name, "version": VERSION}
    write_staged(results / name, recipe, fill, resume=False)


def solve_once(
    folder: Path,
    objective: Objective,
    method: Method,
    work_limit: int,
    workers: int | None,
) -> None:
    """Solve a dataset, unless an earlier run has finished the same pass over it."""
    # A row remembers only its last method, so it cannot tell that a pass is over.
    marker = folder.with_name(f"{folder.name}-{objective}-{method}-{work_limit}.done")
    if marker.exists():
        return

    solutions = tsptw.solve_all(
        folder, objective, method, work_limit=work_limit, workers=workers
    )
    print(solutions)
    marker.touch()


def build(name: str, options: argparse.Namespace) -> None:
    folder = options.results / name
    options.results.mkdir(parents=True, exist_ok=True)
    if (SHIPPED / name / REFERENCES).exists():
        tsptw.suite(name, folder)
    else:
        draw_suite(name, options.results)

    greedy_rules = ["greedy-nearest", "greedy-deadline"]
    for objective, work_limit in PLANS[name].work_limits.items():
        solve_once(folder, objective, "auto", work_limit, options.workers)
        solve_once(folder, objective, "local", WORK_FOR_THE_OPEN, options.workers)
        print(tsptw.compare(folder, greedy_rules, objective, workers=1))
    ship(name, folder)


def longer(options: argparse.Namespace) -> None:
    data = tsptw.suite("hard100", options.results / "hard100")

    def improve(condition: pl.Expr, work_limit: int) -> None:
        ids = data.filter(condition).scan().select("instance_id").collect().to_series()
        for first in range(0, len(ids), ROWS_BETWEEN_SAVES):
            some_ids = ids[first : first + ROWS_BETWEEN_SAVES].to_list()
            solutions = tsptw.solve_all(
                tsptw.load(data.path).filter(pl.col("instance_id").is_in(some_ids)),
                objective="travel_time",
                method="local",
                work_limit=work_limit,
                workers=options.workers,
            )
            print(solutions, flush=True)
        ship("hard100", data.path)

    improve(pl.col("family") == "solnon", LONG_RUN)
    improve(pl.col("family") != "solnon", SHORTER_RUN)
    improve(pl.col("layout") == "line", LONG_RUN)


def shipped_columns(plan: SuitePlan) -> list[str]:
    makespan = SOLUTIONS["makespan"]
    columns = ["instance_id", *CELL, "seed", "index", *LABEL]
    columns += [makespan.status, makespan.value, makespan.lower_bound, makespan.tour]
    for objective in plan.work_limits:
        columns.extend(SOLUTIONS[objective])
    if "duration" in plan.work_limits:
        columns.append("duration_departure")
    return list(dict.fromkeys(columns))  # without repeats


def ship(name: str, folder: Path) -> None:
    """Write a solved suite's references and runs to suites/, and print a summary."""
    columns = shipped_columns(PLANS[name])
    references = pa.concat_tables(tsptw.load(folder).tables(columns))
    shutil.copytree(folder / "runs", SHIPPED / name / "runs", dirs_exist_ok=True)
    pq.write_table(
        references,
        SHIPPED / name / REFERENCES,
        compression="zstd",
        compression_level=19,
    )
    summarise(name, pl.DataFrame(references))


def summarise(name: str, references: pl.DataFrame) -> None:
    plan = PLANS[name]
    figures = {
        "kept": pl.len() / (pl.max("index") + 1),
        "hard": (pl.col("hardness") == "hard").mean(),
    }
    for objective in plan.work_limits:
        columns = SOLUTIONS[objective]
        is_proved = pl.col(columns.status) == "optimal"
        gaps = 1 - pl.col(columns.lower_bound) / pl.col(columns.value)
        open_gaps = gaps.filter(~is_proved)
        figures[f"{objective}: proved"] = is_proved.mean()
        figures[f"{objective}: median gap of the rest"] = open_gaps.median()

    # Each cell has a seed of its own.
    by_cell = references.group_by("seed", maintain_order=True).agg(**figures)
    rows = []
    for cell, shares in zip(plan.cells, by_cell.drop("seed").rows(), strict=True):
        texts = ["" if share is None else f"{share:.1%}" for share in shares]
        rows.append([cell.title, *texts])
    print_table(name, ["cell", *figures], rows)

    proved = 100 * (references["travel_time_status"] == "optimal").mean()
    figure = f"{name}: per cent of the travel times proved"
    targets.at_least(figure, proved, plan.min_proved)


def shipped_suite(name: str, options: argparse.Namespace) -> tsptw.Dataset:
    return tsptw.suite(name, options.results / "shipped" / name)


def first_of_each_cell(suite: tsptw.Dataset, per_cell: int) -> list[tsptw.Instance]:
    return [suite[row] for row in range(len(suite)) if row % COUNT < per_cell]


def renumbered(options: argparse.Namespace) -> None:
    """Check that the hard suites stay hard when their customers are renumbered."""
    random = np.random.default_rng(0)
    for name in ("hard50", "hard100"):
        sample = first_of_each_cell(shipped_suite(name, options), RENUMBERED_PER_CELL)
        shuffled = [common.renumbered(instance, random)[0] for instance in sample]
        data = tsptw.save(shuffled, options.results / f"{name}-renumbered")
        labels = tsptw.label(data, workers=options.workers)

        figure = f"{name}: per cent of {len(sample)} hard when renumbered"
        targets.at_least(figure, 100 * labels.hard / len(sample), 90)


def fresh(options: argparse.Namespace) -> None:
    """Check the references of hard100 against long local searches that know none.

    The customers are renumbered, so that no earlier run is repeated.
    """
    random = np.random.default_rng(options.seed)
    data = tsptw.suite("hard100", options.results / "fresh" / "hard100", force=True)
    references = data.column("travel_time").to_pylist()

    gains = []
    for first_row in range(0, len(data), COUNT):
        for row in first_row + random.choice(COUNT, FRESH_PER_CELL, replace=False):
            shuffled, _old_numbers = common.renumbered(data[row], random)
            result = tsptw.solve(shuffled, "travel_time", "local", work_limit=LONG_RUN)
            if result.value is None:
                gain = 0.0
            else:
                gain = 100 * (1 - result.value / references[row])
            gains.append(gain)
            name = data[row].name
            print(f"{name}: {gain:+.2f}% shorter than the reference", flush=True)

    figure = "hard100: per cent by which a fresh run beats a reference"
    targets.at_most(f"{figure}, of {len(gains)}", max(gains), 0.5)


def outcome_text(runs: pl.DataFrame) -> str:
    """Give the number of proofs, the number of tours, and the tours' mean gap."""
    proved = (runs["status"] == "optimal").sum()
    gaps = (runs["value"] / runs["travel_time"] - 1).drop_nulls()
    if gaps.is_empty():
        return f"{proved}, 0"
    return f"{proved}, {len(gaps)}, {gaps.mean():z.1%}"


def peers(options: argparse.Namespace) -> None:
    """Compare solvers on the travel times of hard50, one run at a time."""
    suite = shipped_suite("hard50", options)
    sample = first_of_each_cell(suite, PEERS_PER_CELL)
    data = tsptw.save(sample, options.results / "peers")
    tsptw.compare(data, PEERS, "travel_time", time_limit=PEERS_SECONDS, workers=1)

    references = suite.scan().select("instance_id", "seed", "travel_time").collect()
    runs = data.runs(tours=False).join(references, on="instance_id")
    plan = PLANS["hard50"]
    rows = []
    for seed, cell in enumerate(plan.cells, start=plan.seed):
        outcomes = [outcome_text(runs.filter(seed=seed, solver=peer)) for peer in PEERS]
        rows.append([cell.title, *outcomes])

    title = f"Of {PEERS_PER_CELL}: proved, with a tour, and the mean gap of those"
    print_table(title, ["cell", *PEERS], rows)


def seconds(_options: argparse.Namespace) -> None:
    for name in PLANS:
        with tempfile.TemporaryDirectory() as folder:
            writing = timed("tsptw-gen", "suite", name, "--out", folder)
        targets.at_most(f"{name}: seconds to write", writing.seconds, 10)


OTHER_PARTS = {
    part.__name__: part for part in (longer, renumbered, fresh, peers, seconds)
}

if __name__ == "__main__":
    arguments = parser(__doc__, [*PLANS, *OTHER_PARTS])
    arguments.add_argument("--workers", type=int)
    arguments.add_argument(
        "--seed", type=int, default=0, help="of the sample that `fresh` draws"
    )
    chosen = arguments.parse_args()
    for part in chosen.parts:
        if part in PLANS:
            build(part, chosen)
        else:
            OTHER_PARTS[part](chosen)
    targets.report()
