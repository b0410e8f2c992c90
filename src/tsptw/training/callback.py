"""Saves and restores a position under Lightning."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypedDict

# Lightning goes by two names, and a trainer takes only the callbacks of its own.
_HAS_ONLY_THE_OLD_NAME = (
    "pytorch_lightning" in sys.modules and "lightning.pytorch" not in sys.modules
)
if TYPE_CHECKING or not _HAS_ONLY_THE_OLD_NAME:
    from lightning.pytorch import Callback, LightningModule, Trainer
else:
    from pytorch_lightning import Callback, LightningModule, Trainer

_KEY = "tsptw_positions"

Checkpoint = dict[str, Any]
SavedPosition = Mapping[str, object]


class _KeepsPosition(Protocol):
    """What is needed of `Resumable`, whose module imports this one."""

    @property
    def identity(self) -> str: ...

    def state_dict(self) -> SavedPosition: ...

    def load_state_dict(self, state: SavedPosition) -> None: ...


class _CheckpointEntry(TypedDict):
    source: str | None  # its identity
    position: SavedPosition


class PositionCallback(Callback):
    """Keeps the position of one source of instances in the checkpoints.

    Lightning restores callbacks after the model's `setup`, so a validation set that is
    drawn there stays the same. The callback writes to the checkpoint itself, since
    Lightning allows only one callback of a class to have a `state_dict`.
    """

    def __init__(self, source: _KeepsPosition) -> None:
        self._source = source
        self._is_restored = False

    @property
    def state_key(self) -> str:
        return "KeepPosition"  # as in the checkpoints of version 0.4.0

    def on_save_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: Checkpoint
    ) -> None:
        entry = _CheckpointEntry(
            source=self._source.identity, position=self._source.state_dict()
        )
        checkpoint.setdefault(_KEY, []).append(entry)

    def on_load_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: Checkpoint
    ) -> None:
        position = self._saved_position(checkpoint, trainer)
        if not position:
            position = self._position_in_environment(checkpoint, module)
        if position:
            self._source.load_state_dict(position)
            self._is_restored = True

    def on_fit_start(self, trainer: Trainer, module: LightningModule) -> None:
        """Draw RL4CO's first epoch again, as `setup` drew it from the old position."""
        if self._is_restored and self._is_generator_of(module):
            dataset = module.env.dataset(module.data_cfg["train_data_size"], "train")
            module.train_dataset = module.wrap_dataset(dataset)
        self._is_restored = False

    def _saved_position(
        self, checkpoint: Checkpoint, trainer: Trainer
    ) -> SavedPosition | None:
        """Find this callback's entry in the checkpoint.

        Callbacks and entries that have the same identity are paired in their order. So
        are those that are left over.
        """
        entries = self._entries_in(checkpoint)
        callbacks = [
            one for one in trainer.callbacks if isinstance(one, PositionCallback)
        ]
        own = self._source.identity
        saved = {entry["source"] for entry in entries}
        present = {one._source.identity for one in callbacks}

        if own in saved:
            entries = [entry for entry in entries if entry["source"] == own]
            callbacks = [one for one in callbacks if one._source.identity == own]
        else:
            entries = [entry for entry in entries if entry["source"] not in present]
            callbacks = [one for one in callbacks if one._source.identity not in saved]

        number = callbacks.index(self)
        return entries[number]["position"] if number < len(entries) else None

    def _entries_in(self, checkpoint: Checkpoint) -> list[_CheckpointEntry]:
        # Version 0.4.0 allowed only one callback, and let Lightning save its state.
        if position := checkpoint["callbacks"].get(self.state_key):
            return [_CheckpointEntry(source=None, position=position)]
        return checkpoint.get(_KEY, [])

    def _position_in_environment(
        self, checkpoint: Checkpoint, module: LightningModule
    ) -> SavedPosition | None:
        """Without this callback, RL4CO still saves its environment's generator."""
        environment = checkpoint.get("hyper_parameters", {}).get("env")
        generator = getattr(environment, "generator", None)
        is_of_our_kind = type(generator) is type(self._source)
        if generator is not None and is_of_our_kind and self._is_generator_of(module):
            return generator.state_dict()
        return None

    def _is_generator_of(self, module: LightningModule) -> bool:
        environment = getattr(module, "env", None)
        return getattr(environment, "generator", None) is self._source
