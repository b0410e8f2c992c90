"""The RL4CO environment."""

import copy
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests.helpers import ROOT

pytestmark = pytest.mark.needs("rl4co")


def random_tours(env, td):
    import torch

    torch.manual_seed(0)
    state, stops = env.reset(td.clone()), []
    while not state["done"].all():
        stops.append(torch.multinomial(state["action_mask"].float(), 1)[:, 0])
        state = env.step(state.set("action", stops[-1]))["next"]
    return torch.stack(stops, 1).numpy(), env.get_reward(
        state, torch.stack(stops, 1)
    ).numpy()


@pytest.mark.parametrize("family", ["pip-hard", "rifki", "slots", "dumas"])
def test_only_the_exact_mask_keeps_every_random_tour_on_time(family):
    shares = []
    for mask in ("none", "one-step", "exact"):
        env = tsptw.environment(tsptw.stream(family, 14), mask)
        tours, rewards = random_tours(env, env.generator([40]))
        instances = tsptw.generate(family, 14, count=40)
        checks = [tsptw.evaluate(*pair) for pair in zip(instances, tours, strict=True)]
        feasible, lengths = np.array(
            [[check.feasible, check.travel_time] for check in checks]
        ).T
        assert (np.isclose(-100 * rewards, lengths, rtol=1e-4) == feasible).all()
        shares.append(feasible.mean())
    assert shares[0] <= shares[1] <= shares[2] == 1 and shares[0] < 1


@pytest.mark.parametrize("family", ["rifki", "pip-hard"])
def test_a_dataset_is_a_source_and_the_environment_survives_a_checkpoint(family):
    env = tsptw.environment(tsptw.make(family, 8, count=10, out="data"))
    td = env.generator([10])
    assert len({row.numpy().tobytes() for row in td["time_windows"]}) == 10
    assert np.array_equal(
        random_tours(env, td)[1], random_tours(pickle.loads(pickle.dumps(env)), td)[1]
    )
    with pytest.raises(tsptw.InputError, match="one size"):
        tsptw.environment(tsptw.make(family, [5, 6], count=2, out="mixed"))


def test_the_attention_model_samples_feasible_tours():
    from rl4co.models import AttentionModelPolicy

    env = tsptw.environment(tsptw.stream("pip-hard", 12))
    policy = AttentionModelPolicy(num_encoder_layers=1, **env.embeddings(64))
    tours = policy(env.reset(batch_size=[8]), env, decode_type="sampling")[
        "actions"
    ].tolist()
    assert all(
        tsptw.evaluate(*pair).feasible
        for pair in zip(tsptw.generate("pip-hard", 12, count=8), tours, strict=True)
    )


def test_the_example_trains_pomo_and_all_its_tours_are_feasible():
    done = subprocess.run(
        [sys.executable, ROOT / "examples/reinforce.py", "2"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    (folder,) = (path.parent for path in Path().rglob("manifest.json"))
    assert set(tsptw.load(folder).runs().filter(solver="pomo")["status"]) == {
        "feasible"
    }


def small_policy(env, seed=0):
    import torch
    from rl4co.models import AttentionModelPolicy

    torch.manual_seed(seed)
    return AttentionModelPolicy(num_encoder_layers=1, **env.embeddings(64)).eval()


def stepped(env, state, stops=None):
    """By default it takes the last stop that is allowed."""
    import torch

    if stops is None:
        mask = state["action_mask"]
        stops = (mask * torch.arange(mask.shape[1])).argmax(1)
    return env.step(state.set("action", torch.as_tensor(stops)))["next"]


def finished(env, state):
    while not state["done"].all():
        state = stepped(env, state)
    return state


def solved(family="slots", n=8, count=12, **options):
    data = tsptw.make(family, n, count=count, out="data", **options)
    tsptw.solve_all(data, "travel_time", workers=1)
    tsptw.label("data", workers=1)
    return tsptw.load("data")


def test_stored_tours_guide_the_mask_only_on_request():
    data = solved("broad", 25, count=6)
    (batch,) = data.batches(6)
    bare = {key: batch[key] for key in ("time_windows", "coordinates", "metric")}
    bare["service_times"] = batch["service_times"]

    def masks_along_the_optimum(given, **options):
        env = tsptw.environment(work_limit=1, **options)
        rollout = tsptw.Rollout(given, work_limit=1, **options)
        state = env.reset(given)
        masks = []
        for stops in batch["travel_time_tour"].T:
            masks.append(rollout.moves()[:, 0] == 1)
            has_move = masks[-1].any(axis=1)
            assert (state["action_mask"].numpy() == masks[-1])[has_move].all()
            rollout.step(stops)
            state = stepped(env, state, stops)
        return np.array(masks)

    assert np.array_equal(masks_along_the_optimum(batch), masks_along_the_optimum(bare))
    guided = masks_along_the_optimum(batch, use_references=True)
    assert np.take_along_axis(guided, batch["travel_time_tour"].T[..., None], 2).all()
    assert not np.array_equal(guided, masks_along_the_optimum(bare))


def test_the_splits_are_kept():
    pool = tsptw.make("dumas", 6, count=40, out="pool")
    tsptw.label(pool, workers=1)
    pool = tsptw.load("pool")
    data = tsptw.curate(pool, split=(0.5, 0.25, 0.25), out="data")
    env = tsptw.environment(data)

    def ids_of(split):
        return data.filter(split=split).column("instance_id").to_pylist()

    drawn = env.instance_ids(env.dataset(2 * len(ids_of("train"))).data)
    assert sorted(drawn) == sorted(2 * ids_of("train")) and drawn != 2 * ids_of("train")
    for phase, split in [("val", "validation"), ("test", "test")] * 2:
        assert env.instance_ids(env.dataset(1000, phase).data) == ids_of(split)

    with pytest.warns(UserWarning, match="not split"):
        whole = tsptw.environment(pool).dataset(7, "val")
    assert env.instance_ids(whole.data) == pool.column("instance_id").to_pylist()


@pytest.mark.parametrize("mask", ["exact", "one-step"])
@pytest.mark.parametrize(
    "method",
    ["greedy", "sampling", "augment", "multistart_greedy_augment_dihedral_8"],
)
def test_the_evaluation_of_rl4co_agrees_with_ours(method, mask):
    from rl4co.tasks.eval import evaluate_policy

    data = solved("broad", 10)
    env = tsptw.environment(data, mask, penalty=3)
    with pytest.warns(UserWarning, match="not split"):
        rows = env.dataset(phase="test")
    result = evaluate_policy(
        env, small_policy(env), rows, method, 5, auto_batch_size=False, samples=6
    )
    (batch,) = data.batches(len(data), normalize=100)
    scores = tsptw.evaluate_batch(batch, result["actions"])
    is_value = np.isclose(-result["rewards"].numpy(), scores.value, rtol=1e-6)
    assert (is_value == scores.feasible).all()
    assert scores.feasible.all() or mask != "exact"


def test_the_reward_is_that_of_the_actions():
    import torch

    times = [[0, 200, 200], [200, 0, 500], [300, 500, 0]]
    instance = tsptw.Instance(times, [[100, 2000], [0, 900], [400, 500]])
    tours = torch.tensor([[2, 1], [1, 2]])
    for objective, values in [("travel_time", [9, 10]), ("makespan", [10 + 1, 11])]:
        env = tsptw.environment(mask="none", penalty=2, objective=objective)
        state = env.reset([instance] * 2)
        rewards = env.get_reward(state, tours)
        assert rewards.tolist() == [-values[0], -values[1] - 2 * (1 + 3)]

        for stops in tours.T:
            state = stepped(env, state, stops)
        assert state["length"].flatten().tolist() == [9, 10]
        assert state["lateness"].flatten().tolist() == [0, 3]
        assert env.get_reward(state, tours[:, 1:]).tolist() == rewards.tolist()
    with pytest.raises(tsptw.InputError, match="customer 2 is missing"):
        env.get_reward(state, torch.tensor([[1, 1], [1, 2]]))


@pytest.mark.parametrize("resets", [1, 10])
def test_episodes_are_independent(resets):
    import torch

    env = tsptw.environment(tsptw.stream("broad", 12))
    start = env.reset(batch_size=[6])
    expected = finished(env, start.clone())
    assert expected["lateness"].max() == 0

    state = stepped(env, stepped(env, start.clone()))
    for _ in range(resets):
        other = stepped(env, stepped(env, env.reset(batch_size=[3])))
    for own in (env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert torch.equal(finished(own, state.clone())["visits"], expected["visits"])

    order = [4, 0, 0, 7, 5]
    mixed = finished(env, torch.cat([state, other])[order])
    both = torch.cat([expected["visits"], finished(env, other)["visits"]])
    assert torch.equal(mixed["visits"], both[order])
    assert mixed["steps_without_mask"].max() == 0


def test_the_mask_and_the_reward_are_decided_on_the_exact_times():
    import torch

    arcs = 601 * (1 - np.eye(3))
    tight = tsptw.Instance(arcs, [[0, 86400], [30001, 30001], [30602, 30602]])
    third = 1 / 3
    windows = [[0, 86400], [30001 + third] * 2, [30602 + third] * 2]
    real = tsptw.Instance(arcs, windows)
    env = tsptw.environment(tsptw.save([tight, real], "data"))
    with warnings.catch_warnings(action="error"):
        state = env.reset(batch_size=[2])
    assert state["action_mask"].tolist() == [[False, True, False]] * 2

    late = tsptw.Instance(arcs, [[0, 86400], [30001, 30001], [0, 30601.999]])
    with pytest.warns(UserWarning, match="no known feasible tour"):
        env.reset(tsptw.Instance(arcs, [[0, 86400], [30001] * 2, [30601.999] * 2]))
    state = tsptw.environment(mask="none").reset(late)
    assert not tsptw.evaluate_batch(state, [[1, 2]]).feasible
    assert env.get_reward(state, torch.tensor([[1, 2]])) < -19


def test_a_mask_that_leaves_no_move_is_counted():
    impossible = tsptw.Instance(5 - 5 * np.eye(3), [[0, 99], [0, 6], [0, 6]])
    possible = tsptw.Instance(5 - 5 * np.eye(3), [[0, 99]] * 3)
    env = tsptw.environment()
    with pytest.warns(UserWarning, match="steps_without_mask"):
        state = finished(env, env.reset([impossible, possible]))
    assert state["steps_without_mask"].flatten().tolist() == [2, 0]


def test_an_edit_of_the_input_takes_effect():
    env = tsptw.environment(solved("pip-easy", 5, count=3))
    td = env.generator([3])
    td["time_windows"][:, 1:, 0] = 0
    td["time_windows"][:, :, 1] = 1000
    td["time_windows"][:, 2, 1] = (td["locs"][:, 0] - td["locs"][:, 2]).norm(
        dim=1
    ) + 1e-4
    state = env.reset(td)
    assert state["action_mask"].tolist() == [[False, False, True] + [False] * 3] * 3
    assert "travel_time" not in state and "instance_id" not in state


def test_unix_times_are_refused():
    start = 1_700_000_000
    instance = tsptw.Instance(60 - 60 * np.eye(3), [[start, start + 700]] * 3)
    with pytest.raises(tsptw.InputError, match="Subtract the depot's opening"):
        tsptw.environment().reset(instance)


def test_beams_differ_after_a_single_first_stop():
    windows = [[0, 999], [0, 10]] + [[0, 999]] * 4
    instance = tsptw.Instance(10 - 10 * np.eye(6), windows)
    env = tsptw.environment()
    tours = small_policy(env)(
        env.reset([instance] * 2),
        env,
        decode_type="beam_search",
        beam_width=5,
        select_best=False,
    )["actions"]
    for own in (tours[0::2], tours[1::2]):
        assert (own[:, 0] == 1).all() and len(own.unique(dim=0)) == 5


def test_an_environment_leaves_the_random_numbers_alone():
    import torch

    saved = pickle.dumps(tsptw.environment(tsptw.stream("dumas", 5)))
    torch.rand(3)
    before = torch.get_rng_state()
    copy.deepcopy(tsptw.environment(tsptw.make("dumas", 5, count=3, out="data")))
    pickle.loads(saved)
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize("family", ["dumas", "rifki", "pip-hard"])
@pytest.mark.parametrize("options", [{}, {"normalize": True, "dtype": "float32"}])
def test_batches_and_states_fit_together(family, options):
    data = solved(family)
    (batch,) = data.batches(len(data), **options)
    env = tsptw.environment()
    state = env.reset(batch)
    assert env.instance_ids(state) == batch["instance_id"].tolist()
    assert (
        (tsptw.Rollout(state).moves()[:, 0] == 1) == state["action_mask"].numpy()
    ).all()

    optimal = tsptw.solve_batch(state)
    optima = data.column("travel_time").to_numpy()
    assert np.allclose(100 * optimal["travel_time"].numpy(), optima, rtol=1e-5)
    for given in (state, optimal, finished(env, state.clone())):
        assert (tsptw.evaluate_batch(given, optimal["travel_time_tour"]).gap == 0).all()
    tours = optimal["travel_time_tour"]
    tsptw.record(data, "model", state["instance_id"], tours, "travel_time")
    assert data.runs().filter(solver="model")["gap"].max() < 1e-6


def test_a_streams_rows_have_their_ids():
    env = tsptw.environment(tsptw.stream("dumas", 6))
    ids = [one.instance_id for one in tsptw.generate("dumas", 6, count=3)]
    assert env.instance_ids(env.reset(batch_size=[3])) == ids


def test_validation_logs_its_scores_and_a_datasets_position_is_resumed(monkeypatch):
    from lightning.pytorch.loggers import CSVLogger
    from rl4co.models import AttentionModel
    from rl4co.utils.trainer import RL4COTrainer

    monkeypatch.setenv("TORCH_FORCE_NO_WEIGHTS_ONLY_LOAD", "1")
    data = tsptw.curate(
        solved("pip-medium", count=40), split=(0.5, 0.25, 0.25), out="split"
    )

    def trained(epochs, checkpoint=None):
        env = tsptw.environment(data, "one-step")
        model = AttentionModel(
            env, small_policy(env), "exponential", batch_size=4, train_data_size=8
        )
        trainer = RL4COTrainer(
            max_epochs=epochs,
            precision=32,
            logger=CSVLogger("logs"),
            callbacks=[env.generator.callback()],
            enable_checkpointing=False,
            enable_progress_bar=False,
        )
        trainer.fit(model, ckpt_path=checkpoint)
        return env, model, trainer

    env, model, trainer = trained(1)
    (batch,) = data.filter(split="validation").batches(100)
    tours = model.policy.eval()(env.reset(batch), decode_type="greedy")["actions"]
    scores = tsptw.evaluate_batch(batch, tours)
    logged = trainer.callback_metrics
    assert 0 < scores.feasible.mean() == pytest.approx(logged["val/feasible"].item())
    assert np.nanmean(scores.gap) == pytest.approx(logged["val/gap"].item(), abs=1e-5)
    assert "val/gap" in next(Path("logs").rglob("metrics.csv")).read_text()

    trainer.save_checkpoint("last.ckpt")
    resumed = trained(2, "last.ckpt")[0].generator.position
    assert resumed["epoch"] * len(data.filter(split="train")) + resumed["index"] == 16


def test_a_datasets_order_is_resumed_under_another_seed_and_new_splits_are_noticed():
    import torch

    pool = solved("pip-medium", count=40)
    data = tsptw.curate(pool, split=(0.5, 0.25, 0.25), out="split")
    torch.manual_seed(1)
    first = tsptw.environment(data).generator
    first([5])
    torch.manual_seed(2)
    second = tsptw.environment(data).generator
    second.load_state_dict(first.state_dict())
    assert torch.equal(first([9])["locs"], second([9])["locs"])

    anew = tsptw.curate(pool, split=(0.5, 0.25, 0.25), seed=1, out="anew")
    with pytest.warns(UserWarning, match="trained on other rows"):
        tsptw.environment(anew).generator.load_state_dict(first.state_dict())


@pytest.mark.filterwarnings("ignore:The rows are not split")
def test_a_gap_over_some_of_the_instances_says_so():
    from rl4co.models import AttentionModel
    from rl4co.utils.trainer import RL4COTrainer

    data = tsptw.make("dumas", 6, width=[20, 40], count=4, out="data")
    tsptw.solve_all(data.filter(width=20), "travel_time")
    env = tsptw.environment("data")
    model = AttentionModel(env, small_policy(env), "no", train_data_size=4)
    trainer = RL4COTrainer(precision=32, logger=False, enable_progress_bar=False)
    with pytest.warns(UserWarning, match="test/gap covers only .* 4 of 8"):
        (logged,) = trainer.test(model, verbose=False)
    assert logged["test/has_reference"] == 0.5


@pytest.mark.parametrize("mask", ["none", "one-step", "exact"])
def test_no_tensor_is_made_on_the_default_device(mask):
    """On a GPU, such a tensor would be on another device than the batch."""
    import torch

    env = tsptw.environment(tsptw.stream("pip-medium", 7), mask)
    policy = small_policy(env)
    td = env.generator([3])
    with torch.device("meta"):
        state = env.reset(td)
        starts = env.select_start_nodes(state, 1)
        for _ in range(7):
            state["action"] = state["action_mask"].float().argmax(1)
            policy.decoder.context_embedding(policy.encoder(state)[0], state)
            state = env.step(state)["next"]
        rewards = env.get_reward(state, state["visits"])
    tensors = [starts, rewards, *state.values()]
    assert {tensor.device.type for tensor in tensors} == {"cpu"}


def test_the_exact_mask_adds_nothing_to_the_state():
    def bytes_of(mask):
        env = tsptw.environment(tsptw.stream("pip-hard", 49), mask)
        return stepped(env, env.reset(batch_size=[1])).bytes()

    assert bytes_of("exact") == bytes_of("none")
