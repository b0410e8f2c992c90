"""`memory_limit` against the memory that the process really takes."""

import subprocess
import sys

import pytest

PROGRAM = """
import ctypes, re, sys
from pathlib import Path
import tsptw

def on_a_grid(n):
    points = [(10 * (node // 20), 10 * (node % 20) + node % 3) for node in range(n + 1)]
    return tsptw.Instance.from_coordinates(points, [[0, 1e6]] * (n + 1), "round")

def resident(name):
    status = Path("/proc/self/status").read_text()
    return 1024 * int(re.search(name + r":\\s+(\\d+)", status)[1])

# Loading a kernel takes memory too. A small limit leads to the same ones as below.
limits = {"work_limit": 1_500_000, "memory_limit": 60 * 10**6}
for warm_up in (on_a_grid(60), next(tsptw.generate("rifki", 25, beta=0))):
    for objective in ("makespan", "duration"):
        tsptw.solve(warm_up, objective, **limits)
cases = ("duration", 400, 60), ("makespan", 200, 30), ("travel_time", 700, 70)
for objective, n, megabytes in cases:
    instance = on_a_grid(n)
    getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = resident("VmRSS")
    result = tsptw.solve(
        instance, objective, memory_limit=megabytes * 10**6, work_limit=100_000_000
    )
    print(result.stopped_by, (resident("VmHWM") - before) / (megabytes * 10**6))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="It reads the peak from /proc.")
def test_the_searches_stay_within_15_per_cent_of_the_limit():
    runs = [
        line.split()
        for line in subprocess.check_output(
            [sys.executable, "-c", PROGRAM], text=True
        ).splitlines()
    ]
    assert [stopped_by for stopped_by, _ in runs] == ["memory"] * 3
    assert all(0.3 < float(share) <= 1.15 for _, share in runs), runs
