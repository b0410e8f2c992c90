"""A small policy that learns to imitate optimal tours. Copy it and change it; docs/guides/imitation.md shows its use.

It reads travel times and windows, not coordinates, so it runs on any instance. A batch is one of tsptw's, with
`matrices=True`, as arrays or tensors.
"""

import itertools
from collections.abc import Iterable

import torch
from torch import Tensor, nn

HEADS = 4
REACHES = (
    0.15,
    0.5,
)  # in mean arcs: how far a stop looks around for those that are left
FORBIDDEN = 1e6  # outweighs any score and any length


class Policy(nn.Module):
    """Attention over the nodes, and a score for each as the next stop."""

    def __init__(self, width: int = 48, layers: int = 2, urgent: int = 4) -> None:
        super().__init__()
        self.urgent = urgent  # how many customers the mask tries in every order
        self.embed = nn.Linear(6, width)
        self.layers = nn.ModuleList(Attention(width) for _ in range(layers))
        self.as_candidate, self.as_context = (
            nn.Linear(width, width),
            nn.Linear(2 * width, width),
        )
        self.as_neighbour, self.of_move = (
            nn.Linear(width, 5),
            nn.Linear(8 + 6 * len(REACHES), width),
        )
        self.score = nn.Sequential(
            nn.ReLU(inplace=True), nn.Linear(width, 16), nn.ReLU(), nn.Linear(16, 1)
        )

    def encode(self, problem: "BatchTensors") -> Tensor:
        times, release, deadline = (part.float() for part in problem.parts)
        day = deadline[:, 1:].amax(1, keepdim=True).clamp(min=1e-6)
        nearest = times.topk(2, largest=False).values[..., 1]
        features = [
            release / day,
            (deadline / day).clamp(max=1),
            (deadline - release).log1p(),
            times.mean(2),
            times[..., 0],
            nearest,
        ]
        nodes = self.embed(torch.stack(features, 2))
        for layer in self.layers:
            nodes = layer(nodes, times)
        return nodes

    def forward(
        self,
        problem: "BatchTensors",
        nodes: Tensor,
        here: Tensor,
        left: Tensor,
        moves: Tensor,
    ) -> Tensor:
        """Scores [instance, step, node], for any number of steps at once."""
        remaining = left.float() @ nodes / left.sum(2, keepdim=True)
        context = self.as_context(
            torch.cat([nodes[torch.arange(len(nodes))[:, None], here], remaining], 2)
        )
        neighbours = (
            nn.functional.pad(self.as_neighbour(nodes), (0, 1), value=1)[:, :, None]
            * left.mT[..., None]
        )
        around = [
            (near @ neighbours.flatten(2)).unflatten(2, (-1, 6)).transpose(1, 2)
            for near in problem.nearness
        ]
        moves = torch.cat(
            [moves, *(sums / (sums[..., -1:] + 0.3) for sums in around)], 3
        )
        return self.score(
            self.of_move(moves)
            + self.as_candidate(nodes)[:, None]
            + context[:, :, None]
        )[..., 0]


class Attention(nn.Module):
    """Each head has its own liking for nodes that are near."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.layer = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 3 * width))
        self.locality = nn.Parameter(torch.linspace(0, 6, HEADS))
        self.mix = nn.Sequential(
            nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, width)
        )

    def forward(self, nodes: Tensor, times: Tensor) -> Tensor:
        queries, keys, values = (
            self.layer(nodes).unflatten(2, (3, HEADS, -1)).permute(2, 0, 3, 1, 4)
        )
        weights = (
            queries @ keys.mT / keys.shape[3] ** 0.5
            - self.locality[:, None, None] * times[:, None]
        ).softmax(3)
        return nodes + self.mix(
            torch.cat([nodes, (weights @ values).transpose(1, 2).flatten(2)], 2)
        )


class BatchTensors:
    """A batch in units of each instance's mean arc. The clock runs in float64, or a tight tour would seem late."""

    def __init__(self, batch: dict, urgent: int) -> None:
        self.urgent = urgent
        times, windows = (
            torch.as_tensor(batch["travel_times"]),
            torch.as_tensor(batch["time_windows"]),
        )
        unit = times.mean((1, 2), keepdim=True).clamp(min=1e-9)
        self.parts = self.times, self.release, self.deadline = (
            times / unit,
            *(windows / unit).unbind(2),
        )
        self.nearness = [
            (-self.times / reach).exp().float() * (1 - torch.eye(times.shape[1]))
            for reach in REACHES
        ]
        self.rows = torch.arange(len(times))[:, None]
        self.latest = (
            self.deadline[:, None] - self.times
        ).float()  # [from, to]: when to leave at the latest

    def starts(self, here: Tensor, clock: Tensor) -> Tensor:
        return torch.maximum(
            clock[..., None] + self.times[self.rows, here], self.release[:, None]
        )

    def moves(self, here: Tensor, clock: Tensor, left: Tensor) -> tuple[Tensor, Tensor]:
        """What going to each node would mean, and whether it leaves that node and every other one in time."""
        arc, start = self.times[self.rows, here], self.starts(here, clock)
        # The look-ahead: how long the others could still wait, each on its own and the most urgent ones together.
        alone = (self.latest[:, None] + ~left[:, :, None] * 1e9).amin(3)
        spare = torch.minimum(alone, self.latest_for_the_urgent(left)) - start
        wait, slack = start - arc - clock[..., None], self.deadline[:, None] - start
        share_left = left.float().mean(2, keepdim=True).expand_as(arc)
        to_urgent = self.times.mT[
            self.rows, self.deadline[:, None].masked_fill(~left, torch.inf).argmin(2)
        ]
        to_the_rest = left.double() @ self.times.mT / left.sum(2, keepdim=True)
        features = [
            arc,
            arc.sqrt(),
            wait.abs().log1p(),
            slack.asinh(),
            spare.asinh(),
            share_left,
            to_urgent,
            to_the_rest,
        ]
        return torch.stack(features, 3).float(), left & (spare >= -1e-5)

    def latest_for_the_urgent(self, left: Tensor) -> Tensor:
        """When to leave each node so that the earliest deadlines are all met, in the best order."""
        due, urgent = (
            self.deadline[:, None]
            .masked_fill(~left, torch.inf)
            .topk(min(self.urgent, left.shape[2]), largest=False)
        )
        urgent = torch.where(due.isinf(), urgent[..., :1], urgent)
        orders = urgent[
            ..., torch.tensor([*itertools.permutations(range(urgent.shape[2]))])
        ]
        rows, (*earlier, last) = self.rows[..., None], orders.unbind(3)
        latest = self.deadline[rows, last]
        for node in reversed(earlier):
            latest = torch.minimum(
                latest - self.times[rows, node, last], self.deadline[rows, node]
            )
            latest, last = (
                latest.masked_fill(latest < self.release[rows, node] - 1e-9, -1e3),
                node,
            )
        by_first = latest.unflatten(2, (urgent.shape[2], -1)).amax(3)
        return (by_first[..., None] - self.times.mT[rows, urgent]).amax(2)


def imitation_loss(policy: Policy, batch: dict) -> Tensor:
    problem, tours = (
        BatchTensors(batch, policy.urgent),
        torch.as_tensor(batch["travel_time_tour"]).long(),
    )
    here = torch.cat([torch.zeros_like(tours[:, :1]), tours[:, :-1]], 1)
    driven = (
        problem.times[problem.rows, here.roll(1, 1), here]
        .index_fill(1, torch.tensor(0), 0)
        .cumsum(1)
    )
    clock = driven + (problem.release[problem.rows, here] - driven).cummax(1).values
    left = nn.functional.one_hot(here, tours.shape[1] + 1).cumsum(1) == 0
    moves, allowed = problem.moves(here, clock, left)
    allowed.scatter_(
        2, tours[..., None], True
    )  # without the triangle inequality the mask can be wrong
    scores = policy(problem, policy.encode(problem), here, left, moves).masked_fill(
        ~allowed, -FORBIDDEN
    )
    return nn.functional.cross_entropy(scores.flatten(0, 1), tours.flatten())


def train(policy: Policy, batches: Iterable[dict], steps: int) -> None:
    optimiser = torch.optim.AdamW(policy.parameters(), weight_decay=0.2, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 0.005, total_steps=steps, pct_start=0.1
    )
    for _, batch in zip(range(steps), batches, strict=False):
        optimiser.zero_grad()
        imitation_loss(policy, batch).backward()
        nn.utils.clip_grad_norm_(policy.parameters(), 1)
        optimiser.step()
        schedule.step()


@torch.no_grad()
def tours_of(policy: Policy, batch: dict, beam: int = 16) -> Tensor:
    """Keep the `beam` likeliest tours at each step, and return the shortest that the mask allowed. 1 is greedy.

    At a dead end a tour is finished all the same, and is late.
    """
    problem = BatchTensors(batch, policy.urgent)
    rows, size = problem.rows, problem.release.shape[1]
    nodes, clock, tours = (
        policy.encode(problem),
        problem.release[:, :1],
        torch.zeros_like(rows)[..., None],
    )
    left, surprise = (
        (torch.arange(size) > 0).expand(len(rows), 1, -1),
        torch.zeros_like(clock),
    )
    for _ in range(size - 1):
        here = tours[..., -1]
        moves, allowed = problem.moves(here, clock, left)
        chances = (
            policy(problem, nodes, here, left, moves)
            .masked_fill(~allowed, -FORBIDDEN)
            .log_softmax(2)
        )
        options = (surprise[..., None] - chances + FORBIDDEN * ~allowed).masked_fill(
            ~left, torch.inf
        )
        surprise, kept = options.flatten(1).topk(
            min(beam, int(left[0].sum())), largest=False
        )
        parent, stop = kept // size, kept % size
        clock, tours = (
            problem.starts(here, clock)[rows, parent, stop],
            torch.cat([tours[rows, parent], stop[..., None]], 2),
        )
        left = left[rows, parent].scatter(2, stop[..., None], False)
    lengths = problem.times[rows[..., None], tours, tours.roll(-1, 2)].sum(2)
    is_late = (surprise >= FORBIDDEN) | (
        problem.starts(tours[..., -1], clock)[..., 0] > problem.deadline[:, :1] + 1e-9
    )
    return tours[rows[:, 0], (lengths + FORBIDDEN * is_late).argmin(1), 1:]
