import os
import shutil
from pathlib import Path

import tsptw
from tests.helpers import ROOT, table_in


def content(folder):
    data = tsptw.load(folder)
    return (
        [instance.instance_id for instance in data],
        data.runs()["instance_id"].to_list(),
        data.manifest.recipe,
    )


def test_a_kill_at_any_point_of_curating_leaves_the_old_set_or_the_new(
    labelled, monkeypatch
):
    with_runs = shutil.copytree(labelled, "pool")
    tsptw.compare(with_runs, "greedy-deadline", workers=1)
    tsptw.curate(with_runs, "set", count=20)
    old, moments = content("set"), []

    def watched(change):
        def copy_first(*arguments, **options):
            """A copy is what a kill at this moment would leave."""
            moments.append(shutil.copytree("set", f"moment-{len(moments)}"))
            return change(*arguments, **options)

        return copy_first

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink", "rmdir"):
            patch.setattr(os, name, watched(getattr(os, name)))
        tsptw.curate(labelled, "set", count=30, force=True)
    new = content("set")
    found = [content(folder) for folder in moments]
    assert (
        old[1]
        and not new[1]
        and old in found
        and new in found
        and all(one in (old, new) for one in found)
    )
    for folder in (
        folder for folder, one in zip(moments, found, strict=True) if one == new
    ):
        tsptw.label(folder, 1000, workers=1)  # any writer finishes the swap
        assert (
            table_in(folder)["instance_id"].to_pylist() == new[0]
            and content(folder) == new
        )


def test_a_dataset_with_runs_of_format_2_opens_whole_and_takes_more():
    data = tsptw.load(shutil.copytree(ROOT / "tests/inputs/format-2", "old"))
    ids, runs = [instance.instance_id for instance in data], data.runs()
    assert ids == data.scan().collect()["instance_id"].to_list() and len(ids) == 12
    assert runs.group_by("solver").len().sort("solver").rows() == [
        ("backward", 12),
        ("greedy-nearest", 12),
        ("model", 12),
    ]
    assert {*runs["status"]} >= {"optimal", "feasible", "invalid"} and runs[
        "gap"
    ].max() > 0
    assert not tsptw.label(data, workers=1).searched
    assert tsptw.solve_all(data, "duration", workers=1).optimal == 12
    tsptw.record(
        data,
        "model",
        ids[:2],
        [instance.witness for instance in data[:2]],
        "travel_time",
    )
    tsptw.compare(data, "greedy-deadline", workers=1)
    assert len(data.runs()) == 48 and data.runs().filter(solver="backward").equals(
        runs.filter(solver="backward")
    )
    assert Path(tsptw.report(data)).exists()
