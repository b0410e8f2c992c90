"""Timing whole commands, and holding figures against their targets. Needs Linux."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from published import print_table


class Run(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest process
    output: str


def timed(program: str, *arguments: object, one_core: bool = False, **environment: str) -> Run:
    """Run a command of this Python's environment, from its start to its exit."""
    command = [Path(sys.executable).with_name(program), *map(str, arguments)]
    pin = (lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])) if one_core else None
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=os.environ | environment, preexec_fn=pin)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if status:
            raise SystemExit(f"{program} failed: {errors.read()}")
        return Run(seconds, usage.ru_maxrss * 1024 / 1e6, output.read())


class Targets:
    def __init__(self) -> None:
        self._rows: list[list[str]] = []

    def at_least(self, name: str, value: float, target: float) -> None:
        self._add(name, value, f"≥ {target:,}", value >= target)

    def at_most(self, name: str, value: float, target: float) -> None:
        self._add(name, value, f"≤ {target:,}", value <= target)

    def report(self) -> None:
        print_table("Targets", ["figure", "measured", "target", ""], self._rows)
        if any(row[-1] == "MISSED" for row in self._rows):
            raise SystemExit(1)

    def _add(self, name: str, value: float, target: str, met: bool) -> None:
        self._rows.append(
            [name, f"{value:,.0f}" if value >= 100 else f"{value:.3g}", target, "met" if met else "MISSED"]
        )
