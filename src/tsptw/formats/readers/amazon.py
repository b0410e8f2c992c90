"""The folders of Amazon's Last Mile Routing Research Challenge (Merchán et al. 2021).

The files hold thousands of routes, in any order. All but the matrices shrink to a few
kilobytes a route, so those are read first. Then the matrices pass one at a time.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

from tsptw.formats.faulty_routes import report_faulty
from tsptw.formats.json_stream import entries_of
from tsptw.formats.notes import advice_to_ignore, note_left_out
from tsptw.formats.opening import plain_name
from tsptw.formats.options import ReadOptions
from tsptw.formats.readers.amazon_entries import AmazonRoute, EntryParser
from tsptw.model import Instance
from tsptw.support import InputError, option

Parsed = TypeVar("Parsed")

_FILE_NAME = re.compile(
    r"(?P<prefix>.*)(route_data|package_data|travel_times|actual_sequences)"
    r"(?P<suffix>.*\.json)"
)
_NEEDED = ("route_data", "package_data", "travel_times")
_SCORES = "model_score_inputs"  # the folder with the sequences of new_ and eval_
_ROUTES_IN_ADVICE = 10


class ChallengeFiles(NamedTuple):
    routes: Path
    packages: Path
    times: Path
    sequences: Path | None


def files_of(path: Path) -> ChallengeFiles | None:
    """Return the challenge's files that share this one's prefix and suffix, if any."""
    found = _FILE_NAME.fullmatch(plain_name(path))
    if not found or not path.is_file():
        return None

    beside = _files_by_name(path.parent)
    needed = [found["prefix"] + name + found["suffix"] for name in _NEEDED]
    missing = [name for name in needed if name not in beside]
    if len(missing) > 1:
        return None
    if missing:
        raise InputError(
            f"{path.parent} has files of Amazon's challenge, but not {missing[0]}."
        )

    routes, packages, times = (beside[name] for name in needed)
    elsewhere = _files_by_name(path.resolve().parent.parent / _SCORES)
    name = found["prefix"] + "actual_sequences" + found["suffix"]
    sequences = beside.get(name) or elsewhere.get(name)
    return ChallengeFiles(routes, packages, times, sequences)


def read(files: ChallengeFiles, options: ReadOptions) -> Iterator[Instance]:
    parser = EntryParser(options)
    challenge = _Challenge(files.routes, parser, options)

    challenge.add(files.packages, parser.add_packages)
    if options.with_drivers and files.sequences:
        challenge.add(files.sequences, parser.add_sequence)
    elif options.with_drivers:
        options.notify(
            "The drivers' sequences are neither beside these files nor in "
            f"../{_SCORES}."
        )
    note_left_out([*parser.left_out, *options.ignore], options.notify)

    for name, instance in challenge.for_each_route(files.times, parser.instance):
        instance.name = name
        yield instance
    challenge.report_faults()


def _files_by_name(folder: Path) -> Mapping[str, Path]:
    if not folder.is_dir():
        return {}
    return {plain_name(file): file for file in sorted(folder.iterdir())}


class _Challenge:
    """The routes of the files, and the first fault of each that has one."""

    def __init__(self, path: Path, parser: EntryParser, options: ReadOptions) -> None:
        self.path = path  # of the routes
        self.options = options
        self.faults: dict[str, str] = {}
        self.routes = dict(self._each(path, lambda _, entry: parser.route(entry)))
        if not self.routes and not self.faults:
            raise InputError(f"{path}: it holds no route.")

    def add(self, path: Path, add_entry: Callable[[AmazonRoute, object], None]) -> None:
        list(self.for_each_route(path, add_entry))

    def for_each_route(
        self, path: Path, parse: Callable[[AmazonRoute, object], Parsed]
    ) -> Iterator[tuple[str, Parsed]]:
        """Parse another file's entry for each route. One that it lacks is faulty."""

        def parse_named(name: str, entry: object) -> Parsed:
            if name not in self.routes:
                raise InputError(f"{self.path.name} has no value for {name!r}.")
            return parse(self.routes[name], entry)

        seen = set()
        for name, parsed in self._each(path, parse_named):
            seen.add(name)
            yield name, parsed
        for name in self.routes:
            if name not in seen:
                self.faults.setdefault(name, f"{path.name} lacks the route {name}.")

    def report_faults(self) -> None:
        advice = ""
        if len(self.faults) <= _ROUTES_IN_ADVICE:
            advice = f" or {option('ignore', ','.join(self.faults))}"
        total = len(self.routes.keys() | self.faults)
        report_faulty(self.faults, total, self.options, advice)

    def _each(
        self, path: Path, parse: Callable[[str, object], Parsed]
    ) -> Iterator[tuple[str, Parsed]]:
        """Parse each route that is neither ignored nor known to be faulty."""
        seen = set()
        for name, entry in entries_of(path):
            if name in seen:
                raise InputError(
                    f"{path}: the route {name} is there twice. {advice_to_ignore(name)}"
                )
            if self.options.ignores(name) or name in self.faults:
                continue

            seen.add(name)
            try:
                parsed = parse(name, entry)
            except InputError as error:
                self.faults[name] = f"{path.name}: {error}"
            else:
                yield name, parsed
