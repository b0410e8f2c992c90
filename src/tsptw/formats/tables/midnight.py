"""Placing clock times without dates on two days, for a route that passes midnight.

Each function takes windows in minutes since midnight, with NaN for an open end.
"""

from typing import NamedTuple

import numpy as np

from tsptw.formats.notes import Guess, advice_to_choose
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables.clock import DAY
from tsptw.formats.tables.spans import spread_of
from tsptw.support import InputError, option

_HOUR = 60
LONGEST_SHIFT = 16 * _HOUR  # from the departure to the start of the last window
# A route is taken to go on through a pause at midnight up to the first length, and to
# end before a pause of more than the second. Between them, both are plausible.
_SHORT_PAUSE = 4 * _HOUR
_NIGHT_OF_REST = 6 * _HOUR
_LONG_PAUSE = 12 * _HOUR  # no route waits for so long between two windows
# A depot may well be open from 06:00 to 02:00. But 11:30-09:00 and 9:00-5:00 are more
# likely to have their ends swapped, or to lack a "pm".
_NEARLY_A_DAY = 20 * _HOUR
_END_OF_THE_NIGHT = 4 * _HOUR


class _Pauses(NamedTuple):
    """The times in which no window is open."""

    at_midnight: float
    longest_by_day: float
    next_start: float  # of the first window after that longest pause

    @property
    def show_one_night(self) -> bool:
        is_short = self.at_midnight <= _SHORT_PAUSE
        return is_short and self.longest_by_day >= 2 * _SHORT_PAUSE


def placed(windows: np.ndarray, hours: np.ndarray, options: ReadOptions) -> np.ndarray:
    """Return the windows on the right days. `hours` are those of the depot."""
    if options.time_format == "same-day":
        return windows
    if _has_reversed_window(windows):
        _doubt_reversed_windows(windows, options)
        return _around_reversed_windows(windows)

    has_departure = not np.isnan(hours[0])
    if options.time_format == "overnight":
        if has_departure:
            return _from_start(windows, hours[0])
        pauses = _pauses_of(windows)
        passes = pauses.longest_by_day > pauses.at_midnight
        return _from_start(windows, pauses.next_start) if passes else windows

    if has_departure:
        moved = _after_departure(windows, hours)
    else:
        moved = roughly_placed(windows)
        if moved is windows:
            _doubt_long_pause(windows, options)
    if moved is not windows:
        options.notify(
            Guess(
                "A route was taken to pass midnight, so that its earliest clock times "
                "are those of the next day. If they are not, give "
                f"{option('time_format', 'same-day')}."
            )
        )
    return moved


def roughly_placed(windows: np.ndarray) -> np.ndarray:
    """Place the windows by their pauses alone, as when the depot is not yet known."""
    if _has_reversed_window(windows):
        return _around_reversed_windows(windows)
    if spread_of(windows) <= _LONG_PAUSE:
        return windows
    pauses = _pauses_of(windows)
    return _from_start(windows, pauses.next_start) if pauses.show_one_night else windows


def _doubt_reversed_windows(windows: np.ndarray, options: ReadOptions) -> None:
    reversed_windows = windows[windows[:, 1] < windows[:, 0]]
    for start, end in reversed_windows:
        is_odd = end + DAY - start >= _NEARLY_A_DAY and end >= _END_OF_THE_NIGHT
        if is_odd and options.time_format != "overnight":
            raise InputError(
                f"the window {_as_text(start, end)} ends before it starts. Correct it "
                "if its ends are swapped or it lacks a pm. If it lasts until the next "
                f"day, give {option('time_format', 'overnight')}."
            )

    options.notify(
        Guess(
            "A window that ends before it starts was taken to pass midnight. The first "
            f"is {_as_text(*reversed_windows[0])}."
        )
    )


def _as_text(start: float, end: float) -> str:
    times = (divmod(round(minutes), _HOUR) for minutes in (start, end))
    return "-".join(f"{hour:02}:{minute:02}" for hour, minute in times)


def _doubt_long_pause(windows: np.ndarray, options: ReadOptions) -> None:
    if spread_of(windows) <= _LONG_PAUSE:
        return
    pauses = _pauses_of(windows)
    if pauses.longest_by_day < _LONG_PAUSE:
        return

    cause = (
        f"no window is open for {pauses.longest_by_day / _HOUR:.3g} hours of the day, "
        "so the route may pass midnight."
    )
    overnight = option("time_format", "overnight")
    if pauses.at_midnight <= _NIGHT_OF_REST:
        advice = advice_to_choose(overnight, option("time_format", "same-day"))
        raise InputError(f"{cause} {advice}")
    options.notify(Guess(f"In some route, {cause} If it does, give {overnight}."))


def _has_reversed_window(windows: np.ndarray) -> bool:
    return bool((windows[:, 1] < windows[:, 0]).any())


def _pauses_of(windows: np.ndarray) -> _Pauses:
    """A window with one open end counts as the moment of its other end."""
    starts = np.fmin(windows[:, 0], windows[:, 1])
    ends = np.fmax(windows[:, 0], windows[:, 1])
    order = np.argsort(starts)[: np.count_nonzero(~np.isnan(starts))]
    if len(order) < 2:
        return _Pauses(at_midnight=DAY, longest_by_day=0, next_start=0)

    starts = starts[order]
    open_until = np.maximum.accumulate(ends[order])
    pauses = starts[1:] - open_until[:-1]
    longest = pauses.argmax()
    return _Pauses(
        at_midnight=starts[0] + DAY - open_until[-1],
        longest_by_day=pauses[longest],
        next_start=starts[longest + 1],
    )


def _from_start(windows: np.ndarray, start: float) -> np.ndarray:
    """Move the windows that close before the route's start to the next day."""
    is_over = np.fmax(windows[:, 0], windows[:, 1]) < start
    return np.where(is_over[:, None], windows + DAY, windows)


def _after_departure(windows: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Do as `_from_start`, if the depot's `hours` and a shift's length allow for it."""
    opening, closing = hours
    is_over = windows[:, 1] < opening
    next_day = np.fmin(windows[is_over, 0], windows[is_over, 1]) + DAY
    if not is_over.any() or next_day.max() > np.fmin(closing, opening + LONGEST_SHIFT):
        return windows

    # A stop that only opens, in those early hours, does so on the next day too.
    opens_early = np.isnan(windows[:, 1]) & (
        windows[:, 0] + DAY <= opening + LONGEST_SHIFT / 2
    )
    return np.where((is_over | opens_early)[:, None], windows + DAY, windows)


def _around_reversed_windows(windows: np.ndarray) -> np.ndarray:
    """Let a window that ends before it starts pass midnight.

    The route is taken to start after the longest time in which no window is open.
    """
    passes = windows[:, 1] < windows[:, 0]
    starts = np.where(passes, windows[:, 0], np.fmin(windows[:, 0], windows[:, 1]))
    could_be_first = starts <= starts[passes].min()
    candidates = zip(starts[could_be_first], windows[could_be_first, 1], strict=True)

    open_until = windows[passes, 1].max()
    longest_pause = -1.0
    route_start = 0.0
    for start, end in sorted(candidates):
        if start - open_until > longest_pause:
            longest_pause = start - open_until
            route_start = start
        open_until = np.fmax(open_until, end)

    placed = windows.copy()
    placed[passes, 1] += DAY
    placed[starts < route_start] += DAY
    return placed
