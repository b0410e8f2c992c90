"""Travel times against the LKH-3 tours of the learning papers' test sets, by the time allowed. One thread.

    python -m benchmarks.references curves

Run it again to resume. Exits with 1 if a target is missed.
"""

import argparse
import json
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.figure import Figure

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import parser, print_table
from tsptw.formats import safe_pickle
from tsptw.reporting.style import STYLE, colours
from tsptw.solvers.catalog import BUILT_IN
from tsptw.solvers.protocol import SolverRequest


class PublishedSet(NamedTuple):
    title: str
    seconds: float
    target: float  # per cent above the published tours


SAMPLES = {
    "tsptw50_easy": PublishedSet("50 nodes, easy", 0.2, 0.05),
    "tsptw100_medium": PublishedSet("100 nodes, medium", 0.3, 0),
    "tsptw100_easy": PublishedSet("100 nodes, easy", 1, 0.05),
    "tsptw500_hard": PublishedSet("500 nodes, hard", 2, 0),
}
SOLVERS = ("auto", "local", "pyvrp")
SHARES = (1 / 10, 1 / 3, 1)  # of a sample's seconds

targets = Targets()


def excess(
    options: argparse.Namespace, sample: str, solver: str, seconds: float
) -> np.ndarray:
    """Per cent above each published tour, or NaN without a tour."""
    log = options.results / f"references-{sample}-{solver}-{seconds:.3f}.json"
    if not log.exists():
        folder, runner, found = (
            options.benchmarks.parent / "formats/references",
            BUILT_IN[solver](),
            [],
        )
        instances = list(tsptw.read_instances(folder / f"{sample}.pkl"))
        runner.solve(
            instances[0], SolverRequest("travel_time", seconds)
        )  # to import and to load the kernels
        for instance, (_, tour) in zip(
            instances,
            safe_pickle.load((folder / f"lkh_{sample}.pkl").read_bytes()),
            strict=True,
        ):
            ours = runner.solve(instance, SolverRequest("travel_time", seconds)).tour
            length = tsptw.evaluate(instance, ours).travel_time if ours else np.nan
            found.append(
                100 * (length / tsptw.evaluate(instance, tour).travel_time - 1)
            )
        log.parent.mkdir(parents=True, exist_ok=True)
        log.write_text(json.dumps(found))
    return np.array(json.loads(log.read_text()))


def curves(options: argparse.Namespace) -> None:
    rows = []
    with rc_context(STYLE):
        figure = Figure((10, 3.2), layout="constrained")
        for axes, (name, sample) in zip(
            figure.subplots(1, len(SAMPLES), sharey=True), SAMPLES.items(), strict=True
        ):
            limits, cells = [share * sample.seconds for share in SHARES], []
            for solver, colour in zip(SOLVERS, colours(len(SOLVERS)), strict=True):
                gaps = [excess(options, name, solver, seconds) for seconds in limits]
                means = [np.nan if np.isnan(own).any() else own.mean() for own in gaps]
                axes.plot(limits, means, "o-", color=colour, label=solver)
                missing = np.isnan(gaps[-1]).sum()
                cells.append(
                    f"{np.nanmean(gaps[-1]):+.2f}"
                    + (f" ({missing} without a tour)" if missing else "")
                )
                if solver == "auto":
                    targets.at_most(
                        f"{sample.title}: per cent above LKH-3",
                        means[-1],
                        sample.target,
                    )
            rows.append([sample.title, len(gaps[-1]), f"{sample.seconds:g}", *cells])
            axes.axhline(0, color="black", linewidth=0.8)
            axes.set(xscale="log", xlabel="seconds", title=sample.title)
            axes.set_yscale("symlog", linthresh=1)
            axes.set_xticks(limits, [f"{seconds:.2g}" for seconds in limits])
            axes.xaxis.set_minor_locator(ticker.NullLocator())
        figure.axes[0].set_yticks(
            [-1, -0.5, 0, 0.5, 1, 3, 10], ["−1", "−0.5", "0", "0.5", "1", "3", "10"]
        )
        figure.axes[0].set_ylabel("per cent above LKH-3")
        figure.axes[0].legend()
        figure.savefig(options.results / "references.png")
    print_table(
        "Mean travel time, per cent above the published tours",
        ["set", "count", "seconds", *SOLVERS],
        rows,
    )


if __name__ == "__main__":
    curves(parser(__doc__, ["curves"]).parse_args())
    targets.report()
