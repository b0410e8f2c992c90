"""The datasets of the training study. Every step is one of tsptw's, and so resumes by itself."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

import tsptw
from benchmarks.published import default_folder, published
from tsptw.dataset import shards_of
from tsptw.dataset.writer import Writer, write_staged
from tsptw.families import make_grid
from tsptw.study.suite import members

PIP = ("pip-hard", "pip-medium", "pip-easy")
MAIN = ("pip-hard", "broad")
CURATED = (
    "broad, high effort",
    "broad, high work",
    "broad, curriculum",
    "broad, own failures",
)
PAIR = ("pip-easy, low effort", "pip-easy, high effort")
ALL = (*PIP, "a third of each", "broad", *CURATED, *PAIR)

# No training set draws from these families, and none of them is on both lists.
VALIDATION = [
    ("langevin", {"width": [40, 80]}),
    ("dasilva", {"width": [100, 500]}),
    ("dpdp", {}),
    ("ai4tsp", {}),
    ("ohlmann", {}),
]
TEST = [
    ("dumas", {"width": [30, 50, 80]}),
    ("gendreau", {"width": 160}),
    ("cappart", {"gap": 20, "width": 200}),
    ("cappart", {"gap": 50, "width": 500}),
    ("arigliano", {"beta": [0.3, 0.6, 0.9]}),
    ("rifki", {"beta": [0.6, 0.9]}),
]
PUBLISHED = {
    20: r"^(dum/n20w|gen/n20w|lan/N20|rif/21_.*_0[1-3]_)",
    50: r"^(dum/n60w|gen/n60w1[24]0|lan/N60ft.0[1-5])",
}

# Reinforcement learning is tuned on these: the suites' families, with other settings and another seed.
TUNING = [
    {"family": "pip-medium", "layout": "clustered"},
    {"family": "dumas", "width": 80},
    {"family": "arigliano", "beta": 0.6},
    {"family": "cappart", "gap": 20, "width": 200},
    {"family": "ohlmann"},
    {"family": "langevin", "width": 40},
    {"family": "dpdp"},
    {"family": "ai4tsp", "layout": "mixed"},
]

_POOL = 40_000
_BUDGET = 200_000  # enough to rank the efforts that the choices depend on
_NO_SPLIT = (1, 0, 0)


class ImitationPlan(NamedTuple):
    n: int
    count: int  # instances in each training set
    steps: int
    seeds: int
    judged: int  # instances in each cell
    sets: tuple[str, ...]
    work_limit: int  # for each tour to learn from
    validating: bool = False
    with_plain: bool = (
        True  # the main comparison is repeated with a model of another kind
    )


def pool(folder: Path, plan: ImitationPlan, family: str) -> tsptw.Dataset:
    """With a tour for each instance, which the bounded search finds the same on every machine."""
    user, factor = {"broad": (CURATED[0], 3), "pip-easy": (PAIR[0], 2)}.get(
        family, (None, 1)
    )
    has_choice = user in plan.sets
    spare = 1.3 if family in PIP[1:] else 1  # some of these are infeasible
    data = tsptw.make(
        family,
        plan.n,
        count=int(spare * plan.count * (factor if has_choice else 1)),
        seed=1,
        out=folder / "pools" / family,
    )
    tsptw.compare(data, "bounded", "travel_time", work_limit=plan.work_limit)
    if has_choice:
        tsptw.label(data, _BUDGET)
    return data


def training_set(folder: Path, plan: ImitationPlan, name: str) -> dict[str, np.ndarray]:
    """As one batch. "Own failures" needs the runs of the solver "model" on the pool of broad."""
    if name == "a third of each":
        parts = [training_set(folder, plan, family) for family in PIP]
        return {
            key: np.concatenate([part[key][: -(-plan.count // 3)] for part in parts])[
                : plan.count
            ]
            for key in parts[0]
        }
    family, _, choice = name.partition(", ")
    data = source = tsptw.load(folder / "pools" / family)
    options = {
        "out": folder / "sets" / re.sub(r"\W+", "-", name),
        "split": _NO_SPLIT,
        "progress": False,
    }
    if choice.endswith("effort"):
        efforts = (
            data.scan()
            .filter(pl.col("status") != "infeasible")
            .collect()["effort"]
            .sort()
        )
        budget = efforts[
            len(efforts) - plan.count - 1 if choice == "high effort" else plan.count - 1
        ]
        budget = min(budget - 1 if choice == "high effort" else budget, _BUDGET)
        data = tsptw.curate(
            source,
            count=plan.count,
            hard_fraction=float(choice == "high effort"),
            budget=budget,
            **options,
        )
    elif choice:
        by = "model" if choice == "own failures" else "bounded"
        count = plan.count if choice == "curriculum" else None
        data = tsptw.curate(
            source, count=count, by=by, curriculum=True, levels=3, **options
        )

    (batch,) = data.batches(len(data), matrices=True)
    tours = dict(
        data.runs().filter(solver="bounded").select("instance_id", "tour").iter_rows()
    )
    if (
        family == "broad"
    ):  # where the search found nothing, the planted tour is the best one known
        tours = {one.instance_id: tours[one.instance_id] or one.witness for one in data}
    rows = [
        row
        for row, instance_id in enumerate(batch["instance_id"])
        if tours[instance_id]
    ]
    rows = (
        rows[-plan.count :]
        if choice in ("high work", "own failures")
        else rows[: plan.count]
    )  # the hardest level
    assert len(rows) == plan.count, f"{name} has only {len(rows)} feasible instances"
    chosen = np.array(
        [tours[instance_id] for instance_id in batch["instance_id"][rows]]
    )
    return {key: batch[key][rows] for key in ("travel_times", "time_windows")} | {
        "travel_time_tour": chosen
    }


def judged_set(folder: Path, plan: ImitationPlan) -> tsptw.Dataset:
    """Each instance is named "group/cell"."""
    out = folder / ("validation" if plan.validating else "test")
    if not (out / "manifest.json").exists():
        cells = [
            ("unseen", *cell) for cell in (VALIDATION if plan.validating else TEST)
        ]
        cells += (
            []
            if plan.validating
            else [("held out", family, {}) for family in (*PIP, "broad")]
        )
        instances = {}
        for group, family, options in cells:
            for one in tsptw.generate(
                family,
                plan.n,
                count=plan.judged,
                seed=2 if plan.validating else 4,
                **options,
            ):
                one.name, instances[one] = (
                    f"{group}/{one.name.partition('-seed')[0]}",
                    None,
                )
        if not plan.validating and plan.n in PUBLISHED and default_folder().exists():
            for file in published(default_folder(), pattern=PUBLISHED[plan.n]):
                one = tsptw.read_instance(file.path)
                one.name, instances[one] = f"published/{file.set}", None
        tsptw.save(instances, out)
    tsptw.solve_all(out, "travel_time", time_limit=2)
    return tsptw.load(out)


def ranked_pool(folder: Path, n: int) -> None:
    tsptw.label(
        tsptw.make("broad", n, count=_POOL, seed=1, out=folder / "pool"), _BUDGET
    )
    tsptw.curate(folder / "pool", folder / "hardest", hardest=0.25, split=_NO_SPLIT)


def validation_suite(folder: Path, n: int, per_cell: int) -> tsptw.Dataset:
    """Stretched to fill the square, as the suites are."""
    cells = [
        cell
        for settings in TUNING
        for cell in make_grid(**settings, n=n, metric="euclidean")
    ]

    def fill(writer: Writer) -> None:
        tables = (members(cell, 2, np.arange(per_cell)) for cell in cells)
        for shard in shards_of(tables):
            writer.append(shard)

    write_staged(
        out := folder / "validation",
        {"tuning": TUNING, "count": per_cell},
        fill,
        resume=False,
    )
    tsptw.solve_all(out, "travel_time", work_limit=500_000)
    return tsptw.load(out)
