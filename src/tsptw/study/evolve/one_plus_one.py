"""One line of `evolve`: a champion, which each child that is at least as hard replaces."""

import itertools
from dataclasses import dataclass, field, replace
from random import Random
from typing import Any, NamedTuple

import numpy as np

from tsptw.dataset.rows import Row
from tsptw.errors import InputError
from tsptw.families import Cell
from tsptw.families.mutation import Genes, Stop, genes_of, grown, mutated
from tsptw.model import Instance
from tsptw.running.dispatch import while_in_time
from tsptw.search import solve
from tsptw.search.result import PROVED
from tsptw.study.common.solver_configs import Entrant

_STARTS_PER_LINE = 1000  # line k draws from the family's instances 1000·k and on
_MOST_DRAWS = 100
_DRAWING_SHARE = 0.15  # of a line's evaluations, to choose its start
_REFERENCE_WORK = 300_000
_FAILURE = 100.0  # the gap that having no tour counts as


@dataclass
class Line:
    """All that a line is, in values that JSON holds. Its next step depends on nothing else."""

    number: int
    budget: int  # of evaluations
    used: int = 0
    draws: int = 0
    crashes: int = 0
    start: int = -1  # the index of the champion's ancestor
    genes: list[Any] = field(default_factory=list)
    numbering: int = 0  # the evaluation whose numbering the champion is stored with
    score: list[float] = field(default_factory=list)
    runs: list[Row] = field(default_factory=list)
    history: list[list[float]] = field(default_factory=list)  # evaluations and hardness, at each gain
    is_over: bool = False


class Trial(NamedTuple):
    score: list[float]  # whether nothing crashed, whether the easy solver coped, and the hardness
    runs: list[Row]
    numbering: int


@dataclass(frozen=True)
class Breeder:
    cells: list[Cell]  # the lines take them in turn
    seed: int
    target: Entrant
    easy_for: Entrant | None
    memory: int | None = None

    def advanced(self, line: Line) -> list[Line]:
        line = replace(line, history=list(line.history))
        for _ in while_in_time(itertools.takewhile(lambda _: not line.is_over, itertools.count())):
            self._step(line)
        return [line]

    def cell_of(self, line: Line) -> Cell:
        return self.cells[line.number % len(self.cells)]

    def ancestor(self, line: Line, index: int) -> tuple[Instance, Row]:
        return next(self.cell_of(line).with_origins(self.seed, range(index, index + 1)))

    def champion(self, line: Line) -> Instance:
        genes, start = [Stop(*stop) for stop in line.genes], self.ancestor(line, line.start)[0]
        return grown(genes, start, self._random(line, line.numbering, "numbering"))

    def _step(self, line: Line) -> None:
        if not line.genes or (line.used < _DRAWING_SHARE * line.budget and line.draws < _MOST_DRAWS):
            index, start, genes = self._draw(line)
        else:
            index, start = line.start, self.ancestor(line, line.start)[0]
            genes = mutated([Stop(*stop) for stop in line.genes], start, self._random(line, line.used, "mutation"))
        trial = self._try(line, genes, start)
        if trial.score >= line.score and self._may_depend_on_numbering(genes, start):
            if line.used >= line.budget and line.genes:
                line.is_over = True
                return
            trial = min(trial, self._try(line, genes, start), key=lambda one: one.score)
        if trial.score >= line.score:
            if trial.score > line.score and trial.score[0]:
                line.history.append([line.used, trial.score[-1]])
            line.start, line.genes = index, genes
            line.score, line.runs, line.numbering = trial
        line.is_over = line.used >= line.budget or (all(line.score[:2]) and _is_defeat(line.runs[0]))

    def _draw(self, line: Line) -> tuple[int, Instance, Genes]:
        while line.draws < _STARTS_PER_LINE:
            index, line.draws = line.number * _STARTS_PER_LINE + line.draws, line.draws + 1
            start = self.ancestor(line, index)[0]
            if tour := start.witness or solve(start, method="bounded", work_limit=_REFERENCE_WORK).tour:
                return index, start, genes_of(start, tour)
        raise InputError(f"No tour to start from was found on hundreds of instances of {self.cell_of(line).name}.")

    def _try(self, line: Line, genes: Genes, start: Instance) -> Trial:
        numbering, line.used = line.used, line.used + 1
        instance = grown(genes, start, self._random(line, numbering, "numbering"))
        entrants = [entrant for entrant in (self.target, self.easy_for) if entrant]
        runs = [entrant.run(instance, self.memory) for entrant in entrants]
        if any(run["status"] == "crashed" or run["stopped_by"] == "memory" for run in runs):
            line.crashes += 1
            return Trial([0, 0, 0.0], runs, numbering)
        objective = self.target.request.objective
        best = min(run[f"known_{objective}"] for run in runs)
        if not all(run["exact"] for run in runs) and all(run["status"] != "optimal" for run in runs):
            best = min(best, solve(instance, objective, work_limit=_REFERENCE_WORK).value or 0.0)
        hardness, *others = (_hardness(*pair, best) for pair in zip(entrants, runs, strict=True))
        copes = all(run["status"] == ("optimal" if run["exact"] else "feasible") for run in runs[1:])
        return Trial([1, int(copes), hardness / others[0] if others else hardness], runs, numbering)

    def _may_depend_on_numbering(self, genes: Genes, start: Instance) -> bool:
        """Our searches sort the customers by their windows, so only equal windows let a numbering reach them."""
        if all(entrant.solver.counts_work for entrant in (self.target, self.easy_for) if entrant):
            return len(np.unique(grown(genes, start, Random(0)).time_windows[1:], axis=0)) < start.n
        return True

    def _random(self, line: Line, evaluation: int, purpose: str) -> Random:
        return Random(f"{self.seed} {line.number} {evaluation} {purpose}")


def _is_defeat(run: Row) -> bool:
    """Then nothing is left to raise. The gap at which a search is cut off says little of what a proof would take."""
    return _is_cut_off(run) or (run["status"] in ("unknown", "invalid") and run["lower_bound"] is None)


def _is_cut_off(run: Row) -> bool:
    return run["exact"] and run["status"] not in PROVED and run["stopped_by"] in ("work", "time")


def _hardness(entrant: Entrant, run: Row, best: float) -> float:
    """Work, or else seconds, or else the gap."""
    if run["exact"]:
        spent = max(run["work"], 1) if run["work"] is not None else max(run["seconds"], 1e-6)
        if run["status"] in PROVED or _is_cut_off(run):
            return spent
        # It gave up by itself, so the share that its bound leaves open counts too.
        return spent * (1 + 100 * (1 - min(run["lower_bound"] or 0.0, best) / best if best else 1))
    gap = _FAILURE if run["value"] is None else min(run["value"] / best - 1 if best else 0.0, _FAILURE / 2)
    # Time tells apart a user's solver that always ends with the best tour. The others' says nothing.
    is_timed = not entrant.solver.is_ours and not entrant.solver.watches_clock
    return 1e-4 + gap + (run["seconds"] / run["time_limit"] if is_timed else 0.0)
