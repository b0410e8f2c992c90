"""Compare travel times with the LKH-3 tours of the learning papers' test sets.

    python -m benchmarks.references curves

Each solver gets one thread, and three time limits. Run it again to resume. Exits with
1 if a target is missed.
"""

import argparse
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import parser, print_table
from tsptw.formats import safe_pickle
from tsptw.reporting.style import STYLE, colours
from tsptw.solvers.catalog import BUILT_IN
from tsptw.solvers.protocol import SolverRequest


class Sample(NamedTuple):
    name: str  # of its files
    title: str
    seconds: float
    target: float  # per cent above the published tours

    @property
    def time_limits(self) -> list[float]:
        return [share * self.seconds for share in (1 / 10, 1 / 3, 1)]


SAMPLES = [
    Sample("tsptw50_easy", "50 nodes, easy", seconds=0.2, target=0.05),
    Sample("tsptw100_medium", "100 nodes, medium", seconds=0.3, target=0),
    Sample("tsptw100_easy", "100 nodes, easy", seconds=1, target=0.05),
    Sample("tsptw500_hard", "500 nodes, hard", seconds=2, target=0),
]
SOLVERS = ("auto", "local", "pyvrp")

# For each solver, an array of gaps with a row for each limit and a column an instance.
GapsBySolver = dict[str, np.ndarray]

targets = Targets()


def measure_gaps(
    folder: Path, sample: Sample, solver_name: str, seconds: float
) -> list[float]:
    """Return the per cent above each published tour, or NaN without a tour."""
    instances = list(tsptw.read_instances(folder / f"{sample.name}.pkl"))
    references = safe_pickle.load((folder / f"lkh_{sample.name}.pkl").read_bytes())
    solver = BUILT_IN[solver_name]()
    request = SolverRequest("travel_time", seconds)
    solver.solve(instances[0], request)  # to import and to load the kernels

    gaps = []
    for instance, (_cost, reference) in zip(instances, references, strict=True):
        tour = solver.solve(instance, request).tour
        ours = tsptw.evaluate(instance, tour).travel_time if tour else np.nan
        theirs = tsptw.evaluate(instance, reference).travel_time
        gaps.append(100 * (ours / theirs - 1))
    return gaps


def logged_gaps(options: argparse.Namespace, sample: Sample, solver: str) -> np.ndarray:
    """Return the gaps at each time limit. Measure those that have no log yet."""
    folder = options.benchmarks.parent / "formats/references"
    rows = []
    for seconds in sample.time_limits:
        log = options.results / f"references-{sample.name}-{solver}-{seconds:.3f}.json"
        if not log.exists():
            gaps = measure_gaps(folder, sample, solver, seconds)
            log.parent.mkdir(parents=True, exist_ok=True)
            log.write_text(json.dumps(gaps))
        rows.append(json.loads(log.read_text()))
    return np.array(rows)


def draw_sample(axes: Axes, sample: Sample, gaps: GapsBySolver) -> None:
    limits = sample.time_limits
    for solver, colour in zip(SOLVERS, colours(len(SOLVERS)), strict=True):
        means = gaps[solver].mean(axis=1)  # NaN, and not drawn, if a tour is missing
        axes.plot(limits, means, "o-", color=colour, label=solver)

    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xscale="log", xlabel="seconds", title=sample.title)
    axes.set_yscale("symlog", linthresh=1)
    axes.set_xticks(limits, [f"{seconds:.2g}" for seconds in limits])
    axes.xaxis.set_minor_locator(ticker.NullLocator())


def draw(measured: dict[Sample, GapsBySolver], path: Path) -> None:
    figure = Figure((10, 3.2), layout="constrained")
    panels = figure.subplots(1, len(measured), sharey=True)
    for axes, (sample, gaps) in zip(panels, measured.items(), strict=True):
        draw_sample(axes, sample, gaps)

    ticks = [-1, -0.5, 0, 0.5, 1, 3, 10]
    panels[0].set_yticks(ticks, [str(tick).replace("-", "−") for tick in ticks])
    panels[0].set_ylabel("per cent above LKH-3")
    panels[0].legend()
    figure.savefig(path)


def mean_gap_text(gaps: np.ndarray) -> str:
    mean = f"{np.nanmean(gaps):+.2f}"
    missing = np.isnan(gaps).sum()
    return f"{mean} ({missing} without a tour)" if missing else mean


def curves(options: argparse.Namespace) -> None:
    measured = {
        sample: {solver: logged_gaps(options, sample, solver) for solver in SOLVERS}
        for sample in SAMPLES
    }
    with rc_context(STYLE):
        draw(measured, options.results / "references.png")

    rows = []
    for sample, gaps in measured.items():
        in_full_time = {solver: gaps[solver][-1] for solver in SOLVERS}
        ours = in_full_time["auto"]
        name = f"{sample.title}: per cent above LKH-3"
        targets.at_most(name, ours.mean(), sample.target)

        means = map(mean_gap_text, in_full_time.values())
        rows.append([sample.title, len(ours), f"{sample.seconds:g}", *means])

    header = ["set", "count", "seconds", *SOLVERS]
    print_table("Mean travel time, per cent above the published tours", header, rows)


if __name__ == "__main__":
    curves(parser(__doc__, ["curves"]).parse_args())
    targets.report()
