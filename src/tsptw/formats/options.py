"""The options for reading a file, which settle what the file leaves open."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsptw.errors import InputError
from tsptw.model import MAX_TIME, METRICS, Instance
from tsptw.support import option, require_choice, require_flag, require_number

Notify = Callable[[str], None]
Names = str | Iterable[str]  # a text may hold several, with commas between them

# The arrangements of bare numbers: the order of matrix and windows, then any further columns. See docs/formats.md.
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
    """The file is not an instance at all, as opposed to a broken one. In a folder it is skipped."""


def ignore_note(_note: str) -> None:
    pass


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_instance`."""

    metric: str | None = None
    literal_depot: bool = False
    arrangement: str | None = None
    notify: Notify = ignore_note
    scale: float | None = None
    ignore: Names = ()
    routes: bool = False
    # Is called with each tour that a file holds, and its solver.
    on_tour: Callable[[Instance, str, list[int]], None] | None = None

    def __post_init__(self) -> None:
        require_flag("literal_depot", self.literal_depot)
        require_flag("routes", self.routes)
        object.__setattr__(self, "ignore", _listed(self.ignore))
        if self.metric is not None:
            require_choice("metric", self.metric, METRICS)
        if self.arrangement is not None:
            require_choice("arrangement", self.arrangement, ARRANGEMENTS)
        if self.scale is not None:
            require_number("scale", self.scale, 1e-9, 1e9)

    def ignores(self, name: str) -> bool:
        """Whether the user leaves out this field, or an object that holds it."""
        own = name.casefold()
        given = (other.casefold() for other in self.ignore)
        return any(other in (own, f"{own}_section") or own.startswith(f"{other}.") for other in given)

    def without_placeholder(self, instance: Instance) -> Instance:
        """Open the depot, for the formats of Cappart et al., whose programs ignore its deadline."""
        if self.literal_depot:
            return instance
        self.notify(
            "The depot's deadline is a placeholder in this format, so the depot stays open. "
            f"{option('literal_depot', True)} takes it as written."
        )
        return with_open_depot(instance)


def advice_to_ignore(name: str) -> str:
    """Return the sentence that ends each refusal of a field."""
    return f"If it does not count, leave it out with {option('ignore', name)}."


def _listed(names: Any) -> tuple[str, ...]:
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(name, str | None) for name in listed):
        raise InputError(f"ignore takes the names of fields, not {names!r}.")
    # A name may have a comma of its own.
    pieces = (piece.strip() for name in filter(None, listed) for piece in (name, *name.split(",")))
    return tuple(dict.fromkeys(filter(None, pieces)))


def with_open_depot(instance: Instance) -> Instance:
    """Close the depot no earlier than the last deadline and the way back, as the families do."""
    windows = instance.time_windows.copy()
    last_return = np.ceil((windows[1:, 1] + instance.travel_times[1:, 0]).max())
    windows[0, 1] = min(max(windows[0, 1], last_return), MAX_TIME)
    return Instance.unchecked(
        instance.travel_times, windows, instance.coordinates, instance.metric, None, instance.service_times
    )
