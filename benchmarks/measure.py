"""Timing whole commands, and holding figures against their targets. Needs Linux."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from benchmarks.published import print_table

_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print("", time.perf_counter() - started, usage.ru_maxrss, file=sys.stderr)
sys.exit(status != 0)
"""


class Measurement(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest process
    output: str


def timed(
    program: str, *arguments: object, one_core: bool = False, **environment: str
) -> Measurement:
    """Run a command of this Python's environment, from its start to its exit."""
    # A child inherits its parent's peak memory, so the command is started from a bare interpreter.
    command = [
        sys.executable,
        "-S",
        "-c",
        _LAUNCHER,
        Path(sys.executable).with_name(program),
        *map(str, arguments),
    ]
    pin = (
        (lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]))
        if one_core
        else None
    )
    done = subprocess.run(
        command,
        capture_output=True,
        text=True,
        env=os.environ | environment,
        preexec_fn=pin,
    )
    if done.returncode:
        raise SystemExit(f"{program} failed: {done.stderr}")
    seconds, kibibytes = map(float, done.stderr.split()[-2:])
    return Measurement(seconds, kibibytes * 1024 / 1e6, done.stdout)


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
            [
                name,
                f"{value:,.0f}" if value >= 100 else f"{value:.3g}",
                target,
                "met" if met else "MISSED",
            ]
        )
