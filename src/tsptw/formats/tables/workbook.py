"""A table in a sheet of an Excel workbook, which openpyxl reads."""

import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from tsptw.formats.errors import NoInstanceError
from tsptw.formats.fields.comments import comments_of
from tsptw.formats.notes import Guess, advice_to_choose, listed
from tsptw.formats.opening import ZIP, first_bytes, opened, too_large
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables import frames
from tsptw.formats.tables.cells import UNSAVED_FORMULA
from tsptw.formats.tables.header import MAX_TITLES, find_header
from tsptw.formats.tables.headings import speaks_of_a_window
from tsptw.formats.tables.table import Table
from tsptw.formats.tokens import TextRow
from tsptw.support import InputError, option, require_extra

if TYPE_CHECKING:
    from openpyxl import Workbook  # type: ignore[import-untyped]
    from openpyxl.cell.read_only import ReadOnlyCell  # type: ignore[import-untyped]

_MAIN_PART = "xl/workbook.xml"
_PIECE = 1 << 22
_LONGEST_TAG = 200
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell [^>]*?ref=\"([A-Z]+\d+:[A-Z]+\d+)\"")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_HIDDEN_ROW = re.compile(rb"<(?:\w+:)?row [^>]*?hidden=\"(1|true)\"")
# A program that cannot calculate, such as XlsxWriter, stores 0 and sets this flag.
_NOT_CALCULATED = re.compile(rb"fullCalcOnLoad=\"(1|true)\"")
# A time of 24:00 or more comes as a date just after the start of the date system.
_FIRST_DAYS = {1899: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}
_LONGEST_ELAPSED_TIME = timedelta(days=59)


class _MergedCells(NamedTuple):
    """Counted from 1, with both ends included."""

    first_column: int
    first_row: int
    last_column: int
    last_row: int


def is_workbook(path: Path) -> bool:
    if first_bytes(path, len(ZIP)) != ZIP:
        return False
    # If it is damaged, the reader of archives says so.
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        return _MAIN_PART in archive.namelist()
    return False


@contextmanager
def sheets_in(path: Path) -> Iterator[list["Sheet"]]:
    require_extra("openpyxl", "excel")
    with (
        opened(path, frames.MAX_BYTES) as file,
        frames.errors_of_libraries(),
        warnings.catch_warnings(),
    ):
        # It warns of styles and other parts that it would lose in saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        archive = zipfile.ZipFile(file)
        if sum(part.file_size for part in archive.infolist()) > frames.MAX_BYTES:
            raise too_large("the workbook, unpacked,", frames.MAX_BYTES)

        is_calculated = not _NOT_CALCULATED.search(archive.read(_MAIN_PART))
        book = _loaded(file, with_formulas=False)
        yield [Sheet(file, book, one.title, is_calculated) for one in book.worksheets]


def table_in(path: Path, options: ReadOptions) -> Table:
    with sheets_in(path) as sheets:
        if options.sheet is None:
            sheet = _only_sheet_of_stops(sheets, options)
        else:
            sheet = _sheet_called(str(options.sheet), sheets)

        rows = sheet.rows()
        leading = list(islice(rows, MAX_TITLES))
        header = _header_among(leading, options)
        if sheet.has_hidden_rows:
            options.notify(
                Guess(
                    f"The sheet {sheet.title!r} has hidden or filtered rows, which "
                    "were read like the others. Delete them if they are no stops."
                )
            )

        titles = [row for row in leading if row.line < header.line]
        # A title that is merged over several columns is in each of them.
        comments = comments_of(" ".join(dict.fromkeys(row.cells)) for row in titles)

        body = (row for row in chain(leading, rows) if row.line > header.line)
        return Table(
            next(_within_headings([header], header)),
            _within_headings(body, header),
            comments=comments,
            has_lines=False,
            sheet=sheet.title,
        )


class Sheet:
    def __init__(
        self, file: BinaryIO, book: "Workbook", title: str, is_calculated: bool
    ) -> None:
        self.title = title
        self.is_visible = book[title].sheet_state == "visible"
        self.has_hidden_rows = False  # known once `rows` has been started
        self._file = file
        self._book = book
        self._is_calculated = is_calculated

    def rows(self) -> Iterator[TextRow]:
        """Yield the rows that are not empty. A merged cell is in all that it covers."""
        merged, has_formulas = self._survey()
        pending = sorted(merged, key=lambda area: area.first_row, reverse=True)
        current: dict[_MergedCells, str] = {}
        count = 0

        for number, cells in enumerate(self._texts(has_formulas), 1):
            while pending and pending[-1].first_row <= number:
                area = pending.pop()
                first = cells[area.first_column - 1 : area.first_column]
                current[area] = "".join(first)
            for area, text in list(current.items()):
                missing = area.last_column - len(cells)
                cells.extend([""] * missing)
                for column in range(area.first_column - 1, area.last_column):
                    cells[column] = text
                if area.last_row == number:
                    del current[area]

            count += len(cells)
            if count > frames.MAX_CELLS:
                raise frames.too_many_cells()
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield TextRow(number, cells)

    def _survey(self) -> tuple[set[_MergedCells], bool]:
        """Return the merged cells, and whether there are formulas.

        openpyxl tells neither unless it holds the whole sheet in memory.
        """
        from openpyxl.utils import range_boundaries  # type: ignore[import-untyped]

        merged = set()
        has_formulas = False
        text = b""
        with self._book[self.title]._get_source() as source:
            while piece := source.read(_PIECE):
                text = text[-_LONGEST_TAG:] + piece
                has_formulas = has_formulas or bool(_FORMULA.search(text))
                if b"hidden=" in text and _HIDDEN_ROW.search(text):
                    self.has_hidden_rows = True
                for area in _MERGED.findall(text):
                    merged.add(_MergedCells(*range_boundaries(area.decode())))
        return merged, has_formulas

    def _texts(self, has_formulas: bool) -> Iterator[list[str]]:
        results = self._cells(self._book)
        if not has_formulas:
            for row in results:
                yield [self._text_of(cell) for cell in row]
            return

        formulas = self._cells(_loaded(self._file, with_formulas=True))
        for row, written_row in zip(results, formulas, strict=True):
            texts = []
            for cell, written in zip(row, written_row, strict=True):
                is_unsaved = written.data_type == "f" and self._has_no_result(cell)
                texts.append(UNSAVED_FORMULA if is_unsaved else self._text_of(cell))
            yield texts

    def _cells(self, book: "Workbook") -> Iterator[tuple["ReadOnlyCell", ...]]:
        sheet = book[self.title]
        sheet.reset_dimensions()  # some programs state a wrong size
        return sheet.iter_rows()

    def _has_no_result(self, cell: "ReadOnlyCell") -> bool:
        if cell.value is None:
            return cell.data_type != "str"  # that type is for a result of ""
        return not self._is_calculated and cell.value in (0, time(0), timedelta(0))

    def _text_of(self, cell: "ReadOnlyCell") -> str:
        value = cell.value
        if isinstance(value, datetime):
            elapsed = value - _FIRST_DAYS[self._book.epoch.year]
            if timedelta(0) <= elapsed <= _LONGEST_ELAPSED_TIME:
                value = elapsed

        text = frames.text_of(value)
        is_a_time = isinstance(value, time | timedelta)
        if is_a_time and "s" not in cell.number_format.lower():
            # Somebody who types 05:00 may mean minutes, so it is kept as it is shown.
            return re.sub(r"(:\d\d):00$", r"\1", text)
        return text


def _loaded(file: BinaryIO, with_formulas: bool) -> "Workbook":
    import openpyxl

    return openpyxl.load_workbook(
        file, read_only=True, data_only=not with_formulas, keep_links=False
    )


def _sheet_called(name: str, sheets: list[Sheet]) -> Sheet:
    for sheet in sheets:
        if sheet.title.strip().casefold() == name.strip().casefold():
            return sheet
    titles = listed([sheet.title for sheet in sheets])
    raise InputError(
        f"{option('sheet')} names {name!r}, but the workbook has the sheets {titles}."
    )


def _only_sheet_of_stops(sheets: list[Sheet], options: ReadOptions) -> Sheet:
    if len(sheets) == 1:
        return sheets[0]

    leading = {sheet: list(islice(sheet.rows(), MAX_TITLES)) for sheet in sheets}
    filled = [sheet for sheet in sheets if len(leading[sheet]) > 1]
    likely = [sheet for sheet in filled if _has_windows(leading[sheet], options)]
    candidates = likely or filled or sheets[:1]
    candidates = [sheet for sheet in candidates if sheet.is_visible] or candidates
    if len(candidates) > 1:
        choices = [option("sheet", sheet.title) for sheet in candidates]
        raise InputError(
            f"the workbook has {len(candidates)} sheets that could hold the stops. "
            + advice_to_choose(*choices)
        )
    return candidates[0]


def _has_windows(leading: list[TextRow], options: ReadOptions) -> bool:
    named = set(options.named_columns.values())
    try:
        header = find_header(leading, [], ",", options)
    except InputError:
        return False
    return any(speaks_of_a_window(cell) or cell in named for cell in header.cells)


def _header_among(leading: list[TextRow], options: ReadOptions) -> TextRow:
    if not leading:
        raise NoInstanceError("the sheet is empty.")
    return find_header(leading, [], ",", options)


def _within_headings(rows: Iterable[TextRow], header: TextRow) -> Iterator[TextRow]:
    """Keep the cells below the headings. Beside a table, a sheet may hold anything.

    One more column is kept on the left, where pandas writes an index without one.
    """
    first_heading = next(index for index, cell in enumerate(header.cells) if cell)
    start = max(first_heading - 1, 0)
    end = len(header.cells)
    for line, cells in rows:
        padded = cells + [""] * (end - len(cells))
        if any(padded[start:end]):
            yield TextRow(line, padded[start:end])
