"""Whether a field that has no role can be left out without changing the problem."""

import math
import string
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tsptw.formats.fields.effects import UsedFields, effect_of
from tsptw.formats.fields.names import has_word, terminal_of, unit_of
from tsptw.formats.fields.vocabulary import WORDS
from tsptw.formats.notes import advice_to_ignore
from tsptw.formats.numbers import as_number, is_clock_time
from tsptw.support import InputError

# What a refusal says, for each effect that a field might have.
REMEDIES = {
    "limit": "It is a limit on the route, and a tour here has none but the windows",
    "pause": "A tour with breaks is another problem",
    "soft": "Soft windows are another problem; here no window may be missed",
    "goods": (
        "If the goods are ready only then, open the depot at the latest of these times"
    ),
    "service": "Call it service_time if it is the time spent at each node",
    "speed": "Work it into a matrix of travel_times",
    "return": (
        "A tour here returns to the depot; set the times back to it to 0 for one that "
        "need not"
    ),
    "depot": (
        "A tour here starts and ends at one depot, within its window; put that node "
        "first"
    ),
    "window": "Each node has one window here",
    "roads": (
        "Give one square matrix of travel_times, with inf or null where there is no arc"
    ),
}

_NO_LIMIT = 1e9  # files write so large a number for a limit that is not set
_SWITCHED_OFF = ("", "none", "null", "false", "no")
_SWITCHED_ON = ("true", "yes")


@dataclass(frozen=True)
class StatedProblem:
    """What an unused field is compared with, in the file's order of nodes."""

    used: UsedFields
    windows: np.ndarray
    points: np.ndarray | None = None
    depot: int = 0


def require_harmless(
    name: str,
    values: np.ndarray,
    problem: StatedProblem,
    remedies: Mapping[str, str] = REMEDIES,
) -> None:
    effect = effect_of(name, values.shape, problem.used)
    if effect in REMEDIES and not _UnusedField(name, values, problem).is_neutral(
        effect
    ):
        raise InputError(
            f"{name[:100]!r} may change the problem, and is not understood. "
            f"{remedies[effect]}. {advice_to_ignore(name)}"
        )


class _UnusedField:
    def __init__(self, name: str, values: np.ndarray, problem: StatedProblem) -> None:
        self.name = name
        self.values = values
        self.problem = problem
        self.cells = values.ravel().tolist()
        self.numbers = np.array([_number(cell) for cell in self.cells])  # NaN for text
        self.opening, self.closing = problem.windows[problem.depot]

    def is_neutral(self, effect: str) -> bool:
        """Whether the field only repeats what the instance says anyway."""
        if effect == "limit":
            return self._cannot_bind()
        if effect == "goods":
            is_ready_in_time = not (self.numbers > self.opening).any()
            releases = self.problem.windows[:, 0]
            return is_ready_in_time or np.array_equal(self.numbers, releases)
        if effect == "return":
            returning = 0 if has_word(self.name, ["open"]) else 1
            return bool((self.numbers == returning).all())
        if effect == "service" and has_word(self.name, ["includ*"]):
            return not self.problem.used.has_service or not self.numbers.any()

        if effect in ("pause", "soft") and any(
            is_clock_time(str(cell)) for cell in self.cells
        ):
            return False
        if np.isnan(self.numbers).any():
            return effect != "roads" and self._is_harmless_text()
        if effect == "speed":
            is_unset = all(cell is None or cell is False for cell in self.cells)
            return is_unset or bool((self.numbers == 1).all())
        if effect in ("service", "pause", "soft", "roads"):
            return not self.numbers.any()
        if all(cell is None for cell in self.cells):
            return terminal_of(self.name) != "end"  # no end means no return
        return self._repeats_the_windows() or self._repeats_the_depot()

    def _cannot_bind(self) -> bool:
        """No limit of time can bind that is as long as the depot's window."""
        if all(str(cell).lower() in _SWITCHED_OFF for cell in self.cells):
            return True
        for cell, number in zip(self.cells, self.numbers, strict=True):
            if np.isnan(number) and _is_more_than_a_word(cell):
                return False

        # A negative limit is none, and neither is a length of 0.
        is_length = has_word(self.name, WORDS["lengths"])
        is_set = self.numbers > 0 if is_length else self.numbers >= 0

        used = self.problem.used
        lengths_are_times = not used.has_times and not used.has_speed
        is_time = not unit_of(self.name) and (lengths_are_times or not is_length)
        enough = min(self.closing - self.opening, _NO_LIMIT) if is_time else _NO_LIMIT
        return bool((self.numbers[is_set] >= enough).all())

    def _is_harmless_text(self) -> bool:
        """Text is harmless, unless it stands where a node or a time should."""
        is_for_a_node = terminal_of(self.name) in ("depot", "end")
        if is_for_a_node and not has_word(self.name, ["name", "names"]):
            return False
        return not any(map(_is_more_than_a_word, self.cells))

    def _repeats_the_windows(self) -> bool:
        windows = self.problem.windows
        repeats = (windows, windows[:, 0], windows[:, 1])
        return any(np.array_equal(self.values, repeat) for repeat in repeats)

    def _repeats_the_depot(self) -> bool:
        """Whether it has only the depot's own numbers, or hours that include its."""
        if terminal_of(self.name) == "depot" or has_word(self.name, WORDS["nodes"]):
            return False

        of_the_depot = [self.opening]
        if self.problem.points is not None:
            of_the_depot += list(self.problem.points[self.problem.depot])
        if self.problem.depot == 0:
            of_the_depot.append(0)
        if np.isin(self.numbers, of_the_depot).all():
            return True

        if len(self.numbers) == 1 and not has_word(self.name, WORDS["starts"]):
            return bool(self.numbers[0] >= self.closing)
        if len(self.numbers) == 2 and not terminal_of(self.name):
            start, end = self.numbers
            return bool(start <= self.opening and end >= self.closing)
        return False


def _is_more_than_a_word(cell: object) -> bool:
    """Whether it is a list, an object, or a number or clock time with any unit."""
    text = str(cell)
    if text.startswith(("[", "{")):
        return True
    figures = text.rstrip(f"{string.ascii_letters}/").removesuffix(" ")
    return figures != "" and not figures.strip(f"{string.digits}.,:")


def _number(cell: object) -> float:
    word = str(cell).lower()
    if word in _SWITCHED_OFF:
        return 0.0
    if word in _SWITCHED_ON:
        return 1.0
    number = as_number(cell)
    return math.nan if number is None else number
