"""`environment`: an RL4CO environment on a stream or a dataset."""

from typing import TYPE_CHECKING, Any

from tsptw.dataset import as_dataset
from tsptw.support import require_choice, require_extra, require_integer, require_number
from tsptw.training.stream import Stream

if TYPE_CHECKING:
    from tsptw.training.environment import TSPTWEnv


def environment(
    source: Any = None,
    mask: str = "exact",
    *,
    penalty: float = 1.0,
    work_limit: int | None = None,
) -> "TSPTWEnv":
    """Make an RL4CO environment, whose reward is the negative travel time, less a penalty for lateness.

    Args:
        source: a stream, an RL4CO generator, or a dataset of one size, which is shuffled and repeated. Without one,
            the environment takes only the batches that you give to `reset`.
        mask: "exact" allows the moves that are proved to lead to a feasible tour. "one-step" hides those that make
            some customer late at once, as PIP does. "none" hides only the customers that were served.
        penalty: the cost of each late stop, and of each unit of lateness.
        work_limit: for the exact mask, as for `Rollout`.

    Returns:
        The environment. Its `embeddings(embed_dim)` are the arguments that RL4CO's attention model and POMO need.

    Raises:
        InputError: if RL4CO is not installed, or the source has traffic.

    Examples:
        >>> env = tsptw.environment(tsptw.stream("pip-hard", n=9))
        >>> tuple(env.reset(batch_size=[4])["action_mask"].shape)
        (4, 10)
    """
    require_choice("mask", mask, ("none", "one-step", "exact"))
    require_extra("rl4co", "rl4co")
    from tsptw.training.environment import TSPTWEnv
    from tsptw.training.generator import PoolGenerator

    if isinstance(source, Stream):
        source = source.rl4co(rounded=True)
    elif source is not None and not callable(source):
        data = as_dataset(source)
        needs_matrices = len(data.filter(metric="euclidean")) < len(data)
        source = PoolGenerator(
            list(data.batches(max(1, len(data)), matrices=needs_matrices))
        )
    work_limit = (
        None if work_limit is None else require_integer("work_limit", work_limit, 1)
    )
    return TSPTWEnv(source, mask, require_number("penalty", penalty, 0), work_limit)
