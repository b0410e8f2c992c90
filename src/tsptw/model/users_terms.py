"""Checks of the user's own terms for an instance: stop names, and the clock."""

from collections.abc import Iterable
from datetime import datetime, time
from typing import Literal, get_args

from tsptw.support import InputError, require_choice

TimeUnit = Literal["seconds", "minutes", "hours"]
TIME_UNITS: tuple[TimeUnit, ...] = get_args(TimeUnit)


def checked_stop_names(names: object, nodes: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if isinstance(names, Iterable) and not isinstance(names, str | bytes):
        texts = tuple(map(str, names))
        if len(texts) == nodes:
            return texts
    raise InputError(
        f"stop_names must list {nodes} names, the depot's first, not {names!r:.80}."
    )


def checked_time_unit(unit: object) -> TimeUnit | None:
    return None if unit is None else require_choice("time_unit", unit, TIME_UNITS)


def checked_time_zero(zero: object) -> str | None:
    if zero is None:
        return None
    if isinstance(zero, str) and _is_iso(zero):
        return zero
    raise InputError(
        "time_zero must be ISO text, such as '2026-03-02T00:00:00' or '00:00:00', "
        f"not {zero!r:.80}."
    )


def _is_iso(text: str) -> bool:
    for kind in (datetime, time):
        try:
            kind.fromisoformat(text)
        except ValueError:
            continue
        return True
    return False
