"""One budget by which the rows of several labelled datasets can all be labelled."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pyarrow.compute as pc

from tsptw.dataset import Dataset
from tsptw.support import InputError, call, option

_COLUMNS = ["hardness", "budget", "search_version", "effort", "effort_complete"]


class CommonLabel(NamedTuple):
    budget: int
    search_version: int


def common_label(datasets: Sequence[Dataset], budget: int | None) -> CommonLabel:
    """Check that the stored efforts decide every label under this budget.

    The default is the largest budget in the datasets.
    """
    budgets = set()
    versions = set()
    # For an effort at which a search was cut off, a dataset that has such a search.
    cut_off_in: dict[int, Path] = {}
    for data in datasets:
        unlabelled = 0
        for table in data.tables(_COLUMNS):
            unlabelled += table["hardness"].null_count
            budgets.update(pc.unique(table["budget"]).to_pylist())
            versions.update(pc.unique(table["search_version"]).to_pylist())

            is_cut_off = pc.invert(table["effort_complete"])
            least_effort = pc.min(table["effort"].filter(is_cut_off)).as_py()
            if least_effort is not None:
                cut_off_in[least_effort] = data.path

        if unlabelled:
            raise InputError(
                f"{data.path} has {unlabelled:,} unlabelled rows. "
                f"Run: {call('label', data.path)}"
            )

    if not budgets:
        raise InputError("The sources hold no instances.")
    if len(versions) > 1:
        raise InputError(
            f"The labels come from search versions {sorted(versions)}, whose efforts "
            f"cannot be compared. Run {call('label')} on the sources again."
        )

    budget = budget or max(budgets)
    earliest_cut_off = min(cut_off_in, default=budget)
    if earliest_cut_off < budget:
        path = cut_off_in[earliest_cut_off]
        raise InputError(
            f"The budgets differ: {path} has searches cut off at {earliest_cut_off:,} "
            f"states, which says nothing about a budget of {budget:,}. "
            f"Run `{call('label', path, budget=budget)}`, "
            f"or curate with {option('budget', earliest_cut_off)}."
        )
    return CommonLabel(budget=budget, search_version=versions.pop())
