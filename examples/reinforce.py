"""Train RL4CO's POMO under the exact mask, and score it on a standard test set.

    pip install ".[rl4co]"
    python examples/reinforce.py [STEPS]

The default of 600 steps takes a few minutes on one core.
"""

import sys

import torch
from rl4co.models import POMO
from rl4co.utils.trainer import RL4COTrainer

import tsptw

BATCH_SIZE = 32

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 600
torch.manual_seed(0)

hardest_quarter = tsptw.stream("broad", n=19, hardest=0.25)
env = tsptw.environment(hardest_quarter, mask="exact", work_limit=100)
model = POMO(
    env,
    policy_kwargs={
        "num_encoder_layers": 2,
        "num_heads": 4,
        "feedforward_hidden": 128,
        **env.embeddings(64),
    },
    optimizer_kwargs={"lr": 0.001},
    batch_size=BATCH_SIZE,
    train_data_size=BATCH_SIZE * steps,
    val_data_size=BATCH_SIZE,
    test_data_size=BATCH_SIZE,
)
trainer = RL4COTrainer(
    max_epochs=1, precision=32, logger=False, enable_checkpointing=False
)
trainer.fit(model)

test = tsptw.suite("tsptw20")
(batch,) = test.batches(len(test))
with torch.no_grad():
    tours = model.policy(env.reset(batch), env, decode_type="greedy")["actions"]
print(tsptw.record(test, "pomo", batch["instance_id"], tours, "travel_time"))
