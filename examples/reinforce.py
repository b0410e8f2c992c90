"""Train RL4CO's attention model on the TSPTW by REINFORCE, on a stream of hard instances. Copy it and change it.

    python examples/reinforce.py    # a few minutes on one core; needs pip install ".[rl4co]"

RL4CO has no such environment, so a small one is here. The policy sees coordinates, windows and the clock. The clock
and the mask go by a matrix of `travel_times`, service included, or else by distances and `service_time`.
"""

import torch
from rl4co.data.dataset import FastTdDataset
from rl4co.data.transforms import StateAugmentation
from rl4co.envs import RL4COEnvBase
from rl4co.envs.common.utils import Generator
from rl4co.models import REINFORCE, AttentionModelPolicy
from rl4co.models.nn.env_embeddings.dynamic import StaticEmbedding
from rl4co.utils.ops import gather_by_index, unbatchify
from rl4co.utils.trainer import RL4COTrainer
from tensordict import TensorDict
from torch import Tensor, nn

import tsptw

WIDTH = 64
BATCH, SAMPLES = 32, 16  # instances a step, and tours of each
LEARNING_RATE = 0.002  # at first; it decays to 0
PENALTY = 1.0  # for each late stop, and for each unit of lateness


def arcs_of(td: TensorDict) -> Tensor:
    if "travel_times" in td:
        return td["travel_times"]
    distances = (td["locs"][:, :, None] - td["locs"][:, None]).norm(dim=3)
    elsewhere = 1 - torch.eye(distances.shape[1], device=distances.device)
    return distances + td["service_time"][:, :, None] * elsewhere


def zoomed(td: TensorDict) -> TensorDict:
    """For delivery routes, whose depot is far away and opens long before the first customer. No tour changes.

    The customers fill the unit square, the depot is shown at its edge, and the day is cut to the part that counts.
    """
    customers, arcs, windows = td["locs"][:, 1:], arcs_of(td), td["time_windows"]
    corner = customers.amin(1, keepdim=True)
    side = (customers - corner).amax((1, 2), keepdim=True).clamp(min=1e-6)
    first_departure = (windows[:, 1:, 0] - arcs[:, 0, 1:]).amin(1).maximum(windows[:, 0, 0])
    last_return = (windows[:, 1:, 1] + arcs[:, 1:, 0]).amax(1)
    windows = (windows.minimum(last_return[:, None, None]) - first_departure[:, None, None]).clamp(min=0)
    locs = ((td["locs"] - corner) / side).clamp(0, 1)
    return TensorDict({"locs": locs, "time_windows": windows / side, "travel_times": arcs / side}, td.batch_size)


class TSPTWEnv(RL4COEnvBase):
    """A tour may be late, at a price. As in PIP, a mask hides the moves that make some other customer late at once."""

    name = "tsptw"

    def __init__(self, generator: Generator | None = None) -> None:
        super().__init__(check_solution=False, dataset_cls=FastTdDataset, seed=torch.initial_seed())
        self.generator = generator

    def _reset(self, td: TensorDict, batch_size: list[int]) -> TensorDict:
        locs, windows, arcs = td["locs"], td["time_windows"], arcs_of(td)
        latest = windows[:, None, :, 1] - arcs  # [from, to]: when to leave at the latest
        state = {"locs": locs, "time_windows": windows, "arcs": arcs, "latest": latest}
        state |= {name: torch.zeros_like(arcs[:, 0, :1]) for name in ("clock", "cost")}
        state |= {"left": torch.ones_like(arcs[:, 0], dtype=torch.bool), "here": state["clock"].long()}
        return self._arrived(TensorDict(state, batch_size))

    def _step(self, td: TensorDict) -> TensorDict:
        stop = td["action"][:, None]
        arc = td["arcs"][torch.arange(len(stop))[:, None], td["here"], stop]
        release, deadline = gather_by_index(td["time_windows"], stop).split(1, dim=1)
        clock = torch.maximum(td["clock"] + arc, release)
        cost = td["cost"] + arc + PENALTY * (clock > deadline) * (1 + clock - deadline)
        return self._arrived(td.update({"here": stop, "clock": clock, "cost": cost}))

    def _arrived(self, td: TensorDict) -> TensorDict:
        left = td["left"].scatter(1, td["here"], False)
        starts = torch.maximum(td["clock"] + gather_by_index(td["arcs"], td["here"]), td["time_windows"][..., 0])
        safe = left & (starts <= (td["latest"] + 1e9 * ~left[:, None]).amin(2))
        return td.update({"left": left, "action_mask": safe | left & ~safe.any(1, True), "done": ~left.any(1, True)})

    def _get_reward(self, td: TensorDict, actions: Tensor) -> Tensor:
        return -td["cost"][:, 0] - gather_by_index(td["arcs"], td["here"])[:, 0]


class Nodes(nn.Linear):
    def forward(self, td: TensorDict) -> Tensor:
        return super().forward(torch.cat([td["locs"], td["time_windows"] / td["time_windows"][:, :1, 1:]], 2))


class Context(nn.Linear):
    def forward(self, nodes: Tensor, td: TensorDict) -> Tensor:
        here = gather_by_index(nodes, td["here"][..., 0], squeeze=td.dim() == 1)
        return super().forward(torch.cat([here, td["clock"] / td["time_windows"][..., 0, 1:]], -1))


def new_policy() -> AttentionModelPolicy:
    return AttentionModelPolicy(
        env_name=TSPTWEnv.name,
        embed_dim=WIDTH,
        num_encoder_layers=2,
        num_heads=4,
        feedforward_hidden=2 * WIDTH,
        normalization="instance",
        use_graph_context=False,
        init_embedding=Nodes(4, WIDTH),
        context_embedding=Context(WIDTH + 1, WIDTH),
        dynamic_embedding=StaticEmbedding(),
    )


class SharedBaseline(REINFORCE):
    """Each tour is judged against the others of its instance: POMO, without its forced first stops."""

    def shared_step(self, batch: TensorDict, batch_idx: int, phase: str, dataloader_idx: int | None = None) -> dict:
        td = self.env.reset(batch)
        out = self.policy(td, self.env, phase=phase, num_samples=SAMPLES)
        self.calculate_loss(td, batch, out, *(unbatchify(out[key], SAMPLES) for key in ("reward", "log_likelihood")))
        return {"loss": out["loss"], **self.log_metrics(out, phase, dataloader_idx)}


def train(policy: AttentionModelPolicy, generator: Generator, steps: int, epochs: int = 1, **options: object) -> None:
    """The options go to RL4CO's trainer."""
    model = SharedBaseline(
        TSPTWEnv(generator),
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
    plain = {"precision": 32, "matmul_precision": None, "logger": False, "enable_checkpointing": False}
    RL4COTrainer(max_epochs=epochs, limit_val_batches=0, **plain | options).fit(model)


@torch.no_grad()
def tours_of(policy: AttentionModelPolicy, batch: dict, zoom: bool = False) -> Tensor:
    """(B, 8, n): the greedy tour under each symmetry of the square, for a batch with `normalize=100`."""
    fields = {
        "locs": batch["coordinates"],
        "time_windows": batch["time_windows"],
        "service_time": batch["service_times"],
    }
    if "travel_times" in batch:
        fields["travel_times"] = batch["travel_times"]
    td = TensorDict(fields, [len(batch["scale"])], device=next(policy.parameters()).device).float()
    td, env = StateAugmentation(8, "dihedral8")(zoomed(td) if zoom else td), TSPTWEnv()
    return unbatchify(policy(env.reset(td), env, decode_type="greedy")["actions"], 8)


if __name__ == "__main__":
    torch.manual_seed(0)
    policy = new_policy()
    train(policy, tsptw.stream("broad", n=19, hardest=0.25).rl4co(), steps=1200)
    test = tsptw.suite("tsptw20")
    (batch,) = test.batches(len(test), normalize=100)
    tsptw.record(test, "attention", batch["instance_id"], tours_of(policy, batch), "travel_time")
    print(tsptw.table(test).filter(solver="attention"))
