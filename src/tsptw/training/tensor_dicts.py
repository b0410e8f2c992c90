"""From any batch to the input of an environment, and back."""

from collections.abc import Mapping

import torch
from tensordict import TensorDict

from tsptw.model import (
    WITHOUT_TRAFFIC,
    InstanceBatch,
    Instances,
    read_batch,
    require_supported,
)
from tsptw.model.float32_range import are_exact_in_float32, require_float32_holds
from tsptw.model.rl4co_format import LMASK_UNIT, hidden_arrays, visible_arrays
from tsptw.support import InputError


def instances_of_one_size(batch: Instances) -> InstanceBatch:
    given = read_batch(batch)
    require_supported("RL4CO", WITHOUT_TRAFFIC, given.has_traffic)
    if len(given.groups) > 1:
        raise InputError(
            "An environment needs instances of one size. Make the batches without pad, "
            "or choose a size with filter(n=...)."
        )
    return given.groups[0].instances


def tensor_dict_of(
    batch: Instances, with_matrices: bool = False, has_hidden_keys: bool = True
) -> TensorDict:
    """It is on the batch's device, and in LMask's units however the batch is scaled."""
    instances = instances_of_one_size(batch)
    is_exact = are_exact_in_float32(instances.time_windows / LMASK_UNIT)
    require_float32_holds(instances, is_exact)
    with_matrices |= instances.matrices is not None
    with_matrices |= bool((instances.metrics != "euclidean").any())

    arrays = visible_arrays(instances, with_matrices)
    if has_hidden_keys:
        arrays |= hidden_arrays(instances)
    windows = batch["time_windows"] if isinstance(batch, Mapping) else None
    device = windows.device if isinstance(windows, torch.Tensor) else "cpu"
    return TensorDict(
        {key: torch.as_tensor(values, device=device) for key, values in arrays.items()},
        [len(instances)],
    )
