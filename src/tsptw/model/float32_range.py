"""Which instances float32 can hold."""

import numpy as np

from tsptw.model.instance_batch import InstanceBatch
from tsptw.support import InputError

# At a time of so many arcs, a few units in the last place are a thousandth of an arc.
_LATEST_RELEASE_IN_ARCS = 2048
_ARCS_TO_SAMPLE = 4
_LARGEST_RESTORED = 2**21  # beyond, a reader cannot tell that an integer was exact


def are_exact_in_float32(windows: np.ndarray) -> np.ndarray:
    return (windows.astype(np.float32) == windows).all(axis=(1, 2))


def require_float32_holds(instances: InstanceBatch, is_exact: np.ndarray) -> None:
    """Refuse times that are so large beside the arcs that rounding changes them.

    `is_exact` says which rows' windows lose nothing in float32.
    """
    last_releases = instances.time_windows[..., 0].max(axis=1)
    is_exact = is_exact & (last_releases < _LARGEST_RESTORED)
    most_arcs = _LATEST_RELEASE_IN_ARCS + 4 * instances.n

    # A few arcs are enough to clear nearly all instances.
    nodes = np.arange(min(instances.n + 1, _ARCS_TO_SAMPLE))[None]
    rows = np.arange(len(instances))[:, None]
    sampled = instances.arc_times(rows, nodes, np.roll(nodes, 1)).mean(axis=1)

    for row in np.flatnonzero((last_releases > most_arcs * sampled) & ~is_exact):
        arc = instances[row : row + 1].travel_times.mean()
        if last_releases[row] > most_arcs * arc > 0:
            raise InputError(
                f"float32 cannot hold a release at {last_releases[row]:.12g} beside "
                f"travel times of about {arc:.3g}: the windows would be those of "
                "another problem. Subtract the depot's opening from all windows, or "
                "make batches with dtype='float64'."
            )
