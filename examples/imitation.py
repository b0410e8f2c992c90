"""From your own routes to a model that plans such routes, in under ten minutes.

    pip install ".[torch]"
    python examples/imitation.py ROUTES TEST

Both are datasets, as `tsptw-gen import` makes them. This fits a family to ROUTES, and
trains a model on the exact regrets of its instances and of the family `slots`. The
model then plans each route of TEST. Its tours are checked, and stored in TEST as the
runs of the solver "imitation".

A route here is an instance. The regret of a move is how much longer the best tour gets
if that move comes next.
"""

import argparse
import itertools
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import torch
from torch import Tensor, nn
from torch.nn import functional

import tsptw

DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")

# The data.
TOURS_PER_INSTANCE = 8
WORK_FOR_AN_OPTIMUM = 3_000_000
SHARE_FOR_LABELLING = 0.2  # of the time

# The model. In minutes on a processor, more steps gain more than a larger model.
WIDTH = 48
HEADS = 4
LAYERS = 3
PAIR_WIDTH = 16
NODE_FEATURES = 13
PAIR_FEATURES = 4

# The training. Regrets are in mean drives, a unit that `Routes` defines.
STATES_PER_STEP = 2048 if DEVICE.type == "cuda" else 96
LEARNING_RATE = 0.004
SHARE_FOR_WARMING_UP = 0.05
TARGET_TEMPERATURE = 0.03
WEIGHT_OF_EXPECTED_REGRET = 5
LARGEST_REGRET = 3  # in the expected regret, larger ones count as this


class Routes(NamedTuple):
    """Instances, padded to one size. Times count from the opening, in mean drives.

    The drive of an arc is its time less the cheapest arc out of its origin, which
    removes the service time.
    """

    arcs: Tensor
    windows: Tensor
    cheapest_out: Tensor


class States(NamedTuple):
    """Partial tours that have equally many customers left."""

    route: Tensor  # its row in `Routes`
    nodes: Tensor  # the current stop, the customers who are left, and the depot
    clock: Tensor
    regrets: Tensor  # of those customers; infinite where the mask hides one

    def take(self, rows: Tensor) -> "States":
        return States(*(array[rows] for array in self))


def scale_of(batch: tsptw.Batch) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's cheapest arc out, and each instance's mean drive."""
    arcs = batch["travel_times"]
    is_arc = ~np.eye(arcs.shape[1], dtype=bool)
    cheapest_out = arcs.min(axis=2, where=is_arc, initial=np.inf)
    mean_drive = (arcs - cheapest_out[:, :, None]).mean(axis=(1, 2), where=is_arc)
    return cheapest_out, np.where(mean_drive > 0, mean_drive, 1)


def routes_of(batches: Sequence[tsptw.Batch]) -> Routes:
    nodes = max(batch["travel_times"].shape[1] for batch in batches)
    parts = []
    for batch in batches:
        cheapest_out, unit = scale_of(batch)
        windows = batch["time_windows"] - batch["time_windows"][:, :1, :1]
        more = nodes - windows.shape[1]
        arcs = tensor(batch["travel_times"] / unit[:, None, None])
        windows = tensor(windows / unit[:, None, None])
        cheapest_out = tensor(cheapest_out / unit[:, None])
        parts.append(
            Routes(
                arcs=functional.pad(arcs, (0, more, 0, more)),
                windows=functional.pad(windows, (0, 0, 0, more)),
                cheapest_out=functional.pad(cheapest_out, (0, more)),
            )
        )
    return Routes(*(torch.cat(arrays) for arrays in zip(*parts, strict=True)))


def states_of(
    batch: tsptw.Batch,
    tours: np.ndarray,
    step: int,
    clock: np.ndarray,
    regrets: np.ndarray,
) -> States:
    """Return the states of (B, S, n) tours before a step.

    After that step, a tour may list its customers in any order.
    """
    count, samples, _ = tours.shape
    _, unit = scale_of(batch)
    openings = batch["time_windows"][:, :1, 0]
    nodes = np.pad(tours, ((0, 0), (0, 0), (1, 1)))[:, :, step:]
    regrets = np.take_along_axis(regrets, nodes[:, :, 1:-1], axis=2)
    return States(
        route=torch.arange(count, device=DEVICE).repeat_interleave(samples),
        nodes=torch.tensor(nodes, dtype=torch.int32, device=DEVICE).flatten(0, 1),
        clock=tensor((clock - openings) / unit[:, None]).flatten(),
        regrets=tensor(regrets / unit[:, None, None]).flatten(0, 1),
    )


def tensor(array: np.ndarray) -> Tensor:
    return torch.tensor(array, dtype=torch.float32, device=DEVICE)


def lessons_of(batches: Sequence[tsptw.Batch]) -> list[States]:
    """Return the states that offer a choice, for each number of customers left."""
    parts = defaultdict(list)
    first_route = 0
    for batch in batches:
        n = batch["tours"].shape[2]
        # A lower bound stands in for an undecided regret. If such a bound is 0, the
        # move may be the best one, and the state is left out.
        bounds = batch["regret_bounds"]
        is_known = ~(np.isnan(batch["regrets"]) & (bounds == 0)).any(axis=3)
        has_choice = np.isfinite(bounds).sum(axis=3) > 1
        is_useful = torch.tensor(is_known & has_choice, device=DEVICE).flatten(0, 1)

        tours = batch["tours"].clip(min=0)  # those of -1 are not useful
        for step in range(n - 1):
            clock = batch["clock"][:, :, step]
            states = states_of(batch, tours, step, clock, bounds[:, :, step])
            states = states._replace(route=states.route + first_route)
            parts[n - step].append(states.take(is_useful[:, step]))
        first_route += len(tours)

    return [
        States(*(torch.cat(arrays) for arrays in zip(*own, strict=True)))
        for own in parts.values()
    ]


def features_of(routes: Routes, states: States) -> tuple[Tensor, Tensor]:
    """Describe the problem that remains: each node, and each pair of nodes."""
    route = states.route[:, None]
    nodes = states.nodes.long()
    arcs = routes.arcs[route[:, None], nodes[:, :, None], nodes[:, None, :]]
    cheapest_out = routes.cheapest_out[route, nodes]
    drives = (arcs - cheapest_out[:, :, None]).clamp(min=0)

    # Times count from the clock, at which service starts at the current stop.
    windows = routes.windows[route, nodes] - states.clock[:, None, None]
    windows[:, 0] = 0
    release = windows[:, :, 0].clamp(min=0)
    deadline = windows[:, :, 1]
    start_if_next = torch.maximum(arcs[:, 0], release)
    least_remaining = cheapest_out[:, :-1].sum(1, keepdim=True).expand_as(deadline)

    flags = arcs.new_zeros((*nodes.shape, 3))
    flags[:, 0, 0] = 1  # the current stop
    flags[:, -1, 1] = 1  # the depot
    flags[:, 1:-1, 2] = states.regrets.isfinite().float()  # the mask
    of_nodes = [
        drives[:, 0],
        drives[:, :, -1],
        drives[:, :, 1:-1].mean(2),
        release,
        deadline,
        start_if_next - arcs[:, 0],  # the wait
        deadline - start_if_next,  # the slack
        cheapest_out,
        least_remaining,
        deadline - least_remaining,
    ]

    # [i, j]: the slack at j if i comes next and j right after it.
    slack_in_turn = deadline[:, None, :] - start_if_next[:, :, None] - arcs
    of_pairs = [drives, drives.mT, slack_in_turn, slack_in_turn.mT]
    return (
        # asinh compresses large values as a logarithm does, and keeps the sign.
        torch.cat([torch.stack(of_nodes, 2).asinh(), flags], 2),
        torch.stack(of_pairs, 3).asinh(),
    )


class Layer(nn.Module):
    """A transformer layer, whose heads also pass on their weighted mean drive."""

    def __init__(self) -> None:
        super().__init__()
        self.project = nn.Sequential(nn.LayerNorm(WIDTH), nn.Linear(WIDTH, 3 * WIDTH))
        self.combine = nn.Linear(WIDTH + HEADS, WIDTH)
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(WIDTH),
            nn.Linear(WIDTH, 2 * WIDTH),
            nn.ReLU(),
            nn.Linear(2 * WIDTH, WIDTH),
        )

    def forward(self, nodes: Tensor, biases: Tensor, drives: Tensor) -> Tensor:
        projected = self.project(nodes).unflatten(2, (3, HEADS, -1))
        queries, keys, values = projected.permute(2, 0, 3, 1, 4)
        weights = (queries @ keys.mT / math.sqrt(WIDTH / HEADS) + biases).softmax(3)

        attended = (weights @ values).transpose(1, 2).flatten(2)
        mean_drives = (weights * drives[:, None]).sum(3).mT
        nodes = nodes + self.combine(torch.cat([attended, mean_drives], 2))
        return nodes + self.feed_forward(nodes)


class Policy(nn.Module):
    """Scores each customer as the next stop.

    As in BQ-NCO and LEHD, it reads the remaining problem anew at each step. It sees the
    matrix, and no coordinates.
    """

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(NODE_FEATURES, WIDTH)
        self.biases = nn.Sequential(
            nn.Linear(PAIR_FEATURES, PAIR_WIDTH),
            nn.ReLU(),
            nn.Linear(PAIR_WIDTH, LAYERS * HEADS),
        )
        self.layers = nn.ModuleList(Layer() for _ in range(LAYERS))
        self.score = nn.Sequential(nn.LayerNorm(WIDTH), nn.Linear(WIDTH, 1))

    def forward(self, routes: Routes, states: States) -> Tensor:
        of_nodes, of_pairs = features_of(routes, states)
        nodes = self.embed(of_nodes)
        biases = self.biases(of_pairs).permute(0, 3, 1, 2).split(HEADS, dim=1)
        for layer, own_biases in zip(self.layers, biases, strict=True):
            nodes = layer(nodes, own_biases, drives=of_pairs[..., 0])
        scores = self.score(nodes[:, 1:-1])[..., 0]
        return scores.masked_fill(states.regrets.isinf(), -1e9)


def regret_loss(scores: Tensor, regrets: Tensor) -> Tensor:
    """Cross-entropy against a softmax of the negated regrets, plus expected regret."""
    targets = (-regrets / TARGET_TEMPERATURE).softmax(1)
    expected = (scores.softmax(1) * regrets.clamp(max=LARGEST_REGRET)).sum(1).mean()
    cross_entropy = functional.cross_entropy(scores, targets)
    return cross_entropy + WEIGHT_OF_EXPECTED_REGRET * expected


def train(
    policy: Policy,
    routes: Routes,
    lessons: Sequence[States],
    shares: Iterable[float],
    loss_of: Callable[[Tensor, Tensor], Tensor] = regret_loss,
) -> None:
    """Take a step for each of `shares`, which say how much of the training is over.

    The states of one step have one size, so that nothing is padded.
    """
    optimizer = torch.optim.AdamW(policy.parameters(), fused=True)
    counts = torch.tensor([len(states.route) for states in lessons], dtype=torch.float)
    for share in shares:
        # The learning rate rises linearly at first, and then falls linearly to 0.
        rising = share / SHARE_FOR_WARMING_UP
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * min(rising, 1 - share)

        states = lessons[counts.multinomial(1).item()]
        rows = torch.randint(len(states.route), [STATES_PER_STEP], device=DEVICE)
        states = states.take(rows)
        optimizer.zero_grad()
        loss_of(policy(routes, states), states.regrets).backward()
        nn.utils.clip_grad_norm_(policy.parameters(), 1.0)
        optimizer.step()


@torch.no_grad()
def tours_of(policy: Policy, batch: tsptw.Batch) -> np.ndarray:
    """Always take the best score among the stops that the exact mask allows."""
    routes = routes_of([batch])
    count, nodes, _ = batch["time_windows"].shape
    rows = np.arange(count)
    tours = np.tile(np.arange(1, nodes), (count, 1))
    rollout = tsptw.Rollout(batch)
    for step in range(nodes - 1):
        # The policy reads its mask from which regrets are finite.
        hidden = np.where(rollout.moves() == 1, 0, np.inf)
        states = states_of(batch, tours[:, None], step, rollout.clock, hidden)
        places = step + policy(routes, states).argmax(1).cpu().numpy()

        # Swap the chosen customer into this step's position.
        stops = tours[rows, places]
        tours[rows, places] = tours[:, step]
        tours[:, step] = stops
        rollout.step(stops)
    return tours


def shares_of(seconds: float) -> Iterator[float]:
    """Yield how much of the time has passed, until it is up."""
    started = time.monotonic()
    while (share := (time.monotonic() - started) / seconds) < 1:
        yield share


def labelled_batches(path: str, seed: int) -> Iterator[tsptw.Batch]:
    """Yield batches of a family fitted to the routes, and of `slots`, in turns.

    The fit's instances are variations of the given routes. From those alone, the model
    learns a few hundred routes by heart.
    """
    sizes = tsptw.load(path).column("n").to_numpy()
    usual_sizes = np.unique(np.quantile(sizes, [0.25, 0.5, 0.75]).astype(int)).tolist()
    stream_of = partial(
        tsptw.stream,
        batch_size=16,
        seed=seed,
        matrices=True,
        demonstrations=TOURS_PER_INSTANCE,
    )
    streams = [stream_of(tsptw.fit(path)), stream_of("slots", usual_sizes)]
    for stream in itertools.cycle(streams):
        yield next(stream)


def feasible_routes(path: str) -> tsptw.Dataset:
    """Solve the routes, for the gaps, and leave out those that have no tour."""
    solutions = tsptw.solve_all(path, "travel_time", work_limit=WORK_FOR_AN_OPTIMUM)
    if solutions.infeasible == solutions.count:
        raise SystemExit(f"No route of {path} has a feasible tour.")
    if solutions.infeasible:
        print(
            f"{solutions.infeasible:,} routes have no feasible tour, and are left out."
        )
    return tsptw.load(path).filter(pl.col("travel_time_status") != "infeasible")


def driving_gaps(test: tsptw.Dataset, solver: str) -> pl.Series:
    """Return the solver's gaps as shares of the driving time alone.

    The service takes equally long on every tour, so it is left out.
    """
    service = pl.col("service").list.sum().fill_null(0)
    optima = (
        test.scan().select("instance_id", "travel_time", service).unique().collect()
    )
    runs = test.runs().filter(solver=solver, objective="travel_time")
    excess = pl.col("value") - pl.col("travel_time")
    driving = pl.col("travel_time") - pl.col("service")
    gaps = runs.join(optima, "instance_id").select(excess / driving)
    return gaps.to_series().fill_nan(0)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("routes", metavar="ROUTES", help="the routes to learn from")
    parser.add_argument("test", metavar="TEST", help="the routes to plan")
    parser.add_argument("--minutes", type=float, default=8, help="to label and train")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--weights", type=Path, help="a file for the trained model")
    arguments = parser.parse_args()
    seconds = 60 * arguments.minutes
    torch.manual_seed(arguments.seed)

    if arguments.weights:
        arguments.weights.parent.mkdir(parents=True, exist_ok=True)

    test = feasible_routes(arguments.test)
    labelled = labelled_batches(arguments.routes, arguments.seed)
    batches = [next(labelled), next(labelled)]  # which may have to compile the search
    batches += [next(labelled) for _ in shares_of(SHARE_FOR_LABELLING * seconds)]
    routes = routes_of(batches)
    lessons = lessons_of(batches)
    del batches

    states = sum(len(own.route) for own in lessons)
    if not states:
        raise SystemExit(f"The routes of {arguments.routes} offer no choice to learn.")
    print(f"Training on {states:,} states of {len(routes.arcs):,} instances.")
    policy = Policy().to(DEVICE)
    train(policy, routes, lessons, shares_of((1 - SHARE_FOR_LABELLING) * seconds))
    if arguments.weights:
        torch.save(policy.state_dict(), arguments.weights)

    tours = {}  # by id, as a route may occur twice
    for batch in test.batches(256, matrices=True):
        ids = batch["instance_id"].tolist()
        tours |= zip(ids, tours_of(policy, batch).tolist(), strict=True)
    tsptw.record(test, "imitation", list(tours), list(tours.values()), "travel_time")
    print(tsptw.format_table(test, by="family", objective="travel_time"))
    gap = driving_gaps(test, "imitation").mean()
    print(f"Without the service times, the mean gap is {gap:.2%}.")


if __name__ == "__main__":
    main()
