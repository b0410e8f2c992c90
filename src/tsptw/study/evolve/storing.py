"""Writing what an evolution has made: the instances, the solvers' runs and the card."""

import json

import polars as pl
import pyarrow as pa

from tsptw.dataset import RunFile, Writer, instance_table, shards_of
from tsptw.dataset.instance_tables import joined_tables, with_all_columns
from tsptw.model.instance_batch import grouped_by_size
from tsptw.reporting.evolution import SPREAD, RunOrigin, evolved_card
from tsptw.reporting.solver_results import measure_of
from tsptw.search import features_of
from tsptw.study.common.generated import (
    generated_tables,
    parameter_values,
    with_constants,
)
from tsptw.study.evolve.one_plus_one import Evolution, EvolutionRun


def write_incumbents(
    evolution: Evolution, runs: list[EvolutionRun], writer: Writer
) -> None:
    """Write the last incumbent of each run, and complete the dataset."""
    tables = [_table_of(evolution, run) for run in runs]
    for shard in shards_of(tables[writer.manifest.rows :]):
        writer.append(shard, **writer.manifest.progress)

    # Two runs can end in the same instance.
    everything = with_all_columns(joined_tables(tables))
    by_id = dict(zip(everything["instance_id"].to_pylist(), runs, strict=True))
    for index, config in enumerate(evolution.configs):
        file = RunFile(writer.folder, config.name, config.request.objective)
        file.add(
            [
                run.solver_runs[index] | {"instance_id": instance_id}
                for instance_id, run in by_id.items()
            ]
        )
        file.save()

    rows = everything.select(["origin", *SPREAD]).to_pylist()
    name = writer.folder.resolve().name
    writer.card_text = evolved_card(name, writer.manifest, rows)
    writer.record(complete=True)


def _table_of(evolution: Evolution, run: EvolutionRun) -> pa.Table:
    """The row of a run's incumbent."""
    cell = evolution.cell_of(run)
    indices = range(run.start, run.start + 1)
    (start_table,) = generated_tables(cell, evolution.seed, indices, evolution.cells)
    (start,) = with_all_columns(start_table).to_pylist()

    measure = measure_of(pl.DataFrame([run.solver_runs[0]]))
    origin = RunOrigin(
        start=start["name"],
        start_id=start["instance_id"],
        against=evolution.target.name,
        easy_for=evolution.easy_for.name if evolution.easy_for else None,
        objective=evolution.target.request.objective,
        measure="ratio" if evolution.easy_for else measure,
        evaluations=run.used,
        history=[[used, float(f"{score:.4g}")] for used, score in run.history],
    )

    instance = evolution.incumbent(run)
    instance.name = f"{cell.name}-evolved-{run.number}"
    values = features_of(instance) | parameter_values(cell)
    values["family"] = f"{cell.family}-evolved"
    values["seed"] = evolution.seed
    values["index"] = run.number
    values["origin"] = json.dumps(origin)
    values.setdefault("layout", start["layout"])

    table = instance_table(grouped_by_size([instance]))
    return with_constants(table, values, evolution.cells)
