"""Ranks, copies and restarts."""

import copy
import json
import pickle
import pickletools
import subprocess
import sys
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore")


def passed(loader, count=3):
    return [name for batch in islice(loader, count) for name in batch["instance_id"]]


def new_stream():
    return tsptw.stream(["dumas", "rifki"], 5, 2, matrix=np.arange(64.0).reshape(8, 8), hardest=0.5, ids=True)


def test_a_stream_goes_on_from_its_position_or_its_pickle():
    passed(first := new_stream())
    second = new_stream()
    second.position = json.loads(json.dumps(first.position))
    pickled = pickle.dumps(first)
    assert passed(first) == passed(second) == passed(pickle.loads(pickled)) == passed(new_stream(), 6)[6:]
    assert {text for _, text, _ in pickletools.genops(pickled) if str(text).startswith("tsptw")} == {"tsptw.pickling"}
    with pytest.raises(tsptw.InputError, match="epoch and an index"):
        second.position = 6


@pytest.mark.needs("rl4co")
def test_the_generator_of_a_released_checkpoint_goes_on_where_it_was():
    program = "import pickle, sys; own = pickle.load(open(sys.argv[1], 'rb')); again = pickle.loads(pickle.dumps(own))"
    program += "; print(float(own(4)['locs'].sum()), float(again(4)['locs'].sum()))"
    sums = subprocess.check_output([sys.executable, "-c", program, ROOT / "tests/inputs/generator-a1c927b.pkl"])
    assert [*map(float, sums.split())] == pytest.approx([41.64566] * 2)


@pytest.mark.needs("torch")
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda own: pickle.loads(pickle.dumps(own))])
@pytest.mark.parametrize("kind", ["stream", "dataset"])
def test_a_copy_goes_on_by_itself_under_forked_workers(kind, duplicate):
    from torch.utils.data import DataLoader

    original = new_stream().torch() if kind == "stream" else tsptw.make("dumas", 5, out="data").torch(2, shuffle=True)
    first = passed(DataLoader(original, None, num_workers=2))
    loaders = (DataLoader(own, None, num_workers=2) for own in (duplicate(original), original))
    copied, own = ([passed(loader), passed(loader)] for loader in loaders)
    assert copied == own and first != copied[0] != copied[1]


@pytest.mark.needs("torch")
def test_an_epoch_that_is_set_stays():
    data = tsptw.make("dumas", 5, out="data")
    free, chosen = data.torch(2, shuffle=True), data.torch(2, shuffle=True)
    epochs = [passed(free) for _ in range(3)]
    chosen.set_epoch(2)
    assert passed(chosen) == passed(chosen) == epochs[2] != epochs[1]


@pytest.mark.needs("lightning")
def test_two_ranks_under_lightning_share_the_rows_and_reshuffle():
    data = tsptw.make("dumas", 5, count=24, out="data")
    script = Path(__file__).with_name("lightning_ranks.py")
    ranks = [subprocess.Popen([sys.executable, script, rank], stderr=subprocess.PIPE, text=True) for rank in "01"]
    try:
        for rank in ranks:
            errors = rank.communicate(timeout=240)[1]
            assert rank.returncode == 0, errors
    finally:
        for rank in ranks:
            rank.kill()
    first, second = (json.loads(Path(f"seen-{rank}.json").read_text()) for rank in "01")
    assert len({name for rank in (first, second) for epoch in rank["stream"] for name in epoch}) == 48
    for kind in ("dataset", "spawned"):
        for epoch in range(2):
            assert sorted(first[kind][epoch] + second[kind][epoch]) == sorted(one.instance_id for one in data)
        assert first[kind][0] != first[kind][1]


def trainer(epochs, callbacks):
    import lightning

    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False, "num_sanity_val_steps": 0}
    quiet |= {"reload_dataloaders_every_n_epochs": 1}  # as RL4CO's trainer does
    return lightning.Trainer(accelerator="cpu", max_epochs=epochs, limit_train_batches=2, callbacks=callbacks, **quiet)


@pytest.mark.needs("lightning")
def test_a_loader_resumes_under_lightning():
    from torch.utils.data import DataLoader

    from tests.training.lightning_ranks import Listener

    seen = []
    for epochs, checkpoint in ((2, None), (4, "last.ckpt")):
        source, model = new_stream().torch(), Listener()
        (own := trainer(epochs, [source.callback()])).fit(model, DataLoader(source, None), ckpt_path=checkpoint)
        own.save_checkpoint("last.ckpt")
        seen += [name for epoch in model.seen.values() for name in epoch]
    assert len(set(seen)) == len(seen) == 16


@pytest.mark.needs("rl4co")
@pytest.mark.parametrize("was_kept", [True, False])
def test_rl4co_resumes_without_a_repeat_and_keeps_its_validation_set(monkeypatch, was_kept):
    from lightning.pytorch.callbacks import LambdaCallback

    monkeypatch.syspath_prepend(ROOT / "examples")
    from reinforce import SharedBaseline, TSPTWEnv, new_policy

    def fitted(epochs, checkpoint=None):
        generator, rows = tsptw.stream("broad", 5).rl4co(), {"train": [], "val": []}
        listener = LambdaCallback(
            on_train_batch_start=lambda _, __, batch, *___: rows["train"].extend(
                batch["time_windows"].sum((1, 2)).tolist()
            ),
            on_validation_batch_start=lambda _, __, batch, *___: rows["val"].extend(
                batch["time_windows"].sum((1, 2)).tolist()
            ),
        )
        sizes = {"train_data_size": 8, "val_data_size": 4, "test_data_size": 4}
        model = SharedBaseline(TSPTWEnv(generator), new_policy(), baseline="shared", batch_size=4, **sizes)
        own = trainer(epochs, [listener, generator.callback()] if checkpoint or was_kept else [listener])
        own.fit(model, ckpt_path=checkpoint, weights_only=False)
        own.save_checkpoint("last.ckpt")
        return rows

    before, after = fitted(2), fitted(4, "last.ckpt")
    assert before["val"] == after["val"] and len({*before["train"], *after["train"], *after["val"]}) == 36
