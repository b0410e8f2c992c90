"""From a table to instances: one for the whole table, or one for each route of a log."""

import math
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tsptw.formats.fields.assembly import FormatDefaults, assemble
from tsptw.formats.fields.depot import find_depot, is_called_depot
from tsptw.formats.fields.field import distinct, field_of
from tsptw.formats.fields.names import letters_of, meaning_of
from tsptw.formats.options import (
    Guess,
    ReadOptions,
    advice_to_group,
    advice_to_ignore,
    once_each,
    report_faulty,
)
from tsptw.formats.readers.table.columns import Columns, Table
from tsptw.formats.readers.table.times import TimeColumns, quantity
from tsptw.formats.readers.table.travel import Travel
from tsptw.formats.text import (
    LineError,
    TextRow,
    as_number,
    is_number,
    number_in,
    plain_id,
)
from tsptw.model import (
    MAX_CUSTOMERS,
    MAX_TIME,
    FileSource,
    Instance,
    distances,
    evaluate,
)
from tsptw.support import InputError, option

_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}|")
_SEPARATOR = "\0"  # between the cells of a waiting row, since one text takes far less memory than a list


def instances_of(table: Table, options: ReadOptions) -> Iterator[Instance]:
    try:
        yield from _Reader(
            table, replace(options, notify=once_each(options.notify))
        ).instances()
    except InputError as error:
        raise (
            error
            if table.has_lines
            else InputError(re.sub(r"\bline (?=\d)", "row ", str(error)))
        ) from None


class _Reader:
    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options, self.columns = (
            table,
            options,
            Columns(table.header, options),
        )
        self.depot = _depot_option(options.depot)
        self.routes: dict[tuple[str, ...], list[str]] = {}
        roles, lines, ends, services = (
            self.columns.roles,
            array("q"),
            set[str](),
            set[str](),
        )
        for line, cells in table.rows:
            padded = cells + [""] * (len(self.columns.headings) - len(cells))
            key = tuple(padded[index] for index in self.columns.by)
            self.routes.setdefault(key, []).append(_SEPARATOR.join([str(line), *cells]))
            lines.append(line)
            ends.update((padded[roles["release"]], padded[roles["deadline"]]))
            services.add(padded[roles["service"]] if "service" in roles else "")
        if not lines:
            raise LineError(
                table.header.line,
                "a table needs a depot and customers, but this has no rows.",
            )
        has_units = any(
            ":" in cell or (quantity(cell)[0] is not None and not is_number(cell))
            for cell in services
        )
        self.times = TimeColumns(self.columns, ends, has_units, options)
        self.travel = Travel(self.columns, self.times, np.array(lines), options)
        try:
            self.service = (
                None
                if options.service is None
                else self.times.duration(0, str(options.service))
            )
        except InputError:
            message = f"The service time must be a length of time, such as 3min, not {options.service!r}."
            raise InputError(message) from None

    def instances(self) -> Iterator[Instance]:
        names, faults = [self.columns.headings[index] for index in self.columns.by], {}
        is_integer = [
            all(map(_INTEGER.fullmatch, cells))
            for cells in zip(*self.routes, strict=True)
        ]
        for key, packed in self.routes.items():
            rows = [
                TextRow(int(line), cells)
                for line, *cells in (row.split(_SEPARATOR) for row in packed)
            ]
            name = ", ".join(
                f"{heading}={cell}" for heading, cell in zip(names, key, strict=True)
            )
            try:
                if "" in key:
                    raise LineError(rows[0].line, f"{names[key.index('')]!r} is empty.")
                instance = self._instance(rows)
            except InputError as error:
                if not names:
                    raise
                faults[name] = str(
                    error
                    if isinstance(error, LineError)
                    else LineError(rows[0].line, str(error))
                )
                continue
            assert instance.source is not None
            values = (
                int(cell) if is_whole else cell
                for cell, is_whole in zip(key, is_integer, strict=True)
            )
            instance.name = name or None
            instance.source = replace(
                instance.source, keys=dict(zip(names, values, strict=True))
            )
            yield instance
        report_faulty(faults, len(self.routes), self.options)

    def _instance(self, rows: list[TextRow]) -> Instance:
        self._check_shape(rows)
        is_added = self.depot not in (None, "first")
        windows, service, points = (
            self.times.windows(rows),
            self.times.service(rows),
            self.travel.points(rows),
        )
        if not is_added and self._ends_at_the_depot(rows, points):
            windows[0, 1] = windows[-1, 1]
            rows = rows[:-1]
        order, ids = self._in_order_of_ids(rows)
        others = self._other_columns(rows, order)
        depot, marks = 0, ["the first row" if self.depot else ""]
        if self.depot is None:
            settings = {
                name: field.load()
                for name, field in self.table.settings
                if not self.options.ignores(name)
            }
            kept = {
                name: values
                for name, values in others
                if not self.options.ignores(name)
            }
            in_order = points if points is None else points[order]
            depot, marks = find_depot(
                kept | settings, windows[order], in_order, ids, None
            )
        elif self.depot == "first":
            depot = order.index(0)
        moved = [depot, *range(depot), *range(depot + 1, len(order))]
        order, ids = (
            [order[node] for node in moved],
            [ids[node] for node in moved] if ids else [],
        )
        rows, windows, service = (
            [rows[node] for node in order],
            windows[order],
            service[order],
        )
        points, others = (
            points if points is None else points[order],
            [(name, own[moved]) for name, own in others],
        )
        driven = (
            None
            if self.columns.order is None
            else self.times.order(rows, windows)[0 if is_added else 1 :]
        )

        if isinstance(self.depot, tuple) and points is not None:
            points = np.vstack([self.depot, points])
        matrix = self.travel.travel_times(rows, points)
        plane = None if points is None else self.travel.in_plane(points)
        if self.depot == "none":
            if matrix is None and plane is not None:
                matrix = distances(plane, self.options.metric or "euclidean")
            matrix = np.pad(np.asarray(matrix), (1, 0))
            plane = (
                None
                if plane is None
                else np.vstack([plane.mean(axis=0).round(6), plane])
            )
        if is_added:
            windows, service, ids = (
                np.vstack([[0, math.inf], windows]),
                np.append(0, service),
                ids and ["", *ids],
            )
            others = [(name, np.append(own[:1], own)) for name, own in others]
        instance = self._assembled(
            windows, self._filled(service), plane, matrix, others, marks
        )
        self._describe(
            instance, rows[0].line, any(marks), matrix is not None, ids, driven
        )
        return instance

    def _check_shape(self, rows: Sequence[TextRow]) -> None:
        width, needed = len(self.columns.headings), max(self.columns.roles.values()) + 1
        for line, cells in rows:
            if not needed <= len(cells) <= width:
                raise LineError(
                    line,
                    f"the table has {width} columns, but this line has {len(cells)}.",
                )
            cells += [""] * (width - len(cells))
        if any(
            re.fullmatch(r"(grand )?(total|sum)s?:?", cell, re.IGNORECASE)
            for cell in rows[-1].cells
        ):
            raise LineError(
                rows[-1].line, "this is a row of totals, not a customer. Remove it."
            )
        if not 1 <= len(rows) - (self.depot in (None, "first")) <= MAX_CUSTOMERS:
            cause = f"a table needs a depot and 1 to {MAX_CUSTOMERS:,} customers, not {len(rows):,} rows."
            raise LineError(
                rows[-1].line,
                f"{cause} {advice_to_group()}" if len(rows) > 1 else cause,
            )
        if isinstance(self.depot, tuple) and not (
            self.columns.points and self.travel.takes_any_point
        ):
            raise InputError(
                f"a depot at a point needs the points of the stops, and {option('speed')} or a function."
            )

    def _ends_at_the_depot(
        self, rows: Sequence[TextRow], points: np.ndarray | None
    ) -> bool:
        """Whether the last row is the return to the depot of the first row."""
        is_same_place = (
            len(rows) > 2 and points is not None and (points[0] == points[-1]).all()
        )
        pairs = zip(rows[0].cells, rows[-1].cells, strict=True)
        return bool(is_same_place) and any(
            is_called_depot(first) and is_called_depot(last) for first, last in pairs
        )

    def _in_order_of_ids(self, rows: Sequence[TextRow]) -> tuple[list[int], list[str]]:
        """Return the rows' indices, sorted by the ids if those count up from 0 or 1, and the id of each."""
        if "id" not in self.columns.roles:
            return [*range(len(rows))], []
        by_id: dict[str, int] = {}
        for index, (line, cells) in enumerate(rows):
            if (
                by_id.setdefault(
                    name := plain_id(cells[self.columns.roles["id"]]), index
                )
                != index
            ):
                advice = f"{advice_to_group()} {advice_to_ignore(self.columns.heading('id'))}"
                raise LineError(
                    line,
                    f"node {name[:40]!r} is already on line {rows[by_id[name]].line}. {advice}",
                )
        for first in (0, 1):
            if by_id.keys() == {
                *(ids := [str(first + node) for node in range(len(rows))])
            }:
                return [by_id[name] for name in ids], ids
        self.options.notify(
            "The ids do not count up from 0 or 1, so the nodes are numbered by row."
        )
        return [*by_id.values()], [*by_id]

    def _other_columns(
        self, rows: Sequence[TextRow], order: list[int]
    ) -> list[tuple[str, np.ndarray]]:
        """Return the columns that have no role, which `assemble` checks for an effect on the problem."""
        columns, roles, others = self.columns, self.columns.roles, []
        used = {*columns.by, columns.order, *columns.overruled, *roles.values()}
        used -= {roles.get("id"), roles.get("demand")}
        used.update(
            range(roles["matrix"], roles["matrix"] + len(rows))
            if "matrix" in roles
            else ()
        )
        for index in sorted({*range(len(columns.headings))} - used):
            cells = [rows[node].cells[index] for node in order]
            numbers = [*map(as_number, cells)]
            if index == roles.get(
                "demand"
            ):  # demands are unused, but text among them shows that a row is damaged
                numbers = [
                    number_in(
                        rows[node].line, rows[node].cells[index] or "0", -MAX_TIME
                    )
                    for node in order
                ]
            is_text = None in numbers
            if is_text or (
                index != roles.get("id")
                and (index != roles.get("demand") or any(numbers))
            ):
                values = (
                    np.array(cells, object) if is_text else np.array(numbers, float)
                )
                others.append(
                    (columns.headings[index] or f"column {index + 1}", values)
                )
        return others

    def _filled(self, service: np.ndarray) -> np.ndarray:
        is_missing = np.isnan(service[1:])
        if (
            "service" in self.columns.roles
            and self.service is None
            and is_missing.any()
        ):
            self.options.notify(
                Guess(
                    f"An empty service time was taken as 0. Change that with {option('service')}."
                )
            )
        elif self.service is not None and not is_missing.all():
            self.options.notify(
                Guess(
                    f"{option('service')} applies only where the table has no service time."
                )
            )
        return np.append(
            np.nan_to_num(service[0]),
            np.where(is_missing, self.service or 0, service[1:]),
        )

    def _assembled(
        self,
        windows: np.ndarray,
        service: np.ndarray,
        points: Any,
        matrix: Any,
        others: list[tuple],
        marks: list[str],
    ) -> Instance:
        """Hand a route, with its depot first, to the code that all formats share."""
        columns, options = self.columns, self.options
        arrays = {
            "release": windows[:, 0],
            "deadline": windows[:, 1],
            "service": service,
        }
        arrays |= {} if points is None else {"x": points[:, 0], "y": points[:, 1]}
        # A heading keeps its unit for the check that all units agree, unless the times were converted.
        own = {
            role: name
            for role in arrays
            if meaning_of(name := columns.heading(role))[0] == role
        }
        named = [
            (role if self.times.in_minutes else own.get(role, role), values)
            for role, values in arrays.items()
        ]
        named += [] if matrix is None else [("travel_times", matrix)]
        # The AI4TSP competition was on orienteering, and its MAXTIME is meant to leave customers out.
        is_ai4tsp = letters_of(columns.heading("release")) == "twlow"
        dropped = [
            name for name, _ in others if is_ai4tsp and name in ("PRIZE", "MAXTIME")
        ]
        fields = [
            (name, field_of(values))
            for name, values in (*named, *others)
            if name not in (*marks, *dropped)
        ]
        metric = (
            "euclidean"
            if matrix is None and (options.by or self.times.in_minutes)
            else None
        )
        if is_ai4tsp and points is not None and (points % 1 == 0).all():
            metric = "round"
            if not options.metric:
                cause = "These are the headings of the AI4TSP competition: took its metric, round."
                options.notify(f"{cause} See {option('metric')}.")
        comments = [
            *dropped,
            *self.table.comments,
            *(columns.headings[index] for index in columns.overruled),
        ]
        settings = [
            (name, field) for name, field in self.table.settings if name not in marks
        ]
        defaults = FormatDefaults(
            metric,
            comments=comments,
            depot_is_first=True,
            may_repeat_depot=bool(self.depot),
        )
        return next(assemble(distinct([*fields, *settings]), options, defaults))

    def _describe(
        self,
        instance: Instance,
        line: int,
        is_marked: bool,
        has_matrix: bool,
        ids: list[str],
        driven: Any,
    ) -> None:
        assert instance.source is not None
        depot = f"{'line' if self.table.has_lines else 'row'} {line}"
        if self.depot not in (None, "first"):
            depot = (
                "added, with arcs of 0"
                if self.depot == "none"
                else f"added at {self.options.depot}"
            )
        elif self.options.by:
            by_mark = is_marked and not self.depot
            depot = (
                "the row of each route that is marked as such"
                if by_mark
                else "the first row of each route"
            )
        if (
            not is_marked
            and instance.time_windows[1:, 1].max() > instance.time_windows[0, 1]
        ):
            cause = "The first row was made the depot, although it closes before other rows do."
            choices = f"{option('depot', 'none')} or {option('depot', 'LAT,LON')}; if not, {option('depot', 'first')}"
            self.options.notify(Guess(f"{cause} If it is a customer, give {choices}."))
        tour = None
        if driven is not None and np.isnan(driven).any():
            self.options.notify(
                Guess(
                    f"A route with an empty cell in {self.options.order!r} has no driven order."
                )
            )
        elif driven is not None:
            tour = (1 + driven.argsort(kind="stable")).tolist()
            instance.witness = tour if evaluate(instance, tour).feasible else None
        unit = "minutes" if self.times.in_minutes else instance.source.unit
        unit = "minutes since midnight" if self.times.has_clock else unit
        is_given = (
            self.travel.speed
            or self.travel.matrix is not None
            or "matrix" in self.columns.roles
        )
        computed = (
            self.travel.described if is_given else "the distances between the points"
        )
        travel = computed if has_matrix else instance.source.travel_times
        instance.source = FileSource(depot, travel, unit, ids, driven=tour)


def _depot_option(given: object) -> str | tuple[float, ...] | None:
    if given is None or (isinstance(given, str) and given in ("first", "none")):
        return given
    parts = (
        given.split(",")
        if isinstance(given, str)
        else given
        if isinstance(given, Iterable)
        else []
    )
    point = tuple(as_number(str(part)) for part in parts)
    if len(point) != 2 or not all(
        part is not None and math.isfinite(part) for part in point
    ):
        raise InputError(
            f"The depot must be first, none, or a point such as 52.37,4.89, not {given!r}."
        )
    return tuple(part or 0.0 for part in point)
