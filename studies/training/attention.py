"""The small attention model of the reinforcement studies."""

import logging
import warnings
from collections.abc import Callable, Sequence
from typing import Literal

import torch
from lightning.pytorch import Callback
from rl4co.data.transforms import StateAugmentation
from rl4co.models import REINFORCE, AttentionModelPolicy
from rl4co.utils.ops import unbatchify
from rl4co.utils.trainer import RL4COTrainer
from tensordict import TensorDict
from torch import Tensor

import tsptw
from tsptw.training.environment import TSPTWEnv

Source = Callable[[int], TensorDict]  # returns so many instances

WIDTH = 64
INSTANCES_PER_STEP = 32
TOURS_PER_INSTANCE = 16
LEARNING_RATE = 0.002  # at first; it decays to 0
SYMMETRIES = 8  # of the square


def zoomed(td: TensorDict) -> TensorDict:
    """For delivery routes, whose depot is far away and opens long before the others.

    The customers fill the unit square, the depot is shown at its edge, and the day is
    cut to the part that counts. No tour changes.
    """
    arcs = tsptw.environment(mask="none").reset(td.clone())["arcs"]
    customers = td["locs"][:, 1:]
    corner = customers.amin(1, keepdim=True)
    side = (customers - corner).amax((1, 2), keepdim=True).clamp(min=1e-6)

    windows = td["time_windows"]
    releases, deadlines = windows[:, 1:].unbind(2)
    first_departure = (releases - arcs[:, 0, 1:]).amin(1).maximum(windows[:, 0, 0])
    last_return = (deadlines + arcs[:, 1:, 0]).amax(1)
    windows = windows.minimum(last_return[:, None, None])
    windows = (windows - first_departure[:, None, None]).clamp(min=0)

    fields = {
        "locs": ((td["locs"] - corner) / side).clamp(0, 1),
        "time_windows": windows / side,
        "travel_times": arcs / side,
    }
    return TensorDict(fields, td.batch_size)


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


def seeded_policy(seed: int) -> AttentionModelPolicy:
    """In a worker, which from now on keeps quiet and to one thread."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    return new_policy()


class SharedBaseline(REINFORCE):
    """POMO without its forced first stops: a tour is judged against its instance's."""

    def shared_step(
        self,
        batch: TensorDict,
        batch_idx: int,
        phase: str,
        dataloader_idx: int | None = None,
    ) -> dict[str, Tensor]:
        td = self.env.reset(batch)
        out = self.policy(td, self.env, phase=phase, num_samples=TOURS_PER_INSTANCE)
        rewards = unbatchify(out["reward"], TOURS_PER_INSTANCE)
        log_likelihoods = unbatchify(out["log_likelihood"], TOURS_PER_INSTANCE)
        self.calculate_loss(td, batch, out, rewards, log_likelihoods)
        return {"loss": out["loss"], **self.log_metrics(out, phase, dataloader_idx)}


def train(
    policy: AttentionModelPolicy,
    env: TSPTWEnv,
    steps: int,
    epochs: int = 1,
    callbacks: Sequence[Callback] = (),
) -> None:
    model = SharedBaseline(
        env,
        policy,
        baseline="shared",
        batch_size=INSTANCES_PER_STEP,
        train_data_size=INSTANCES_PER_STEP * steps // epochs,
        val_data_size=0,
        test_data_size=0,
        optimizer_kwargs={"lr": LEARNING_RATE},
        lr_scheduler="CosineAnnealingLR",
        lr_scheduler_kwargs={"T_max": steps},
        lr_scheduler_interval="step",
    )
    trainer = RL4COTrainer(
        max_epochs=epochs,
        callbacks=list(callbacks),
        accelerator="cpu",
        precision=32,
        matmul_precision=None,
        limit_val_batches=0,
        logger=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    )
    trainer.fit(model)


@torch.no_grad()
def tours_of(
    policy: AttentionModelPolicy,
    batch: tsptw.Batch,
    zoom: bool = False,
    mask: Literal["one-step", "exact"] = "one-step",
) -> Tensor:
    """(B, 8, n): the greedy tour under each symmetry of the square."""
    env = tsptw.environment(mask=mask, threads=1)
    state = env.reset(batch)
    if zoom:
        state = env.reset(zoomed(state))
    state = StateAugmentation(SYMMETRIES, "dihedral8")(state)
    return unbatchify(policy(state, env, decode_type="greedy")["actions"], SYMMETRIES)
