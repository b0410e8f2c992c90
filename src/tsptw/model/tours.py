"""Tours as arrays: with or without the depot, padded, or invalid."""

import numpy as np

from tsptw.model.arrays import as_array
from tsptw.support import InputError

_PADDING = -1


def checked_tour(tour: object, n: int) -> list[int]:
    """Return the customers of one tour, which may be written as a batch's may."""
    try:
        stops = as_array(tour).astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"A tour must be a regular array of numbers: {error}."
        ) from None
    if stops.ndim != 1:
        raise InputError(f"A tour is one list of stops, not of shape {stops.shape}.")
    if len(stops) == n and (np.sort(stops) == np.arange(1, n + 1)).all():
        return stops.astype(np.int64).tolist()  # the usual case, and quicker

    written = without_negative_padding(stops[None])
    (customers,), (is_tour,) = customers_of(written, n)
    if not is_tour:
        raise InputError(why_no_tours(written, n))
    return customers.tolist()


def customers_of(written: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the customers of each row in order, and whether the row is a tour.

    A row may have any number of depots at either end, as neural decoders write it. It
    may also be a cycle that starts at any node, and may repeat that node at its end.
    In place of a row that is no tour come the customers 1 to n.
    """
    count, width = written.shape
    all_customers = np.arange(1, n + 1)
    if width < n:
        return np.tile(all_customers, (count, 1)), np.zeros(count, bool)

    is_depot = written == 0
    depots = is_depot.sum(axis=1)
    is_cycle = depots == 1
    repeats_its_start = is_cycle & (width == n + 2) & (written[:, 0] == written[:, -1])
    lengths = np.where(repeats_its_start, width - 1, width)

    # Take n stops from the first customer on, and go round at the end of a cycle.
    after_depot = is_depot.argmax(axis=1) + 1
    first = np.where(is_cycle, after_depot, is_depot.argmin(axis=1))
    positions = (first[:, None] + np.arange(n)) % lengths[:, None]
    tours = written[np.arange(count)[:, None], positions]

    has_each_customer = (np.sort(tours, axis=1) == all_customers).all(axis=1)
    has_no_other_stops = lengths - depots == n
    is_tour = has_each_customer & has_no_other_stops
    return np.where(is_tour[:, None], tours, all_customers).astype(np.int64), is_tour


def without_negative_padding(written: np.ndarray) -> np.ndarray:
    """Replace a run of -1 at the end of each tour by visits to the depot.

    A row of nothing but -1 stands for no tour, and stays as it is.
    """
    if not written.size or written.min() >= 0:
        return written
    from_the_end = np.logical_and.accumulate(written[..., ::-1] == _PADDING, axis=-1)
    is_padding = from_the_end[..., ::-1]
    is_only_padding = is_padding[..., :1]
    return np.where(is_padding & ~is_only_padding, 0, written)


def why_no_tours(written: np.ndarray, n: int) -> str:
    """Name the mistake that all the rows share, or else that of the first row."""
    if _are_all_tours(written - 1, n):
        return (
            f"The nodes are counted from 1, up to {n + 1}. "
            "Here the depot is 0, so subtract 1."
        )
    if _are_all_tours(written + 1, n):
        return (
            f"The customers are counted from 0, up to {n - 1}. "
            "Here 0 is the depot, so add 1."
        )

    stops = np.trim_zeros(written[0])
    if 0 in stops:
        return "A tour visits the depot at its ends only, but it lists 0 on its way."
    return f"A tour lists each of the customers 1 to {n} once, but {_fault(stops, n)}."


def arcs_of(tours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the origins and the targets of each tour's arcs, the depot's included."""
    count, n = tours.shape
    stops = np.zeros((count, n + 2), np.int64)
    stops[:, 1:-1] = tours
    return stops[:, :-1], stops[:, 1:]


def _are_all_tours(written: np.ndarray, n: int) -> bool:
    _, is_tour = customers_of(written, n)
    return bool(is_tour.all())


def _fault(stops: np.ndarray, n: int) -> str:
    all_customers = np.arange(1, n + 1)
    unknown = np.setdiff1d(stops, all_customers)
    if len(unknown):
        return f"it lists {unknown[0]:g}"
    missing = np.setdiff1d(all_customers, stops)
    if len(missing):
        return f"customer {missing[0]} is missing"
    return f"it has {len(stops)} stops"
