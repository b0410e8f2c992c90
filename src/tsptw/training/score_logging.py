"""Logs the feasible share and the gap of validation and test, under Lightning."""

import warnings
from typing import NamedTuple

import numpy as np
import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from torch import Tensor

from tsptw.model.batch_evaluation import Scores

_NAMES = ("feasible", "feasible_tours", "gap", "has_reference", "steps_without_mask")


class ScoredTours(NamedTuple):
    """What an environment keeps of its latest rewards."""

    instances: np.ndarray  # of each tour
    scores: Scores
    steps_without_mask: Tensor | None


class ScoreLogger(Callback):
    """Each figure is a mean over a whole epoch, on all ranks.

    `feasible` is the share of instances with a feasible tour, and `gap` that of the
    best one to the reference. `has_reference` is a share of the instances too. The
    other two are over the tours.
    """

    def __init__(self) -> None:
        self._sums = np.zeros(len(_NAMES))
        self._counts = np.zeros(len(_NAMES))

    def on_validation_batch_start(
        self, trainer: Trainer, model: LightningModule, *_: object
    ) -> None:
        model.env.last_scored = None

    def on_validation_batch_end(
        self, trainer: Trainer, model: LightningModule, *_: object
    ) -> None:
        if model.env.last_scored is not None:
            figures = _figures_of(model.env.last_scored)
            self._sums += [figures[name].sum() for name in _NAMES]
            self._counts += [len(figures[name]) for name in _NAMES]

    on_test_batch_start = on_validation_batch_start
    on_test_batch_end = on_validation_batch_end

    def on_validation_epoch_end(self, trainer: Trainer, model: LightningModule) -> None:
        self._log("val", trainer, model)

    def on_test_epoch_end(self, trainer: Trainer, model: LightningModule) -> None:
        self._log("test", trainer, model)

    def _log(self, phase: str, trainer: Trainer, model: LightningModule) -> None:
        own = np.array([self._sums, self._counts], np.float32)
        totals = torch.as_tensor(own, device=model.device)
        sums, counts = trainer.strategy.reduce(totals, reduce_op="sum")
        for name, total, count in zip(_NAMES, sums, counts, strict=True):
            if count:
                is_shown = name in ("feasible", "gap")
                mean = total / count
                model.log(f"{phase}/{name}", mean, prog_bar=is_shown, sync_dist=True)

        references = _NAMES.index("has_reference")
        if 0 < sums[references] < counts[references]:
            warnings.warn(
                f"{phase}/gap covers only the instances that have a reference, which "
                f"are {sums[references]:,.0f} of {counts[references]:,.0f}.",
                stacklevel=2,
            )
        self._sums[:] = 0
        self._counts[:] = 0


def _figures_of(scored: ScoredTours) -> dict[str, np.ndarray]:
    distinct, instances = np.unique(scored.instances, return_inverse=True)
    has_feasible = np.zeros(len(distinct), bool)
    has_feasible[instances[scored.scores.feasible]] = True
    best_gaps = np.full(len(distinct), np.nan)
    np.fmin.at(best_gaps, instances, scored.scores.gap)
    has_reference = np.zeros(len(distinct), bool)
    has_reference[instances] = ~np.isnan(scored.scores.reference)

    steps = scored.steps_without_mask
    return {
        "feasible": has_feasible,
        "feasible_tours": scored.scores.feasible,
        "gap": best_gaps[~np.isnan(best_gaps)],
        "has_reference": has_reference,
        "steps_without_mask": np.zeros(0) if steps is None else steps.cpu().numpy(),
    }
