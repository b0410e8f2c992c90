"""Timing whole commands, and holding figures against their targets. Needs Linux."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from benchmarks.published import print_table

# A child inherits its parent's peak memory, so a bare interpreter starts the command.
_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ)
_, status, usage = os.wait4(child, 0)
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
    executable = Path(sys.executable).with_name(program)
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        preexec_fn=_keep_to_one_core if one_core else None,
    )
    if done.returncode:
        raise SystemExit(f"{program} failed: {done.stderr}")

    seconds, kibibytes = map(float, done.stderr.split()[-2:])
    return Measurement(seconds, megabytes=kibibytes * 1024 / 1e6, output=done.stdout)


def _keep_to_one_core() -> None:
    first_core = min(os.sched_getaffinity(0))
    os.sched_setaffinity(0, [first_core])


class Targets:
    """Collects measured figures, each with the bound that it should meet."""

    def __init__(self) -> None:
        self._rows: list[list[str]] = []
        self._are_all_met = True

    def at_least(self, name: str, value: float, target: float) -> None:
        self._add(name, value, f"≥ {target:,}", is_met=value >= target)

    def at_most(self, name: str, value: float, target: float) -> None:
        self._add(name, value, f"≤ {target:,}", is_met=value <= target)

    def report(self) -> None:
        """Print the figures, and exit with 1 if a target is missed."""
        print_table("Targets", ["figure", "measured", "target", ""], self._rows)
        if not self._are_all_met:
            raise SystemExit(1)

    def _add(self, name: str, value: float, target: str, is_met: bool) -> None:
        measured = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        self._rows.append([name, measured, target, "met" if is_met else "MISSED"])
        if not is_met:
            self._are_all_met = False
