"""What a search is asked for."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

from tsptw.model import OBJECTIVES, WITH_TRAFFIC, Capabilities, Objective
from tsptw.search.ticks import NEVER
from tsptw.support import (
    InputError,
    option,
    require_choice,
    require_integer,
    require_number,
    usable_memory,
)

Method = Literal["auto", "backward", "bounded", "local"]
Direction = Literal["both", "forward", "reverse"]

DIRECTIONS: tuple[Direction, ...] = get_args(Direction)
CAPABILITIES: dict[Method, Capabilities] = {
    "auto": WITH_TRAFFIC,
    "backward": Capabilities(("makespan", "duration"), traffic=True),
    "bounded": WITH_TRAFFIC,
    "local": WITH_TRAFFIC,
}
MAX_SEED = 2**31 - 1


@dataclass(frozen=True)
class Request:
    """The arguments of these names of `solve`. The limits are for each instance."""

    objective: Objective = "makespan"
    method: Method = "auto"
    budget: int | None = None
    time_limit: float | None = None
    work_limit: int | None = None
    direction: Direction = "both"
    memory_limit: int | None = None
    seed: int = 0
    stop: Callable[[], bool] | None = None

    def __post_init__(self) -> None:
        require_choice("objective", self.objective, OBJECTIVES)
        require_choice("direction", self.direction, DIRECTIONS)
        require_choice("method", self.method, CAPABILITIES)

        supported = CAPABILITIES[self.method].objectives
        if self.objective not in supported:
            raise InputError(
                f"The method {self.method!r} supports {' and '.join(supported)}, "
                f"not {self.objective}. Use the method 'auto'."
            )
        sweeps = self.objective == "duration" and self.method in ("auto", "backward")
        if self.direction != "both" and not sweeps:
            raise InputError(
                f"The direction {self.direction!r} applies to the backward search "
                "for the duration only."
            )

        if self.budget is not None:
            require_integer("budget", self.budget, 1)
        if self.work_limit is not None:
            require_integer("work_limit", self.work_limit, 1)
        if self.time_limit is not None:
            require_number("time_limit", self.time_limit, 0)
        if self.memory_limit is not None:
            require_integer("memory_limit", self.memory_limit, 1, NEVER)
        require_integer("seed", self.seed, 0, MAX_SEED)

        has_limit = self.seconds < math.inf or self.work_limit or self.stop
        if self.method == "local" and not has_limit:
            raise InputError(
                "The method 'local' never ends by itself. "
                f"Give {option('time_limit')} or {option('work_limit')}."
            )

    @property
    def seconds(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit

    @property
    def max_states(self) -> int:
        return int(self.budget or NEVER)

    @property
    def max_work(self) -> int:
        return int(self.work_limit or NEVER)

    @property
    def max_bytes(self) -> int:
        return int(self.memory_limit or usable_memory())
