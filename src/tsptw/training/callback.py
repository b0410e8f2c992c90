"""Saves and restores a position under Lightning."""

import sys
from typing import TYPE_CHECKING, Any

# Lightning goes by two names, and a trainer takes only the callbacks of its own.
if (
    TYPE_CHECKING
    or "lightning.pytorch" in sys.modules
    or "pytorch_lightning" not in sys.modules
):
    from lightning.pytorch import Callback
else:
    from pytorch_lightning import Callback

_KEY = "tsptw_positions"


class PositionCallback(Callback):
    """Lightning restores callbacks after the model's `setup`, so a validation set drawn there stays the same.

    It writes to the checkpoint itself, as Lightning allows only one callback of a class to have a `state_dict`.
    """

    def __init__(self, source: Any) -> None:
        self._source, self._is_restored = source, False

    @property
    def state_key(self) -> str:
        return "KeepPosition"  # as in the checkpoints of version 0.4.0

    def on_save_checkpoint(
        self, trainer: Any, module: Any, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint.setdefault(_KEY, []).append(
            {"source": self._source.identity, "position": self._source.state_dict()}
        )

    def on_load_checkpoint(
        self, trainer: Any, module: Any, checkpoint: dict[str, Any]
    ) -> None:
        callbacks = [
            callback
            for callback in trainer.callbacks
            if isinstance(callback, PositionCallback)
        ]
        if position := self._saved_position(
            checkpoint, callbacks
        ) or self._position_in_environment(checkpoint, module):
            self._source.load_state_dict(position)
            self._is_restored = True

    def _saved_position(
        self, checkpoint: dict[str, Any], callbacks: list["PositionCallback"]
    ) -> dict[str, int] | None:
        """Find the position of the source with the same identity, or else the one in the same place of the list."""
        saved = checkpoint.get(_KEY, [])
        if earlier := checkpoint["callbacks"].get(
            self.state_key
        ):  # version 0.4.0 allowed one callback only
            saved = [{"source": None, "position": earlier}]
        namesakes = [
            entry for entry in saved if entry["source"] == self._source.identity
        ]
        if namesakes:
            saved, callbacks = (
                namesakes,
                [
                    one
                    for one in callbacks
                    if one._source.identity == self._source.identity
                ],
            )
        else:
            identities = {callback._source.identity for callback in callbacks}
            taken = {entry["source"] for entry in saved}
            saved = [entry for entry in saved if entry["source"] not in identities]
            callbacks = [
                callback
                for callback in callbacks
                if callback._source.identity not in taken
            ]
        number = callbacks.index(self)
        return saved[number]["position"] if number < len(saved) else None

    def _position_in_environment(
        self, checkpoint: dict[str, Any], module: Any
    ) -> dict[str, int] | None:
        """A checkpoint that was written without this callback still has the generator, in RL4CO's environment."""
        generator: Any = getattr(
            checkpoint.get("hyper_parameters", {}).get("env"), "generator", None
        )
        return (
            generator.position
            if self._feeds(module) and type(generator) is type(self._source)
            else None
        )

    def _feeds(self, module: Any) -> bool:
        return getattr(getattr(module, "env", None), "generator", None) is self._source

    def on_fit_start(self, trainer: Any, module: Any) -> None:
        """RL4CO has drawn its first epoch in `setup` too."""
        if self._is_restored and self._feeds(module):
            module.train_dataset = module.wrap_dataset(
                module.env.dataset(module.data_cfg["train_data_size"], "train")
            )
        self._is_restored = False
