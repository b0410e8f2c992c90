"""`environment`: an RL4CO environment on a stream or a dataset."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from tsptw.dataset import SPLITS, Data, as_dataset
from tsptw.dataset.batches import BatchOptions
from tsptw.dataset.epochs import batches_in
from tsptw.dataset.rows import texts_of
from tsptw.model import WITHOUT_TRAFFIC, BatchFormat
from tsptw.support import (
    InputError,
    require_choice,
    require_extra,
    require_flag,
    require_integer,
    require_number,
)
from tsptw.support.threads import thread_count
from tsptw.training.stream import Stream

if TYPE_CHECKING:
    from tsptw.training.environment import TSPTWEnv
    from tsptw.training.generator import PoolGenerator


def environment(
    source: Stream | Data | Callable[..., object] | None = None,
    mask: Literal["none", "one-step", "exact"] = "exact",
    *,
    penalty: float = 1.0,
    work_limit: int | None = None,
    objective: Literal["travel_time", "makespan"] = "travel_time",
    threads: int | None = None,
    use_references: bool = False,
) -> "TSPTWEnv":
    """Make an RL4CO environment. Its reward is minus the objective and the penalty.

    Args:
        source: a stream, an RL4CO generator, or a dataset of one size. A dataset's
            training rows are shuffled and repeated, and its validation and test rows
            come once each. It is read once, so solve it first. Without a source, give
            your batches to `reset`.
        mask: "exact" allows the moves that are proved to lead to a feasible tour.
            "one-step" hides those that make some customer late at once, as PIP does.
            "none" hides only the customers that were served.
        penalty: the cost of each late stop, and of each unit of lateness.
        objective: of the reward, and of the gap that validation logs.
        work_limit, threads, use_references: for the exact mask, as for `Rollout`.

    Returns:
        The environment. Its `embeddings(embed_dim)` are the arguments that RL4CO's
            attention model and POMO need, and `instance_ids(state)` names the rows.

    Raises:
        InputError: if RL4CO is not installed, or the source has traffic.

    Examples:
        >>> env = tsptw.environment(tsptw.stream("pip-hard", n=9))
        >>> tuple(env.reset(batch_size=[4])["action_mask"].shape)
        (4, 10)
    """
    require_extra("rl4co", "rl4co")
    from tsptw.training.environment import TSPTWEnv
    from tsptw.training.episode import Mask, Rules

    if work_limit is not None:
        work_limit = require_integer("work_limit", work_limit, 1)
    require_choice("objective", objective, ("travel_time", "makespan"))
    thread_count(threads)
    rules = Rules(
        mask=require_choice("mask", mask, get_args(Mask)),
        penalty=require_number("penalty", penalty, 0),
        work_limit=work_limit,
        objective=objective,
        threads=threads,
        use_references=require_flag("use_references", use_references),
    )

    if isinstance(source, Stream):
        return TSPTWEnv(source.rl4co(rounded=True), rules)
    if source is None or callable(source):
        return TSPTWEnv(source, rules)
    return TSPTWEnv(_generator_of(source), rules)


def _generator_of(source: Data) -> "PoolGenerator":
    from tsptw.training.generator import PoolGenerator

    data = as_dataset(source, WITHOUT_TRAFFIC)
    if len(data.column("n").unique()) != 1:
        raise InputError(
            "An environment needs a dataset with instances of one size. "
            "Choose one with filter(n=...)."
        )
    options = BatchOptions(len(data), BatchFormat(witnesses=True), columns={})
    (batch,) = batches_in(data.blocks, options, seed=None, part=(0, 1))

    names = texts_of(data.column("split"))
    splits: dict[str, np.ndarray] = {
        name: np.flatnonzero(names == name) for name in SPLITS if name in names
    }
    outside = len(data) - sum(map(len, splits.values()))
    if outside and len(splits) > 1:
        warnings.warn(f"{outside:,} rows are in no split, and not used.", stacklevel=3)
    return PoolGenerator(batch, splits)
