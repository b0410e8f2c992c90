"""What a solver, an exporter or a verb serves. Under traffic the matrix holds lengths, so it must be declared."""

from typing import NamedTuple

from tsptw.errors import InputError

OBJECTIVES = ("makespan", "duration", "travel_time")


class Capabilities(NamedTuple):
    objectives: tuple[str, ...] = OBJECTIVES
    traffic: bool = False

    def supports_traffic(self, objective: str | None) -> bool:
        return self.traffic and objective in (None, "makespan")


WITHOUT_TRAFFIC = Capabilities()  # what holds for code that says nothing
WITH_TRAFFIC = Capabilities(traffic=True)


def require_supported(who: str, capabilities: Capabilities, traffic: object, objective: str | None = None) -> None:
    """`traffic` is anything that is true if some instance has it."""
    if objective is not None and objective not in capabilities.objectives:
        raise InputError(f"{who} serves {' and '.join(capabilities.objectives)}, not {objective}.")
    if traffic and not capabilities.supports_traffic(objective):
        culprit = f"The objective {objective}" if capabilities.traffic else who
        raise InputError(
            f"{culprit} cannot serve travel times that depend on the time of day. With traffic there is the makespan, "
            "by the built-in searches, the greedy rules or a Python function, and the export as json."
        )
