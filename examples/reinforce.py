"""Train RL4CO's POMO under the exact feasibility mask, and score it on a standard test set.

python examples/reinforce.py    # a few minutes on one core; needs pip install ".[rl4co]"
"""

import sys

import torch
from rl4co.models import POMO
from rl4co.utils.trainer import RL4COTrainer
from tensordict import TensorDict

import tsptw

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 600
torch.manual_seed(0)

env = tsptw.environment(
    tsptw.stream("broad", n=19, hardest=0.25), mask="exact", work_limit=100
)
policy = {
    "num_encoder_layers": 2,
    "num_heads": 4,
    "feedforward_hidden": 128,
    **env.embeddings(64),
}
sizes = {
    "batch_size": 32,
    "train_data_size": 32 * steps,
    "val_data_size": 32,
    "test_data_size": 32,
}
model = POMO(env, policy_kwargs=policy, optimizer_kwargs={"lr": 0.001}, **sizes)
RL4COTrainer(max_epochs=1, precision=32, logger=False, enable_checkpointing=False).fit(
    model
)

test = tsptw.suite("tsptw20")
(batch,) = test.batches(len(test), normalize=100, matrices=True)
keys = {
    "locs": "coordinates",
    "time_windows": "time_windows",
    "travel_times": "travel_times",
}
td = TensorDict({key: batch[name] for key, name in keys.items()}, [len(test)])
with torch.no_grad():
    tours = model.policy(env.reset(td), env, decode_type="greedy")["actions"]
print(tsptw.record(test, "pomo", batch["instance_id"], tours, "travel_time"))
