"""Three things that RL4CO gives an environment no way to ask for.

Each wraps one method of RL4CO, and changes nothing for another environment.
"""

from collections.abc import Callable, Sequence
from functools import wraps

import torch
from lightning.pytorch import Callback
from rl4co.envs import RL4COEnvBase
from rl4co.models.common.constructive import ConstructivePolicy
from rl4co.models.rl.common.base import RL4COLitModule
from rl4co.utils.decoding import BeamSearch
from tensordict import TensorDict

# Below the logarithm of any real beam's probability. It is finite, as RL4CO needs as
# many finite scores as there are beams.
_SCORE_OF_A_COPY = -1e9


def pass_the_environment(
    environment_of: Callable[[TensorDict], RL4COEnvBase | None],
) -> None:
    """`evaluate_policy` gives the policy no environment, which then takes the TSP's."""
    original = ConstructivePolicy.forward

    @wraps(original)
    def forward(
        policy: ConstructivePolicy,
        td: TensorDict,
        env: RL4COEnvBase | str | None = None,
        *arguments: object,
        **keywords: object,
    ) -> object:
        if env is None or isinstance(env, str):
            env = environment_of(td) or env
        return original(policy, td, env, *arguments, **keywords)

    ConstructivePolicy.forward = forward


def keep_beams_distinct(kind: type[RL4COEnvBase]) -> None:
    """With fewer first stops than beams, copies of one would crowd out the rest."""
    original = BeamSearch.pre_decoder_hook

    @wraps(original)
    def pre_decoder_hook(
        search: BeamSearch, td: TensorDict, env: RL4COEnvBase, **keywords: object
    ) -> object:
        prepared = original(search, td, env, **keywords)
        if isinstance(env, kind):
            stops = search.actions[0].view(search.beam_width, -1).T
            is_same = stops[:, :, None] == stops[:, None, :]
            is_copy = is_same.tril(diagonal=-1).any(2).T.reshape(-1, 1)
            search.parent_beam_logprobs = torch.where(is_copy, _SCORE_OF_A_COPY, 0.0)
        return prepared

    BeamSearch.pre_decoder_hook = pre_decoder_hook


def add_callback(kind: type[RL4COEnvBase], callback: type[Callback]) -> None:
    """Give the trainer of a model on such an environment a callback."""
    original = RL4COLitModule.configure_callbacks

    @wraps(original)
    def configure_callbacks(model: RL4COLitModule) -> Sequence[Callback]:
        callbacks = list(original(model))
        if isinstance(model.env, kind):
            callbacks.append(callback())
        return callbacks

    RL4COLitModule.configure_callbacks = configure_callbacks
