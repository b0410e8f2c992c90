"""An RL4CO environment for the TSPTW.

A state's times are float32, and are divided by `LMASK_UNIT` as in the code of LMask and
PIP. Rewards and the exact mask come from the float64 instances of its `Episode`, which
the state names by its key "handle".
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import torch
from rl4co.data.dataset import FastTdDataset
from rl4co.envs import RL4COEnvBase
from rl4co.envs.common.utils import Generator
from rl4co.models.nn.env_embeddings.dynamic import StaticEmbedding
from rl4co.utils.ops import gather_by_index
from tensordict import TensorDict
from torch import Tensor

from tsptw.model import Instances, Objective, as_array
from tsptw.model.batch_evaluation import Scores, scores_of
from tsptw.model.batch_reading import relative_error_of
from tsptw.model.rl4co_format import (
    HIDDEN_KEYS,
    LMASK_UNIT,
    hidden_arrays,
    ids_as_text,
    in_lmask_units,
)
from tsptw.model.tours import why_no_tours, without_negative_padding
from tsptw.support import InputError
from tsptw.training import rl4co_patches
from tsptw.training.embeddings import (  # checkpoints look for them in this module
    ContextEmbedding as ContextEmbedding,
    NodeEmbedding as NodeEmbedding,
)
from tsptw.training.episode import (
    EPISODE,
    INSTANCE,
    Episode,
    Mask,
    Masked,
    Rules,
    episode_of,
)
from tsptw.training.generator import PoolGenerator, StreamGenerator
from tsptw.training.score_logging import ScoredTours, ScoreLogger
from tsptw.training.tensor_dicts import instances_of_one_size, tensor_dict_of

_ROUNDING = 1e-5  # the share of the clock by which float32 may seem late
_REFERENCE_ERROR = relative_error_of(np.dtype(np.float32))


class TSPTWEnv(RL4COEnvBase):
    """The return to the depot is not an action. docs/guides/rl4co.md has the keys."""

    name = "tsptw"

    def __init__(self, generator: Generator | None, rules: Rules) -> None:
        super().__init__(check_solution=False, dataset_cls=FastTdDataset, seed=0)
        self.generator = generator
        self.mask: Mask = rules.mask
        self.penalty = rules.penalty
        self.work_limit = rules.work_limit
        self.objective: Objective = rules.objective
        self.threads = rules.threads
        self.use_references = rules.use_references
        self.last_scored: ScoredTours | None = None
        if isinstance(generator, StreamGenerator):
            generator.has_hidden_keys = True

    @staticmethod
    def embeddings(embed_dim: int = 128) -> dict[str, Any]:
        """Return arguments for `AttentionModelPolicy`, or `policy_kwargs` for POMO."""
        return {
            "init_embedding": NodeEmbedding(4, embed_dim),
            "context_embedding": ContextEmbedding(embed_dim + 1, embed_dim),
            "dynamic_embedding": StaticEmbedding(),
            "embed_dim": embed_dim,
        }

    @staticmethod
    def instance_ids(td: TensorDict) -> list[str]:
        """Return the id of each row's instance, as `record` takes them."""
        if "instance_id" in td:
            return ids_as_text(td["instance_id"]).tolist()
        return instances_of_one_size(td).instance_ids.tolist()

    def reset(
        self,
        td: TensorDict | Instances | None = None,
        batch_size: int | Sequence[int] | None = None,
    ) -> TensorDict:
        """Start an episode on any batch, or on the next instances of the source."""
        if td is not None and not isinstance(td, TensorDict):
            td = tensor_dict_of(td)
        if td is None and self.generator is None:
            raise InputError("This environment has no source, so reset needs a batch.")
        return super().reset(td, batch_size)

    def dataset(
        self,
        batch_size: int | Sequence[int] = (),
        phase: str = "train",
        filename: str | None = None,
    ) -> FastTdDataset:
        """Of a dataset, "val" and "test" give that whole split, whatever the size."""
        if filename is not None:
            return super().dataset(batch_size, phase, filename)
        if self.generator is None:
            raise InputError("This environment has no source to draw instances from.")
        if phase != "train" and isinstance(self.generator, PoolGenerator):
            return self.dataset_cls(self.generator.held_out(phase))
        return self.dataset_cls(self.generator(batch_size))

    def get_num_starts(self, td: TensorDict) -> int:
        return td["action_mask"].shape[-1] - 1

    def select_start_nodes(self, td: TensorDict, num_starts: int) -> Tensor:
        """Return POMO's first stops, which cycle through those that the mask allows."""
        allowed = td["action_mask"].byte()
        starts = torch.arange(num_starts, device=allowed.device)
        turns = starts % allowed.sum(1, keepdim=True)
        allowed_first = allowed.argsort(dim=1, descending=True, stable=True)
        return allowed_first.gather(1, turns).T.flatten()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"last_scored": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unlike RL4CO's method, this does not reset PyTorch's random numbers."""
        # Version 0.5 had fewer rules.
        rules = Rules(state["mask"], state["penalty"], state["work_limit"])
        self.__dict__.update(asdict(rules), last_scored=None)
        self.__dict__.update(state, rng=torch.default_generator)
        if isinstance(self.generator, StreamGenerator):
            self.generator.has_hidden_keys = True

    def _set_seed(self, seed: int | None) -> None:
        """RL4CO's constructor calls this too, which must not seed all of PyTorch."""
        if "rng" in vars(self):
            super()._set_seed(seed)
        self.rng = torch.default_generator

    @property
    def _rules(self) -> Rules:
        return Rules(**{rule.name: getattr(self, rule.name) for rule in fields(Rules)})

    def _reset(self, td: TensorDict, batch_size: list[int]) -> TensorDict:
        instances = instances_of_one_size(td.exclude("arcs"))
        episode = Episode(instances, self._rules)
        device = td["time_windows"].device

        if "exact_time_windows" in td:  # the user may have changed the instances
            td.exclude(*HIDDEN_KEYS, inplace=True)
        arrays = hidden_arrays(instances)
        arrays["time_windows"] = in_lmask_units(instances.time_windows)
        arrays["arcs"] = in_lmask_units(instances.travel_times)
        arrays["handle"] = episode.handles_at_the_depot()
        state = TensorDict(
            {key: torch.as_tensor(own, device=device) for key, own in arrays.items()},
            batch_size,
        )

        count = len(instances)
        state["locs"] = td["locs"].float()
        state["clock"] = state["time_windows"][:, 0, :1]
        for key in ("length", "lateness", "cost"):
            state[key] = torch.zeros_like(state["clock"])
        for key in ("here", "steps_without_mask"):
            state[key] = torch.zeros((count, 1), dtype=torch.int64, device=device)
        state["visits"] = state["here"].new_zeros((count, instances.n)).short()
        state["left"] = torch.ones_like(state["arcs"][:, 0], dtype=torch.bool)
        state["left"][:, 0] = False

        if self.mask != "exact":
            return _with_mask(state, self._simple_mask(state))
        _warn_of_instances_without_tour(episode)
        return _with_mask(state, torch.as_tensor(episode.first_stops(), device=device))

    def _step(self, td: TensorDict) -> TensorDict:
        stops = td["action"][:, None]
        served = (td["visits"] > 0).sum(1, keepdim=True)
        place = served.clamp(max=td["visits"].shape[1] - 1)
        td["visits"] = td["visits"].scatter(1, place, stops.short())
        td["left"] = td["left"].scatter(1, stops, False)
        self._drive_to(td, stops)

        if not td["left"].any():
            self._return_to_the_depot(td)
            return _with_mask(td, td["left"])
        if self.mask != "exact":
            return _with_mask(td, self._simple_mask(td))
        masked = self._exact_mask(td)
        td["handle"] = torch.as_tensor(masked.handles, device=stops.device)
        return _with_mask(td, torch.as_tensor(masked.allowed, device=stops.device))

    def _get_reward(self, td: TensorDict, actions: Tensor | None) -> Tensor:
        """Return minus the objective value and the penalty for lateness.

        If there are too few actions for a tour, they were only its last steps, and the
        tour is read from the state.
        """
        n = td["time_windows"].shape[1] - 1
        is_partial = actions is None or actions.shape[1] < n
        tours = td["visits"] if is_partial and "visits" in td else actions
        scores = self._scores(td, tours)
        if np.isnan(scores.value).any():
            written = as_array(tours)[np.isnan(scores.value)]
            raise InputError(f"The actions are no tours. {why_no_tours(written, n)}")

        costs = scores.value / LMASK_UNIT
        costs += self.penalty * (scores.late_stops + scores.lateness / LMASK_UNIT)
        device = td["time_windows"].device
        return torch.as_tensor(-costs.astype(np.float32), device=device)

    def _drive_to(self, td: TensorDict, stops: Tensor) -> None:
        rows = torch.arange(len(stops), device=stops.device)[:, None]
        arc = td["arcs"][rows, td["here"], stops]
        release, deadline = gather_by_index(td["time_windows"], stops).split(1, dim=1)
        clock = torch.maximum(td["clock"] + arc, release)
        is_late = clock > deadline * (1 + _ROUNDING)
        delay = torch.where(is_late, clock - deadline, 0)

        td["here"] = stops
        td["clock"] = clock
        td["length"] = td["length"] + arc
        td["lateness"] = td["lateness"] + delay
        td["cost"] = td["cost"] + arc + self.penalty * (is_late.float() + delay)

    def _return_to_the_depot(self, td: TensorDict) -> None:
        """The totals of finished tours come from the exact times."""
        scores = self._scores(td, td["visits"])
        for key, totals in (("length", scores.length), ("lateness", scores.lateness)):
            totals = in_lmask_units(totals[:, None])
            td[key] = torch.as_tensor(totals, device=td[key].device)

    def _simple_mask(self, td: TensorDict) -> Tensor:
        """The masks "none" and "one-step".

        The latter allows a stop if it is on time, and each remaining customer can still
        be reached in time directly from it.
        """
        if self.mask == "none":
            return td["left"]
        releases, deadlines = td["time_windows"].unbind(2)
        arrivals = td["clock"] + gather_by_index(td["arcs"], td["here"])
        starts = torch.maximum(arrivals, releases)
        deadlines = deadlines.masked_fill(~td["left"], torch.inf)
        latest_starts = (deadlines[:, None] - td["arcs"]).amin(2)
        return starts <= latest_starts * (1 + _ROUNDING)

    def _exact_mask(self, td: TensorDict) -> Masked:
        sent = as_array(torch.cat([td["handle"], td["here"]], 1))
        handles = sent[:, :-1]
        episode = episode_of(handles)
        if episode is not None and episode.rules == self._rules:
            masked = episode.step(handles, stops=sent[:, -1])
            if masked is not None:
                return masked
        episode, instances = self._episode(td)
        return episode.replay(instances, as_array(td["visits"]))

    def _episode(self, td: TensorDict) -> tuple[Episode, np.ndarray]:
        """Find or make again a state's episode. Also return each row's instance."""
        if "handle" not in td:
            return Episode(instances_of_one_size(td), self._rules), np.arange(len(td))
        handles = as_array(td["handle"])
        episode = episode_of(handles)
        if episode is not None and episode.rules == self._rules:
            return episode, handles[:, INSTANCE]

        _, firsts, instances = np.unique(
            handles[:, [EPISODE, INSTANCE]],
            return_index=True,
            return_inverse=True,
            axis=0,
        )
        distinct = td[torch.as_tensor(firsts, device=td["handle"].device)]
        return Episode(instances_of_one_size(distinct), self._rules), instances.ravel()

    def _scores(self, td: TensorDict, tours: Tensor) -> Scores:
        episode, rows = self._episode(td)
        written = without_negative_padding(as_array(tours).astype(np.int64))
        scores = scores_of(
            episode.instances, rows, written, self.objective, _REFERENCE_ERROR
        )
        steps_without_mask = td.get("steps_without_mask", None)
        self.last_scored = ScoredTours(rows, scores, steps_without_mask)
        return scores


def _with_mask(td: TensorDict, allowed: Tensor) -> TensorDict:
    """Store the mask and `done`.

    Where the mask would allow no move, allow every unserved customer, and count that
    step.
    """
    left = td["left"]
    allowed = allowed & left
    is_going_on = left.any(1, keepdim=True)
    has_no_move = is_going_on & ~allowed.any(1, keepdim=True)
    td["action_mask"] = torch.where(has_no_move, left, allowed)
    td["steps_without_mask"] = td["steps_without_mask"] + has_no_move
    td["done"] = ~is_going_on
    return td


def _warn_of_instances_without_tour(episode: Episode) -> None:
    """The text has no count, so that Python shows it once and not for each batch."""
    if set(episode.oracle.status) != {"feasible"}:
        warnings.warn(
            "Some instances have no known feasible tour. Where the mask leaves no move "
            "it allows all, and the state's steps_without_mask counts those steps.",
            stacklevel=2,
        )


def _environment_of(td: Mapping[str, Tensor]) -> TSPTWEnv | None:
    """Make an environment for a state of ours, if a policy is called without one."""
    if "steps_without_mask" not in td or "handle" not in td:
        return None
    episode = episode_of(as_array(td["handle"][:1]))
    if episode is None:
        raise InputError(
            "This state is too old to name its environment. Call policy(state, env)."
        )
    return TSPTWEnv(None, episode.rules)


rl4co_patches.pass_the_environment(_environment_of)
rl4co_patches.keep_beams_distinct(TSPTWEnv)
rl4co_patches.add_callback(TSPTWEnv, ScoreLogger)
