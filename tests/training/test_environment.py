"""The RL4CO environment."""

import pickle
import subprocess
import sys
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
