"""A family that is fitted to given routes, by a smoothed bootstrap.

An instance starts from one of the routes, with its tour. Stops are dropped at the ends of the tour, or repeated, until
it has the wanted size. The stops are moved a little, and the windows then follow the new times of the tour.
"""

import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsptw import pickling
from tsptw.families.draws import Draws, Indices, kernels
from tsptw.families.family import Family, Settings, in_chunks
from tsptw.families.fitted_routes import NEIGHBOURS, Routes
from tsptw.families.geometry import Geometry
from tsptw.model import MAX_CUSTOMERS, InstanceBatch

# Changing any number here changes the instances of a seed.
_MOVE = 0.25  # how far a point moves on average, as a share of its route's spacing
_MOST_MIXING = 0.3  # without points: how far a stop may move towards a neighbour
_SIZE_SPREAD = (
    0.15  # routes within this share of the wanted size are about equally likely
)
_SCALE_SPREAD = 0.02
_SCALE_LIMITS = (0.75, 1.25)
_BORROWED_WINDOWS = (
    0.12  # the share of stops that take the window of a stop near them on the tour
)
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # its fraction, in 64 bits
_SHORTEST_ARC = 0.25  # as a share of the time that its new distance takes


@dataclass(frozen=True, repr=False, eq=False)
class FittedFamily(Family):
    """What `fit` returns. `left_out` counts the given routes that it could not use."""

    routes: Any = None
    left_out: int = 0

    def __repr__(self) -> str:
        sizes = self.routes.sizes
        return f"Family(fitted to {len(sizes):,} routes of {sizes.min()} to {sizes.max()} customers)"

    def __reduce__(self) -> Any:
        return pickling.fitted_family, (self.routes._asdict(), self.left_out)

    @property
    def sizes(self) -> dict[int, int]:
        return dict(sorted(Counter(self.routes.sizes.tolist()).items()))

    @property
    def size_range(self) -> tuple[int, int]:
        return -(-min(self.sizes) // 2), min(2 * max(self.sizes), MAX_CUSTOMERS)

    def draw(
        self, settings: Settings, seed: int, indices: Indices
    ) -> Iterator[InstanceBatch]:
        n, edges = settings.n, _weights(self.routes.sizes, settings.n).cumsum()
        start = np.uint64(
            Draws.seeded("first route", seed, n, range(1)).uniform()[0] * 2.0**64
        )
        for own in in_chunks(indices, n, has_matrices=True):
            # Steps of the golden ratio use the routes more evenly than independent draws would.
            shares = (
                start + np.array(own, np.uint64) * _GOLDEN_RATIO >> np.uint64(11)
            ) * 2.0**-53
            chosen = np.searchsorted(edges, shares * edges[-1], side="right")
            yield _build(
                self.routes, chosen, n, Draws.seeded(self.stream, seed, n, own)
            )


def fitted_family(routes: Routes, left_out: int) -> FittedFamily:
    arrays = (
        np.asarray(value, "<f8").tobytes()
        for value in routes
        if isinstance(value, np.ndarray)
    )
    version = hashlib.sha256(b"".join(arrays)).hexdigest()[:12]
    return FittedFamily(
        "fitted",
        routes.metric,
        "fitted",
        version=version,
        routes=routes,
        left_out=left_out,
    )


def unpickled_family(routes: dict[str, Any], left_out: int) -> FittedFamily:
    return fitted_family(Routes(**routes), left_out)


def _build(routes: Routes, chosen: np.ndarray, n: int, draws: Draws) -> InstanceBatch:
    stops = _stops(routes.sizes[chosen], n, draws)
    first_node = (np.cumsum(routes.sizes + 1) - routes.sizes - 1)[chosen, None]
    nodes = first_node + stops
    points = (
        None if routes.points is None else _moved_points(routes, chosen, nodes, draws)
    )
    if routes.drives is None:
        geometry = Geometry(points, "euclidean")
    elif points is None:
        geometry = Geometry(
            None, "explicit", _mixed_drives(routes, chosen, stops, nodes, draws)
        )
    else:
        geometry = Geometry(
            points, "explicit", _drives_between(routes, chosen, stops, nodes, points)
        )

    # Moving the stops of a good tour lengthens it. Scaling it back keeps the day as tightly packed as it was.
    origins = np.tile(np.arange(n + 1), (len(draws), 1))
    along = origins, np.roll(origins, -1, axis=1)
    drives, service = geometry.travel_times(*along), routes.service[nodes]
    driven = drives[:, :-1].cumsum(axis=1)[:, -1] - drives[:, 0]
    wanted = routes.driving[chosen] / np.maximum(routes.sizes[chosen] - 1, 1) * (n - 1)
    scales = np.divide(
        wanted, driven, out=np.ones(len(draws)), where=(driven > 0) & (wanted > 0)
    ).clip(*_SCALE_LIMITS)
    scales *= draws.between(1 - _SCALE_SPREAD, 1 + _SCALE_SPREAD)
    plan = _plan(routes, chosen, stops, first_node, draws)
    windows = np.empty((len(draws), n + 1, 2))
    kernels().shrink_until_on_time(drives, service, plan, routes.step, scales, windows)
    geometry = _scaled(routes, geometry, scales)
    kernels().follow_tours(
        geometry.travel_times(*along), service, plan, routes.step, windows
    )
    if routes.window_decimals is not None:
        windows[:, 1:] = np.round(windows[:, 1:], routes.window_decimals)
    return _renumbered(
        geometry, windows + routes.openings[chosen, None, None], service, draws.tour(n)
    )


def _weights(sizes: np.ndarray, n: int) -> np.ndarray:
    """Prefer routes of about the wanted size, and larger ones to smaller ones, as those have to repeat stops."""
    distance = np.where(sizes < n, 2 * (n - sizes), sizes - n) / max(
        1.0, _SIZE_SPREAD * n
    )
    return np.where(2 * sizes >= n, 1 / (1 + np.square(np.square(distance))), 0)


def _stops(sizes: np.ndarray, n: int, draws: Draws) -> np.ndarray:
    """Return the depot and n places of each tour: a stretch of it, or all of it and then its end backwards."""
    places = draws.integers(0, (sizes - n).clip(min=0)).astype(np.int64)[
        :, None
    ] + np.arange(1, n + 1)
    return np.pad(np.minimum(places, 2 * sizes[:, None] + 1 - places), ((0, 0), (1, 0)))


def _moved_points(
    routes: Routes, chosen: np.ndarray, nodes: np.ndarray, draws: Draws
) -> np.ndarray:
    """Move each point, keep it within the area of all the routes, and reflect or turn the whole."""
    assert routes.points is not None
    unit = 0 if routes.point_decimals is None else 1 / 10**routes.point_decimals
    reach = np.maximum(_MOVE * routes.spacing[chosen], 1.5 * unit)[
        :, None, None
    ]  # rounding must not undo the move
    moves = (
        reach
        * draws.between(0.5, 1.5, nodes.shape[1], 1)
        * draws.directions(nodes.shape[1])
    )
    low, high, old = (
        routes.points.min(axis=0),
        routes.points.max(axis=0),
        routes.points[nodes],
    )
    offsets = (
        np.where((old + moves < low) | (old + moves > high), old - moves, old + moves)
        - (low + high) / 2
    )
    offsets *= np.where(draws.uniform(1, 2) < 0.5, -1, 1)
    return (low + high) / 2 + np.where(
        draws.uniform(1, 1) < 0.5, offsets, offsets[..., ::-1]
    )


def _given_drives(
    routes: Routes, chosen: np.ndarray, origins: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    assert routes.drives is not None
    nodes = routes.sizes + 1
    first_arc = (np.cumsum(nodes**2) - nodes**2)[chosen, None]
    return routes.drives[
        (first_arc + origins * nodes[chosen, None])[:, :, None] + targets[:, None, :]
    ]


def _drives_between(
    routes: Routes,
    chosen: np.ndarray,
    stops: np.ndarray,
    nodes: np.ndarray,
    points: np.ndarray,
) -> np.ndarray:
    """Change each arc by what its distance has changed, which keeps the difference between its two directions."""
    assert routes.points is not None
    given, pace = (
        _given_drives(routes, chosen, stops, stops),
        routes.pace[chosen, None, None],
    )
    before, after = (
        pace * Geometry(own, "euclidean").all_travel_times()
        for own in (routes.points[nodes], points)
    )
    drives = np.maximum(given + after - before, _SHORTEST_ARC * after)
    for arcs_of_depot in (np.s_[:, 0], np.s_[:, :, 0]):  # those of an open route stay 0
        drives[arcs_of_depot] *= given[arcs_of_depot].any(axis=1, keepdims=True)
    return drives


def _mixed_drives(
    routes: Routes,
    chosen: np.ndarray,
    stops: np.ndarray,
    nodes: np.ndarray,
    draws: Draws,
) -> np.ndarray:
    """Make each stop a weighted mean of itself and a neighbour."""
    count = stops.shape[1]
    others = routes.neighbours[
        nodes, draws.integers(0, NEIGHBOURS - 1, count).astype(np.int64)
    ]
    share = draws.between(0.1 * _MOST_MIXING, _MOST_MIXING, count)
    drives = np.zeros((len(stops), count, count))
    for origins, of_origin in ((stops, 1 - share), (others, share)):
        for targets, of_target in ((stops, 1 - share), (others, share)):
            drives += (
                of_origin[:, :, None]
                * of_target[:, None, :]
                * _given_drives(routes, chosen, origins, targets)
            )
    drives *= 1 - np.eye(count)

    # The means have evened out some of the difference between the two directions, so restore it.
    given, mixed = (
        _given_drives(routes, chosen, stops, stops)[:, 1:, 1:],
        drives[:, 1:, 1:],
    )
    before, after = (
        np.abs(own - own.swapaxes(1, 2)).reshape(len(own), -1).cumsum(axis=1)[:, -1]
        for own in (given, mixed)
    )
    growth = (
        np.divide(before, after, out=np.ones(len(before)), where=after > 0).clip(1, 1.5)
        - 1
    )
    drives[:, 1:, 1:] = (
        mixed + growth[:, None, None] * (mixed - mixed.swapaxes(1, 2)) / 2
    ).clip(min=0)
    return drives


def _plan(
    routes: Routes,
    chosen: np.ndarray,
    stops: np.ndarray,
    first_node: np.ndarray,
    draws: Draws,
) -> np.ndarray:
    """For each stop: the release, deadline and arrival of the given stop whose window it takes. Then the return's."""
    count, sizes = stops.shape[1], routes.sizes[chosen, None]
    near = (stops + draws.integers(-2, 2, count).astype(np.int64)).clip(1, sizes)
    donors = first_node + np.where(
        draws.uniform(count) < _BORROWED_WINDOWS, near, stops
    )
    donors[:, 0] = first_node[:, 0]
    plan = np.concatenate(
        [routes.windows[donors], routes.arrivals[donors, None]], axis=2
    )
    # The depot's entry holds how long the tour waits for its first customer, the closing, and the return.
    first_customer = first_node[:, 0] + 1
    plan[:, 0, 0] = (
        routes.windows[first_customer, 0] - routes.arrivals[first_customer]
    ).clip(min=0)
    plan[:, 0, 2] = routes.returns[chosen]
    return plan


def _scaled(routes: Routes, geometry: Geometry, scales: np.ndarray) -> Geometry:
    def rounded(values: np.ndarray, decimals: int | None) -> np.ndarray:
        return (values if decimals is None else np.round(values, decimals)) + 0.0

    points, _, matrices = geometry
    if matrices is not None:
        points = None if points is None else rounded(points, routes.point_decimals)
        return Geometry(
            points,
            "explicit",
            rounded(matrices * scales[:, None, None], routes.drive_decimals),
        )
    assert points is not None
    centres = points.cumsum(axis=1)[:, -1:] / points.shape[1]
    points = centres + scales[:, None, None] * (points - centres)
    return Geometry.at(rounded(points, routes.point_decimals), routes.metric)


def _renumbered(
    geometry: Geometry, windows: np.ndarray, service: np.ndarray, tours: np.ndarray
) -> InstanceBatch:
    """Give the k-th stop of each tour the number `tours[k]`, so that the numbers do not give the tour away."""
    rows, order = (
        np.arange(len(tours))[:, None],
        np.pad(np.argsort(tours, axis=1) + 1, ((0, 0), (1, 0))),
    )
    points, metric, matrices = geometry
    points = None if points is None else points[rows, order]
    matrices = (
        None
        if matrices is None
        else matrices[rows[:, :, None], order[:, :, None], order[:, None, :]]
    )
    own_service = service[rows, order] if service.any() else None
    geometry = Geometry(points, metric, matrices)
    return geometry.with_windows(windows[rows, order], tours, own_service)
