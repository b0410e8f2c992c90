"""New instances from given routes, by a smoothed bootstrap.

An instance starts from one of the routes, with its tour. Stops are dropped at the ends
of the tour, or repeated, until it has the wanted size. The stops are moved a little,
and the windows then follow the new times of the tour.

Arrays have a row for each new instance. Until the last step, its nodes are numbered in
the order of its tour. A drive is a travel time without service.
"""

from typing import NamedTuple

import numpy as np

from tsptw.families.draws import Draws, kernels
from tsptw.families.fitted_routes import NEIGHBOURS, GivenTimes, Routes
from tsptw.families.geometry import Geometry
from tsptw.families.planting import with_depot_column
from tsptw.model import InstanceBatch

# These set how far an instance departs from its route. Changing any number here
# changes the instances of a seed.
_MEAN_MOVE = 0.25  # of a point, as a share of its route's spacing
_LEAST_MEAN_MOVE = 1.5  # in units of the last decimal, so that rounding cannot undo it
_MOVE_FACTORS = (0.5, 1.5)  # the range of the factor on each point's move
_SHORTEST_ARC = 0.25  # as a share of the time that its new distance takes
_MOST_MIXING = 0.3  # without points: how far a stop may move towards a neighbour
_LEAST_MIXING = 0.1 * _MOST_MIXING
_MOST_ASYMMETRY_GAIN = 1.5  # the largest factor that restores the asymmetry
_SCALE_LIMITS = (0.75, 1.25)  # of the factor that restores the driving time
_SCALE_SPREAD = 0.02  # the noise on that factor
_BORROWED_SHARE = 0.12  # of the stops take the window of another stop of the tour,
_BORROWING_RANGE = 2  # which is at most this many positions away


class _GivenStops(NamedTuple):
    """Which given route, and which of its stops, each new instance is made from."""

    route: np.ndarray  # (instances,): the index of the route
    stops: np.ndarray  # (instances, n + 1): positions in its tour, with 0 for the depot
    nodes: np.ndarray  # the same stops, as indices into the node arrays of `Routes`


def instances_like(
    routes: Routes, chosen: np.ndarray, n: int, draws: Draws
) -> InstanceBatch:
    """Make an instance of n customers from each chosen route."""
    sources = _draw_sources(routes, chosen, n, draws)
    service = routes.service[sources.nodes]
    geometry = _moved_geometry(routes, sources, draws)

    origins = np.tile(np.arange(n + 1), (len(draws), 1))
    targets = np.roll(origins, -1, axis=1)
    drives = geometry.travel_times(origins, targets)
    scales = _draw_scales(routes, sources, drives, draws)
    given = _draw_given_times(routes, sources, draws)
    windows = np.empty((len(draws), n + 1, 2))
    loops = kernels("fitted_kernels")
    loops.shrink_until_on_time(drives, service, given, routes.step, scales, windows)

    # Scaling also rounds, so the final windows have to follow the tour once more.
    geometry = _scaled(routes, geometry, scales)
    drives = geometry.travel_times(origins, targets)
    loops.follow_tours(drives, service, given, routes.step, windows)
    if routes.window_decimals is not None:
        windows[:, 1:] = np.round(windows[:, 1:], routes.window_decimals)
    windows += routes.openings[chosen, None, None]

    return _renumbered(geometry, windows, service, tours=draws.tour(n))


def _draw_sources(
    routes: Routes, chosen: np.ndarray, n: int, draws: Draws
) -> _GivenStops:
    """Take n consecutive stops of each tour.

    A tour that has too few gives all its stops, and then its last ones backwards.
    """
    sizes = routes.sizes[chosen]
    skipped = draws.integers(0, (sizes - n).clip(min=0)).astype(np.int64)
    forwards = skipped[:, None] + np.arange(1, n + 1)
    backwards = 2 * sizes[:, None] + 1 - forwards
    stops = with_depot_column(np.minimum(forwards, backwards))

    depots = _starts_of(routes.sizes + 1)[chosen, None]
    return _GivenStops(route=chosen, stops=stops, nodes=depots + stops)


def _moved_geometry(routes: Routes, sources: _GivenStops, draws: Draws) -> Geometry:
    """Move the stops, by their points if they have any, and else by their drives."""
    if routes.points is None:
        return Geometry(None, "explicit", _mixed_drives(routes, sources, draws))
    points = _moved_points(routes, sources, draws)
    if routes.drives is None:
        return Geometry(points, "euclidean")
    return Geometry(points, "explicit", _adjusted_drives(routes, sources, points))


def _moved_points(routes: Routes, sources: _GivenStops, draws: Draws) -> np.ndarray:
    """Move each point in a random direction, and then reflect or turn the instance."""
    assert routes.points is not None
    nodes = sources.nodes.shape[1]
    unit = 0 if routes.point_decimals is None else 1 / 10**routes.point_decimals
    mean_moves = np.maximum(
        _MEAN_MOVE * routes.spacing[sources.route], _LEAST_MEAN_MOVE * unit
    )
    lengths = mean_moves[:, None, None] * draws.between(*_MOVE_FACTORS, nodes, 1)
    moves = lengths * draws.directions(nodes)

    # A coordinate that would leave the bounding box of all routes moves the other way.
    low = routes.points.min(axis=0)
    high = routes.points.max(axis=0)
    given = routes.points[sources.nodes]
    moved = given + moves
    is_outside = (moved < low) | (moved > high)
    moved = np.where(is_outside, given - moves, moved)

    centre = (low + high) / 2
    is_reflected = draws.uniform(1, 2) < 0.5  # for each axis
    offsets = (moved - centre) * np.where(is_reflected, -1, 1)
    keeps_axes = draws.uniform(1, 1) < 0.5
    return centre + np.where(keeps_axes, offsets, offsets[..., ::-1])


def _adjusted_drives(
    routes: Routes, sources: _GivenStops, points: np.ndarray
) -> np.ndarray:
    """Change each given drive by as much as its distance has changed.

    This keeps the difference between the two directions of an arc.
    """
    assert routes.points is not None
    given = _given_drives(routes, sources.route, sources.stops, sources.stops)
    pace = routes.pace[sources.route, None, None]
    given_points = routes.points[sources.nodes]
    before = pace * Geometry(given_points, "euclidean").all_travel_times()
    after = pace * Geometry(points, "euclidean").all_travel_times()
    drives = np.maximum(given + after - before, _SHORTEST_ARC * after)

    # An open route leaves or reaches its depot at no cost, and that stays so.
    starts_anywhere = ~given[:, 0, :].any(axis=1)
    ends_anywhere = ~given[:, :, 0].any(axis=1)
    drives[starts_anywhere, 0, :] = 0
    drives[ends_anywhere, :, 0] = 0
    return drives


def _mixed_drives(routes: Routes, sources: _GivenStops, draws: Draws) -> np.ndarray:
    """Make each stop a weighted mean of itself and one of its nearest customers."""
    instances, nodes = sources.stops.shape
    ranks = draws.integers(0, NEIGHBOURS - 1, nodes).astype(np.int64)
    neighbours = routes.neighbours[sources.nodes, ranks]
    mixing = draws.between(_LEAST_MIXING, _MOST_MIXING, nodes)
    weighted_stops = [(sources.stops, 1 - mixing), (neighbours, mixing)]

    drives = np.zeros((instances, nodes, nodes))
    for origins, origin_weights in weighted_stops:
        for targets, target_weights in weighted_stops:
            weights = origin_weights[:, :, None] * target_weights[:, None, :]
            drives += weights * _given_drives(routes, sources.route, origins, targets)
    drives *= 1 - np.eye(nodes)

    given = _given_drives(routes, sources.route, sources.stops, sources.stops)
    drives[:, 1:, 1:] = _with_asymmetry_of(given[:, 1:, 1:], drives[:, 1:, 1:])
    return drives


def _with_asymmetry_of(given: np.ndarray, mixed: np.ndarray) -> np.ndarray:
    """Restore the difference between the two directions, which mixing has reduced."""
    before = _asymmetry(given)
    after = _asymmetry(mixed)
    gain = np.divide(before, after, out=np.ones(len(before)), where=after > 0)
    growth = gain.clip(1, _MOST_ASYMMETRY_GAIN) - 1
    differences = mixed - mixed.swapaxes(1, 2)
    return (mixed + growth[:, None, None] * differences / 2).clip(min=0)


def _asymmetry(matrices: np.ndarray) -> np.ndarray:
    differences = np.abs(matrices - matrices.swapaxes(1, 2))
    return _sum_of_rows(differences.reshape(len(matrices), -1))


def _given_drives(
    routes: Routes, chosen: np.ndarray, origins: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """Return the matrix from some stops of each chosen route to some others."""
    assert routes.drives is not None
    nodes = routes.sizes + 1
    matrix_starts = _starts_of(nodes**2)[chosen, None]
    row_starts = matrix_starts + origins * nodes[chosen, None]
    return routes.drives[row_starts[:, :, None] + targets[:, None, :]]


def _draw_scales(
    routes: Routes, sources: _GivenStops, drives: np.ndarray, draws: Draws
) -> np.ndarray:
    """Return the factors that give each tour the mean drive of its given route.

    Moving the stops of a good tour lengthens it. Scaling it back keeps the day as
    tightly packed as it was. Only the drives between customers count.
    """
    n = drives.shape[1] - 1
    driving = _sum_of_rows(drives[:, :-1]) - drives[:, 0]
    given_arcs = np.maximum(routes.sizes[sources.route] - 1, 1)
    wanted = routes.driving[sources.route] / given_arcs * (n - 1)

    can_scale = (driving > 0) & (wanted > 0)
    scales = np.divide(wanted, driving, out=np.ones(len(draws)), where=can_scale)
    noise = draws.between(1 - _SCALE_SPREAD, 1 + _SCALE_SPREAD)
    return scales.clip(*_SCALE_LIMITS) * noise


def _draw_given_times(routes: Routes, sources: _GivenStops, draws: Draws) -> GivenTimes:
    """Give most stops their own window, and some that of a stop nearby on the tour."""
    nodes = sources.stops.shape[1]
    sizes = routes.sizes[sources.route, None]
    offsets = draws.integers(-_BORROWING_RANGE, _BORROWING_RANGE, nodes)
    nearby = (sources.stops + offsets.astype(np.int64)).clip(1, sizes)
    borrows = draws.uniform(nodes) < _BORROWED_SHARE
    borrows[:, 0] = False  # the depot keeps its window

    depots = sources.nodes[:, 0]
    owners = depots[:, None] + np.where(borrows, nearby, sources.stops)
    first_customers = depots + 1
    first_wait = routes.windows[first_customers, 0] - routes.arrivals[first_customers]
    return GivenTimes(
        release=routes.windows[owners, 0],
        deadline=routes.windows[owners, 1],
        arrival=routes.arrivals[owners],
        first_wait=first_wait.clip(min=0),
        return_time=routes.returns[sources.route],
    )


def _scaled(routes: Routes, geometry: Geometry, scales: np.ndarray) -> Geometry:
    """Scale the matrices, or else the points, and round as the given routes do."""
    points = geometry.points
    if geometry.matrices is not None:
        matrices = geometry.matrices * scales[:, None, None]
        if points is not None:
            points = _rounded(points, routes.point_decimals)
        return Geometry(points, "explicit", _rounded(matrices, routes.drive_decimals))

    assert points is not None
    centres = _sum_of_rows(points)[:, None] / points.shape[1]
    points = centres + scales[:, None, None] * (points - centres)
    return Geometry.at(_rounded(points, routes.point_decimals), routes.metric)


def _renumbered(
    geometry: Geometry, windows: np.ndarray, service: np.ndarray, tours: np.ndarray
) -> InstanceBatch:
    """Number the stops as `tours` does, so that the numbers do not give a tour away."""
    rows = np.arange(len(tours))[:, None]
    stops = with_depot_column(np.argsort(tours, axis=1) + 1)  # of the nodes 0 to n

    points, metric, matrices = geometry
    if points is not None:
        points = points[rows, stops]
    if matrices is not None:
        matrices = matrices[rows[:, :, None], stops[:, :, None], stops[:, None, :]]
    return Geometry(points, metric, matrices).with_windows(
        windows[rows, stops],
        witnesses=tours,
        service=service[rows, stops] if service.any() else None,
    )


def _rounded(values: np.ndarray, decimals: int | None) -> np.ndarray:
    if decimals is not None:
        values = np.round(values, decimals)
    return values + 0.0  # turns -0.0 into 0.0


def _starts_of(lengths: np.ndarray) -> np.ndarray:
    """Return where each part of a flat array starts, given the lengths of the parts."""
    return np.cumsum(lengths) - lengths


def _sum_of_rows(values: np.ndarray) -> np.ndarray:
    """Add from left to right. NumPy's `sum` promises no order, and so no exact bits."""
    return values.cumsum(axis=1)[:, -1]
