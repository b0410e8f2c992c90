"""How RL4CO's attention model and POMO read an instance and a state."""

import torch
from rl4co.utils.ops import gather_by_index
from tensordict import TensorDict
from torch import Tensor, nn


class NodeEmbedding(nn.Linear):
    """Of a node's place, and of its window as a share of the day."""

    def forward(self, td: TensorDict) -> Tensor:
        windows = td["time_windows"]
        closing = windows[:, :1, 1:]
        return super().forward(torch.cat([td["locs"], windows / closing], 2))


class ContextEmbedding(nn.Linear):
    """Of the current node, and of the clock as a share of the day."""

    def forward(self, nodes: Tensor, td: TensorDict) -> Tensor:
        here = gather_by_index(nodes, td["here"][..., 0], squeeze=td.dim() == 1)
        closing = td["time_windows"][..., 0, 1:]
        return super().forward(torch.cat([here, td["clock"] / closing], -1))
