"""A (1+1) evolutionary algorithm: a mutant replaces the incumbent unless it is easier.

The customers of each instance are numbered at random before a solver sees it, so that
their numbers do not give away the planted tour.
"""

from dataclasses import dataclass, field, replace
from random import Random
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from tsptw.dataset.rows import Row
from tsptw.families import Cell, Gene, Genome, genome_of, instance_of, mutated
from tsptw.model import Instance
from tsptw.running.dispatch import task_timer
from tsptw.search import solve
from tsptw.study.common.solver_configs import SolverConfig
from tsptw.study.evolve.fitness import (
    REFERENCE_WORK,
    Fitness,
    fitness_of,
    has_solver_failed,
)
from tsptw.support import InputError

_STARTS_PER_RUN = 1000  # run k starts from the family's instances 1000·k and on
# Before it mutates, a run draws instances of the family and keeps the hardest. That
# ends after this share of its evaluations, or after this many draws.
_DRAWING_SHARE = 0.15
_MAX_DRAWS = 100


@dataclass
class EvolutionRun:
    """The state of one run. Its next step depends on nothing else.

    Attributes:
        budget, used: numbers of evaluations.
        start: the index of the family's instance that the incumbent descends from.
        genome, fitness: those of the incumbent.
        solver_runs: the run of each solver on the incumbent.
        numbering: the evaluation that drew the numbers of the incumbent's customers.
        history: the evaluations so far and the hardness, at each gain.
    """

    number: int
    budget: int
    used: int = 0
    draws: int = 0
    crashes: int = 0
    start: int = -1
    genome: Genome = field(default_factory=list)
    numbering: int = 0
    fitness: Fitness | None = None
    solver_runs: list[Row] = field(default_factory=list)
    history: list[list[float]] = field(default_factory=list)
    is_over: bool = False

    def for_manifest(self) -> dict[str, object]:
        """Values that JSON can hold, under the keys of the released versions."""
        saved = dict(vars(self))
        saved["score"] = list(saved.pop("fitness") or ())
        saved["runs"] = saved.pop("solver_runs")
        return saved

    @classmethod
    def from_manifest(cls, saved: dict[str, Any]) -> Self:
        # Releases up to 0.4.0 wrote "genes".
        genes = saved["genes"] if "genes" in saved else saved["genome"]
        return cls(
            number=saved["number"],
            budget=saved["budget"],
            used=saved["used"],
            draws=saved["draws"],
            crashes=saved["crashes"],
            start=saved["start"],
            genome=[Gene(*gene) for gene in genes],
            numbering=saved["numbering"],
            fitness=Fitness(*saved["score"]) if saved["score"] else None,
            solver_runs=saved["runs"],
            history=saved["history"],
            is_over=saved["is_over"],
        )


class _Candidate(NamedTuple):
    genome: Genome
    start: Instance  # the family's instance that it descends from
    start_index: int


class _Trial(NamedTuple):
    """One evaluation of a candidate."""

    fitness: Fitness
    solver_runs: list[Row]
    numbering: int


@dataclass(frozen=True)
class Evolution:
    cells: list[Cell]  # the runs take them in turn
    seed: int
    target: SolverConfig
    easy_for: SolverConfig | None

    @property
    def configs(self) -> list[SolverConfig]:
        return [self.target, self.easy_for] if self.easy_for else [self.target]

    def advanced(self, run: EvolutionRun, memory: int) -> list[EvolutionRun]:
        """A worker's task. Return a copy of the run after one step or more."""
        run = replace(run, history=list(run.history))
        is_time_up = task_timer()
        while not run.is_over:
            self._step(run, memory)
            if is_time_up():
                break
        return [run]

    def cell_of(self, run: EvolutionRun) -> Cell:
        return self.cells[run.number % len(self.cells)]

    def incumbent(self, run: EvolutionRun) -> Instance:
        start = self.cell_of(run).instance(self.seed, run.start)
        random = self._random(run, run.numbering, "numbering")
        return instance_of(run.genome, start, random)

    def _step(self, run: EvolutionRun, memory: int) -> None:
        is_drawing = run.used < _DRAWING_SHARE * run.budget and run.draws < _MAX_DRAWS
        needs_a_start = is_drawing or not run.genome
        candidate = self._drawn(run) if needs_a_start else self._mutant(run)
        trial = self._try(run, candidate, memory)

        # A lucky numbering must not pass for hardness, so the easier of two counts.
        if _is_as_fit(trial, run) and self._may_depend_on_numbering(candidate):
            if run.used >= run.budget and run.genome:
                run.is_over = True
                return
            second = self._try(run, candidate, memory)
            if second.fitness < trial.fitness:
                trial = second

        if _is_as_fit(trial, run):
            _accept(run, candidate, trial)
        run.is_over = run.used >= run.budget or _has_reached_its_aim(run)

    def _drawn(self, run: EvolutionRun) -> _Candidate:
        """The next of the family's instances for which a tour is known or found."""
        cell = self.cell_of(run)
        while run.draws < _STARTS_PER_RUN:
            index = run.number * _STARTS_PER_RUN + run.draws
            run.draws += 1

            start = cell.instance(self.seed, index)
            tour = start.witness
            if not tour:
                tour = solve(start, method="bounded", work_limit=REFERENCE_WORK).tour
            if tour:
                return _Candidate(genome_of(start, tour), start, index)

        raise InputError(
            f"No tour to start from was found on hundreds of instances of {cell.name}."
        )

    def _mutant(self, run: EvolutionRun) -> _Candidate:
        start = self.cell_of(run).instance(self.seed, run.start)
        random = self._random(run, run.used, "mutation")
        return _Candidate(mutated(list(run.genome), start, random), start, run.start)

    def _try(self, run: EvolutionRun, candidate: _Candidate, memory: int) -> _Trial:
        numbering = run.used
        run.used += 1
        random = self._random(run, numbering, "numbering")
        instance = instance_of(candidate.genome, candidate.start, random)

        solver_runs = [config.run(instance, memory) for config in self.configs]
        fitness = fitness_of(instance, self.configs, solver_runs)
        if not fitness.has_run:
            run.crashes += 1
        return _Trial(fitness, solver_runs, numbering)

    def _may_depend_on_numbering(self, candidate: _Candidate) -> bool:
        """Our searches sort the customers by their windows, so they do only in ties."""
        if not all(config.solver.counts_work for config in self.configs):
            return True

        instance = instance_of(candidate.genome, candidate.start, Random(0))
        distinct_windows = np.unique(instance.time_windows[1:], axis=0)
        return len(distinct_windows) < instance.n

    def _random(
        self,
        run: EvolutionRun,
        evaluation: int,
        purpose: Literal["mutation", "numbering"],
    ) -> Random:
        return Random(f"{self.seed} {run.number} {evaluation} {purpose}")


def _is_as_fit(trial: _Trial, run: EvolutionRun) -> bool:
    """Whether the trial is at least as fit as the run's incumbent."""
    return run.fitness is None or trial.fitness >= run.fitness


def _accept(run: EvolutionRun, candidate: _Candidate, trial: _Trial) -> None:
    is_a_gain = run.fitness is None or trial.fitness > run.fitness
    if is_a_gain and trial.fitness.has_run:
        run.history.append([run.used, trial.fitness.hardness])

    run.start = candidate.start_index
    run.genome = candidate.genome
    run.fitness = trial.fitness
    run.solver_runs = trial.solver_runs
    run.numbering = trial.numbering


def _has_reached_its_aim(run: EvolutionRun) -> bool:
    if run.fitness is None or not (run.fitness.has_run and run.fitness.is_easy_enough):
        return False
    return has_solver_failed(run.solver_runs[0])
