"""The objectives that a solver or a function supports, and whether it supports traffic.

With traffic the matrix holds lengths instead of times, so code must declare that it can handle that.
"""

from typing import Literal, NamedTuple, get_args

from tsptw.support import InputError

Objective = Literal["makespan", "duration", "travel_time"]
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)
Status = Literal["optimal", "infeasible", "feasible", "unknown"]


class Capabilities(NamedTuple):
    objectives: tuple[str, ...] = OBJECTIVES
    traffic: bool = False

    def supports_traffic(self, objective: str | None) -> bool:
        return self.traffic and objective in (None, "makespan")


WITHOUT_TRAFFIC = Capabilities()  # the default
WITH_TRAFFIC = Capabilities(traffic=True)


def require_supported(
    who: str, capabilities: Capabilities, traffic: object, objective: str | None = None
) -> None:
    """`traffic` is anything that is true if some instance has it."""
    if objective is not None and objective not in capabilities.objectives:
        raise InputError(
            f"{who} supports {' and '.join(capabilities.objectives)}, not {objective}."
        )
    if traffic and not capabilities.supports_traffic(objective):
        culprit = f"The objective {objective}" if capabilities.traffic else who
        raise InputError(
            f"{culprit} does not support travel times that depend on the time of day. They are supported only for the "
            "makespan (by the built-in searches, the greedy rules and Python functions) and by the export as json."
        )
