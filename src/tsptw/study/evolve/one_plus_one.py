"""A (1+1) evolutionary algorithm: each mutated instance that is at least as hard replaces the incumbent."""

import itertools
from dataclasses import dataclass, field, replace
from random import Random
from typing import Any, NamedTuple

import numpy as np

from tsptw.dataset.rows import Row
from tsptw.families import Cell, Gene, Genome, genome_of, instance_of, mutated
from tsptw.model import Instance
from tsptw.running.dispatch import within_task_time
from tsptw.search import PROVED, solve
from tsptw.study.common.solver_configs import SolverConfig
from tsptw.support import InputError

_STARTS_PER_RUN = 1000  # run k starts from the family's instances 1000·k and on
_MAX_DRAWS = 100
_DRAWING_SHARE = 0.15  # of a run's evaluations, for choosing its starting instance
_REFERENCE_WORK = 300_000
_FAILURE = 100.0  # the gap that having no tour counts as


@dataclass
class EvolutionRun:
    """The state of one run, in values that JSON can hold. Its next step depends on nothing else."""

    number: int
    budget: int  # of evaluations
    used: int = 0
    draws: int = 0
    crashes: int = 0
    start: int = -1  # the index of the instance that the incumbent descends from
    genome: list[Any] = field(default_factory=list)
    numbering: int = 0  # the evaluation whose numbering of the customers is stored
    score: list[float] = field(default_factory=list)
    runs: list[Row] = field(default_factory=list)
    history: list[list[float]] = field(
        default_factory=list
    )  # evaluations and hardness, at each gain
    is_over: bool = False

    @classmethod
    def from_manifest(cls, state: dict[str, Any]) -> "EvolutionRun":
        return cls(
            **{
                "genome" if name == "genes" else name: value
                for name, value in state.items()
            }
        )  # up to 0.4.0


class Fitness(NamedTuple):
    score: list[
        float
    ]  # whether nothing crashed, whether the second solver succeeded, and the hardness
    runs: list[Row]
    numbering: int


@dataclass(frozen=True)
class Evolution:
    cells: list[Cell]  # the runs take them in turn
    seed: int
    target: SolverConfig
    easy_for: SolverConfig | None
    memory: int = 0  # a worker sets it

    def advanced(self, state: EvolutionRun, memory: int) -> list[EvolutionRun]:
        evolution = replace(self, memory=memory)
        state = replace(state, history=list(state.history))
        for _ in within_task_time(
            itertools.takewhile(lambda _: not state.is_over, itertools.count())
        ):
            evolution._step(state)
        return [state]

    def cell_of(self, state: EvolutionRun) -> Cell:
        return self.cells[state.number % len(self.cells)]

    def starting_instance(self, state: EvolutionRun, index: int) -> Instance:
        return self.cell_of(state).instance(self.seed, index)

    def incumbent(self, state: EvolutionRun) -> Instance:
        genome, start = (
            [Gene(*stop) for stop in state.genome],
            self.starting_instance(state, state.start),
        )
        return instance_of(
            genome, start, self._random(state, state.numbering, "numbering")
        )

    def _step(self, state: EvolutionRun) -> None:
        if not state.genome or (
            state.used < _DRAWING_SHARE * state.budget and state.draws < _MAX_DRAWS
        ):
            index, start, genome = self._draw(state)
        else:
            index, start = state.start, self.starting_instance(state, state.start)
            genome = mutated(
                [Gene(*stop) for stop in state.genome],
                start,
                self._random(state, state.used, "mutation"),
            )
        trial = self._try(state, genome, start)
        if trial.score >= state.score and self._may_depend_on_numbering(genome, start):
            if state.used >= state.budget and state.genome:
                state.is_over = True
                return
            trial = min(
                trial, self._try(state, genome, start), key=lambda one: one.score
            )
        if trial.score >= state.score:
            if trial.score > state.score and trial.score[0]:
                state.history.append([state.used, trial.score[-1]])
            state.start, state.genome = index, genome
            state.score, state.runs, state.numbering = trial
        state.is_over = state.used >= state.budget or (
            all(state.score[:2]) and _has_solver_failed(state.runs[0])
        )

    def _draw(self, state: EvolutionRun) -> tuple[int, Instance, Genome]:
        while state.draws < _STARTS_PER_RUN:
            index, state.draws = (
                state.number * _STARTS_PER_RUN + state.draws,
                state.draws + 1,
            )
            start = self.starting_instance(state, index)
            if (
                tour := start.witness
                or solve(start, method="bounded", work_limit=_REFERENCE_WORK).tour
            ):
                return index, start, genome_of(start, tour)
        raise InputError(
            f"No tour to start from was found on hundreds of instances of {self.cell_of(state).name}."
        )

    def _try(self, state: EvolutionRun, genome: Genome, start: Instance) -> Fitness:
        numbering, state.used = state.used, state.used + 1
        instance = instance_of(
            genome, start, self._random(state, numbering, "numbering")
        )
        configs = [config for config in (self.target, self.easy_for) if config]
        runs = [config.run(instance, self.memory) for config in configs]
        if any(
            run["status"] == "crashed" or run["stopped_by"] == "memory" for run in runs
        ):
            state.crashes += 1
            return Fitness([0, 0, 0.0], runs, numbering)
        objective = self.target.request.objective
        best = min(run[f"known_{objective}"] for run in runs)
        if not all(run["exact"] for run in runs) and all(
            run["status"] != "optimal" for run in runs
        ):
            best = min(
                best,
                solve(instance, objective, work_limit=_REFERENCE_WORK).value or 0.0,
            )
        hardness, *others = (
            _hardness(*pair, best) for pair in zip(configs, runs, strict=True)
        )
        is_solved = all(
            run["status"] == ("optimal" if run["exact"] else "feasible")
            for run in runs[1:]
        )
        return Fitness(
            [1, int(is_solved), hardness / others[0] if others else hardness],
            runs,
            numbering,
        )

    def _may_depend_on_numbering(self, genome: Genome, start: Instance) -> bool:
        """Whether numbering can matter. Our searches sort the customers by their windows, so it does only in ties."""
        if all(
            config.solver.counts_work
            for config in (self.target, self.easy_for)
            if config
        ):
            return (
                len(
                    np.unique(
                        instance_of(genome, start, Random(0)).time_windows[1:], axis=0
                    )
                )
                < start.n
            )
        return True

    def _random(self, state: EvolutionRun, evaluation: int, purpose: str) -> Random:
        return Random(f"{self.seed} {state.number} {evaluation} {purpose}")


def _has_solver_failed(run: Row) -> bool:
    """Whether the solver has hit its limit or found no tour, so that no harder instance could be told apart."""
    return _is_cut_off(run) or (
        run["status"] in ("unknown", "invalid") and run["lower_bound"] is None
    )


def _is_cut_off(run: Row) -> bool:
    return (
        run["exact"]
        and run["status"] not in PROVED
        and run["stopped_by"] in ("work", "time")
    )


def _hardness(config: SolverConfig, run: Row, best: float) -> float:
    """Work, or else seconds, or else the gap."""
    if run["exact"]:
        spent = (
            max(run["work"], 1)
            if run["work"] is not None
            else max(run["seconds"], 1e-6)
        )
        if run["status"] in PROVED or _is_cut_off(run):
            return spent
        # It gave up by itself, so the share that its bound leaves open counts too.
        return spent * (
            1 + 100 * (1 - min(run["lower_bound"] or 0.0, best) / best if best else 1)
        )
    gap = (
        _FAILURE
        if run["value"] is None
        else min(run["value"] / best - 1 if best else 0.0, _FAILURE / 2)
    )
    # Time ranks the instances for a user's solver that always finds the best tour. For others it is noise.
    is_timed = not config.solver.is_ours and not config.solver.watches_clock
    return 1e-4 + gap + (run["seconds"] / run["time_limit"] if is_timed else 0.0)
