"""The exact answers that a stream adds to its batches: tours and demonstrations."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tsptw.model import (
    OBJECTIVES,
    WITH_TRAFFIC,
    WITHOUT_TRAFFIC,
    Batch,
    BatchFormat,
    GivenBatch,
    Objective,
    SizeGroup,
    require_supported,
)
from tsptw.model.batch_writing import scales_of
from tsptw.support import InputError, require_choice, require_integer
from tsptw.support.threads import thread_count

if TYPE_CHECKING:
    from tsptw.search.regrets.demonstrations import DemonstrationRequest

TEMPERATURE = 0.15


# The searches are imported where they are used, so that a plain stream starts sooner.
@dataclass(frozen=True)
class Answers:
    """The arguments of these names of `stream`."""

    solve: Objective | None = None
    demonstrations: int | None = None
    temperature: float = TEMPERATURE
    work_limit: int | None = None
    threads: int | None = None

    def require_possible(self, batch_size: int, nodes: int, has_traffic: bool) -> None:
        thread_count(self.threads)
        if self.work_limit is not None:
            require_integer("work_limit", self.work_limit, 1)
            if self.solve is None and self.demonstrations is None:
                raise InputError(
                    "work_limit is for a search, so it needs solve or demonstrations."
                )
        if self.solve is not None:
            require_choice("objective to solve", self.solve, OBJECTIVES)
            require_supported("stream", WITH_TRAFFIC, has_traffic, self.solve)
        if self.demonstrations is not None:
            require_supported("demonstrations", WITHOUT_TRAFFIC, has_traffic)
            self._demonstration_request(seed=0).require_size(batch_size, nodes)

    def keys_for(self, groups: list[SizeGroup], form: BatchFormat, seed: int) -> Batch:
        if self.solve is None and self.demonstrations is None:
            return {}
        ((_, instances),) = groups
        given = GivenBatch(
            groups=groups,
            scales=scales_of(instances, form.normalize),
            dtype=np.dtype(form.dtype),
            nodes=instances.n + 1,
        )
        threads = thread_count(self.threads)

        keys: Batch = {}
        if self.solve is not None:
            from tsptw.search.request import Request
            from tsptw.search.solve_batch import solution_keys

            request = Request(self.solve, work_limit=self.work_limit)
            keys |= solution_keys(given, request, threads)
        if self.demonstrations is not None:
            from tsptw.search.regrets.demonstrations import demonstration_keys

            keys |= demonstration_keys(
                given, self._demonstration_request(seed), threads
            )
        return keys

    def _demonstration_request(self, seed: int) -> "DemonstrationRequest":
        from tsptw.search.regrets.demonstrations import DemonstrationRequest

        assert self.demonstrations is not None
        return DemonstrationRequest(
            self.demonstrations, self.temperature, seed, self.work_limit
        )
