"""Saves and restores a position under Lightning."""

import sys
from typing import TYPE_CHECKING, Any

# Lightning goes by two names, and a trainer takes only the callbacks of its own.
if TYPE_CHECKING or "lightning.pytorch" in sys.modules or "pytorch_lightning" not in sys.modules:
    from lightning.pytorch import Callback
else:
    from pytorch_lightning import Callback


class KeepPosition(Callback):
    """Lightning restores callbacks after the model's `setup`, so a validation set drawn there stays the same."""

    def __init__(self, source: Any) -> None:
        self._source, self._is_restored = source, False

    def state_dict(self) -> dict[str, Any]:
        return dict(self._source.position)

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._source.position, self._is_restored = state_dict, True

    def on_load_checkpoint(self, trainer: Any, module: Any, checkpoint: dict[str, Any]) -> None:
        """One that was written without this callback still has the generator, in RL4CO's environment."""
        generator = getattr(checkpoint.get("hyper_parameters", {}).get("env"), "generator", None)
        if type(generator) is type(self._source):
            self.load_state_dict(generator.position)  # type: ignore[union-attr]

    def on_fit_start(self, trainer: Any, module: Any) -> None:
        """RL4CO has drawn its first epoch in `setup` too."""
        if self._is_restored and getattr(getattr(module, "env", None), "generator", None) is self._source:
            module.train_dataset = module.wrap_dataset(module.env.dataset(module.data_cfg["train_data_size"], "train"))
        self._is_restored = False
