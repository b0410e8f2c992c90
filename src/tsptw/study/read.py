"""`read_instance` and `read_instances`: other people's files and frames."""

from collections.abc import Iterator
from itertools import islice

from tsptw.formats.folders import instances_from
from tsptw.formats.notes import Notify
from tsptw.formats.options import (
    DecimalMark,
    DepotOption,
    FilePath,
    MatrixOption,
    Names,
    Pairs,
    ReadOptions,
    TimeFormat,
    warn_of_guesses,
)
from tsptw.formats.tables.frames import Frame, is_frame
from tsptw.model import Instance, Metric
from tsptw.study.plausibility import with_checks
from tsptw.support import InputError, call


def read_instance(
    path: FilePath | Frame,
    metric: Metric | None = None,
    *,
    notify: Notify = warn_of_guesses,
    literal_depot: bool = False,
    arrangement: str | None = None,
    scale: float | None = None,
    ignore: Names = (),
    routes: bool = False,
    skip_faulty: bool = False,
    by: Names = (),
    speed: str | float | None = None,
    matrix: MatrixOption | None = None,
    service: str | float | None = None,
    depot: DepotOption | None = None,
    order: str | None = None,
    columns: Pairs | None = None,
    time_format: TimeFormat | None = None,
    unit: Pairs | None = None,
    sheet: str | None = None,
    decimal: DecimalMark | None = None,
) -> Instance:
    """Return the one instance of a file or a data frame.

    Args:
        path: a file in any format that tsptw reads, or a polars or pandas frame.
        metric, notify: as for `read_instances`.
        literal_depot, arrangement, scale, ignore, routes, skip_faulty: likewise.
        by, speed, matrix, service, depot, order: likewise, for tables.
        columns, time_format, unit, sheet, decimal: likewise, for tables.

    Raises:
        InputError: if the file is broken, states another problem, or holds several
            instances.

    Examples:
        >>> _ = Path("small.txt").write_text("2 \\n 0 4 \\n 5 0 \\n 0 30 \\n 6 9")
        >>> tsptw.read_instance("small.txt").time_windows.tolist()
        [[0.0, 30.0], [6.0, 9.0]]
    """
    instances = read_instances(
        path,
        metric=metric,
        notify=notify,
        literal_depot=literal_depot,
        arrangement=arrangement,
        scale=scale,
        ignore=ignore,
        routes=routes,
        skip_faulty=skip_faulty,
        by=by,
        speed=speed,
        matrix=matrix,
        service=service,
        depot=depot,
        order=order,
        columns=columns,
        time_format=time_format,
        unit=unit,
        sheet=sheet,
        decimal=decimal,
    )
    instance, *more = islice(instances, 2)
    if more:
        what = "The frame" if is_frame(path) else path
        raise InputError(
            f"{what} holds many instances. Use `{call('import_files')}` or "
            "`tsptw.read_instances`."
        )
    return instance


def read_instances(
    path: FilePath | Frame,
    metric: Metric | None = None,
    *,
    notify: Notify = warn_of_guesses,
    literal_depot: bool = False,
    arrangement: str | None = None,
    scale: float | None = None,
    ignore: Names = (),
    routes: bool = False,
    skip_faulty: bool = False,
    by: Names = (),
    speed: str | float | None = None,
    matrix: MatrixOption | None = None,
    service: str | float | None = None,
    depot: DepotOption | None = None,
    order: str | None = None,
    columns: Pairs | None = None,
    time_format: TimeFormat | None = None,
    unit: Pairs | None = None,
    sheet: str | None = None,
    decimal: DecimalMark | None = None,
) -> Iterator[Instance]:
    """Yield the instances of a file, a folder or a data frame.

    The `source` of each says what was understood. The options from `by` on are for
    tables with a row for each stop.

    Args:
        path: a file, a folder whose other files are skipped, or a polars or pandas
            frame.
        metric: the distance rule for points. If the format has none, integer points
            without service times take "floor-repaired", and others "euclidean".
        notify: is given a table's plan, each assumption, each field that is left out,
            and at the end what is implausible. By default, only what could mean
            another problem is passed on, as a warning.
        literal_depot: keep the depot's deadline in formats where it is a placeholder.
        arrangement: for bare numbers that can be read in two ways; the error has both.
        scale: multiplies the points and times. By default 100 for LMask's files, and
            else 1.
        ignore: fields to leave out, such as one that the file is refused for.
        routes: make an instance of each route in the `.sol` file beside a file for
            several vehicles.
        skip_faulty: leave out the faulty routes of a log or of Amazon's files, rather
            than refuse all.
        by: the columns that tell the routes apart.
        speed: such as "20km/h", to turn distances into travel times.
        matrix: the travel times, as a file, an array or a frame. Or a function from
            the stops' latitudes and longitudes, (N, 2), to an (N, N) matrix.
        service: such as "3min", for the customers that have no service time.
        depot: "first" for the first row, "COLUMN=VALUE" for another, "none" for routes
            that may start and end at any stop, or a latitude and a longitude. By
            default the row that is marked as the depot, or else the first.
        order: the column with the order in which the stops were served.
        columns: the heading for any of the roles id, name, x, y, lat, lon, release,
            deadline, finish, window, date, shift_start, shift_end, service, place and
            matrix.
        time_format: "day-first", "month-first", "hhmm", "number", "overnight" or
            "same-day", where the cells do not tell.
        unit: of plain numbers of time, from "milliseconds" to "days". Or one for each
            of windows, service and matrix, as in {"matrix": "seconds"}.
        sheet: the name of a workbook's sheet.
        decimal: "point" or "comma", where 1,200 has two readings.

    Raises:
        InputError: if a file is broken, has two readings, or states another problem.
            Faulty routes are listed after the last route.

    Examples:
        >>> stops = {"van": ["A", "A", "B"], "lat": [52.37, 52.36, 52.38], "lon": 4.9}
        >>> log = pl.DataFrame(stops | {"earliest": "08:00", "latest": "10:30"})
        >>> routes = tsptw.read_instances(log, by="van", speed="20km/h", depot="none")
        >>> [route.n for route in routes]
        [2, 1]
    """
    options = ReadOptions(
        metric=metric,
        notify=notify,
        literal_depot=literal_depot,
        arrangement=arrangement,
        scale=scale,
        ignore=ignore,
        routes=routes,
        skip_faulty=skip_faulty,
        by=by,
        speed=speed,
        matrix=matrix,
        service=service,
        depot=depot,
        order=order,
        columns=columns,
        time_format=time_format,
        unit=unit,
        sheet=sheet,
        decimal=decimal,
    )
    yield from with_checks(instances_from(path, options), notify)
