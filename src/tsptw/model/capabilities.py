"""What a solver, an exporter or a verb serves. Under traffic the matrix holds lengths, so it must be declared."""

from typing import NamedTuple

from tsptw.errors import InputError

OBJECTIVES = ("makespan", "duration", "travel_time")


class Serves(NamedTuple):
    objectives: tuple[str, ...] = OBJECTIVES
    traffic: bool = False

    def traffic_for(self, objective: str | None) -> bool:
        return self.traffic and objective in (None, "makespan")


STATIC = Serves()  # what holds for code that says nothing
WITH_TRAFFIC = Serves(traffic=True)


def require_served(who: str, serves: Serves, traffic: object, objective: str | None = None) -> None:
    """`traffic` is anything that is true if some instance has it."""
    if objective is not None and objective not in serves.objectives:
        raise InputError(f"{who} serves {' and '.join(serves.objectives)}, not {objective}.")
    if traffic and not serves.traffic_for(objective):
        culprit = f"The objective {objective}" if serves.traffic else who
        raise InputError(
            f"{culprit} cannot serve travel times that depend on the time of day. With traffic there is the makespan, "
            "by the built-in searches, the greedy rules or a Python function, and the export as json."
        )
