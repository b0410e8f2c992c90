"""Draw, label and solve the standard test sets, and write what ships of them to suites/.

    python -m studies.suites tsptw20 tsptw50 tsptw100 hard50 hard100 delivery
    python -m studies.suites longer                      # more work for the open travel times of hard100
    python -m studies.suites renumbered fresh peers seconds    # checks of what ships

Run it again to resume. Labels, tours and bounds are the same on every machine. A suite that ships keeps its instances,
and of its references the better ones.
"""

import argparse
import json
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

import tsptw
from benchmarks.measure import Targets, timed
from benchmarks.published import parser, print_table
from studies import common
from tsptw.dataset.instance_tables import instances_of, shards_of, with_all_columns
from tsptw.dataset.rows import Row, with_rows
from tsptw.dataset.schema import CELL, LABEL, SOLUTIONS
from tsptw.dataset.writer import Writer, write_staged
from tsptw.families import Cell, make_grid
from tsptw.study.label import LabelJob
from tsptw.study.suite import REFERENCES, VERSION, members
from tsptw.support.machine import usable_memory

COUNT = 100
WORK_FOR_THE_OPEN = (
    8_000_000  # of the local search, on each instance that stays without a proof
)
LONG_RUN = 60_000_000  # work of the local search: for three cells of hard100, and for the check
SHORTER_RUN = 25_000_000  # for the other cells of hard100
PEERS, PEERS_PER_CELL, PEERS_SECONDS = (
    ("auto", "didp", "cpsat", "cpsat-lp", "pyvrp"),
    5,
    5,
)
SHIPPED = Path(__file__).parents[1] / "suites"
USUAL = [
    {"family": "pip-hard"},
    {"family": "pip-medium"},
    {"family": "pip-easy"},
    {"family": "dumas", "width": 40},
    {"family": "gendreau", "width": 140},
    {"family": "langevin", "width": 80, "layout": "explosion"},
    {"family": "dasilva", "width": 300, "layout": "line"},
    {"family": "arigliano", "beta": 0.75},
    {"family": "arigliano", "beta": 1, "layout": "clustered"},
    {"family": "cappart"},
    {"family": "dpdp", "width": 500, "layout": "mixed"},
    {"family": "ai4tsp"},
]
HARD = [
    {"family": "arigliano", "beta": 0.25},
    {"family": "solnon", "gamma": 0.8, "width": 30},
    {"family": "solnon", "gamma": 0.6, "width": 40},
    {"family": "arigliano", "beta": 0.4, "layout": "clustered"},
    {"family": "arigliano", "beta": 0.5, "layout": "line"},
    {"family": "arigliano", "beta": 0.4, "layout": "rings"},
    {"family": "gendreau", "width": 300},
    {"family": "pip-easy"},
]
DELIVERY = [
    *({"family": "slots", "n": n} for n in (19, 29, 49)),
    {"family": "parcels", "n": 99},
]


class SuitePlan(NamedTuple):
    cells: list[dict[str, Any]]
    seed: int  # and one more for each cell
    work_limits: dict[str, int]  # by objective
    min_proved: int = 0  # per cent of the travel times
    only_hard: bool = False
    work_for_a_tour: int = 10_000  # after which an instance without one is skipped


def sized(cells: list[dict[str, Any]], nodes: int) -> list[dict[str, Any]]:
    return [cell | {"n": nodes - 1} for cell in cells]


_SEED = 7_205_759_403_792_000
PLANS = {
    "tsptw20": SuitePlan(sized(USUAL, 20), _SEED, {"travel_time": 5_000_000}, 100),
    "tsptw50": SuitePlan(sized(USUAL, 50), _SEED, {"travel_time": 5_000_000}, 95),
    "tsptw100": SuitePlan(sized(USUAL, 100), _SEED, {"travel_time": 5_000_000}),
    "hard50": SuitePlan(
        sized(HARD, 50),
        _SEED + 100,
        {"travel_time": 20_000_000, "makespan": 20_000_000},
        85,
        True,
        2_000_000,
    ),
    "hard100": SuitePlan(
        sized(HARD, 100),
        _SEED + 100,
        {"travel_time": 5_000_000, "makespan": 3_000_000},
        0,
        True,
        2_000_000,
    ),
    "delivery": SuitePlan(
        DELIVERY, _SEED + 200, {"travel_time": 20_000_000, "duration": 20_000_000}
    ),
}

targets = Targets()


def labelled(plan: SuitePlan, cell: Cell, seed: int, index: int) -> Row | None:
    """Return the label of a candidate that has a tour and, if need be, is hard."""
    job = LabelJob()
    table = with_all_columns(members(cell, seed, np.array([index])))
    (label,) = job.run(table, usable_memory(), lambda: False).to_pylist()
    if plan.only_hard and label["hardness"] != "hard":
        return None
    (instance,) = instances_of(table)
    if not (instance.witness or label["tour"]):
        work = plan.work_for_a_tour
        tour = tsptw.solve(instance, "travel_time", "local", work_limit=work).tour
        if tour is None:
            return None
        label["tour"] = tour
    # It is the start for both objectives, where no tour is planted.
    return label | {"index": index, "travel_time_tour": label["tour"]}


def kept(plan: SuitePlan, cell: Cell, seed: int, log: Path) -> list[Row]:
    """Return the labels of the first candidates of a seed that suit the plan."""
    lines = log.read_text().splitlines() if log.exists() else []
    tried = [json.loads(line) for line in lines]
    while len(found := [label for label in tried if label]) < COUNT:
        tried.append(labelled(plan, cell, seed, index=len(tried)))
        with log.open("a") as file:
            print(json.dumps(tried[-1]), file=file)
    return found


def drawn(name: str, results: Path) -> None:
    plan = PLANS[name]
    tables = []
    for number, settings in enumerate(plan.cells):
        (cell,) = make_grid(**settings, metric="euclidean")
        seed = plan.seed + number
        labels = kept(plan, cell, seed, results / f"{name}-{number}.jsonl")
        table = members(cell, seed, np.array([label["index"] for label in labels]))
        rows = np.arange(len(labels))
        tables.append(
            with_rows(with_all_columns(table), rows, pa.Table.from_pylist(labels))
        )

    def fill(writer: Writer) -> None:
        for shard in shards_of(tables):
            writer.append(shard)

    recipe = {"suite": name, "version": VERSION}
    write_staged(results / name, recipe, fill, resume=False)


def build(name: str, options: argparse.Namespace) -> None:
    plan, folder = PLANS[name], options.results / name
    options.results.mkdir(parents=True, exist_ok=True)
    if (SHIPPED / name / REFERENCES).exists():
        tsptw.suite(name, folder)
    else:
        drawn(name, options.results)
    for objective, work_limit in plan.work_limits.items():
        for method, limit in (("auto", work_limit), ("local", WORK_FOR_THE_OPEN)):
            # A row remembers only its last method, so it cannot tell that a pass is over.
            if not (
                done := options.results / f"{name}-{objective}-{method}-{limit}.done"
            ).exists():
                print(
                    tsptw.solve_all(
                        folder,
                        objective,
                        method,
                        work_limit=limit,
                        workers=options.workers,
                    )
                )
                done.touch()
        print(
            tsptw.compare(
                folder, ["greedy-nearest", "greedy-deadline"], objective, workers=1
            )
        )
    ship(name, folder)


def longer(options: argparse.Namespace) -> None:
    data = tsptw.suite("hard100", options.results / "hard100")
    is_solnon, is_line = pl.col("family") == "solnon", pl.col("layout") == "line"
    for rows, work in (
        (is_solnon, LONG_RUN),
        (~is_solnon, SHORTER_RUN),
        (is_line, LONG_RUN),
    ):
        for ids in (
            data.filter(rows).scan().select("instance_id").collect().iter_slices(20)
        ):  # stored as they end
            some = tsptw.load(data.path).filter(
                pl.col("instance_id").is_in(ids["instance_id"].to_list())
            )
            print(
                tsptw.solve_all(
                    some,
                    "travel_time",
                    "local",
                    work_limit=work,
                    workers=options.workers,
                ),
                flush=True,
            )
        ship("hard100", data.path)


def ship(name: str, folder: Path) -> None:
    plan = PLANS[name]
    solved = (
        column for objective in plan.work_limits for column in SOLUTIONS[objective]
    )
    columns = [
        "instance_id",
        *CELL,
        "seed",
        "index",
        *LABEL,
        *SOLUTIONS["makespan"][:4],
        *solved,
    ]
    if "duration" in plan.work_limits:
        columns.append("duration_departure")
    references = pa.concat_tables(tsptw.load(folder).tables([*dict.fromkeys(columns)]))
    shutil.copytree(folder / "runs", SHIPPED / name / "runs", dirs_exist_ok=True)
    pq.write_table(
        references,
        SHIPPED / name / REFERENCES,
        compression="zstd",
        compression_level=19,
    )
    summarise(name, pl.DataFrame(references))


def title(cell: dict[str, Any]) -> str:
    return " ".join(map(str, cell.values()))


def summarise(name: str, rows: pl.DataFrame) -> None:
    figures = {
        "kept": pl.len() / (pl.max("index") + 1),
        "hard": (pl.col("hardness") == "hard").mean(),
    }
    for objective in PLANS[name].work_limits:
        own = SOLUTIONS[objective]
        is_proved = pl.col(own.status) == "optimal"
        figures[f"{objective}: proved"] = is_proved.mean()
        figures[f"{objective}: median gap of the rest"] = (
            (1 - pl.col(own.lower_bound) / pl.col(own.value))
            .filter(~is_proved)
            .median()
        )
    by_cell = (
        rows.group_by("seed", maintain_order=True).agg(**figures).drop("seed").rows()
    )
    cells = map(title, PLANS[name].cells)
    shown = (
        ["" if share is None else f"{share:.1%}" for share in shares]
        for shares in by_cell
    )
    print_table(
        name,
        ["cell", *figures],
        ([cell, *shares] for cell, shares in zip(cells, shown, strict=True)),
    )
    proved = 100 * (rows["travel_time_status"] == "optimal").mean()
    targets.at_least(
        f"{name}: per cent of the travel times proved", proved, PLANS[name].min_proved
    )


def sample(
    name: str, per_cell: int, options: argparse.Namespace
) -> list[tsptw.Instance]:
    """The first of each cell."""
    data = tsptw.suite(name, options.results / "shipped" / name)
    return [data[row] for row in range(len(data)) if row % COUNT < per_cell]


def renumbered(options: argparse.Namespace) -> None:
    random = np.random.default_rng(0)
    for name in ("hard50", "hard100"):
        others = [
            common.renumbered(instance, random)[0]
            for instance in sample(name, 10, options)
        ]
        labels = tsptw.label(
            tsptw.save(others, options.results / f"{name}-renumbered"),
            workers=options.workers,
        )
        targets.at_least(
            f"{name}: per cent of {len(others)} hard when renumbered",
            100 * labels.hard / len(others),
            90,
        )


def fresh(options: argparse.Namespace) -> None:
    """A long local search that knows no reference. The customers are renumbered, so it repeats no earlier run."""
    random, gains = np.random.default_rng(options.seed), []
    data = tsptw.suite("hard100", options.results / "fresh" / "hard100", force=True)
    references = data.column("travel_time").to_pylist()
    for first in range(0, len(data), COUNT):
        for row in first + random.choice(COUNT, 5, replace=False):
            instance = common.renumbered(data[row], random)[0]
            result = tsptw.solve(instance, "travel_time", "local", work_limit=LONG_RUN)
            gains.append(
                0
                if result.value is None
                else 100 * (1 - result.value / references[row])
            )
            print(
                f"{data[row].name}: {gains[-1]:+.2f}% shorter than the reference",
                flush=True,
            )
    targets.at_most(
        f"hard100: per cent by which a fresh run beats a reference, of {len(gains)}",
        max(gains),
        0.5,
    )


def peers(options: argparse.Namespace) -> None:
    """The travel time, one run at a time."""
    instances = sample("hard50", PEERS_PER_CELL, options)
    data, shipped = (
        tsptw.save(instances, options.results / "peers"),
        tsptw.load(options.results / "shipped/hard50"),
    )
    tsptw.compare(data, PEERS, "travel_time", time_limit=PEERS_SECONDS, workers=1)
    references = shipped.scan().select("instance_id", "seed", "travel_time").collect()
    runs = data.runs(tours=False).join(references, "instance_id")

    def outcome(seed: int, solver: str) -> str:
        own = runs.filter(seed=seed, solver=solver)
        gaps = (own["value"] / own["travel_time"] - 1).drop_nulls()
        return f"{(own['status'] == 'optimal').sum()}, {len(gaps)}" + (
            f", {gaps.mean():z.1%}" if len(gaps) else ""
        )

    plan = PLANS["hard50"]
    rows = (
        [title(cell), *(outcome(seed, solver) for solver in PEERS)]
        for seed, cell in enumerate(plan.cells, plan.seed)
    )
    print_table(
        f"Of {PEERS_PER_CELL}: proved, with a tour, and the mean gap of those",
        ["cell", *PEERS],
        rows,
    )


def seconds(_options: argparse.Namespace) -> None:
    for name in PLANS:
        with tempfile.TemporaryDirectory() as folder:
            targets.at_most(
                f"{name}: seconds to write",
                timed("tsptw-gen", "suite", name, "--out", folder).seconds,
                10,
            )


CHECKS = {
    check.__name__: check for check in (longer, renumbered, fresh, peers, seconds)
}

if __name__ == "__main__":
    arguments = parser(__doc__, [*PLANS, *CHECKS])
    arguments.add_argument("--workers", type=int)
    arguments.add_argument(
        "--seed", type=int, default=0, help="of the sample that `fresh` draws"
    )
    chosen = arguments.parse_args()
    for part in chosen.parts:
        CHECKS.get(part, partial(build, part))(chosen)
    targets.report()
