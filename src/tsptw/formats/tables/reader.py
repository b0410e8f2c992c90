"""Carrying out the plan: an instance for the table, or for each route of a log."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.faulty_routes import report_faulty
from tsptw.formats.fields import building
from tsptw.formats.fields.units import unit_of_instance
from tsptw.formats.notes import Guess, once_each
from tsptw.formats.numbers import require_open_windows
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables.cells import refuse_error
from tsptw.formats.tables.depots import AddedDepot
from tsptw.formats.tables.grouping import MAX_ROWS, RouteKey, too_many_rows
from tsptw.formats.tables.plan import Plan, make_plan
from tsptw.formats.tables.points import DECIMALS
from tsptw.formats.tables.preview import preview_of
from tsptw.formats.tables.spans import with_open_ends
from tsptw.formats.tables.stop_names import name_of
from tsptw.formats.tables.stops import RouteStops
from tsptw.formats.tables.table import Table
from tsptw.formats.tables.travel import Distances, Places, point_needs_a_speed
from tsptw.formats.tables.windows import overlap_of
from tsptw.formats.tokens import TextRow
from tsptw.model import MAX_CUSTOMERS, FileSource, Instance, evaluate
from tsptw.support import InputError, option


def instances_of(table: Table, options: ReadOptions) -> Iterator[Instance]:
    options = replace(options, notify=once_each(options.notify))
    try:
        plan = make_plan(table, options)
        options.notify(str(plan))
        yield from _TableReader(plan, options).instances()
    except InputError as error:
        if table.has_lines:
            raise
        message = str(error).removeprefix("line 0: ")  # a frame's header has no number
        raise InputError(re.sub(r"\bline (?=\d)", "row ", message)) from None


@dataclass(frozen=True)
class _RouteNodes:
    """A route with its depot first. An added depot is in all but `rows` and `ids`."""

    rows: list[TextRow]
    ids: list[str]
    added_depot: AddedDepot | None
    windows: np.ndarray
    service: np.ndarray
    zero: str | None

    @property
    def adds_depot(self) -> bool:
        return self.added_depot is not None

    @property
    def customers(self) -> list[TextRow]:
        return self.rows if self.adds_depot else self.rows[1:]


class _TableReader:
    def __init__(self, plan: Plan, options: ReadOptions) -> None:
        self.plan = plan
        self.options = options
        self.table = plan.table
        self.key_names = [self.table.headings[column] for column in plan.grouping.by]
        self.plan_as_text = str(plan)
        self.is_first = True

    def instances(self) -> Iterator[Instance]:
        routes = self.plan.grouping.routes
        faults = {}
        for key, positions in routes.items():
            try:
                instance = self._instance(key, positions)
            except InputError as error:
                if not key:
                    raise
                if not isinstance(error, LineError):
                    error = LineError(self.table.lines[positions[0]], str(error))
                faults[self._name_of(key)] = str(error)
            else:
                yield instance
        report_faulty(faults, len(routes), self.options)

    def _name_of(self, key: RouteKey) -> str:
        pairs = zip(self.key_names, key, strict=True)
        return ", ".join(f"{heading}={cell}" for heading, cell in pairs)

    def _instance(self, key: RouteKey, positions: Sequence[int]) -> Instance:
        plan = self.plan
        rows = self._rows(key, positions)
        plan.qualifiers.check(rows)
        stops = plan.stops.read(rows)
        depot = plan.depot.find(stops)
        order = list(range(len(stops.rows)))
        if depot is not None:
            order = building.depot_first(depot, len(order))

        nodes = self._nodes(stops, depot, order)
        points = None if stops.points is None else stops.points[order]
        instance = self._built(nodes, points)

        instance.name = self._name_of(key) or None
        instance.time_unit = unit_of_instance(plan.unit)
        instance.time_zero = nodes.zero if instance.time_unit else None
        if plan.names:
            names = [name_of(row, plan.names) for row in nodes.rows]
            instance.stop_names = (
                ("depot", *names) if nodes.adds_depot else tuple(names)
            )
        instance.source = self._source(key, nodes, self._driven(instance, nodes))

        if self.is_first:
            self.is_first = False
            windows = (self.options.scale or 1) * nodes.windows
            self.options.notify(preview_of(instance, windows))
        self._doubt_first_row(nodes, instance)
        return instance

    def _rows(self, key: RouteKey, positions: Sequence[int]) -> list[TextRow]:
        table = self.table
        first_line = table.lines[positions[0]]
        for heading, cell in zip(self.key_names, key, strict=True):
            refuse_error(first_line, heading, cell)
            if not cell:
                raise LineError(first_line, f"{heading!r} is empty.")
        if len(positions) > MAX_ROWS:
            raise too_many_rows(table.lines[positions[-1]], len(positions))

        width = len(table.headings)
        needed = max(self.plan.roles.of_the_problem) + 1
        rows = [table.written_row(position) for position in positions]
        for line, cells in rows:
            if not needed <= len(cells) <= width:
                raise LineError(
                    line,
                    f"the table has {width} columns, but this line has {len(cells)}.",
                )
            cells += [""] * (width - len(cells))
        return rows

    def _nodes(
        self, stops: RouteStops, depot: int | None, order: list[int]
    ) -> _RouteNodes:
        plan = self.plan
        rows = [stops.rows[node] for node in order]
        adds_depot = depot is None
        customers = len(rows) if adds_depot else len(rows) - 1
        if not 1 <= customers <= MAX_CUSTOMERS:
            raise too_many_rows(rows[-1].line, len(rows))

        spans = plan.stops.windows.placed(stops.times, depot)
        shift = spans[-1]
        windows = spans[order]
        lines = [row.line for row in rows]
        if adds_depot:
            windows = np.vstack([shift, windows])
            lines.insert(0, lines[0])
        else:
            windows[0] = overlap_of(windows[0], shift)
        windows = with_open_ends(windows)
        require_open_windows(windows, lines)

        service = plan.service.read(rows, adds_depot)
        if plan.roles.release_is_of_finish:
            windows[1:, 0] = np.maximum(windows[1:, 0] - service[1:], 0)
        if plan.roles.deadline_is_of_finish:
            windows[1:, 1] -= service[1:]
            _require_time_for_service(windows, lines)

        added = plan.depot if isinstance(plan.depot, AddedDepot) else None
        return _RouteNodes(
            rows=rows,
            ids=[stops.ids[node] for node in order] if stops.ids else [],
            added_depot=added if adds_depot else None,
            windows=windows,
            service=service,
            zero=stops.times.zero,
        )

    def _built(self, nodes: _RouteNodes, points: np.ndarray | None) -> Instance:
        """`points` are those of the rows."""
        travel = self.plan.travel
        added = nodes.added_depot
        if added and added.point and points is not None:
            points = np.vstack([added.point, points])
        elif added and added.point and added.label is None:
            raise point_needs_a_speed()

        plane = self._in_plane(points, added)
        self.plan.others.check(nodes.rows, nodes.windows, plane, nodes.adds_depot)
        scale = self.options.scale or 1
        arrays = building.NodeArrays(
            windows=scale * nodes.windows,
            points=None if plane is None else scale * plane,
            service=scale * nodes.service,
        )

        notify = self.options.notify
        if added and added.is_nowhere:
            matrix = np.pad(travel.times(Places(nodes.rows, points)), (1, 0))
        elif isinstance(travel, Distances):
            return building.from_points(arrays, travel.metric, travel.divisor, notify)
        else:
            matrix = travel.times(Places(nodes.rows, points, nodes.adds_depot))
        return building.from_matrix(scale * matrix, arrays, notify)

    def _in_plane(
        self, points: np.ndarray | None, added: AddedDepot | None
    ) -> np.ndarray | None:
        """For plots and models, a depot that has no point is put amid the stops."""
        if points is None or self.plan.stops.points is None:
            return None
        plane = self.plan.stops.points.in_plane(points)
        if added and added.point is None:
            return np.vstack([plane.mean(axis=0).round(DECIMALS), plane])
        return plane

    def _driven(self, instance: Instance, nodes: _RouteNodes) -> list[int] | None:
        """Return the order that was driven. If it is on time, it is the witness."""
        if self.plan.order is None:
            return None
        tour = self.plan.order.tour(nodes.customers, nodes.windows)
        if tour and evaluate(instance, tour).feasible:
            instance.witness = tour
        return tour

    def _source(
        self, key: RouteKey, nodes: _RouteNodes, driven: list[int] | None
    ) -> FileSource:
        plan = self.plan
        depot = plan.depot.in_short
        if not key and not nodes.adds_depot:
            word = "line" if self.table.has_lines else "row"
            depot = f"{word} {nodes.rows[0].line}"

        unit = plan.unit or FileSource.unit
        values = plan.grouping.values_of(key)
        return FileSource(
            depot=depot,
            travel_times=str(plan.travel),
            unit=f"{unit} since midnight" if plan.stops.windows.has_clock else unit,
            ids=["", *nodes.ids] if nodes.ids and nodes.adds_depot else nodes.ids,
            keys=dict(zip(self.key_names, values, strict=True)),
            driven=driven,
            plan=self.plan_as_text,
        )

    def _doubt_first_row(self, nodes: _RouteNodes, instance: Instance) -> None:
        if self.plan.depot.is_evident:
            return
        deadlines = instance.time_windows[:, 1]
        if deadlines[1:].max() <= deadlines[0] or math.isinf(nodes.windows[0, 1]):
            return

        self.options.notify(
            Guess(
                "The first row was made the depot, although it closes before other "
                f"rows do. If it is a customer, give {option('depot', 'none')} or "
                f"{option('depot', 'LAT,LON')}, or name the depot's row with "
                f"{option('depot', 'COLUMN=VALUE')}; if not, give "
                f"{option('depot', 'first')}."
            )
        )


def _require_time_for_service(windows: np.ndarray, lines: Sequence[int]) -> None:
    is_too_short = windows[:, 1] < windows[:, 0]
    if is_too_short.any():
        raise LineError(
            lines[int(is_too_short.argmax())],
            "the service takes longer than the window, within which it has to end.",
        )
