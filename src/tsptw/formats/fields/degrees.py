"""Telling degrees of latitude and longitude from the points of a plane."""

from collections.abc import Collection, Mapping

import numpy as np

from tsptw.formats.fields.names import has_word, possible_effect_of
from tsptw.formats.fields.vocabulary import WORDS
from tsptw.support import InputError, option

_SYSTEMS_IN_DEGREES = ("4326", "wgs", "lat", "geo", "deg")

# The bounds below keep out the points that the families of the literature draw: those
# start at the origin, and a tour through them takes a good part of the day.
_FEWEST_POINTS = 3
_NEAR_THE_ORIGIN = 2  # degrees
_LARGEST_TOWN = 5  # degrees across
_ONE_TOWN = 1.5  # degrees across; as kilometres, so little would hardly be a route
_DECIMALS_OF_A_GEOCODE = 7
_CROSSINGS_IN_A_TOWN = 20  # times for each stop that one could cross it in the day
_CROSSINGS_IN_A_COUNTRY = 10  # times that one could cross it in the day
_UNLIKELY = 0.03  # a chance


def not_a_plane() -> str:
    return (
        "Degrees of latitude and longitude are not a plane, so a speed or a matrix of "
        f"travel times is needed. For a table of stops, give "
        f"{option('speed', '20km/h')} or {option('matrix', 'FILE')}."
    )


def refuse_named_degrees(
    values: Mapping[str, np.ndarray], used: Collection[str]
) -> None:
    """Refuse a used field that is named as degrees, or one that states them."""
    for name, array in values.items():
        is_named_so = name in used and possible_effect_of(name) == "degrees"
        if is_named_so or _states_degrees(name, array):
            raise InputError(f"by {name!r}, the points are in degrees. {not_a_plane()}")


def look_like_degrees(points: np.ndarray, day: float, in_town: bool = False) -> bool:
    """Whether the points are close together, far from the origin, and within range.

    `day` is the time that all windows span. With `in_town`, only points that are as
    close together as those of one town count.
    """
    points = points[points.any(axis=1)]  # 0, 0 stands for a failed geocode
    if len(points) < _FEWEST_POINTS or (points == np.round(points, 1)).all():
        return False

    nearer, further = sorted(np.abs(points).max(axis=0))
    spread = np.ptp(points, axis=0).max()
    if not (nearer <= 90 and _NEAR_THE_ORIGIN < further <= 180 and spread > 0):
        return False

    are_rounded = (points == np.round(points, _DECIMALS_OF_A_GEOCODE)).all()
    is_town = (
        (are_rounded or len(points) > _FEWEST_POINTS)
        and spread < min(further / 10, _LARGEST_TOWN)
        and day > _CROSSINGS_IN_A_TOWN * len(points) * spread
    )
    if in_town:
        return bool(is_town and spread < _ONE_TOWN)
    if is_town:
        return True

    # That points which were drawn in a plane lie as close together must be unlikely.
    return bool(
        are_rounded
        and spread < further / 2
        and (spread / further) ** (len(points) - 1) < _UNLIKELY
        and day > _CROSSINGS_IN_A_COUNTRY * spread
    )


def _states_degrees(name: str, values: np.ndarray) -> bool:
    if values.size != 1 or not has_word(name, WORDS["systems"]):
        return False
    system = str(values.item()).lower()
    return any(sign in system for sign in _SYSTEMS_IN_DEGREES)
