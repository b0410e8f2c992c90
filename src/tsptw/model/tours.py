"""Tours as arrays: with or without the depot, padded, or invalid."""

import numpy as np

from tsptw.support import InputError


def checked_tour(tour: object, n: int) -> list[int]:
    """Return the tour as a list, if it visits each of the n customers once."""
    try:
        stops = np.array(tour, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"A tour must be a regular array of numbers: {error}."
        ) from None
    if stops.shape == (n,) and (np.sort(stops) == np.arange(1, n + 1)).all():
        return stops.astype(np.int64).tolist()
    raise InputError(
        f"A tour lists each of the customers 1 to {n} once, without the depot, but {_fault(stops, n)}."
    )


def customers_of(written: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the customers of each row, and whether the row is a tour. One that is not is replaced by 1 to n.

    A row may have any number of depots at either end, as decoders pad, or be a cycle written from any node.
    """
    customers, width = np.arange(1, n + 1), written.shape[1]
    if width < n:
        return np.tile(customers, (len(written), 1)), np.zeros(len(written), bool)
    is_depot = written == 0
    depots = is_depot.sum(axis=1)
    ends_where_it_began = (
        (width == n + 2) & (depots == 1) & (written[:, 0] == written[:, -1])
    )
    lengths = np.where(ends_where_it_began, width - 1, width)
    first = np.where(depots == 1, is_depot.argmax(axis=1) + 1, is_depot.argmin(axis=1))
    tours = written[
        np.arange(len(written))[:, None],
        (first[:, None] + customers - 1) % lengths[:, None],
    ]
    is_tour = (lengths - depots == n) & (np.sort(tours, axis=1) == customers).all(
        axis=1
    )
    return np.where(is_tour[:, None], tours, customers).astype(np.int64), is_tour


def without_negative_padding(written: np.ndarray) -> np.ndarray:
    """Replace a run of -1 at the end of a tour by visits to the depot. A row of nothing but -1 stays as it is."""
    if not written.size or written.min() >= 0:
        return written
    is_padding = np.logical_and.accumulate(written[..., ::-1] == -1, axis=-1)[..., ::-1]
    return np.where(is_padding & ~is_padding[..., :1], 0, written)


def why_no_tours(written: np.ndarray, n: int) -> str:
    """For rows of which none is a tour: the mistake that they share, or else that of the first."""
    if customers_of(written - 1, n)[1].all():
        return f"The nodes are counted from 1, up to {n + 1}. Here the depot is 0, so subtract 1."
    if customers_of(written + 1, n)[1].all():
        return f"The customers are counted from 0, up to {n - 1}. Here 0 is the depot, so add 1."
    stops = np.trim_zeros(written[0])
    if 0 in stops:
        return "A tour visits the depot at its ends only, but it lists 0 on its way."
    return f"A tour lists each of the customers 1 to {n} once, but {_fault(stops, n)}."


def arcs_of(tours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The origins and the targets along each row of customers, from the depot and back to it."""
    stops = np.zeros((len(tours), tours.shape[1] + 2), np.int64)
    stops[:, 1:-1] = tours
    return stops[:, :-1], stops[:, 1:]


def _fault(stops: np.ndarray, n: int) -> str:
    if len(strangers := np.setdiff1d(stops, np.arange(1, n + 1))):
        return f"it lists {strangers[0]:g}"
    if len(missing := np.setdiff1d(np.arange(1, n + 1), stops)):
        return f"customer {missing[0]} is missing"
    return f"it has shape {stops.shape}"
