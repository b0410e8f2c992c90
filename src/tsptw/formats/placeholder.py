"""Opening a depot whose deadline is missing, or is a number that nobody meant."""

import numpy as np

from tsptw.formats.notes import Guess
from tsptw.formats.options import ReadOptions
from tsptw.model import MAX_TIME, Instance
from tsptw.support import option


def without_placeholder(instance: Instance, options: ReadOptions) -> Instance:
    """Open the depot, since the programs of Cappart et al. ignore its deadline."""
    if options.literal_depot:
        return instance

    options.notify(
        Guess(
            "The depot's deadline is a placeholder in this format, so the depot stays "
            f"open. {option('literal_depot', True)} takes it as written."
        )
    )
    return with_open_depot(instance)


def with_open_depot(instance: Instance) -> Instance:
    """Close the depot no earlier than the last deadline plus the way back."""
    windows = instance.time_windows.copy()
    last_return = np.ceil((windows[1:, 1] + instance.travel_times[1:, 0]).max())
    windows[0, 1] = min(max(windows[0, 1], last_return), MAX_TIME)

    opened = Instance.unchecked(
        travel_times=instance.travel_times,
        time_windows=windows,
        coordinates=instance.coordinates,
        metric=instance.metric,
        witness=None,
        service_times=instance.service_times,
    )
    opened.source = instance.source
    opened.stop_names = instance.stop_names
    opened.time_unit = instance.time_unit
    return opened
