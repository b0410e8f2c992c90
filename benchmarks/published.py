"""The published files, their known values, and runs over them that can be resumed."""

from __future__ import annotations

import argparse
import csv
import json
import os
import re
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import tsptw

if TYPE_CHECKING:  # workloads.py runs under the last release too, which lacks these
    from tsptw.model import Objective
    from tsptw.search.request import Method

CLASSICAL = ("lan", "dum", "gen", "ohl", "das")
MEMORY = 8 << 30  # bytes for each search
# The known values of pes and pot come from copies that are rounded to four decimals.
AGREEMENT = 1e-3
_ROUNDING_ERROR = 1e-6  # between a search's value and that of `evaluate`


class KnownValue(NamedTuple):
    value: float
    proved: bool


@dataclass(frozen=True)
class Published:
    """A file and its row of known-values.csv."""

    path: Path
    row: dict[str, str]

    @property
    def name(self) -> str:
        return self.row["file"]

    @property
    def set(self) -> str:
        return self.row["set"]

    def known(self, objective: Objective) -> KnownValue | None:
        """Return the best known value, if there is one."""
        if objective == "travel_time":
            text = self.row["travel_time_best_known"]
            proved = False
        elif objective == "duration":
            text = self.row["duration"]
            proved = True
        else:
            text = self.row["makespan"]
            proved = self.row["makespan_proved"] == "1"
        return KnownValue(float(text), proved) if text else None

    def disagreement(
        self, instance: tsptw.Instance, result: tsptw.Result
    ) -> str | None:
        """Say how a result contradicts `evaluate` or the known value, if it does."""
        if result.tour is not None:
            check = tsptw.evaluate(instance, result.tour, result.departure)
            error = abs(getattr(check, result.objective) - result.value)
            if not check.feasible or error > _ROUNDING_ERROR:
                return "the tour does not pass evaluate"

        known = self.known(result.objective)
        if known is None:
            return None
        if known.proved and result.value is not None:
            if result.value < known.value - AGREEMENT:
                return f"{result.value} is below the proved {known.value}"
        bound = result.lower_bound
        if bound is None or bound > known.value + AGREEMENT:
            return f"the lower bound {bound} is above the known {known.value}"
        return None


def default_folder() -> Path:
    return Path(os.environ.get("TSPTW_BENCHMARKS", "../shared/benchmarks"))


def published(
    folder: Path, sets: Container[str] | None = None, pattern: str = ""
) -> list[Published]:
    """Return the files of some sets, or those whose names match a pattern."""
    with (folder / "known-values.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if re.search(pattern, row["file"])]
    if sets is not None:
        rows = [row for row in rows if row["set"] in sets]
    return [Published(folder / row["file"], row) for row in rows]


def grocery_files(folder: Path, held_out: bool) -> list[Path]:
    """Return every other one of ORTEC's files, in the order of their names.

    `slots` was checked against the first, the third and so on. The rest are held out.
    """
    files = sorted((folder.parent / "formats/ortec").glob("*.txt"))
    return files[1::2] if held_out else files[::2]


def parser(description: str | None, parts: Iterable[str]) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    arguments.add_argument("parts", nargs="+", choices=list(parts))
    arguments.add_argument(
        "--benchmarks",
        type=Path,
        default=default_folder(),
        help="holds known-values.csv",
    )
    arguments.add_argument(
        "--results",
        type=Path,
        default=Path("results"),
        help="where runs are kept, to resume",
    )
    return arguments


@dataclass(frozen=True)
class Record:
    """What a log keeps of one search."""

    file: str
    n: int
    proved: bool
    value: float | None
    lower_bound: float | None
    effort: int
    work: int
    seconds: float
    disagreement: str | None


@dataclass(frozen=True)
class LoggedSolver:
    """`tsptw.solve` with fixed settings, and a log so that no search is repeated."""

    folder: Path  # of the logs
    objective: Objective
    method: Method
    time_limit: float

    def on_files(self, files: Iterable[Published]) -> Iterator[Record]:
        """Solve each file, and exit at the first disagreement with its known value."""
        for file in files:
            read = partial(tsptw.read_instance, file.path)
            record = self._solve_once(file.name, read, file)
            if record.disagreement:
                raise SystemExit(f"{file.name}: {record.disagreement}")
            yield record

    def on_path(self, path: Path) -> Record:
        return self._solve_once(path.name, partial(tsptw.read_instance, path))

    def on_instance(self, instance: tsptw.Instance) -> Record:
        assert instance.name is not None, "The log knows an instance by its name."
        return self._solve_once(instance.name, lambda: instance)

    def _solve_once(
        self,
        name: str,
        read: Callable[[], tsptw.Instance],
        file: Published | None = None,
    ) -> Record:
        log = self.folder / f"{self.objective}-{self.method}-{self.time_limit}.jsonl"
        records = _records_by_name(log)
        if name in records:
            return records[name]

        instance = read()
        result = tsptw.solve(
            instance,
            objective=self.objective,
            method=self.method,
            time_limit=self.time_limit,
            memory_limit=MEMORY,
        )
        record = Record(
            file=name,
            n=instance.n,
            proved=result.proved,
            value=result.value,
            lower_bound=result.lower_bound,
            effort=result.effort,
            work=result.work,
            seconds=result.seconds,
            disagreement=file.disagreement(instance, result) if file else None,
        )

        records[name] = record
        with log.open("a") as output:
            print(json.dumps(asdict(record)), file=output)
        return record


def read_log(log: Path) -> list[Record]:
    return [Record(**json.loads(line)) for line in log.read_text().splitlines()]


@cache
def _records_by_name(log: Path) -> dict[str, Record]:
    log.parent.mkdir(parents=True, exist_ok=True)
    records = read_log(log) if log.exists() else []
    return {record.file: record for record in records}


class Proofs(NamedTuple):
    """Four cells of a table."""

    instances: int
    proved: int
    mean_cost: str  # of a proof
    highest_cost: str

    @property
    def per_cent(self) -> float:
        return 100 * self.proved / self.instances


def proofs(records: Iterable[Record], in_work: bool = False) -> Proofs:
    """Count the proofs, and give their cost in seconds or in millions of work."""
    records = list(records)
    costs = [
        record.work / 1e6 if in_work else record.seconds
        for record in records
        if record.proved
    ]
    if not costs:
        return Proofs(len(records), proved=0, mean_cost="–", highest_cost="–")
    return Proofs(
        len(records),
        proved=len(costs),
        mean_cost=f"{sum(costs) / len(costs):.2f}",
        highest_cost=f"{max(costs):.2f}",
    )


def print_table(
    title: str, header: Iterable[str], rows: Iterable[Iterable[object]]
) -> None:
    """Print Markdown, each row as soon as it is measured."""
    header = list(header)
    print(f"\n{title}\n")
    _print_row(header)
    _print_row(["---"] * len(header))
    for row in rows:
        _print_row(row)


def _print_row(cells: Iterable[object]) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
