"""What an audit has found."""

from dataclasses import dataclass
from pathlib import PurePath

from tsptw.model import Objective
from tsptw.support import PrintsInNotebooks, printable, table_text

# The features whose means an audit gives, with the names of their rows.
MEAN_FEATURES = {
    "either_order": "pairs that fit in either order",
    "construction_success": "random constructions feasible",
    "construction_progress": "  share of the tour built",
    "lookahead_success": "  feasible with look-ahead",
    "edf_feasible": "earliest deadline first feasible",
}


@dataclass(frozen=True, repr=False)
class AuditFigures:
    """The figures of an audit for one set of instances.

    Attributes:
        count, easy, hard, infeasible, duplicates: numbers of instances. Infeasible
            ones count as easy.
        easy_share: the share of the instances that are easy.
        undecided: the hard instances without a known tour.
        effort_percentiles, work_percentiles: by "10", "50", "90" and "99". None where a
            limit cut the search off.
        work_sampled: how many instances the bounded search was given.
        work_proved: how many of those it proved.
        either_order, construction_success, construction_progress: the means of the
            features of these names.
        lookahead_success, edf_feasible: likewise.
    """

    path: str
    count: int
    easy: int
    hard: int
    easy_share: float
    infeasible: int
    undecided: int
    duplicates: int
    effort_percentiles: dict[str, int | None]
    either_order: float
    construction_success: float
    construction_progress: float
    lookahead_success: float
    edf_feasible: float
    verdict: str
    work_sampled: int
    work_proved: int
    work_percentiles: dict[str, int | None]

    def __repr__(self) -> str:
        counts = f"count={self.count}, easy={self.easy}, hard={self.hard}"
        return f"{type(self).__name__}({counts})"


@dataclass(frozen=True, repr=False)
class Audit(AuditFigures, PrintsInNotebooks):
    """What `audit` returns: the figures for all instances together.

    `sources` has the figures for each given path that holds several instances.
    """

    budget: int
    search_version: int
    sources: list[AuditFigures]
    work_limit: int
    work_version: int
    work_objective: Objective = "travel_time"

    def __str__(self) -> str:
        legend = "Objective: makespan"
        if self.work_objective != "makespan":
            legend += ", and for the work the travel time"

        sources = self.sources if len(self.sources) > 1 else []
        parts = [*sources, self]
        header = ["", *(PurePath(part.path).name for part in parts)]
        columns = [self._column(part) for part in parts]
        rows = [[name, *(column[name] for column in columns)] for name in columns[0]]

        lines = [f"{legend}.", table_text(header, rows), ""]
        lines += [printable(f"{source.path}: {source.verdict}") for source in sources]
        lines.append(f"Verdict: {self.verdict}")
        return "\n".join(lines)

    def _column(self, part: AuditFigures) -> dict[str, str]:
        """The figures as text, by the name of their row."""
        column = {
            "instances": f"{part.count:,}",
            "easy": f"{part.easy_share:.1%}",
            "infeasible": f"{part.infeasible:,}",
            "hard, no tour known": f"{part.undecided:,}",
            "duplicates": f"{part.duplicates:,}",
        }
        for percent, effort in part.effort_percentiles.items():
            column[f"effort, {percent}th percentile"] = _up_to(self.budget, effort)

        objective = self.work_objective.replace("_", " ")
        column[f"{objective}s proved"] = (
            f"{part.work_proved:,} of {part.work_sampled:,}"
        )
        for percent, work in part.work_percentiles.items():
            text = _up_to(self.work_limit, work) if part.work_sampled else ""
            column[f"  work, {percent}th percentile"] = text

        for feature, name in MEAN_FEATURES.items():
            column[name] = f"{getattr(part, feature):.1%}"
        return column


def _up_to(limit: int, count: int | None) -> str:
    """A count of None is one that the limit cut off."""
    return f"> {limit:,}" if count is None else f"{count:,}"
