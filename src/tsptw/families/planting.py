"""The steps that the families share: drive a reference tour, and put windows around its arrivals."""

import numpy as np

from tsptw.model import Instance


def arrivals(travel_times: np.ndarray, tour: np.ndarray) -> np.ndarray:
    """When the tour reaches customers 1 to n, leaving at 0 and never waiting."""
    times = np.empty(len(tour))
    times[tour - 1] = np.cumsum(travel_times[np.append(0, tour[:-1]), tour])
    return times


def whole_windows(times: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Whole windows with the given sides around the times. Rounding never leaves a time outside."""
    centre = np.floor(times + 0.5)
    release = np.minimum(centre - sides[:, 0], np.floor(times))
    deadline = np.maximum(centre + sides[:, 1], np.ceil(times))
    return np.column_stack([release, deadline])


def tightness_windows(times: np.ndarray, beta: float, slack: int) -> np.ndarray:
    """Arigliano's windows. β scales the slack too, as in the published files."""
    noise = 1e-9  # or else 0.1 * 30 would round up to 4
    return np.column_stack([np.ceil(beta * (times - slack) - noise), np.ceil(times - noise) + slack])


def assemble(
    travel_times: np.ndarray,
    windows: np.ndarray,
    points: np.ndarray | None,
    metric: str,
    tour: np.ndarray | None,
    least_closing: float = 0,
) -> Instance:
    """Stop the releases at 0, and add a depot whose deadline never binds."""
    closing = max(least_closing, np.ceil((windows[:, 1] + travel_times[1:, 0]).max()))
    all_windows = np.vstack([(0, closing), np.maximum(windows, 0)])
    return Instance(travel_times, all_windows, coordinates=points, metric=metric, witness=tour)


def second_nearest_tour(lengths: np.ndarray) -> np.ndarray:
    from tsptw.families.second_nearest import fill_tour  # keeps Numba out of `--help`

    tour = np.arange(1, len(lengths))
    fill_tour(lengths, tour)
    return tour
