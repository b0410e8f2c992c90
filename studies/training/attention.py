"""The small attention model of the reinforcement studies: how it is built, trained and asked for tours."""

import torch
from rl4co.data.transforms import StateAugmentation
from rl4co.models import REINFORCE, AttentionModelPolicy
from rl4co.utils.ops import unbatchify
from rl4co.utils.trainer import RL4COTrainer
from tensordict import TensorDict
from torch import Tensor

import tsptw
from tsptw.training.environment import TSPTWEnv

WIDTH = 64
BATCH, SAMPLES = 32, 16  # instances a step, and tours of each
LEARNING_RATE = 0.002  # at first; it decays to 0


def zoomed(td: TensorDict) -> TensorDict:
    """For delivery routes, whose depot is far away and opens long before the first customer. No tour changes.

    The customers fill the unit square, the depot is shown at its edge, and the day is cut to the part that counts.
    """
    customers, windows = td["locs"][:, 1:], td["time_windows"]
    arcs = (
        td["travel_times"]
        if "travel_times" in td
        else tsptw.environment(mask="none").reset(td.clone())["arcs"]
    )
    corner = customers.amin(1, keepdim=True)
    side = (customers - corner).amax((1, 2), keepdim=True).clamp(min=1e-6)
    first_departure = (
        (windows[:, 1:, 0] - arcs[:, 0, 1:]).amin(1).maximum(windows[:, 0, 0])
    )
    last_return = (windows[:, 1:, 1] + arcs[:, 1:, 0]).amax(1)
    windows = (
        windows.minimum(last_return[:, None, None]) - first_departure[:, None, None]
    ).clamp(min=0)
    locs = ((td["locs"] - corner) / side).clamp(0, 1)
    return TensorDict(
        {"locs": locs, "time_windows": windows / side, "travel_times": arcs / side},
        td.batch_size,
    )


def new_policy() -> AttentionModelPolicy:
    return AttentionModelPolicy(
        env_name=TSPTWEnv.name,
        num_encoder_layers=2,
        num_heads=4,
        feedforward_hidden=2 * WIDTH,
        normalization="instance",
        use_graph_context=False,
        **TSPTWEnv.embeddings(WIDTH),
    )


class SharedBaseline(REINFORCE):
    """Each tour is judged against the others of its instance: POMO, without its forced first stops."""

    def shared_step(
        self,
        batch: TensorDict,
        batch_idx: int,
        phase: str,
        dataloader_idx: int | None = None,
    ) -> dict:
        td = self.env.reset(batch)
        out = self.policy(td, self.env, phase=phase, num_samples=SAMPLES)
        self.calculate_loss(
            td,
            batch,
            out,
            *(unbatchify(out[key], SAMPLES) for key in ("reward", "log_likelihood")),
        )
        return {"loss": out["loss"], **self.log_metrics(out, phase, dataloader_idx)}


def train(
    policy: AttentionModelPolicy,
    env: TSPTWEnv,
    steps: int,
    epochs: int = 1,
    **options: object,
) -> None:
    """The options go to RL4CO's trainer."""
    model = SharedBaseline(
        env,
        policy,
        baseline="shared",
        batch_size=BATCH,
        train_data_size=BATCH * steps // epochs,
        val_data_size=0,
        test_data_size=0,
        optimizer_kwargs={"lr": LEARNING_RATE},
        lr_scheduler="CosineAnnealingLR",
        lr_scheduler_kwargs={"T_max": steps},
        lr_scheduler_interval="step",
    )
    plain = {
        "precision": 32,
        "matmul_precision": None,
        "logger": False,
        "enable_checkpointing": False,
    }
    RL4COTrainer(max_epochs=epochs, limit_val_batches=0, **plain | options).fit(model)


@torch.no_grad()
def tours_of(
    policy: AttentionModelPolicy,
    batch: dict,
    zoom: bool = False,
    mask: str = "one-step",
) -> Tensor:
    """(B, 8, n): the greedy tour under each symmetry of the square, for a batch with `normalize=100`."""
    fields = {
        "locs": batch["coordinates"],
        "time_windows": batch["time_windows"],
        "service_time": batch["service_times"],
    }
    if "travel_times" in batch:
        fields["travel_times"] = batch["travel_times"]
    td = TensorDict(
        fields, [len(batch["scale"])], device=next(policy.parameters()).device
    )
    td, env = (
        StateAugmentation(8, "dihedral8")(zoomed(td) if zoom else td),
        tsptw.environment(mask=mask),
    )
    return unbatchify(policy(env.reset(td), env, decode_type="greedy")["actions"], 8)
