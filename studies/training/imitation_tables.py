"""The tables of the imitation study, from the runs on its judged set."""

from pathlib import Path

import numpy as np
import polars as pl

import tsptw
from benchmarks.published import print_table
from studies.training.seeds import with_interval
from studies.training.sets import ALL, CURATED, PAIR

_MODEL = ["model", "seed"]
_ORDER = ["untrained", *ALL, "pip-hard, plain model", "broad, plain model"]


def report(judged: tsptw.Dataset, folder: Path, beam: int) -> None:
    print(f"\n# Decoded with a beam of {beam}")
    instances = (
        judged.scan().select("instance_id", "name", "travel_time_status").collect()
    )
    runs = judged.runs(tours=False).join(
        instances.filter(pl.col("travel_time_status") != "infeasible"), "instance_id"
    )
    runs = runs.filter(pl.col("solver").str.ends_with(f", beam {beam}")).with_columns(
        pl.col("solver")
        .str.extract_groups(r"(?<model>.*) #(?<seed>\d+)")
        .struct.unnest(),
        pl.col("name").str.extract_groups(r"(?<group>.*)/(?<cell>.*)").struct.unnest(),
        feasible=pl.col("status") == "feasible",
    )
    trained = pl.col("model") != "untrained"
    runs = runs.with_columns(
        common=pl.col("feasible").filter(trained).all().over("instance_id", "seed")
    )
    # Every cell weighs the same.
    cells = runs.group_by(*_MODEL, "group", "cell").agg(
        pl.col("feasible", "gap").mean(),
        common_gap=pl.col("gap").filter("common").mean(),
    )
    scores = (
        cells.group_by(*_MODEL, "group")
        .agg(pl.col("feasible", "gap", "common_gap").mean())
        .sort("seed")
    )
    scores.write_csv(folder / f"scores-beam-{beam}.csv")
    models = [name for name in _ORDER if name in scores["model"]]

    def column(model: str, group: str, name: str) -> np.ndarray:
        return scores.filter(model=model, group=group)[name].to_numpy()

    for group in [name for name in ("unseen", "published") if name in scores["group"]]:
        own = runs.filter(group=group).unique("instance_id")
        title = f"{group}: {len(own):,} instances, {(own['travel_time_status'] == 'optimal').mean():.1%} proved"
        names = ("feasible", "gap", "common_gap")
        rows = (
            [model, *(with_interval(column(model, group, name)) for name in names)]
            for model in models
        )
        print_table(
            title,
            ["trained on", "feasible %", "gap %", "gap % where all are feasible"],
            rows,
        )

    pairs = [(name, "broad") for name in CURATED] + [
        PAIR[::-1],
        ("broad", "pip-hard"),
        tuple(_ORDER[:-3:-1]),
    ]
    rows = (
        [
            first,
            second,
            *(
                with_interval(
                    column(first, "unseen", name) - column(second, "unseen", name), "+"
                )
                for name in ("feasible", "gap")
            ),
        ]
        for first, second in pairs
        if first in models and second in models
    )
    print_table(
        "Differences on unseen families, seed by seed",
        ["trained on", "less", "feasible", "gap"],
        rows,
    )

    for group in ("held out", "unseen"):
        means = (
            cells.filter(group=group)
            .group_by("model", "cell")
            .agg(pl.col("feasible", "gap").mean().fill_null(np.nan))
        )
        texts = {
            (model, cell): f"{feasible:.0%}, {gap:.1%}"
            for model, cell, feasible, gap in means.iter_rows()
        }
        if names := sorted(means["cell"].unique()):
            rows = (
                [model, *(texts[model, cell] for cell in names)] for model in models
            )
            print_table(f"{group}: feasible, gap", ["trained on", *names], rows)
