"""LKH-3 and TSPLIB files.

`vrplib` writes them for us. It does not read them for us: it needs `EDGE_WEIGHT_TYPE` and keys before
sections, ignores node numbers, and names no line when it fails.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.fields.assembly import TSPLIB_METRICS, FormatDefaults, assemble
from tsptw.formats.fields.comments import comments_in
from tsptw.formats.fields.field import Field, distinct, field_of
from tsptw.formats.numbers import as_number, is_value, require_open_windows
from tsptw.formats.options import ReadOptions
from tsptw.formats.readers.matrix import as_text
from tsptw.formats.tokens import TextRow, TokenizedText
from tsptw.model import MAX_TIME, Instance, euclidean
from tsptw.support import InputError, option

_ENTRY = re.compile(
    r"([a-z]\w*_section|eof)\b[\s:]*(.*)|([a-z]\w*(?: [a-z]\w*(?= ?:))?)\s*(?::|\s)[\s:]*(.*)",
    re.IGNORECASE,
)
_HEAVIEST = (
    (2**31 - 1) // 2 // 100
)  # the largest weight that LKH-3 takes at its default PRECISION
_MAX_ROUNDING = 1e-3
# For a symmetric matrix, a triangle by columns is the opposite triangle by rows.
_TRIANGLES = dict.fromkeys(["UPPER_ROW", "LOWER_COL"], (np.triu_indices, 1))
_TRIANGLES |= dict.fromkeys(["UPPER_DIAG_ROW", "LOWER_DIAG_COL"], (np.triu_indices, 0))
_TRIANGLES |= dict.fromkeys(["LOWER_ROW", "UPPER_COL"], (np.tril_indices, -1))
_TRIANGLES |= dict.fromkeys(["LOWER_DIAG_ROW", "UPPER_DIAG_COL"], (np.tril_indices, 0))


@dataclass
class _Keyword:
    line: int
    value: str
    rows: list[TextRow] = field(default_factory=list)


_ABSENT = _Keyword(0, "")


def matches(tokens: TokenizedText) -> bool:
    return any(
        re.match(r"dimension\b|\w+_section\b", row.cells[0], re.IGNORECASE)
        for row in tokens.rows
    )


def parse(tokens: TokenizedText, options: ReadOptions) -> Instance:
    file = _TsplibFile(tokens)
    windows, window_rows = file.by_node("TIME_WINDOW_SECTION", 2)
    require_open_windows(windows, [row.line for row in window_rows])
    arrays = {"time_windows": windows}
    if "SERVICE_TIME_SECTION" in file.entries:
        arrays["SERVICE_TIME"] = file.by_node("SERVICE_TIME_SECTION", 1)[0][:, 0]
    if "NODE_COORD_SECTION" in file.entries:
        arrays["NODE_COORD"] = file.by_node("NODE_COORD_SECTION", 2, -MAX_TIME)[0]
    if "DEPOT_SECTION" in file.entries:
        arrays["DEPOT"] = file.depot()

    kind, scale, metric = file.take("EDGE_WEIGHT_TYPE"), file.take("SCALE"), None
    if (
        "NODE_COORD" not in arrays
        or kind.value == "EXPLICIT"
        or "EDGE_WEIGHT_SECTION" in file.entries
    ):
        arrays["EDGE_WEIGHT"] = (
            file.matrix()
        )  # in the file's own units: SCALE is for LKH-3 to apply
    elif kind.value.startswith("GEO"):
        cause = f"the EDGE_WEIGHT_TYPE is {kind.value}, but degrees are not a plane."
        raise LineError(kind.line, f"{cause} Give an EDGE_WEIGHT_SECTION.")
    elif options.metric or not kind.value:
        pass
    elif scale.value not in ("", "1") and kind.value != "EXACT_2D":
        raise LineError(
            scale.line,
            f"SCALE {scale.value} changes the rounding. Choose a rule with {option('metric')}.",
        )
    elif kind.value == "CEIL_2D":
        arrays["EDGE_WEIGHT"] = np.ceil(euclidean(arrays["NODE_COORD"]))
    elif (metric := TSPLIB_METRICS.get(kind.value)) is None:
        known = ", ".join(["EXPLICIT", "CEIL_2D", *TSPLIB_METRICS])
        raise LineError(
            kind.line, f"the EDGE_WEIGHT_TYPE {kind.value!r} is none of {known}."
        )
    settings, comments = comments_in(tokens, file.strays)
    fields = distinct(
        [
            *((name, field_of(array)) for name, array in arrays.items()),
            *file.others(),
            *settings,
        ]
    )
    defaults = FormatDefaults(metric, first_number=file.first_id, comments=comments)
    return next(assemble(fields, options, defaults))


def write(instance: Instance, path: Path) -> None:
    import vrplib

    content: dict[str, object] = {
        "NAME": path.stem,
        "TYPE": "TSPTW",
        "DIMENSION": instance.n + 1,
    }
    content |= {"SCALE": scale} if (scale := scale_for(instance)) > 1 else {}
    content |= {"EDGE_WEIGHT_TYPE": "EXPLICIT", "EDGE_WEIGHT_FORMAT": "FULL_MATRIX"}
    content["EDGE_WEIGHT_SECTION"] = [
        as_text(row) for row in instance.travel_times.tolist()
    ]
    content["TIME_WINDOW_SECTION"] = [
        as_text(row) for row in instance.time_windows.tolist()
    ]
    vrplib.write_instance(path, content | {"DEPOT_SECTION": [1, -1]})


def scale_for(instance: Instance) -> int:
    """LKH-3 multiplies weights and windows by SCALE, and then rounds the weights to integers."""
    weights = instance.travel_times
    most = int(_HEAVIEST // max(weights.max(), 0.1))

    def rounding(scale: int) -> float:
        return np.abs(np.floor(weights * scale + 0.5) / scale - weights).max()

    powers = [10**digits for digits in range(9) if 10**digits <= most]
    exact = [scale for scale in powers if rounding(scale) == 0]
    for scale in (*exact[:1], *powers[-1:], most) if most else ():
        if rounding(scale) <= _MAX_ROUNDING:
            return scale
    raise InputError(
        f"LKH-3 takes integer weights up to {_HEAVIEST:,}. {instance.name or 'The instance'} has a travel time of "
        f"{weights.max():,.10g}, so no SCALE keeps its times within {_MAX_ROUNDING:g}. Export it as a matrix instead."
    )


class _TsplibFile:
    """The keys and sections of a file. Each is taken out of `entries` as it is used."""

    def __init__(self, tokens: TokenizedText) -> None:
        self.tokens = tokens
        self.entries, self.strays = _entries(tokens)
        dimension = self._required("DIMENSION")
        self.nodes = tokens.node_count(TextRow(dimension.line, [dimension.value]))
        window_rows = self.entries.get("TIME_WINDOW_SECTION", _ABSENT).rows
        self.first_id = 0 if any(row.cells[0] == "0" for row in window_rows) else 1

    def take(self, name: str) -> _Keyword:
        return self.entries.pop(name, _ABSENT)

    def by_node(
        self, name: str, columns: int, least: float = 0
    ) -> tuple[np.ndarray, list[TextRow]]:
        section = self._required(name)
        table = self.tokens.table(section.rows, columns + 1, f"a line of {name}", least)
        row_of: dict[int, int] = {}
        for index, (node, row) in enumerate(
            zip(table[:, 0] - self.first_id, section.rows, strict=True)
        ):
            if (
                node not in range(self.nodes)
                or row_of.setdefault(int(node), index) != index
            ):
                raise LineError(
                    row.line,
                    f"node {row.cells[0]} is repeated, or not among the {self.nodes} nodes.",
                )
        if len(row_of) < self.nodes:
            raise LineError(
                _last_line(section),
                f"{name} ends after {len(row_of)} of {self.nodes} nodes.",
            )
        indices = [row_of[node] for node in range(self.nodes)]
        return table[indices, 1:], [section.rows[index] for index in indices]

    def matrix(self) -> np.ndarray:
        section, weight_format = (
            self._required("EDGE_WEIGHT_SECTION"),
            self.take("EDGE_WEIGHT_FORMAT"),
        )
        if weight_format.value in ("", "FULL_MATRIX"):
            if (
                len(section.rows) == self.nodes
            ):  # a line to a row, so a ragged one can be named
                return self.tokens.matrix(section.rows)
            origins, targets = np.indices((self.nodes, self.nodes)).reshape(2, -1)
        elif weight_format.value in _TRIANGLES:
            indices, offset = _TRIANGLES[weight_format.value]
            origins, targets = indices(self.nodes, offset)
        else:
            cause = f"the EDGE_WEIGHT_FORMAT {weight_format.value!r} is not a TSPLIB format."
            raise LineError(weight_format.line, cause)
        starts = np.cumsum([0, *(len(row.cells) for row in section.rows)])
        if starts[-1] != len(origins):
            needed = f"{weight_format.value or 'FULL_MATRIX'} needs {len(origins):,} for {self.nodes} nodes"
            raise LineError(
                _last_line(section),
                f"EDGE_WEIGHT_SECTION has {starts[-1]:,} numbers; {needed}.",
            )
        for index in np.flatnonzero(origins == targets):
            row = np.searchsorted(starts, index, side="right") - 1
            section.rows[row].cells[index - starts[row]] = "0"
        matrix = np.zeros((self.nodes, self.nodes))
        matrix[targets, origins] = values = np.concatenate(
            [*map(self.tokens.numbers, section.rows)]
        )
        matrix[origins, targets] = values
        return matrix

    def depot(self) -> np.ndarray:
        section = self.take("DEPOT_SECTION")
        depots = [
            node
            for row in section.rows
            for node in self.tokens.numbers(row, -1)
            if node != -1
        ]
        if len(depots) > 1:
            raise LineError(
                section.line,
                f"the file has several depots ({len(depots)}), but a tour has one.",
            )
        if depots and depots[0] - self.first_id not in range(self.nodes):
            raise LineError(
                section.line, f"DEPOT_SECTION must name one of the {self.nodes} nodes."
            )
        return np.array(depots or [self.first_id])

    def others(self) -> Iterator[tuple[str, Field]]:
        """Yield the keys and sections that were not used, except those that only name the file."""
        for name, entry in self.entries.items():
            if name in ("NAME", "COMMENT") or (name, entry.value) == ("TYPE", "TSPTW"):
                continue
            rows = [
                self.tokens.with_decimal_points(row.cells)
                for row in entry.rows
                if row.cells != ["-1"]
            ]
            is_by_node = len(rows) == self.nodes and all(
                len(cells) == 2 for cells in rows
            )
            cells = [cell for own in rows for cell in (own[1:] if is_by_node else own)]
            cells = cells or self.tokens.with_decimal_points([entry.value])
            numbers = [*map(as_number, cells)]
            yield name, field_of(cells if None in numbers else numbers)

    def _required(self, name: str) -> _Keyword:
        if name not in self.entries:
            raise LineError(self.tokens.rows[-1].line, f"the file ends without {name}.")
        return self.take(name)


def _entries(tokens: TokenizedText) -> tuple[dict[str, _Keyword], list[TextRow]]:
    """Also return the lines that belong to none."""
    entries: dict[str, _Keyword] = {}
    strays: list[TextRow] = []
    section = None
    for index, row in enumerate(tokens.rows):
        is_data = is_value(row.cells[0]) or (
            section and len(row.cells) > 2 and is_value(row.cells[1])
        )
        match = None if is_data else _ENTRY.fullmatch(" ".join(row.cells))
        if match is None:
            (strays if section is None else section.rows).append(
                TextRow(row.line, " ".join(row.cells).split())
            )
            continue
        name, value = (
            (match[1] or match[3]).upper(),
            (match[2] or match[4] or "").upper(),
        )
        if name == "EOF":
            return entries, strays + tokens.rows[index + 1 :]
        if name in entries and name != "COMMENT":
            raise LineError(
                row.line, f"{name} is already on line {entries[name].line}."
            )
        entries[name] = _Keyword(
            row.line, value, [TextRow(row.line, value.split())] if match[2] else []
        )
        section = entries[name] if match[1] else None
    return entries, strays


def _last_line(section: _Keyword) -> int:
    return section.rows[-1].line if section.rows else section.line
