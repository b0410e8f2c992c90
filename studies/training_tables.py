"""The tables and the picture of the training study, from the runs on its judged set."""

from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from scipy import stats

import tsptw
from benchmarks.published import print_table
from studies.training_sets import ALL, CURATED, PAIR, PIP

_MODEL = ["model", "seed"]
_ORDER = ["untrained", *ALL, "pip-hard, plain model", "broad, plain model"]


def report(judged: tsptw.Dataset, folder: Path, beam: int) -> None:
    print(f"\n# Decoded with a beam of {beam}")
    instances = judged.scan().select("instance_id", "name", "travel_time_status").collect()
    runs = judged.runs(tours=False).join(instances.filter(pl.col("travel_time_status") != "infeasible"), "instance_id")
    runs = runs.filter(pl.col("solver").str.ends_with(f", beam {beam}")).with_columns(
        pl.col("solver").str.extract_groups(r"(?<model>.*) #(?<seed>\d+)").struct.unnest(),
        pl.col("name").str.extract_groups(r"(?<group>.*)/(?<cell>.*)").struct.unnest(),
        feasible=pl.col("status") == "feasible",
    )
    trained = pl.col("model") != "untrained"
    runs = runs.with_columns(common=pl.col("feasible").filter(trained).all().over("instance_id", "seed"))
    # Every cell weighs the same.
    cells = runs.group_by(*_MODEL, "group", "cell").agg(
        pl.col("feasible", "gap").mean(), common_gap=pl.col("gap").filter("common").mean()
    )
    scores = cells.group_by(*_MODEL, "group").agg(pl.col("feasible", "gap", "common_gap").mean()).sort("seed")
    scores.write_csv(folder / f"scores-beam-{beam}.csv")
    models = [name for name in _ORDER if name in scores["model"]]

    def column(model: str, group: str, name: str) -> np.ndarray:
        return scores.filter(model=model, group=group)[name].to_numpy()

    for group in [name for name in ("unseen", "published") if name in scores["group"]]:
        own = runs.filter(group=group).unique("instance_id")
        title = f"{group}: {len(own):,} instances, {(own['travel_time_status'] == 'optimal').mean():.1%} proved"
        names = ("feasible", "gap", "common_gap")
        rows = ([model, *(_text(column(model, group, name)) for name in names)] for model in models)
        print_table(title, ["trained on", "feasible %", "gap %", "gap % where all are feasible"], rows)

    pairs = [(name, "broad") for name in CURATED] + [PAIR[::-1], ("broad", "pip-hard"), tuple(_ORDER[:-3:-1])]
    rows = (
        [
            first,
            second,
            *(
                _text(column(first, "unseen", name) - column(second, "unseen", name), "+")
                for name in ("feasible", "gap")
            ),
        ]
        for first, second in pairs
        if first in models and second in models
    )
    print_table("Differences on unseen families, seed by seed", ["trained on", "less", "feasible", "gap"], rows)

    for group in ("held out", "unseen"):
        means = (
            cells.filter(group=group).group_by("model", "cell").agg(pl.col("feasible", "gap").mean().fill_null(np.nan))
        )
        texts = {(model, cell): f"{feasible:.0%}, {gap:.1%}" for model, cell, feasible, gap in means.iter_rows()}
        if names := sorted(means["cell"].unique()):
            rows = ([model, *(texts[model, cell] for cell in names)] for model in models)
            print_table(f"{group}: feasible, gap", ["trained on", *names], rows)
    shown = [model for model in (*PIP, "a third of each", "broad") if model in models]
    _picture({model: [column(model, "unseen", name) for name in ("gap", "feasible")] for model in shown}).savefig(
        folder / f"training-beam-{beam}.png", dpi=110
    )


def _reach(values: np.ndarray) -> float:
    """Half the 95% interval of the mean over the seeds."""
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values) if len(values) > 1 else np.nan


def _text(values: np.ndarray, sign: str = "") -> str:
    return f"{100 * values.mean():{sign}.1f}" + f" ± {100 * _reach(values):.1f}" * (len(values) > 1)


def _picture(results: dict[str, list[np.ndarray]]) -> Figure:
    figure = Figure((8, 2.6), layout="constrained")
    colours = ["#2b6cb0" if name == "broad" else "#a0aec0" for name in results]
    titles = ("gap to the optimum (less is better)", "feasible tours (more is better)")
    for axes, title, values in zip(
        figure.subplots(1, 2, sharey=True), titles, zip(*results.values(), strict=True), strict=True
    ):
        bars = axes.barh(
            list(results), [own.mean() for own in values], xerr=np.nan_to_num([*map(_reach, values)]), color=colours
        )
        axes.bar_label(bars, [f"{own.mean():.1%}" for own in values], padding=4)
        axes.set(title=title, xlabel="on families that no model was trained on")
        axes.margins(x=0.2)
        axes.set_xticks([tick for tick in axes.get_xticks() if tick <= min(1, axes.get_xlim()[1])])
        axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("trained on")
    figure.axes[0].invert_yaxis()
    return figure
