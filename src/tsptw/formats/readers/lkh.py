"""LKH-3 and TSPLIB files.

`vrplib` writes them for us, but does not read them for us: it needs `EDGE_WEIGHT_TYPE`
and keys before sections, ignores node numbers, and names no line when it fails.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.fields.assembly import TSPLIB_METRICS, FormatDefaults, assemble
from tsptw.formats.fields.comments import comments_in
from tsptw.formats.fields.field import NamedField, distinct, field_of, fields_of
from tsptw.formats.numbers import as_number, is_value, require_open_windows
from tsptw.formats.options import ReadOptions
from tsptw.formats.tokens import TextRow, TokenizedText, with_null_as_zero
from tsptw.model import MAX_TIME, Instance, Metric, euclidean
from tsptw.support import option

_SECTION = re.compile(r"(?P<name>[a-z]\w*_section|eof)\b[\s:]*(?P<value>.*)", re.I)
_KEY = re.compile(
    r"(?P<name>[a-z]\w*(?: [a-z]\w*(?= ?:))?)\s*(?::|\s)[\s:]*(?P<value>.*)", re.I
)
_END_OF_LIST = -1
# How each triangle's cells are listed, and its distance from the diagonal. For a
# symmetric matrix, a triangle by columns is the opposite triangle by rows.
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
class _Keyword:
    """A key with its value, or a section with its rows."""

    line: int
    value: str
    rows: list[TextRow] = field(default_factory=list)

    @property
    def last_line(self) -> int:
        return self.rows[-1].line if self.rows else self.line


_ABSENT = _Keyword(line=0, value="")


def matches(tokens: TokenizedText) -> bool:
    return any(
        re.match(r"dimension\b|\w+_section\b", row.cells[0], re.IGNORECASE)
        for row in tokens.rows
    )


def parse(tokens: TokenizedText, options: ReadOptions) -> Instance:
    file = _TsplibFile(tokens)
    arrays = {"time_windows": file.windows()}
    if "SERVICE_TIME_SECTION" in file.entries:
        arrays["SERVICE_TIME"] = file.by_node("SERVICE_TIME_SECTION", columns=1)[:, 0]
    if "NODE_COORD_SECTION" in file.entries:
        arrays["NODE_COORD"] = file.by_node("NODE_COORD_SECTION", 2, least=-MAX_TIME)
    if "DEPOT_SECTION" in file.entries:
        arrays["DEPOT"] = file.depot()

    kind = file.take("EDGE_WEIGHT_TYPE")
    scale = file.take("SCALE")
    has_matrix = kind.value == "EXPLICIT" or "EDGE_WEIGHT_SECTION" in file.entries
    metric = None
    if has_matrix or "NODE_COORD" not in arrays:
        arrays["EDGE_WEIGHT"] = file.matrix()  # SCALE is for LKH-3 to apply
    elif kind.value.startswith("GEO"):
        raise LineError(
            kind.line,
            f"the EDGE_WEIGHT_TYPE is {kind.value}, but degrees are not a plane. Give "
            "an EDGE_WEIGHT_SECTION.",
        )
    elif kind.value and not options.metric:
        _refuse_scaled_rounding(kind, scale)
        if kind.value == "CEIL_2D":
            arrays["EDGE_WEIGHT"] = np.ceil(euclidean(arrays["NODE_COORD"]))
        else:
            metric = _metric_of(kind)

    comments = comments_in(tokens, file.strays)
    fields = distinct([*fields_of(arrays), *file.others(), *comments.settings])
    defaults = FormatDefaults(
        metric=metric, first_number=file.first_id, comments=comments.others
    )
    return next(assemble(fields, options, defaults))


def _refuse_scaled_rounding(kind: _Keyword, scale: _Keyword) -> None:
    if scale.value not in ("", "1") and kind.value != "EXACT_2D":
        raise LineError(
            scale.line,
            f"SCALE {scale.value} changes the rounding. Choose a rule with "
            f"{option('metric')}.",
        )


def _metric_of(kind: _Keyword) -> Metric:
    if kind.value not in TSPLIB_METRICS:
        known = ", ".join(["EXPLICIT", "CEIL_2D", *TSPLIB_METRICS])
        raise LineError(
            kind.line, f"the EDGE_WEIGHT_TYPE {kind.value!r} is none of {known}."
        )
    return TSPLIB_METRICS[kind.value]


class _TsplibFile:
    """The keys and sections of a file. Each leaves `entries` when it is used."""

    def __init__(self, tokens: TokenizedText) -> None:
        self.tokens = tokens
        self.entries, self.strays = _entries_and_strays(tokens)

        dimension = self._required("DIMENSION")
        self.nodes = tokens.node_count(TextRow(dimension.line, [dimension.value]))
        window_rows = self.entries.get("TIME_WINDOW_SECTION", _ABSENT).rows
        self.first_id = 0 if any(row.cells[0] == "0" for row in window_rows) else 1

    def take(self, name: str) -> _Keyword:
        return self.entries.pop(name, _ABSENT)

    def windows(self) -> np.ndarray:
        name = "TIME_WINDOW_SECTION"
        section = self._required(name)
        rows = [with_null_as_zero(row, column=1) for row in section.rows]
        table = self.tokens.table(rows, 3, f"a line of {name}")

        order = self._in_order_of_nodes(name, section, ids=table[:, 0])
        windows = table[order, 1:]
        require_open_windows(windows, [rows[position].line for position in order])
        return windows

    def by_node(self, name: str, columns: int, least: float = 0) -> np.ndarray:
        """Return the numbers of a section whose lines each start with a node's id."""
        section = self._required(name)
        table = self.tokens.table(section.rows, columns + 1, f"a line of {name}", least)
        return table[self._in_order_of_nodes(name, section, ids=table[:, 0]), 1:]

    def matrix(self) -> np.ndarray:
        section = self._required("EDGE_WEIGHT_SECTION")
        layout = self.take("EDGE_WEIGHT_FORMAT")
        is_full = layout.value in ("", "FULL_MATRIX")
        if is_full and len(section.rows) == self.nodes:
            return self.tokens.matrix(section.rows)  # which can name a ragged line

        if is_full:
            origins, targets = np.indices((self.nodes, self.nodes)).reshape(2, -1)
        elif layout.value in _TRIANGLES:
            indices_of, offset = _TRIANGLES[layout.value]
            origins, targets = indices_of(self.nodes, offset)
        else:
            raise LineError(
                layout.line,
                f"the EDGE_WEIGHT_FORMAT {layout.value!r} is not a TSPLIB format.",
            )

        starts = np.cumsum([0, *(len(row.cells) for row in section.rows)])
        if starts[-1] != len(origins):
            raise LineError(
                section.last_line,
                f"EDGE_WEIGHT_SECTION has {starts[-1]:,} numbers; "
                f"{layout.value or 'FULL_MATRIX'} needs {len(origins):,} for "
                f"{self.nodes} nodes.",
            )

        # Whatever is on the diagonal counts as 0.
        for position in np.flatnonzero(origins == targets):
            row = np.searchsorted(starts, position, side="right") - 1
            section.rows[row].cells[position - starts[row]] = "0"

        values = np.concatenate([self.tokens.numbers(row) for row in section.rows])
        matrix = np.zeros((self.nodes, self.nodes))
        matrix[targets, origins] = values  # a full matrix overwrites this mirror image
        matrix[origins, targets] = values
        return matrix

    def depot(self) -> np.ndarray:
        section = self.take("DEPOT_SECTION")
        depots = [
            node
            for row in section.rows
            for node in self.tokens.numbers(row, least=_END_OF_LIST)
            if node != _END_OF_LIST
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

    def others(self) -> Iterator[NamedField]:
        """Yield the entries that were not used, except those that name the file."""
        for name, entry in self.entries.items():
            is_our_type = name == "TYPE" and entry.value == "TSPTW"
            if name in ("NAME", "COMMENT") or is_our_type:
                continue
            cells = self.tokens.with_decimal_points(self._cells_of(entry))
            numbers = [as_number(cell) for cell in cells]
            yield name, field_of(cells if None in numbers else numbers)

    def _cells_of(self, entry: _Keyword) -> list[str]:
        """Return a key's value, or a section's cells without the ids of the nodes."""
        rows = [row.cells for row in entry.rows if row.cells != [str(_END_OF_LIST)]]
        if len(rows) == self.nodes and all(len(cells) == 2 for cells in rows):
            return [value for _, value in rows]
        return [cell for cells in rows for cell in cells] or [entry.value]

    def _required(self, name: str) -> _Keyword:
        if name not in self.entries:
            raise LineError(self.tokens.rows[-1].line, f"the file ends without {name}.")
        return self.take(name)

    def _in_order_of_nodes(
        self, name: str, section: _Keyword, ids: np.ndarray
    ) -> list[int]:
        """Return the position of each node's line in the section."""
        positions: dict[int, int] = {}
        for position, row in enumerate(section.rows):
            node = ids[position] - self.first_id
            if node not in range(self.nodes) or int(node) in positions:
                raise LineError(
                    row.line,
                    f"node {row.cells[0]} is repeated, or not among the {self.nodes} "
                    "nodes.",
                )
            positions[int(node)] = position

        if len(positions) < self.nodes:
            raise LineError(
                section.last_line,
                f"{name} ends after {len(positions)} of {self.nodes} nodes.",
            )
        return [positions[node] for node in range(self.nodes)]


def _entries_and_strays(
    tokens: TokenizedText,
) -> tuple[dict[str, _Keyword], list[TextRow]]:
    """Return the keys and sections by name, and the lines that belong to none."""
    entries: dict[str, _Keyword] = {}
    strays: list[TextRow] = []
    section = None  # that is being read

    for position, row in enumerate(tokens.rows):
        text = " ".join(row.cells)
        found = None
        if not _is_data(row.cells, in_section=section is not None):
            found = _SECTION.fullmatch(text) or _KEY.fullmatch(text)
        if found is None:
            rows = strays if section is None else section.rows
            rows.append(TextRow(row.line, text.split()))
            continue

        name = found["name"].upper()
        if name == "EOF":
            return entries, strays + tokens.rows[position + 1 :]
        if name in entries and name != "COMMENT":
            cause = f"{name} is already on line {entries[name].line}."
            raise LineError(row.line, cause)

        entry = _Keyword(row.line, found["value"].upper())
        entries[name] = entry
        section = entry if found.re is _SECTION else None
        if section and entry.value:  # its first numbers stand beside its name
            section.rows.append(TextRow(row.line, entry.value.split()))
    return entries, strays


def _is_data(cells: list[str], in_section: bool) -> bool:
    """A row of a matrix may start with a word, which stands on its diagonal."""
    if is_value(cells[0]):
        return True
    return in_section and len(cells) > 2 and is_value(cells[1])
