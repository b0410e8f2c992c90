"""The part of an environment's state that stays in the host's memory.

A TensorDict has only a handle for each row: four integers that say where its state is
kept here. RL4CO may copy and reorder the rows. Nothing that a handle names ever
changes, so a state can be stepped more than once. Only the latest episodes and steps
are kept. An older one is made again from its TensorDict.
"""

import secrets
import threading
from collections import OrderedDict
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from tsptw.model import InstanceBatch, Objective, SizeGroup
from tsptw.search.feasibility.completion import UNDECIDED, YES
from tsptw.search.feasibility.kernels import Moves, PartialTours
from tsptw.search.feasibility.oracle import (
    WORK_PER_MOVE,
    Oracle,
    advanced,
    require_size,
)
from tsptw.support.threads import thread_count

Mask = Literal["none", "one-step", "exact"]

# The columns of a handle.
EPISODE = 0
INSTANCE = 1
STEP = 2  # the number of the call that made the state
PLACE = 3  # among the distinct states of that call

_EPISODES_KEPT = 3
_STEPS_KEPT = 3
_AT_THE_DEPOT = 0  # the step that every episode keeps


@dataclass(frozen=True)
class Rules:
    """Each field is the argument of `environment` that has its name."""

    mask: Mask
    penalty: float
    work_limit: int | None
    objective: Objective = "travel_time"
    threads: int | None = None
    use_references: bool = False


class Masked(NamedTuple):
    """For each row of a TensorDict: its new handle, and the stops that it may take."""

    handles: np.ndarray
    allowed: np.ndarray


class _States(NamedTuple):
    tours: PartialTours
    moves: Moves


class Episode:
    """The instances of one `reset`, and for the exact mask its latest states."""

    def __init__(self, instances: InstanceBatch, rules: Rules) -> None:
        self.instances = instances
        self.rules = rules
        # At random, as a state may come from another process.
        self.number = secrets.randbits(62)
        self._lock = threading.Lock()
        self._steps: OrderedDict[int, _States] = OrderedDict()
        self._steps_made = 0
        self._oracle: Oracle | None = None
        _keep(self)

    @property
    def oracle(self) -> Oracle:
        if self._oracle is None:
            count = len(self.instances)
            require_size(count, count, self.instances.n + 1)
            self._oracle = Oracle(
                groups=[SizeGroup(np.arange(count), self.instances)],
                work_limit=self.rules.work_limit or WORK_PER_MOVE,
                use_references=self.rules.use_references,
                threads=thread_count(self.rules.threads),
            )
        return self._oracle

    def handles_at_the_depot(self) -> np.ndarray:
        instances = np.arange(len(self.instances))
        return self._handles(instances, _AT_THE_DEPOT, instances)

    def first_stops(self) -> np.ndarray:
        with self._lock:
            return _allowed(self._at_the_depot().moves)

    def step(self, handles: np.ndarray, stops: np.ndarray) -> Masked | None:
        """Return None if the states of these handles are no longer kept."""
        step = int(handles[0, STEP])
        with self._lock:
            is_kept = step == _AT_THE_DEPOT or step in self._steps
            if not is_kept or (handles[:, STEP] != step).any():
                return None
            before = self._steps.get(step) or self._at_the_depot()

            # Where the windows are tight, most tours of an instance are the same.
            nodes = self.instances.n + 1
            state_and_stop = handles[:, PLACE] * nodes + stops  # as one number
            moves, places = np.unique(state_and_stop, return_inverse=True)
            rows, stops = np.divmod(moves, nodes)
            tours = advanced(before.tours.take(rows), before.moves, rows, stops)
            return self._masked(tours, places)

    def replay(self, instances: np.ndarray, visits: np.ndarray) -> Masked:
        """Follow each row's stops from the depot. A row is filled up with zeros."""
        distinct, places = np.unique(
            np.column_stack([instances, visits]), axis=0, return_inverse=True
        )
        with self._lock:
            tours = self.oracle.at_the_depot(distinct[:, 0])
            for stops in distinct[:, 1:].T:
                rows = np.flatnonzero(stops)
                if not len(rows):
                    break
                going_on = tours.take(rows)
                moves = self.oracle.decide(going_on, only=stops[rows])
                after = advanced(going_on, moves, np.arange(len(rows)), stops[rows])
                for array, values in zip(tours, after, strict=True):
                    array[rows] = values
            return self._masked(tours, places.ravel())

    def _at_the_depot(self) -> _States:
        if _AT_THE_DEPOT not in self._steps:
            tours = self.oracle.at_the_depot(np.arange(len(self.instances)))
            self._steps[_AT_THE_DEPOT] = _States(tours, self.oracle.decide(tours))
        return self._steps[_AT_THE_DEPOT]

    def _masked(self, tours: PartialTours, places: np.ndarray) -> Masked:
        """Decide the moves of distinct tours, and keep them as a new step.

        `places` has the tour of each row of the TensorDict.
        """
        require_size(len(self.instances), len(tours.size), self.instances.n + 1)
        moves = self.oracle.decide(tours)
        self._steps_made += 1
        self._steps[self._steps_made] = _States(tours, moves)
        oldest = self._steps_made - _STEPS_KEPT
        if oldest != _AT_THE_DEPOT:
            self._steps.pop(oldest, None)
        handles = self._handles(tours.instance[places], self._steps_made, places)
        return Masked(handles, _allowed(moves)[places])

    def _handles(
        self, instances: np.ndarray, step: int, places: np.ndarray
    ) -> np.ndarray:
        handles = np.empty((len(instances), 4), np.int64)
        handles[:, EPISODE] = self.number
        handles[:, INSTANCE] = instances
        handles[:, STEP] = step
        handles[:, PLACE] = places
        return handles


_episodes: OrderedDict[int, Episode] = OrderedDict()  # the last one used comes last
_episodes_lock = threading.Lock()


def episode_of(handles: np.ndarray) -> Episode | None:
    """Return the handles' episode, or None if it is gone or they name several."""
    number = int(handles[0, EPISODE])
    with _episodes_lock:
        if number not in _episodes or (handles[:, EPISODE] != number).any():
            return None
        _episodes.move_to_end(number)
        return _episodes[number]


def _keep(episode: Episode) -> None:
    with _episodes_lock:
        _episodes[episode.number] = episode
        while len(_episodes) > _EPISODES_KEPT:
            _episodes.popitem(last=False)


def _allowed(moves: Moves) -> np.ndarray:
    """The moves that are proved feasible, or if there is none, the undecided ones."""
    is_feasible = moves.answer == YES
    has_feasible = is_feasible.any(axis=1, keepdims=True)
    return np.where(has_feasible, is_feasible, moves.answer == UNDECIDED)
