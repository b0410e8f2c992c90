"""The objectives that a solver or a function supports, and whether it supports traffic.

With traffic the matrix holds lengths instead of times, so code has to declare that it
can handle that.
"""

from typing import Literal, NamedTuple, get_args

from tsptw.support import InputError

Objective = Literal["makespan", "duration", "travel_time"]
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)
Status = Literal["optimal", "infeasible", "feasible", "unknown"]


class Capabilities(NamedTuple):
    objectives: tuple[Objective, ...] = OBJECTIVES
    traffic: bool = False

    def supports_traffic(self, objective: str | None) -> bool:
        """None is for a function that has no objective, such as a plot."""
        return self.traffic and objective in (None, "makespan")


WITHOUT_TRAFFIC = Capabilities()  # the default
WITH_TRAFFIC = Capabilities(traffic=True)


def require_supported(
    who: str, capabilities: Capabilities, traffic: object, objective: str | None = None
) -> None:
    """Refuse an objective, or traffic, that the capabilities do not cover.

    `who` is the subject of the message. `traffic` is true if some instance has traffic.
    """
    if objective is not None and objective not in capabilities.objectives:
        supported = " and ".join(capabilities.objectives)
        raise InputError(f"{who} supports {supported}, not {objective}.")

    if traffic and not capabilities.supports_traffic(objective):
        subject = f"The objective {objective}" if capabilities.traffic else who
        raise InputError(
            f"{subject} does not support travel times that depend on the time of day. "
            "They are supported only for the makespan (by the built-in searches, the "
            "greedy rules and Python functions) and by the export as json."
        )
