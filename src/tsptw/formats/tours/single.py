"""Tours as people write them: with or without the depot, counted from 0 or 1, among costs and titles."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsptw.formats import json_text
from tsptw.formats.errors import LineError
from tsptw.formats.numbers import is_number
from tsptw.formats.text import require_size_limit
from tsptw.model import MAX_CUSTOMERS
from tsptw.support import InputError, option

FIRST_CUSTOMERS = (
    1,
    2,
    0,
)  # in order of preference; the depot, if it is listed, is one less

_MAX_STOPS = 4 * MAX_CUSTOMERS
_LABEL = re.compile(
    r"\s*(\w+ )?(route|tour|path|permutation|sequence|solution)(\s*#?\s*\d+\s*:)?\s*[:=]?",
    re.I,
)
_SEPARATORS = re.compile(r"[-=]*>|→|(?<=\d)-(?=\d)|\s-\s|[\s,;|\[\]()\"]")


class ParsedTour(NamedTuple):
    customers: list[int]  # numbered from 1; some may be missing or repeated
    first_customer: int  # the number that was written for customer 1


def parse(text: str, n: int, first_customer: int | None = None) -> ParsedTour:
    require_size_limit(text)
    if json_text.matches(text) and isinstance(content := json_text.load(text), dict):
        text = str(content.get("tour"))
    if re.search(r"tour_section", text, re.IGNORECASE):
        section = re.split(r"tour_section\s*:?", text, maxsplit=1, flags=re.IGNORECASE)[
            1
        ]
        return numbered(
            _tour_among(
                re.split(r"-1\b|eof", section, maxsplit=1, flags=re.I)[0], None
            ),
            n,
            first_customer,
        )
    return numbered(_tour_among(text, n), n, first_customer)


def listed_by_name(text: str) -> dict[str, list[float]]:
    """Parse a table of best known tours, whose lines are a file, a cost, violations and a tour. Else empty."""
    require_size_limit(text)
    tours: dict[str, list[float]] = {}
    for number, line in enumerate(text.splitlines(), 1):
        has_decimal_commas = ";" in line or len(line.split()) > line.count(",") + 2
        name, *figures = re.findall(
            r'[^\s;|"]+' if has_decimal_commas else r'[^\s,"]+', line.partition("#")[0]
        ) or [""]
        if (
            len(figures) < 3
            or not all(map(is_number, figures))
            or _LABEL.fullmatch(name)
            or is_number(name)
        ):
            continue
        if name in tours:
            raise LineError(number, f"{name[:80]} has a tour already.")
        tours[name] = [float(stop.replace(",", ".")) for stop in figures[2:]]
    is_table = any(
        sorted(stops) == [*range(1, len(stops) + 1)] for stops in tours.values()
    )
    return tours if is_table else {}


def looks_like_one(text: str) -> bool:
    """Whether a text is a tour of some instance, for skipping it."""
    if re.search(r"tour_section", text[:10_000], re.IGNORECASE):
        return True
    try:
        numbers = _tour_among(text, None)
    except InputError:
        return False
    # A count or a cost may stand at either end.
    for nodes in (
        numbers,
        numbers[1:],
        numbers[:-1],
        numbers[1:-1],
        numbers[2:],
        numbers[:-2],
    ):
        if len(nodes) > 2 and sorted(nodes) in (
            [*range(first, first + len(nodes))] for first in FIRST_CUSTOMERS
        ):
            return True
    return False


def numbered(
    numbers: Sequence[float], n: int, first_customer: int | None = None
) -> ParsedTour:
    """Take the numbering under which the fewest customers are missing or repeated."""
    if unknown := [
        number
        for number in numbers
        if not 0 <= number <= n + 1 or number != int(number)
    ]:
        raise InputError(
            f"the tour lists {unknown[0]:g}, but the instance has {n} customers."
        )
    firsts = FIRST_CUSTOMERS if first_customer is None else (first_customer,)
    readings = [
        ParsedTour(
            _without_depot([int(number) + 1 - first for number in numbers]), first
        )
        for first in firsts
    ]
    if not (
        readings := [
            stops
            for stops in readings
            if all(0 <= stop <= n for stop in stops.customers)
        ]
    ):
        raise InputError(
            f"the tour runs from {min(numbers):g} to {max(numbers):g}, which does not fit {n} customers."
        )
    best = min(readings, key=lambda stops: _faults(stops.customers, n))
    if 0 in best.customers:
        raise InputError(
            "the tour passes the depot on its way, as those of several vehicles would."
        )
    if (
        best.first_customer == 0
        and first_customer is None
        and numbers[0] == 0
        and n > 1
    ):
        cause = f"the tour's first stop, 0, could be customer 1, or the depot of a tour that lacks customer {n}."
        raise InputError(
            f"{cause} Choose with {option('first_customer', 0)} or {option('first_customer', 1)}."
        )
    return best


def _without_depot(stops: list[int]) -> list[int]:
    if (
        len(stops) > 1 and stops[0] == stops[-1] != 0 and 0 in stops
    ):  # a cycle, written from any node
        stops = stops[:-1]
    if 0 not in (inner := np.trim_zeros(stops)):
        return inner
    return stops[stops.index(0) + 1 :] + stops[: stops.index(0)]


def _faults(customers: list[int], n: int) -> int:
    visits = Counter(customers)
    return visits[0] + sum(abs(visits[customer] - 1) for customer in range(1, n + 1))


def _tour_among(text: str, n: int | None) -> list[float]:
    """The numbers of the tour. Given n, without the lines that hold its length or its cost."""
    lines: list[list[float]] = []
    labelled: list[list[float]] = []
    for number, line in enumerate(text.splitlines(), 1):
        if len(line) > 20 * _MAX_STOPS or len(lines) > _MAX_STOPS:
            raise LineError(
                number,
                f"this is longer than any tour of up to {MAX_CUSTOMERS:,} customers.",
            )
        label = _LABEL.match(line)
        cells = [
            cell
            for cell in _SEPARATORS.split(
                line[label.end() if label else 0 :].partition("#")[0]
            )
            if cell
        ]
        if cells and all(map(is_number, cells)):
            lines.append([*map(float, cells)])
            labelled += lines[-1:] if label and len(cells) > 1 else []
        elif not label and 2 * sum(map(is_number, cells)) > len(cells) > 2:
            raise LineError(
                number,
                f"{next(cell for cell in cells if not is_number(cell))[:40]!r} is not a number.",
            )
    if len(labelled) > 1:
        raise InputError(f"the file holds {len(labelled)} routes, and a tour is one.")
    if not lines:
        raise InputError("the file holds no tour.")
    if n is not None and n > 2 and (whole := sum(len(line) >= n for line in lines)) > 1:
        raise InputError(
            f"the file holds {whole:,} tours without names. For a whole set, save them with numpy.save."
        )
    return [
        stop
        for line in (lines if n is None else _without_figures(lines, n))
        for stop in line
    ]


def _without_figures(lines: list[list[float]], n: int) -> list[list[float]]:
    long = [line for line in lines if len(line) > 1]
    if len(long) == 1 and len(long[0]) >= n:
        return long

    def is_cost(line: list[float]) -> bool:
        return len(line) == 1 and (line[0] > n + 1 or not line[0].is_integer())

    if len(lines) > 1:
        lines = lines[
            1 if is_cost(lines[0]) else 0 : -1 if is_cost(lines[-1]) else None
        ]
    rest = sum(map(len, lines[1:]))
    is_count = (
        lines
        and lines[0] in ([n], [n + 1])
        and rest >= lines[0][0]
        and (long or rest == lines[0][0])
    )
    return lines[1:] if is_count else lines
