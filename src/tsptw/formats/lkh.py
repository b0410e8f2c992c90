"""LKH-3 and TSPLIB files.

`vrplib` writes them for us. It does not read them for us: it needs `EDGE_WEIGHT_TYPE` and keys before
sections, ignores node numbers, and names no line when it fails.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tsptw.errors import InputError
from tsptw.formats.choices import Choices, from_matrix
from tsptw.formats.matrix import as_text
from tsptw.formats.text import LineError, Row, Sheet, is_number, require_open_windows
from tsptw.model import MAX_TIME, Instance
from tsptw.model.metrics import euclidean
from tsptw.wording import option

_ENTRY = re.compile(r"([a-z]\w*_section|eof)\b[\s:]*(.*)|([a-z]\w*)\s*(?::|\s)[\s:]*(.*)", re.IGNORECASE)
_METRICS = {"EUC_2D": "round", "FLOOR_2D": "floor", "EXACT_2D": "euclidean"}
_HEAVIEST = (2**31 - 1) // 2 // 100  # the largest weight that LKH-3 takes at its default PRECISION
_MOST_ROUNDING = 1e-3
# For a symmetric matrix, a triangle by columns is the opposite triangle by rows.
_TRIANGLES = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}


@dataclass
class _Entry:
    line: int
    value: str
    rows: list[Row] = field(default_factory=list)


def matches(sheet: Sheet) -> bool:
    return any(re.match(r"dimension\b|\w+_section\b", row.cells[0], re.IGNORECASE) for row in sheet.rows)


def parse(sheet: Sheet, choices: Choices) -> Instance:
    file = _File(sheet)
    windows, window_rows = file.by_node("TIME_WINDOW_SECTION", 2)
    require_open_windows(windows, window_rows)
    service = np.zeros(file.nodes)
    if "SERVICE_TIME_SECTION" in file.entries:
        service = file.by_node("SERVICE_TIME_SECTION", 1)[0][:, 0]
    elif entry := file.entries.get("SERVICE_TIME"):
        service[1:] = sheet.numbers(Row(entry.line, [entry.value]))

    kind = file.entries.get("EDGE_WEIGHT_TYPE", _Entry(0, ""))
    has_points = "NODE_COORD_SECTION" in file.entries
    points = file.by_node("NODE_COORD_SECTION", 2, -MAX_TIME)[0] if has_points else None
    if points is None or kind.value == "EXPLICIT" or "EDGE_WEIGHT_SECTION" in file.entries:
        matrix = file.matrix()  # in the file's own units: SCALE is for LKH-3 to apply
    elif choices.metric or not kind.value:
        return choices.from_points(points, windows, service)
    elif (scale := file.entries.get("SCALE")) and scale.value != "1" and kind.value != "EXACT_2D":
        raise LineError(scale.line, f"SCALE {scale.value} changes the rounding. Choose a rule with {option('metric')}.")
    elif kind.value in _METRICS:
        return choices.from_points(points, windows, service, _METRICS[kind.value])
    elif kind.value == "CEIL_2D":
        matrix = np.ceil(euclidean(points))
    else:
        known = ", ".join(["EXPLICIT", "CEIL_2D", *_METRICS])
        raise LineError(kind.line, f"the EDGE_WEIGHT_TYPE {kind.value!r} is none of {known}.")
    return from_matrix(matrix, windows, service, points)


def write(instance: Instance, path: Path) -> None:
    import vrplib

    vrplib.write_instance(
        path,
        {
            "NAME": path.stem,
            "TYPE": "TSPTW",
            "DIMENSION": instance.n + 1,
            **({"SCALE": scale} if (scale := scale_for(instance)) > 1 else {}),
            "EDGE_WEIGHT_TYPE": "EXPLICIT",
            "EDGE_WEIGHT_FORMAT": "FULL_MATRIX",
            "EDGE_WEIGHT_SECTION": [as_text(row) for row in instance.travel_times.tolist()],
            "TIME_WINDOW_SECTION": [as_text(row) for row in instance.time_windows.tolist()],
            "DEPOT_SECTION": [1, -1],
        },
    )


def scale_for(instance: Instance) -> int:
    """LKH-3 multiplies weights and windows by SCALE, and then rounds the weights to whole numbers."""
    weights = instance.travel_times
    most = int(_HEAVIEST // max(weights.max(), 0.1))

    def rounding(scale: int) -> float:
        return np.abs(np.floor(weights * scale + 0.5) / scale - weights).max()

    powers = [10**digits for digits in range(9) if 10**digits <= most]
    exact = [scale for scale in powers if rounding(scale) == 0]
    for scale in (*exact[:1], *powers[-1:], most) if most else ():
        if rounding(scale) <= _MOST_ROUNDING:
            return scale
    raise InputError(
        f"LKH-3 takes whole weights up to {_HEAVIEST:,}. {instance.name or 'The instance'} has a travel time of "
        f"{weights.max():,.10g}, so no SCALE keeps its times within {_MOST_ROUNDING:g}. Export it as a matrix instead."
    )


class _File:
    """The keys and sections of a file, with the nodes put in order and the depot first."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.entries = _entries(sheet)
        dimension = self._required("DIMENSION")
        self.nodes = sheet.node_count(Row(dimension.line, [dimension.value]))
        window_rows = self._required("TIME_WINDOW_SECTION").rows
        self.first_id = 0 if any(row.cells[0] == "0" for row in window_rows) else 1
        depot = self._depot()
        self.order = np.array([depot, *(node for node in range(self.nodes) if node != depot)])

    def by_node(self, name: str, columns: int, least: float = 0) -> tuple[np.ndarray, list[Row]]:
        section = self._required(name)
        table = self.sheet.table(section.rows, columns + 1, f"a line of {name}", least)
        row_of: dict[int, int] = {}
        for index, (node, row) in enumerate(zip(table[:, 0] - self.first_id, section.rows, strict=True)):
            if node not in range(self.nodes) or row_of.setdefault(int(node), index) != index:
                raise LineError(row.line, f"node {row.cells[0]} is repeated, or not among the {self.nodes} nodes.")
        if len(row_of) < self.nodes:
            raise LineError(_last_line(section), f"{name} ends after {len(row_of)} of {self.nodes} nodes.")
        indices = [row_of[node] for node in self.order]
        return table[indices, 1:], [section.rows[index] for index in indices]

    def matrix(self) -> np.ndarray:
        section = self._required("EDGE_WEIGHT_SECTION")
        layout = self.entries.get("EDGE_WEIGHT_FORMAT", _Entry(0, "FULL_MATRIX"))
        if layout.value == "FULL_MATRIX":
            origins, targets = np.indices((self.nodes, self.nodes)).reshape(2, -1)
            if len(section.rows) == self.nodes:  # a line to a row, so a ragged one can be named
                self.sheet.table(section.rows, self.nodes, "a row of the matrix")
        elif layout.value in _TRIANGLES:
            indices, offset = _TRIANGLES[layout.value]
            origins, targets = indices(self.nodes, offset)
        else:
            raise LineError(layout.line, f"the EDGE_WEIGHT_FORMAT {layout.value!r} is not a TSPLIB format.")
        values = np.concatenate([np.empty(0), *map(self.sheet.numbers, section.rows)])
        if len(values) != len(origins):
            needed = f"{layout.value} needs {len(origins):,} for {self.nodes} nodes"
            raise LineError(_last_line(section), f"EDGE_WEIGHT_SECTION has {len(values):,} numbers; {needed}.")
        matrix = np.zeros((self.nodes, self.nodes))
        matrix[targets, origins] = values
        matrix[origins, targets] = values
        return matrix[np.ix_(self.order, self.order)]

    def _depot(self) -> int:
        section = self.entries.get("DEPOT_SECTION", _Entry(0, ""))
        depots = [node - self.first_id for row in section.rows for node in self.sheet.numbers(row, -1) if node != -1]
        if len(depots) > 1 or (depots and depots[0] not in range(self.nodes)):
            raise LineError(section.line, f"DEPOT_SECTION must name one of the {self.nodes} nodes.")
        return int(depots[0]) if depots else 0

    def _required(self, name: str) -> _Entry:
        if name not in self.entries:
            raise LineError(self.sheet.rows[-1].line, f"the file ends without {name}.")
        return self.entries[name]


def _entries(sheet: Sheet) -> dict[str, _Entry]:
    entries: dict[str, _Entry] = {}
    section = None
    for row in sheet.rows:
        is_data = is_number(row.cells[0]) or (section and len(row.cells) > 2 and is_number(row.cells[1]))
        match = None if is_data else _ENTRY.fullmatch(" ".join(row.cells))
        if match is None:
            if section is not None:
                section.rows.append(Row(row.line, " ".join(row.cells).split()))
            continue
        name, value = (match[1] or match[3]).upper(), (match[2] or match[4] or "").upper()
        if name == "EOF":
            break
        if name in entries and name != "COMMENT":
            raise LineError(row.line, f"{name} is already on line {entries[name].line}.")
        entries[name] = _Entry(row.line, value, [Row(row.line, value.split())] if match[2] else [])
        section = entries[name] if match[1] else None
    return entries


def _last_line(section: _Entry) -> int:
    return section.rows[-1].line if section.rows else section.line
