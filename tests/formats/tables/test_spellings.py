"""However a table is spelt, it is read as meant or refused by its cause."""

import numpy as np
import pytest

import tsptw
from tests.formats.tables.made_up import TableWriter
from tsptw.formats import ReadOptions
from tsptw.formats.folders import instances_from


def is_read_as_meant(seed, kinds):
    """Return False for a refusal that is right, and fail on all that is wrong."""
    case = TableWriter(seed, kinds).write()
    options = ReadOptions(notify=lambda _: None, **case.options)
    try:
        instances = list(instances_from(case.source, options))
    except tsptw.InputError as error:
        assert any(cause in str(error) for cause in case.causes), (seed, case.spelling)
        return False

    assert len(instances) == len(case.routes), (seed, case.spelling)
    for instance, (matrix, windows) in zip(instances, case.routes, strict=True):
        meant = tsptw.Instance(matrix, windows)
        for name in ("travel_times", "time_windows"):
            np.testing.assert_allclose(
                getattr(instance, name),
                getattr(meant, name),
                rtol=0,
                atol=1e-5,
                err_msg=f"seed {seed}: {case.spelling}",
            )
    return True


@pytest.mark.parametrize(
    ("kinds", "count"),
    [
        (["csv", "semicolons", "tabs"], 200),
        (["polars", "parquet"], 80),
        pytest.param(["pandas"], 50, marks=pytest.mark.needs("pandas")),
        pytest.param(["workbook"], 50, marks=pytest.mark.needs("openpyxl")),
    ],
    ids=["text", "polars", "pandas", "workbook"],
)
def test_random_routes_are_never_read_as_others(kinds, count):
    read = [seed for seed in range(count) if is_read_as_meant(f"{kinds}{seed}", kinds)]
    assert len(read) > 0.85 * count
