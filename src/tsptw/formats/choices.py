"""What a file leaves open: the user's say in it, and what is assumed otherwise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tsptw.errors import InputError, require_choice, require_flag, require_number
from tsptw.model import MAX_TIME, METRICS, Instance
from tsptw.wording import option

Notify = Callable[[str], None]

# Of bare numbers: what comes first and how the windows lie, then what else there is. See docs/formats.md.
ARRANGEMENTS = (
    *(
        f"{order}{extra}{who}"
        for order in ("matrix-columns", "matrix-rows", "columns-matrix", "rows-matrix")
        for extra in ("", "-service", "-ids")
        for who in ("", "-customers")
    ),
    "matrix-columns-points",
)


class NoInstanceError(InputError):
    """The file is something else, and no broken instance. In a folder it is passed over."""


def ignore(_note: str) -> None:
    pass


@dataclass(frozen=True)
class Choices:
    """The options of `read_instance`."""

    metric: str | None = None
    literal_depot: bool = False
    arrangement: str | None = None
    notify: Notify = ignore
    scale: float | None = None

    def __post_init__(self) -> None:
        require_flag("literal_depot", self.literal_depot)
        if self.metric is not None:
            require_choice("metric", self.metric, METRICS)
        if self.arrangement is not None:
            require_choice("arrangement", self.arrangement, ARRANGEMENTS)
        if self.scale is not None:
            require_number("scale", self.scale, 1e-9, 1e9)

    def without_placeholder(self, instance: Instance) -> Instance:
        """For the layouts of Cappart et al., whose programs all ignore the depot's deadline."""
        if self.literal_depot:
            return instance
        self.notify(
            "The depot's deadline is a placeholder in this layout, so the depot stays open. "
            f"{option('literal_depot', True)} takes it as written."
        )
        return with_open_depot(instance)


def with_open_depot(instance: Instance) -> Instance:
    """Close the depot no earlier than the last deadline and the way back, as the families do."""
    windows = instance.time_windows.copy()
    last_return = np.ceil((windows[1:, 1] + instance.travel_times[1:, 0]).max())
    windows[0, 1] = min(max(windows[0, 1], last_return), MAX_TIME)
    return Instance.unchecked(
        instance.travel_times, windows, instance.coordinates, instance.metric, None, instance.service_times
    )
