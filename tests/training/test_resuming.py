"""Ranks, copies and restarts."""

import copy
import json
import os
import pickle
import pickletools
import re
import subprocess
import sys
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests.helpers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore")


def passed(loader, count=3):
    return [name for batch in islice(loader, count) for name in batch["instance_id"]]


def new_stream():
    return tsptw.stream(
        ["dumas", "rifki"],
        5,
        2,
        matrix=np.arange(64.0).reshape(8, 8),
        hardest=0.5,
        ids=True,
    )


def test_a_stream_goes_on_from_its_position_or_its_pickle():
    passed(first := new_stream())
    second = new_stream()
    second.position = json.loads(json.dumps(first.position))
    pickled = pickle.dumps(first)
    assert (
        passed(first)
        == passed(second)
        == passed(pickle.loads(pickled))
        == passed(new_stream(), 6)[6:]
    )
    assert {
        text
        for _, text, _ in pickletools.genops(pickled)
        if str(text).startswith("tsptw")
    } == {"tsptw.pickling"}
    with pytest.raises(tsptw.InputError, match="epoch and an index"):
        second.position = 6


@pytest.mark.needs("rl4co")
def test_the_generator_of_a_released_checkpoint_goes_on_where_it_was():
    program = "import pickle, sys; own = pickle.load(open(sys.argv[1], 'rb'))"
    program += "; again = pickle.loads(pickle.dumps(own))"
    program += "; print(float(own(4)['locs'].sum()), float(again(4)['locs'].sum()))"
    sums = subprocess.check_output(
        [sys.executable, "-c", program, ROOT / "tests/inputs/generator-a1c927b.pkl"]
    )
    assert [*map(float, sums.split())] == pytest.approx([41.64566] * 2)


@pytest.mark.needs("torch")
@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda own: pickle.loads(pickle.dumps(own))]
)
@pytest.mark.parametrize("kind", ["stream", "dataset"])
def test_a_copy_goes_on_by_itself_under_forked_workers(kind, duplicate):
    from torch.utils.data import DataLoader

    original = (
        new_stream().torch()
        if kind == "stream"
        else tsptw.make("dumas", 5, out="data").torch(2, shuffle=True)
    )
    first = passed(DataLoader(original, None, num_workers=2))
    loaders = (
        DataLoader(own, None, num_workers=2) for own in (duplicate(original), original)
    )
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
    data = tsptw.make("pip-hard", [3, 4, 5], count=13, out="data")
    script = Path(__file__).with_name("lightning_ranks.py")
    ranks = [
        subprocess.Popen(
            [sys.executable, script, rank], stderr=subprocess.PIPE, text=True
        )
        for rank in "01"
    ]
    try:
        for rank in ranks:
            errors = rank.communicate(timeout=240)[1]
            assert rank.returncode == 0, errors
    finally:
        for rank in ranks:
            rank.kill()
    first, second = (json.loads(Path(f"seen-{rank}.json").read_text()) for rank in "01")
    assert (
        len(
            {
                name
                for rank in (first, second)
                for epoch in rank["stream"]
                for name in epoch
            }
        )
        == 48
    )
    for kind in ("dataset", "spawned"):
        for epoch in range(2):
            assert sorted(first[kind][epoch] + second[kind][epoch]) == sorted(
                one.instance_id for one in data
            )
        assert first[kind][0] != first[kind][1]


def trainer(epochs, callbacks):
    import lightning

    quiet = {
        "logger": False,
        "enable_checkpointing": False,
        "enable_progress_bar": False,
        "num_sanity_val_steps": 0,
    }
    quiet |= {"reload_dataloaders_every_n_epochs": 1}  # as RL4CO's trainer does
    return lightning.Trainer(
        accelerator="cpu",
        max_epochs=epochs,
        limit_train_batches=2,
        callbacks=callbacks,
        **quiet,
    )


@pytest.mark.needs("lightning")
def test_a_loader_resumes_under_lightning():
    from torch.utils.data import DataLoader

    from tests.training.lightning_ranks import Listener

    seen = []
    for epochs, checkpoint in ((2, None), (4, "last.ckpt")):
        source, model = new_stream().torch(), Listener()
        (own := trainer(epochs, [source.callback()])).fit(
            model, DataLoader(source, None), ckpt_path=checkpoint
        )
        own.save_checkpoint("last.ckpt")
        seen += [name for epoch in model.seen.values() for name in epoch]
    assert len(set(seen)) == len(seen) == 16


@pytest.mark.needs("lightning")
def test_each_of_two_callbacks_restores_its_own_source():
    from torch.utils.data import DataLoader

    from tests.training.lightning_ranks import Listener

    def sources():
        return [
            new_stream().torch(),
            tsptw.stream("dumas", 6).torch(),
            new_stream().torch(),
        ]

    before, after = sources(), sources()
    before[1].set_epoch(7)
    before[2].set_epoch(5)
    (first := trainer(2, [source.callback() for source in before])).fit(
        Listener(), DataLoader(before[0], None)
    )
    first.save_checkpoint("last.ckpt")
    callbacks = [after[number].callback() for number in (1, 0, 2)]
    trainer(2, callbacks).fit(
        Listener(), DataLoader(after[0], None), ckpt_path="last.ckpt"
    )
    assert [source.position for source in after[1:]] == [
        {"epoch": 7, "index": 0},
        {"epoch": 5, "index": 0},
    ]
    assert after[0].position["epoch"] >= before[0].position["epoch"] > 0


@pytest.mark.needs("lightning")
def test_a_loader_that_is_made_anew_for_each_epoch_has_new_data_also_after_a_restart():
    from torch.utils.data import DataLoader

    from tests.training.lightning_ranks import Listener

    seen = []
    for epochs, checkpoint in ((2, None), (4, "last.ckpt")):
        stream, model = new_stream(), Listener()
        model.train_dataloader = lambda stream=stream: DataLoader(
            stream.torch(), None, num_workers=1
        )
        (own := trainer(epochs, [stream.callback()])).fit(model, ckpt_path=checkpoint)
        own.save_checkpoint("last.ckpt")
        seen += [name for epoch in model.seen.values() for name in epoch]
    assert len(set(seen)) == len(seen) == 16


@pytest.mark.needs("torch")
@pytest.mark.parametrize("epoch", [0, 3])
def test_a_position_means_the_same_on_a_stream_and_on_its_torch(epoch):
    (stream := new_stream()).position = {"epoch": epoch, "index": 0}
    source = copy.deepcopy(stream).torch()
    passed(stream)
    source.load_state_dict(stream.state_dict())
    assert source.position == stream.position and passed(source) == passed(stream)
    stream.position = source.position
    assert passed(source) == passed(stream)


@pytest.mark.needs("rl4co")
@pytest.mark.parametrize("was_kept", [True, False])
def test_the_documented_lines_resume_rl4co_without_a_repeat(monkeypatch, was_kept):
    from lightning.pytorch.callbacks import LambdaCallback
    from rl4co.utils import trainer as rl4co_trainer

    from studies.training.attention import SharedBaseline, new_policy

    monkeypatch.setattr(os, "environ", os.environ.copy())

    (lines,) = re.findall(
        r"```py\n(import os\n.*?)```",
        (ROOT / "docs/guides/rl4co.md").read_text("utf-8"),
        re.DOTALL,
    )
    rows, trainer_class = {"train": [], "val": []}, rl4co_trainer.RL4COTrainer

    def listen(phase):
        return lambda _, __, batch, *___: rows[phase].extend(
            batch["time_windows"].sum((1, 2)).tolist()
        )

    def quiet_trainer(callbacks, max_epochs):
        listener = LambdaCallback(
            on_train_batch_start=listen("train"),
            on_validation_batch_start=listen("val"),
        )
        options = {
            "logger": False,
            "enable_checkpointing": False,
            "num_sanity_val_steps": 0,
            "precision": 32,
        }
        return trainer_class(
            accelerator="cpu",
            callbacks=[listener, *callbacks],
            max_epochs=min(max_epochs, 4),
            **options,
        )

    def new_model():
        generator, sizes = (
            tsptw.stream("broad", 5).rl4co(),
            {"train_data_size": 8, "val_data_size": 4},
        )
        options = {"baseline": "shared", "batch_size": 4, "test_data_size": 4}
        return {
            "generator": generator,
            "model": SharedBaseline(
                tsptw.environment(generator), new_policy(), **sizes, **options
            ),
        }

    first = new_model()
    (own := quiet_trainer([first["generator"].callback()] if was_kept else [], 2)).fit(
        first["model"]
    )
    own.save_checkpoint("last.ckpt")
    monkeypatch.setattr(rl4co_trainer, "RL4COTrainer", quiet_trainer)
    exec(lines, new_model())
    assert (
        rows["val"] == rows["val"][:4] * 4 and len({*rows["train"], *rows["val"]}) == 36
    )


@pytest.mark.needs("rl4co")
def test_pomo_takes_a_stream_of_several_sizes():
    from rl4co.models import POMO

    from studies.training.attention import new_policy

    generator, sizes = (
        tsptw.stream("pip-easy", [4, 9]).rl4co(),
        {"train_data_size": 4, "val_data_size": 4},
    )
    model = POMO(
        tsptw.environment(generator),
        new_policy(),
        num_augment=8,
        batch_size=4,
        test_data_size=4,
        **sizes,
    )
    (own := trainer(6, [])).fit(model)
    assert own.global_step == 6 and generator.num_loc == 4
