"""What a reader understood of a file, beyond the problem itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class FileSource:
    """Where an instance's parts came from. It prints as one line.

    Attributes:
        depot: which node of the file is the depot.
        travel_times: where the travel times come from.
        unit: the unit of time.
        ids: the file's own id of each node, if it has ids.
        keys: for a route of a log, its values in the columns that tell routes apart.
        driven: the order in which the customers were served, if the file has it.
        plan: for a table, a few lines on how its columns were read.
    """

    depot: str = "the first node"
    travel_times: str = "the file's matrix, in which each row is an origin"
    unit: str = "the file's own unit"
    ids: Sequence[str] = ()
    keys: Mapping[str, str | int] = field(default_factory=dict)
    driven: list[int] | None = None
    plan: str = field(default="", repr=False)

    def __str__(self) -> str:
        return (
            f"The depot is {self.depot}. Travel times are {self.travel_times}. "
            f"Times are in {self.unit}."
        )
