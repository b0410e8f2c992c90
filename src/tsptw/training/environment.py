"""An RL4CO environment for the TSPTW, and the embeddings that the attention model and POMO need for it."""

from typing import Any

import numpy as np
import torch
from rl4co.data.dataset import FastTdDataset
from rl4co.envs import RL4COEnvBase
from rl4co.models.nn.env_embeddings.dynamic import StaticEmbedding
from rl4co.utils.ops import gather_by_index
from tensordict import TensorDict
from torch import Tensor, nn

from tsptw.formats.readers.neural import LMASK_UNIT
from tsptw.search.feasibility.kernels import UNDECIDED, YES, PartialTours
from tsptw.search.feasibility.oracle import Oracle, advanced
from tsptw.search.feasibility.rollout import oracle_of

_ROUNDING = 1e-5  # the share of the clock by which float32 may seem late
_STATE = [f"partial_{name}" for name in PartialTours._fields]


class TSPTWEnv(RL4COEnvBase):
    """The input has `locs`, `time_windows`, and `travel_times` or else `service_time`. The return is not an action.

    Where a mask would leave no move, every unserved customer is allowed. The exact mask holds until the next `reset`.
    """

    name = "tsptw"

    def __init__(
        self, generator: Any, mask: str, penalty: float, work_limit: int | None
    ) -> None:
        super().__init__(
            check_solution=False, dataset_cls=FastTdDataset, seed=torch.initial_seed()
        )
        self.generator, self.mask, self.penalty, self.work_limit = (
            generator,
            mask,
            penalty,
            work_limit,
        )
        self._oracle: Oracle | None = None

    @staticmethod
    def embeddings(embed_dim: int = 128) -> dict[str, Any]:
        """Return the arguments for `AttentionModelPolicy`, or for the `policy_kwargs` of POMO."""
        nodes, context = (
            NodeEmbedding(4, embed_dim),
            ContextEmbedding(embed_dim + 1, embed_dim),
        )
        parts = {"init_embedding": nodes, "context_embedding": context}
        return parts | {"dynamic_embedding": StaticEmbedding(), "embed_dim": embed_dim}

    def get_num_starts(self, td: TensorDict) -> int:
        return td["action_mask"].shape[-1] - 1

    def select_start_nodes(self, td: TensorDict, num_starts: int) -> Tensor:
        """POMO's first stops go round those that the mask allows."""
        allowed = td["action_mask"].byte()
        turns = torch.arange(num_starts, device=allowed.device) % allowed.sum(
            1, keepdim=True
        )
        return (
            allowed.argsort(dim=1, descending=True, stable=True)
            .gather(1, turns)
            .T.flatten()
        )

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_oracle": None}

    def _reset(self, td: TensorDict, batch_size: list[int]) -> TensorDict:
        arcs = (
            td["travel_times"]
            if "travel_times" in td
            else travel_times_of(td["locs"], td["service_time"])
        )
        state = {
            "locs": td["locs"].float(),
            "time_windows": td["time_windows"].float(),
            "arcs": arcs.float(),
        }
        state |= {
            "clock": state["time_windows"][:, 0, :1],
            "left": torch.ones_like(arcs[:, 0], dtype=torch.bool),
        }
        state |= {
            "cost": torch.zeros_like(state["clock"]),
            "here": torch.zeros_like(state["clock"]).long(),
        }
        tours = None
        if self.mask == "exact":
            batch = {key: td[key] for key in td.keys() if key.endswith("_tour")}  # noqa: SIM118 (a TensorDict iterates rows)
            batch |= {
                "travel_times": arcs,
                "time_windows": td["time_windows"],
                "scale": np.full(len(arcs), LMASK_UNIT),
            }
            self._oracle, _ = oracle_of(batch, self.work_limit)
            tours = self._oracle.at_the_depot(np.arange(len(arcs)))
        return self._with_mask(TensorDict(state, batch_size), tours)

    def _step(self, td: TensorDict) -> TensorDict:
        tours = None
        if self.mask == "exact":
            tours = advanced(
                PartialTours(*(td[key].cpu().numpy() for key in _STATE)),
                td["action"].cpu().numpy(),
            )
        return self._with_mask(td.update(self._after(td, td["action"][:, None])), tours)

    def _get_reward(self, td: TensorDict, actions: Tensor) -> Tensor:
        return -self._after(td, torch.zeros_like(td["here"]))["cost"][:, 0]

    def _after(self, td: TensorDict, stop: Tensor) -> dict[str, Tensor]:
        arc = td["arcs"][torch.arange(len(stop))[:, None], td["here"], stop]
        release, deadline = gather_by_index(td["time_windows"], stop).split(1, dim=1)
        clock = torch.maximum(td["clock"] + arc, release)
        cost = (
            td["cost"]
            + arc
            + self.penalty
            * (clock > deadline * (1 + _ROUNDING))
            * (1 + clock - deadline)
        )
        return {"here": stop, "clock": clock, "cost": cost}

    def _with_mask(self, td: TensorDict, tours: PartialTours | None) -> TensorDict:
        allowed = left = td["left"].scatter(1, td["here"], False)
        if self.mask == "one-step":
            starts = torch.maximum(
                td["clock"] + gather_by_index(td["arcs"], td["here"]),
                td["time_windows"][..., 0],
            )
            latest = (
                td["time_windows"][:, None, :, 1].masked_fill(~left[:, None], torch.inf)
                - td["arcs"]
            )
            allowed = left & (starts <= latest.amin(2) * (1 + _ROUNDING))
        elif tours is not None and self._oracle is not None:
            moves = torch.from_numpy(self._oracle.decide(tours)).to(left.device)
            allowed = left & (
                moves == torch.where((moves == YES).any(1, True), YES, UNDECIDED)
            )
            td.update(
                {
                    key: torch.from_numpy(own).to(left.device)
                    for key, own in zip(_STATE, tours, strict=True)
                }
            )
        mask = allowed | left & ~allowed.any(1, True)
        return td.update(
            {"left": left, "action_mask": mask, "done": ~left.any(1, True)}
        )


def travel_times_of(locs: Tensor, service: Tensor) -> Tensor:
    elsewhere = 1 - torch.eye(locs.shape[1], device=locs.device)
    return (locs[:, :, None] - locs[:, None]).norm(dim=3) + service[
        :, :, None
    ] * elsewhere


class NodeEmbedding(nn.Linear):
    """Of a node's place, and of its window as a share of the day."""

    def forward(self, td: TensorDict) -> Tensor:
        return super().forward(
            torch.cat(
                [td["locs"], td["time_windows"] / td["time_windows"][:, :1, 1:]], 2
            )
        )


class ContextEmbedding(nn.Linear):
    """Of the current node, and of the clock as a share of the day."""

    def forward(self, nodes: Tensor, td: TensorDict) -> Tensor:
        here = gather_by_index(nodes, td["here"][..., 0], squeeze=td.dim() == 1)
        return super().forward(
            torch.cat([here, td["clock"] / td["time_windows"][..., 0, 1:]], -1)
        )
