"""What the scripts here share: the published files, their known values, and resumable runs over them."""

import argparse
import csv
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import tsptw

CLASSICAL = ("lan", "dum", "gen", "ohl", "das")
MEMORY = 8 << 30
AGREEMENT = (
    1e-3  # the known values of pes and pot come from copies rounded to four decimals
)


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

    def known(self, objective: str) -> tuple[float | None, bool]:
        """The best known value, and whether it is proved."""
        text = self.row[
            "travel_time_best_known" if objective == "travel_time" else objective
        ]
        proved = objective == "duration" or (
            objective == "makespan" and self.row["makespan_proved"] == "1"
        )
        return (float(text), proved) if text else (None, False)

    def disagreement(
        self, instance: tsptw.Instance, result: tsptw.Result
    ) -> str | None:
        known, proved = self.known(result.objective)
        if result.tour is not None:
            check = tsptw.evaluate(instance, result.tour, result.departure)
            if (
                not check.feasible
                or abs(getattr(check, result.objective) - result.value) > 1e-6
            ):
                return "the tour does not pass evaluate"
            if proved and result.value < known - AGREEMENT:
                return f"{result.value} is below the proved {known}"
        if known is not None and (
            result.lower_bound is None or result.lower_bound > known + AGREEMENT
        ):
            return f"the lower bound {result.lower_bound} is above the known {known}"
        return None


def default_folder() -> Path:
    return Path(os.environ.get("TSPTW_BENCHMARKS", "../shared/benchmarks"))


def published(
    folder: Path, sets: Iterable[str] | None = None, pattern: str = ""
) -> list[Published]:
    with (folder / "known-values.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if re.search(pattern, row["file"])]
    return [
        Published(folder / row["file"], row)
        for row in rows
        if sets is None or row["set"] in sets
    ]


def grocery_files(folder: Path, held_out: bool) -> list[Path]:
    """ORTEC's, in the order of their names. `slots` was checked against every other one; the rest are held out."""
    return sorted((folder.parent / "formats/ortec").glob("*.txt"))[int(held_out) :: 2]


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


def solve_all(
    files: Iterable[Published], results: Path, **request: Any
) -> Iterator[dict[str, Any]]:
    """Solve each file, unless the log of this request has it already, and yield its record."""
    for file in files:
        record = solved(
            file.name,
            partial(tsptw.read_instance, file.path),
            results,
            request,
            file.disagreement,
        )
        if record["disagreement"]:
            raise SystemExit(f"{file.name}: {record['disagreement']}")
        yield record


def solved(
    name: str,
    read: Callable[[], tsptw.Instance],
    results: Path,
    request: dict[str, Any],
    check: Callable | None = None,
) -> dict[str, Any]:
    log = results / ("-".join(map(str, request.values())) + ".jsonl")
    if name not in (records := _records(log)):
        instance = read()
        result = tsptw.solve(instance, memory_limit=MEMORY, **request)
        records[name] = {
            "file": name,
            "n": instance.n,
            "proved": result.proved,
            **{
                field: getattr(result, field)
                for field in ("value", "lower_bound", "effort", "work", "seconds")
            },
            "disagreement": check and check(instance, result),
        }
        with log.open("a") as output:
            print(json.dumps(records[name]), file=output)
    return records[name]


@cache
def _records(log: Path) -> dict[str, dict[str, Any]]:
    log.parent.mkdir(parents=True, exist_ok=True)
    lines = log.read_text().splitlines() if log.exists() else []
    return {record["file"]: record for record in map(json.loads, lines)}


def proofs(records: Iterable[dict[str, Any]], in_work: bool = False) -> list[Any]:
    """The cells: instances run, proved, and the mean and the most seconds of a proof, or millions of work."""
    records = list(records)
    seconds = [
        record["work"] / 1e6 if in_work else record["seconds"]
        for record in records
        if record["proved"]
    ]
    times = (
        [f"{sum(seconds) / len(seconds):.2f}", f"{max(seconds):.2f}"]
        if seconds
        else ["–", "–"]
    )
    return [len(records), len(seconds), *times]


def print_table(
    title: str, header: Iterable[str], rows: Iterable[Iterable[Any]]
) -> None:
    """Print Markdown, each row as soon as it is measured."""
    header = list(header)
    print(
        f"\n{title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True
    )
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
