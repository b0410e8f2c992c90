"""The nodes of some instances and their travel times, before they get windows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsptw.families.draws import kernels
from tsptw.model import InstanceBatch, Metric, Traffic, distances, rounded, with_service
from tsptw.model.instance_batch import objects
from tsptw.model.metrics import NEED_MATRICES


class Geometry(NamedTuple):
    """Each array has a row for each instance. The matrices include no service."""

    points: np.ndarray | None
    metric: Metric
    matrices: np.ndarray | None = None

    @classmethod
    def at(cls, points: np.ndarray, metric: Metric) -> "Geometry":
        """Compute the matrices only if the metric cannot measure a single arc."""
        matrices = distances(points, metric) if metric in NEED_MATRICES else None
        return cls(points, metric, matrices)

    def all_travel_times(self) -> np.ndarray:
        if self.matrices is not None:
            return self.matrices
        assert self.points is not None
        return distances(self.points, self.metric)

    def lengths(self, origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The unrounded distances of some arcs."""
        lengths = np.empty(origins.shape)
        kernels().measure_arcs(self.points, origins, targets, lengths)
        return lengths

    def travel_times(self, origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The travel times of some arcs, under the metric."""
        if self.matrices is None:
            return rounded(self.lengths(origins, targets), self.metric)
        rows = np.arange(len(origins))[:, None]
        return self.matrices[rows, origins, targets]

    def with_windows(
        self,
        windows: np.ndarray,
        witnesses: np.ndarray | None,
        service: np.ndarray | None = None,
        traffic: Sequence[Traffic] | None = None,
    ) -> InstanceBatch:
        """Return the instances. They use these arrays, and do not copy them."""
        matrices = self.matrices
        return InstanceBatch(
            time_windows=windows,
            metrics=np.full(len(windows), self.metric),
            coordinates=self.points,
            service_times=service,
            matrices=None if matrices is None else with_service(matrices, service),
            witnesses=witnesses,
            traffic=None if traffic is None else objects(traffic),
        )
