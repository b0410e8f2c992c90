"""Results for algorithm selection: ASlib (Bischl et al. 2016), and instance spaces."""

import csv
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from tsptw.support import escape_formula

_PENALTY = 10  # a failure counts as so many cut-offs
_FOLDS = 10
_RUN_STATUS = "{ok, timeout, memout, not_applicable, crash, other}"
_FEATURE_STATUS = "{ok, timeout, memout, presolved, crash, other, unknown}"
_UNKNOWNS = (
    "A gap of ? means that the run gave no feasible tour; its runstatus says why. A "
    "proof that there is no tour has a gap of 0. In description.txt, ? stands for the "
    "limits that were not set: on memory, and on the features' time. The cut-off is "
    "the longest time limit, rounded up to whole seconds, and is the runtime of every "
    "timeout."
)

ArffValue = str | float | None


class AlgorithmRun(NamedTuple):
    status: str  # in ASlib's words
    seconds: float
    gap: float | None


class ScenarioInstance(NamedTuple):
    instance_id: str
    points_id: str
    source: str
    features: dict[str, float]
    feature_seconds: float
    runs: dict[str, AlgorithmRun]  # by solver


class Scenario(NamedTuple):
    name: str
    about: str
    cut_off: int
    versions: dict[str, str]  # by solver
    cases: Sequence[ScenarioInstance]

    @property
    def features(self) -> list[str]:
        return list(self.cases[0].features)

    def runtime(self, run: AlgorithmRun) -> float:
        if run.status == "timeout":
            return self.cut_off
        return min(run.seconds, self.cut_off)

    def par10(self, run: AlgorithmRun) -> float:
        return self.runtime(run) if run.status == "ok" else _PENALTY * self.cut_off


def write_aslib(scenario: Scenario, folder: Path) -> None:
    # YAML reads JSON's values as they are.
    description = "".join(
        f"{key}: {json.dumps(value, ensure_ascii=False)}\n"
        for key, value in _description_of(scenario).items()
    )
    (folder / "description.txt").write_text(description, encoding="utf-8")
    readme = f"{scenario.about}\n\n{_UNKNOWNS}\n"
    (folder / "readme.txt").write_text(readme, encoding="utf-8")

    cases = scenario.cases
    _write_arff(
        folder / "algorithm_runs.arff",
        scenario,
        columns={
            "algorithm": "STRING",
            "PAR10": "NUMERIC",
            "runtime": "NUMERIC",
            "gap": "NUMERIC",
            "runstatus": _RUN_STATUS,
        },
        rows=(
            (
                case,
                [name, scenario.par10(run), scenario.runtime(run), run.gap, run.status],
            )
            for case in cases
            for name, run in case.runs.items()
        ),
    )
    _write_arff(
        folder / "feature_values.arff",
        scenario,
        columns=dict.fromkeys(scenario.features, "NUMERIC"),
        rows=((case, case.features.values()) for case in cases),
    )
    _write_arff(
        folder / "feature_costs.arff",
        scenario,
        columns={"all": "NUMERIC"},
        rows=((case, [case.feature_seconds]) for case in cases),
    )
    _write_arff(
        folder / "feature_runstatus.arff",
        scenario,
        columns={"all": _FEATURE_STATUS},
        rows=((case, ["ok"]) for case in cases),
    )

    # Instances that share their points stay in one fold.
    point_sets = sorted({case.points_id for case in cases})
    folds = {points: index % _FOLDS + 1 for index, points in enumerate(point_sets)}
    _write_arff(
        folder / "cv.arff",
        scenario,
        columns={"fold": "NUMERIC"},
        rows=((case, [folds[case.points_id]]) for case in cases),
    )


def write_isa(scenario: Scenario, folder: Path) -> None:
    """Write the one table that instance space analysis starts from."""
    features = [f"feature_{name}" for name in scenario.features]
    header = ["instances", "source", *features, *_algorithm_columns(scenario.versions)]

    path = folder / "metadata.csv"
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        for case in scenario.cases:
            source = escape_formula(case.source)
            times = [scenario.par10(case.runs[name]) for name in scenario.versions]
            writer.writerow([case.instance_id, source, *case.features.values(), *times])


def _description_of(scenario: Scenario) -> dict[str, object]:
    return {
        "scenario_id": scenario.name,
        "performance_measures": ["PAR10", "runtime", "gap"],
        "maximize": [False, False, False],
        "performance_type": ["runtime", "runtime", "solution_quality"],
        "algorithm_cutoff_time": scenario.cut_off,
        "algorithm_cutoff_memory": "?",
        "features_cutoff_time": "?",
        "features_cutoff_memory": "?",
        "algorithms_deterministic": list(scenario.versions),
        "algorithms_stochastic": [],
        "metainfo_algorithms": {
            name: {"configuration": "", "deterministic": True, "version": version}
            for name, version in scenario.versions.items()
        },
        "features_deterministic": scenario.features,
        "features_stochastic": [],
        "number_of_feature_steps": 1,
        "feature_steps": {"all": {"provides": scenario.features}},
        "default_steps": ["all"],
    }


def _write_arff(
    path: Path,
    scenario: Scenario,
    columns: Mapping[str, str],
    rows: Iterable[tuple[ScenarioInstance, Iterable[ArffValue]]],
) -> None:
    """`columns` has the type of each. Every row starts with its instance."""
    relation = _arff_text(f"{path.stem.upper()}_{scenario.name}")
    all_columns = {"instance_id": "STRING", "repetition": "NUMERIC", **columns}
    repetition = 1

    with path.open("w", encoding="utf-8") as file:
        file.write(f"@RELATION {relation}\n\n")
        for name, kind in all_columns.items():
            file.write(f"@ATTRIBUTE {name} {kind}\n")
        file.write("\n@DATA\n")
        for case, values in rows:
            cells = map(_arff_text, [case.instance_id, repetition, *values])
            file.write(",".join(cells) + "\n")


def _arff_text(value: ArffValue) -> str:
    if value is None:
        return "?"
    if isinstance(value, str) and not re.fullmatch(r"\w[\w-]*", value, re.ASCII):
        escaped = value.replace("\\", "\\\\").replace("'", "\\'")
        return f"'{escaped}'"
    return str(value)


def _algorithm_columns(solvers: Iterable[str]) -> list[str]:
    """Return headings that have no spaces, and are still all different."""
    columns: list[str] = []
    for solver in solvers:
        column = "_".join(["algo", *solver.split()])
        while column in columns:
            column += "_"
        columns.append(column)
    return columns
