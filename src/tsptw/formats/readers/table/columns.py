"""Which column of a table is which."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tsptw.formats.fields import (
    Field,
    has_word,
    is_a_plain_duration,
    letters_of,
    meaning_of,
)
from tsptw.formats.options import ROLES, ReadOptions
from tsptw.formats.text import LineError, TextRow
from tsptw.support import InputError, option

_DEGREES = {"lat": ("lat", "latitude"), "lon": ("lon", "lng", "long", "longitude")}


class Table(NamedTuple):
    """A table from any kind of file, with every cell as text. The rows can be read once."""

    header: TextRow
    rows: Iterable[TextRow]
    settings: Sequence[tuple[str, Field]] = ()  # comments such as `# depot: 4`
    comments: Sequence[str] = ()
    has_lines: bool = True  # if not, messages speak of rows


def role_of(heading: str) -> tuple[str | None, int]:
    """Return the role that a heading suggests, and how unusual it is for that: 0 is the most usual."""
    for degree, names in _DEGREES.items():
        if letters_of(heading) in names or (
            has_word(heading, names) and not meaning_of(heading)[0]
        ):
            return degree, 0 if letters_of(heading) in names else 1
    role, rank = meaning_of(heading)
    if role == "times" and is_a_plain_duration(heading):
        return "service", 99
    return (role, rank) if role in (*ROLES, "demand") else (None, 0)


class Columns:
    """The index of the column for each role, of those that tell the routes apart, and of the order."""

    def __init__(self, header: TextRow, options: ReadOptions) -> None:
        self.header, self.headings = header, header.cells
        self.by = [self._index("by", name) for name in options.by]
        self.order = (
            None if options.order is None else self._index("order", options.order)
        )
        self.roles = {
            role: self._index("columns", name) for role, name in options.columns.items()
        }
        taken = {*self.by, *self.roles.values()}
        candidates: dict[str | None, list[tuple[int, int]]] = {}
        for index, heading in enumerate(self.headings):
            if index not in taken and not options.ignores(heading):
                role, rank = role_of(heading)
                candidates.setdefault(role, []).append((rank, index))

        available = self.roles.keys() | candidates.keys()
        prefers_degrees = "lat" in self.roles or (
            "x" not in self.roles and options.speed is not None
        )
        self.in_degrees = available >= {"lat", "lon"} and (
            prefers_degrees or not available >= {"x", "y"}
        )
        self.points: tuple[str, ...] = ("lat", "lon") if self.in_degrees else ("x", "y")
        has_matrix = options.matrix is not None or "matrix" in self.roles
        if has_matrix and not available >= {*self.points}:
            self.points = ()
        # The user's choice of a column settles that the others of its kind do not count.
        self.overruled = [
            index for role in self.roles for _, index in candidates.get(role, ())
        ]
        self.overruled += [
            index
            for role in "xy"
            if self.in_degrees
            for _, index in candidates.get(role, ())
        ]
        for role in (*self.points, "release", "deadline", "service", "id", "demand"):
            if role not in self.roles:
                self._choose(role, sorted(candidates.get(role, ())))

    def heading(self, role: str) -> str:
        return self.headings[self.roles[role]] if role in self.roles else ""

    def _index(self, argument: str, name: object) -> int:
        for normal in (str, str.casefold):
            if found := [
                index
                for index, own in enumerate(self.headings)
                if normal(own) == normal(str(name))
            ]:
                return found[0]
        raise InputError(
            f"{option(argument)} names the column {name!r}, but the table has {listed(self.headings)}."
        )

    def _choose(self, role: str, ranked: list[tuple[int, int]]) -> None:
        best = [index for rank, index in ranked if rank == ranked[0][0]]
        if len(best) == 1:
            self.roles[role] = best[0]
        elif best or role not in ("service", "id", "demand"):
            example = self.headings[best[0]] if best else "NAME"
            advice = f"Name it with {option('columns', f'{role}={example}')}."
            if role in "xy" and not best:
                advice += (
                    f" Degrees are lat and lon. Without points, give the travel times with {option('matrix', 'FILE')}, "
                    f"or name the first of their columns with {option('columns', 'matrix=NAME')}."
                )
            cause = f"the header needs one column for {role!r}, not {len(best)}. It has {listed(self.headings)}."
            raise LineError(self.header.line, f"{cause} {advice}")


def listed(headings: Sequence[str]) -> str:
    return ", ".join(repr(heading[:40]) for heading in headings[:20])
