"""The nodes of some instances, and the travel times between them. Each array has one row an instance."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tsptw.families.draws import kernels
from tsptw.model import Instance, Traffic, distances, rounded, with_service

NEED_MATRICES = (
    "explicit",
    "floor-repaired",
)  # under other metrics, an arc can be measured on its own


class Geometry(NamedTuple):
    points: Any  # (B, N, 2), or None
    metric: str
    matrices: np.ndarray | None = None

    @classmethod
    def at(cls, points: np.ndarray, metric: str) -> "Geometry":
        matrices = (
            np.array([distances(own, metric) for own in points])
            if metric in NEED_MATRICES
            else None
        )
        return cls(points, metric, matrices)

    def all_travel_times(self) -> np.ndarray:
        if self.matrices is not None:
            return self.matrices
        size, nodes, _ = self.points.shape
        lengths = np.empty((size, nodes, nodes))
        kernels().measure_all(
            *np.ascontiguousarray(self.points.transpose(2, 0, 1)), lengths
        )
        return rounded(lengths, self.metric)

    def lengths(self, origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The unrounded distances of some arcs."""
        lengths = np.empty(origins.shape)
        kernels().measure_arcs(self.points, origins, targets, lengths)
        return lengths

    def travel_times(self, origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
        if self.matrices is None:
            return rounded(self.lengths(origins, targets), self.metric)
        return self.matrices[np.arange(len(origins))[:, None], origins, targets]


class InstanceArrays(NamedTuple):
    """Some instances of a family, as arrays."""

    geometry: Geometry
    windows: np.ndarray
    tours: np.ndarray | None
    drawn_columns: Mapping[
        str, np.ndarray
    ] = {}  # values that each instance has drawn, by the name of their column
    traffic: Sequence[Traffic] = ()
    service: np.ndarray | None = (
        None  # (B, N); not included in the geometry's travel times
    )
    given: Sequence[
        Instance
    ] = ()  # if a function has made the instances, and the arrays were made from them

    def instances(self) -> Iterator[Instance]:
        """Yield the instances. Each has copies of its rows, so that keeping one does not keep the whole arrays."""
        points, metric, matrices = self.geometry
        yield from self.given
        for row, windows in enumerate(() if self.given else self.windows):
            tour = None if self.tours is None else self.tours[row].tolist()
            if self.traffic and matrices is not None:
                own = {
                    "coordinates": points[row],
                    "witness": tour,
                    "traffic": self.traffic[row],
                }
                yield Instance(matrices[row], windows, metric=metric, **own)
                continue
            times = (
                distances(points[row], metric)
                if matrices is None
                else matrices[row].copy()
            )
            service = None if self.service is None else self.service[row].copy()
            index = None if points is None else points[row].copy()
            yield Instance.unchecked(
                with_service(times, service),
                windows.copy(),
                index,
                metric,
                tour,
                service,
            )

    def travel_times(self) -> np.ndarray:
        """The matrices, with the service times."""
        if self.given:
            return np.array([one.travel_times for one in self.given])
        matrices = self.geometry.all_travel_times()
        if self.service is not None:
            matrices = (matrices + self.service[:, :, None]) * (
                1 - np.eye(matrices.shape[1])
            )
        return matrices

    def mean_times(self) -> np.ndarray:
        return (
            np.array([one.mean_times for one in self.instances()])
            if self.traffic
            else self.travel_times()
        )
