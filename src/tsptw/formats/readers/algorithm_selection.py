"""Results for the tools of algorithm selection: ASlib (Bischl et al. 2016) and instance space analysis."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tsptw.support import escape_formula

_PENALTY = 10  # a failure counts as so many cut-offs
_FOLDS = 10
_RUN_STATUS = "{ok, timeout, memout, not_applicable, crash, other}"
_FEATURE_STATUS = "{ok, timeout, memout, presolved, crash, other, unknown}"
_UNKNOWNS = (
    "A gap of ? means that the run gave no feasible tour; its runstatus says why. A proof that there is no tour has a "
    "gap of 0. In description.txt, ? stands for the limits that were not set: on memory, and on the features' time. "
    "The cut-off is the longest time limit, rounded up to whole seconds, and is the runtime of every timeout."
)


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

    def runtime(self, run: AlgorithmRun) -> float:
        return (
            self.cut_off if run.status == "timeout" else min(run.seconds, self.cut_off)
        )

    def par10(self, run: AlgorithmRun) -> float:
        return self.runtime(run) if run.status == "ok" else _PENALTY * self.cut_off


def write_aslib(scenario: Scenario, folder: Path) -> None:
    features, cases = list(scenario.cases[0].features), scenario.cases
    description = {
        "scenario_id": scenario.name,
        "performance_measures": ["PAR10", "runtime", "gap"],
        "maximize": [False] * 3,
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
        "features_deterministic": features,
        "features_stochastic": [],
        "number_of_feature_steps": 1,
        "feature_steps": {"all": {"provides": features}},
        "default_steps": ["all"],
    }
    # YAML reads JSON's values as they are.
    lines = (
        f"{key}: {json.dumps(value, ensure_ascii=False)}\n"
        for key, value in description.items()
    )
    (folder / "description.txt").write_text("".join(lines), encoding="utf-8")
    (folder / "readme.txt").write_text(
        f"{scenario.about}\n\n{_UNKNOWNS}\n", encoding="utf-8"
    )

    def arff(
        name: str,
        columns: dict[str, str],
        rows: Iterable[tuple[ScenarioInstance, Sequence[Any]]],
    ) -> None:
        columns = {"instance_id": "STRING", "repetition": "NUMERIC", **columns}
        with (folder / f"{name}.arff").open("w", encoding="utf-8") as file:
            file.write(
                f"@RELATION {_arff_value(f'{name.upper()}_{scenario.name}')}\n\n"
            )
            file.writelines(
                f"@ATTRIBUTE {column} {kind}\n" for column, kind in columns.items()
            )
            file.write("\n@DATA\n")
            file.writelines(
                ",".join(map(_arff_value, [case.instance_id, 1, *row])) + "\n"
                for case, row in rows
            )

    columns = {
        "algorithm": "STRING",
        **dict.fromkeys(["PAR10", "runtime", "gap"], "NUMERIC"),
        "runstatus": _RUN_STATUS,
    }
    runs = ((case, name, run) for case in cases for name, run in case.runs.items())
    rows = (
        (case, [name, scenario.par10(run), scenario.runtime(run), run.gap, run.status])
        for case, name, run in runs
    )
    arff("algorithm_runs", columns, rows)
    arff(
        "feature_values",
        dict.fromkeys(features, "NUMERIC"),
        ((case, [*case.features.values()]) for case in cases),
    )
    arff(
        "feature_costs",
        {"all": "NUMERIC"},
        ((case, [case.feature_seconds]) for case in cases),
    )
    arff(
        "feature_runstatus",
        {"all": _FEATURE_STATUS},
        ((case, ["ok"]) for case in cases),
    )
    # Instances that share their points stay in one fold.
    folds = {
        points: index % _FOLDS + 1
        for index, points in enumerate(sorted({case.points_id for case in cases}))
    }
    arff("cv", {"fold": "NUMERIC"}, ((case, [folds[case.points_id]]) for case in cases))


def write_isa(scenario: Scenario, folder: Path) -> None:
    with (folder / "metadata.csv").open(
        "w", newline="", encoding="utf-8", errors="replace"
    ) as file:
        writer = csv.writer(file)
        features = (f"feature_{name}" for name in scenario.cases[0].features)
        writer.writerow(
            ["instances", "source", *features, *_algorithm_columns(scenario.versions)]
        )
        for case in scenario.cases:
            times = (scenario.par10(case.runs[name]) for name in scenario.versions)
            writer.writerow(
                [
                    case.instance_id,
                    escape_formula(case.source),
                    *case.features.values(),
                    *times,
                ]
            )


def _algorithm_columns(solvers: Iterable[str]) -> list[str]:
    """Without spaces, and still distinct."""
    columns: list[str] = []
    for solver in solvers:
        column = "_".join(["algo", *solver.split()])
        while column in columns:
            column += "_"
        columns.append(column)
    return columns


def _arff_value(value: Any) -> str:
    if isinstance(value, str) and not re.fullmatch(r"\w[\w-]*", value, re.ASCII):
        return "'" + value.replace("\\", "\\\\").replace("'", "\\'") + "'"
    return "?" if value is None else str(value)
