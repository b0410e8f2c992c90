"""A tour as people write it: with or without the depot, among costs and titles."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from tsptw.formats import json_text
from tsptw.formats.errors import LineError
from tsptw.formats.numbers import is_number
from tsptw.formats.text import require_size_limit
from tsptw.model import MAX_CUSTOMERS
from tsptw.support import InputError, option

# What a tour may write for customer 1, the likeliest first. Its depot is one less.
_FIRST_CUSTOMERS = (1, 2, 0)
_MAX_STOPS = 4 * MAX_CUSTOMERS
_LONGEST_LINE = 20 * _MAX_STOPS
_MAX_FIGURES = 2  # a count and a cost, which may stand beside a tour
_TSPLIB_HEAD = 10_000  # so many characters are searched for the start of its tour
_TOUR_SECTION = re.compile(r"tour_section\s*:?", re.IGNORECASE)
_END_OF_SECTION = re.compile(r"-1\b|eof", re.IGNORECASE)
_LABEL = re.compile(
    r"\s*(\w+ )?(route|tour|path|permutation|sequence|solution)"
    r"(\s*#?\s*\d+\s*:)?\s*[:=]?",
    re.IGNORECASE,
)
_SEPARATORS = re.compile(r"[-=]*>|→|(?<=\d)-(?=\d)|\s-\s|[\s,;|\[\]()\"]")

Numbers = list[float]


class ParsedTour(NamedTuple):
    customers: list[int]  # numbered from 1; some may be missing or repeated
    first_customer: int  # the number that was written for customer 1


def parse(text: str, n: int, first_customer: int | None = None) -> ParsedTour:
    """Find the tour of an instance with n customers in a text."""
    require_size_limit(text)
    content = json_text.load(text) if json_text.matches(text) else None
    if isinstance(content, dict):
        text = str(content.get("tour"))

    if found := _TOUR_SECTION.search(text):
        section = _END_OF_SECTION.split(text[found.end() :], maxsplit=1)[0]
        lines = _lines_of_numbers(section)
    else:
        lines = _lines_of_the_tour(_lines_of_numbers(text), n)
    return numbered(_joined(lines), n, first_customer)


def numbered(
    numbers: Sequence[float], n: int, first_customer: int | None = None
) -> ParsedTour:
    """Take the numbering under which the fewest customers are missing or repeated."""
    for number in numbers:
        if not 0 <= number <= n + 1 or number != int(number):
            raise InputError(
                f"the tour lists {number:g}, but the instance has {n} customers."
            )

    readings = []
    for first in _FIRST_CUSTOMERS if first_customer is None else [first_customer]:
        customers = _without_depot([int(number) + 1 - first for number in numbers])
        if all(0 <= customer <= n for customer in customers):
            readings.append(ParsedTour(customers, first))
    if not readings:
        raise InputError(
            f"the tour runs from {min(numbers):g} to {max(numbers):g}, which does not "
            f"fit {n} customers."
        )

    best = min(readings, key=lambda reading: _faults(reading.customers, n))
    if 0 in best.customers:
        raise InputError(
            "the tour passes the depot on its way, as those of several vehicles would."
        )
    is_guessed_from_zero = first_customer is None and best.first_customer == 0
    if is_guessed_from_zero and numbers[0] == 0 and n > 1:
        raise InputError(
            "the tour's first stop, 0, could be customer 1, or the depot of a tour "
            f"that lacks customer {n}. Choose with {option('first_customer', 0)} or "
            f"{option('first_customer', 1)}."
        )
    return best


def listed_by_name(text: str) -> dict[str, Numbers]:
    """Parse a table of best known tours. Any other text gives an empty dict.

    Each line has the name of a file, a cost, a count of violations, and a tour.
    """
    require_size_limit(text)
    tours: dict[str, Numbers] = {}
    for number, line in enumerate(text.splitlines(), 1):
        cells = _cells_of_entry(line)
        if len(cells) < 4:
            continue
        name, _cost, _violations, *stops = cells
        is_a_name = not is_number(name) and not _LABEL.fullmatch(name)
        if not is_a_name or not all(map(is_number, cells[1:])):
            continue

        if name in tours:
            raise LineError(number, f"{name[:80]} has a tour already.")
        tours[name] = [float(stop.replace(",", ".")) for stop in stops]

    has_a_tour = any(_counts_from(1, stops) for stops in tours.values())
    return tours if has_a_tour else {}


def looks_like_one(text: str) -> bool:
    """Whether a text is the tour of some instance, and so no instance itself."""
    if _TOUR_SECTION.search(text[:_TSPLIB_HEAD]):
        return True
    try:
        numbers = _joined(_lines_of_numbers(text))
    except InputError:
        return False

    for before in range(_MAX_FIGURES + 1):
        for after in range(_MAX_FIGURES + 1 - before):
            nodes = numbers[before : len(numbers) - after]
            is_whole = any(_counts_from(first, nodes) for first in _FIRST_CUSTOMERS)
            if len(nodes) > 2 and is_whole:
                return True
    return False


def _counts_from(first: int, numbers: Numbers) -> bool:
    return sorted(numbers) == list(range(first, first + len(numbers)))


def _joined(lines: Sequence[Numbers]) -> Numbers:
    return [number for line in lines for number in line]


def _cells_of_entry(line: str) -> list[str]:
    """Commas part the cells, unless semicolons or spaces do."""
    has_decimal_commas = ";" in line or len(line.split()) > line.count(",") + 2
    cell = r'[^\s;|"]+' if has_decimal_commas else r'[^\s,"]+'
    return re.findall(cell, line.partition("#")[0])


def _without_depot(stops: list[int]) -> list[int]:
    """The depot may stand at the ends, or inside a cycle that starts at any node."""
    is_closed_cycle = len(stops) > 1 and stops[0] == stops[-1] != 0 and 0 in stops
    if is_closed_cycle:
        stops = stops[:-1]

    customers = [position for position, stop in enumerate(stops) if stop != 0]
    inner = stops[customers[0] : customers[-1] + 1] if customers else []
    if 0 not in inner:
        return inner
    depot = stops.index(0)
    return stops[depot + 1 :] + stops[:depot]


def _faults(customers: list[int], n: int) -> int:
    visits = Counter(customers)
    return visits[0] + sum(abs(visits[customer] - 1) for customer in range(1, n + 1))


def _lines_of_numbers(text: str) -> list[Numbers]:
    """Return the lines that hold only numbers, perhaps after a label like `Tour:`."""
    lines: list[Numbers] = []
    labelled_routes = 0
    for number, line in enumerate(text.splitlines(), 1):
        if len(line) > _LONGEST_LINE or len(lines) > _MAX_STOPS:
            raise LineError(
                number,
                f"this is longer than any tour of up to {MAX_CUSTOMERS:,} customers.",
            )

        label = _LABEL.match(line)
        after_label = line[label.end() :] if label else line
        cells = list(filter(None, _SEPARATORS.split(after_label.partition("#")[0])))
        words = [cell for cell in cells if not is_number(cell)]
        if cells and not words:
            lines.append([float(cell) for cell in cells])
            if label and len(cells) > 1:
                labelled_routes += 1
        elif not label and len(cells) > 2 and len(words) < len(cells) / 2:
            raise LineError(number, f"{words[0][:40]!r} is not a number.")

    if labelled_routes > 1:
        raise InputError(f"the file holds {labelled_routes} routes, and a tour is one.")
    if not lines:
        raise InputError("the file holds no tour.")
    return lines


def _lines_of_the_tour(lines: list[Numbers], n: int) -> list[Numbers]:
    """Drop the lines that hold the tour's cost or the count of its stops."""
    whole_tours = [line for line in lines if len(line) >= n]
    if n > 2 and len(whole_tours) > 1:
        raise InputError(
            f"the file holds {len(whole_tours):,} tours without names. For a whole "
            "set, save them with numpy.save."
        )

    with_several = [line for line in lines if len(line) > 1]
    if len(with_several) == 1 and len(with_several[0]) >= n:
        return with_several

    if len(lines) > 1:
        start = 1 if _is_a_cost(lines[0], n) else 0
        end = len(lines) - 1 if _is_a_cost(lines[-1], n) else len(lines)
        lines = lines[start:end]
    if not lines or lines[0] not in ([n], [n + 1]):
        return lines

    # With a stop on each line, the first may as well be customer n.
    count = lines[0][0]
    following = len(_joined(lines[1:]))
    is_a_count = following >= count if with_several else following == count
    return lines[1:] if is_a_count else lines


def _is_a_cost(line: Numbers, n: int) -> bool:
    return len(line) == 1 and (line[0] > n + 1 or not line[0].is_integer())
