"""Measure the bounded search, on one thread.

    python studies/bounded.py rif makespan travel lmask pyvrp

Stops at the first disagreement with known-values.csv. Run it again to resume rif, makespan and travel.
"""

import argparse

import numpy as np
from published import AGREEMENT, parser, print_table, proofs, published, solve_all

import tsptw

PROOFS = ["files", "proved", "mean s", "longest s"]
PYVRP_SCALE = 10_000


def makespans(options: argparse.Namespace, pattern: str) -> list:
    files = published(options.benchmarks, pattern=pattern)
    return proofs(solve_all(files, options.results, objective="makespan", method="auto", time_limit=60.0))


def rif(options: argparse.Namespace) -> None:
    cells = [(beta, n) for beta in (100, 50, 25, 0) for n in (20, 30, 40)]
    rows = ([beta / 100, n, *makespans(options, f"^rif/{n + 1}_{beta}_")] for beta, n in cells)
    print_table("Makespan on rif, 60 s each", ["β", "n", *PROOFS], rows)


def makespan(options: argparse.Namespace) -> None:
    rows = ([name, *makespans(options, f"^{name}/")] for name in ("asc", "pes", "pot"))
    print_table("Makespan, 60 s each", ["set", *PROOFS], rows)


def travel(options: argparse.Namespace) -> None:
    def row(name: str) -> list:
        files = published(options.benchmarks, [name])
        records = list(solve_all(files, options.results, objective="travel_time", method="auto", time_limit=10.0))
        excess = [
            (record["value"] or np.inf) - file.known("travel_time")[0]
            for file, record in zip(files, records, strict=True)
        ]
        return [
            name,
            *proofs(records),
            sum(gap <= AGREEMENT for gap in excess),
            sum(gap < -AGREEMENT for gap in excess),
        ]

    rows = map(row, ("lan", "dum", "asc", "pes", "pot", "gen", "ohl"))
    print_table("Travel time, 10 s each", ["set", *PROOFS, "reach the best known", "beat it"], rows)


def lmask(options: argparse.Namespace) -> None:
    path = options.benchmarks.parent / "formats/tsptw50_val_hard_seed4321.npz"
    results = [tsptw.solve(instance, "travel_time", time_limit=60) for instance in tsptw.read_instances(path)]
    row = [
        len(results),
        sum(result.proved for result in results),
        f"{sum(result.seconds for result in results):.1f}",
    ]
    print_table(f"Travel time on {path.name}", ["instances", "proved", "total s"], [row])


def with_pyvrp(instance: tsptw.Instance, seconds: float) -> float | None:
    import pyvrp

    # PyVRP takes whole numbers. Rounding against the tour keeps its answers feasible here.
    times = np.ceil(instance.travel_times * PYVRP_SCALE).astype(np.int64)
    windows = (instance.time_windows * PYVRP_SCALE).astype(np.int64).tolist()
    data = pyvrp.ProblemData(
        locations=[pyvrp.Location(x, y) for x, y in instance.coordinates.tolist()],
        clients=[
            pyvrp.Client(node, tw_early=early, tw_late=late) for node, (early, late) in enumerate(windows) if node
        ],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[pyvrp.VehicleType(1, tw_early=windows[0][0], tw_late=windows[0][1])],
        distance_matrices=[times],
        duration_matrices=[times],
    )
    best = pyvrp.solve(data, pyvrp.stop.MaxRuntime(seconds), display=False).best
    if not best.is_feasible():
        return None
    check = tsptw.evaluate(instance, [stop.idx + 1 for stop in best.routes()[0] if stop.is_client()])
    return check.travel_time if check.feasible else None


def versus_pyvrp(options: argparse.Namespace) -> None:
    def row(family: str) -> list:
        pairs = []
        for instance in tsptw.generate(family, n=49, count=options.count):
            pairs.append(
                (
                    tsptw.solve(instance, "travel_time", time_limit=options.seconds),
                    with_pyvrp(instance, options.seconds),
                )
            )
        both = np.array([(ours.value, theirs) for ours, theirs in pairs if ours.value and theirs]).T
        found = sum(ours.tour is not None for ours, _ in pairs), sum(theirs is not None for _, theirs in pairs)
        wins = (both < both[::-1] - 1e-6).sum(axis=1)
        means = (f"{mean:.2f}" for mean in both.mean(axis=1))
        proved = sum(ours.proved for ours, _ in pairs)
        return [family, "{} / {}".format(*found), *means, "{} / {}".format(*wins), proved]

    header = ["family", "tours: tsptw / PyVRP", "tsptw mean", "PyVRP mean", "better: tsptw / PyVRP", "proved"]
    title = f"Travel time, {options.count} instances of 50 nodes, {options.seconds:g} s each"
    print_table(title, header, map(row, ("pip-medium", "pip-easy")))


PARTS = {"rif": rif, "makespan": makespan, "travel": travel, "lmask": lmask, "pyvrp": versus_pyvrp}

if __name__ == "__main__":
    arguments = parser(__doc__, PARTS)
    arguments.add_argument("--count", type=int, default=20, help="instances of each family against PyVRP")
    arguments.add_argument("--seconds", type=float, default=1.0, help="for each solver against PyVRP")
    chosen = arguments.parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
