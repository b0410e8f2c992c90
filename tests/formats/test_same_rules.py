"""What one reader takes, the other readers of the same thing take too."""

from pathlib import Path

import numpy as np
import pytest

import tsptw

MATRIX = "0 5 6\n7 0 8\n9 4 0\n"
TIMES = [[0, 5, 6], [7, 0, 8], [9, 4, 0]]


@pytest.mark.parametrize(
    "text",
    [
        f"3\n{MATRIX}0 90\nnull null\nnull 40\n",
        f"3\n{MATRIX}0 null null\n90 null 40\n",
        f"DIMENSION: 3\nEDGE_WEIGHT_SECTION\n{MATRIX}"
        "TIME_WINDOW_SECTION\n1 0 90\n2 null null\n3 null 40\n",
        "duration = [|0,5,6|7,0,8|9,4,0|]; tw = [|0,90|<>,<>|<>,40|];",
        f'{{"duration": {TIMES}, "release": [0, null, null], "due": [90, null, 40]}}',
    ],
    ids=["columns", "rows", "lkh", "dzn", "json"],
)
def test_null_is_an_open_end_of_a_window(text):
    Path("file").write_text(text)
    expected = tsptw.Instance(TIMES, [[0, 90], [0, np.inf], [0, 40]])
    # With three nodes, two rows could also be two customers with a service time.
    arrangement = "matrix-rows" if "\n0 null null" in text else None
    assert tsptw.read_instance("file", arrangement=arrangement) == expected


@pytest.mark.parametrize("labels", ["41 42 43", "a b c"])
def test_the_matrix_of_a_family_may_have_headings_as_that_of_a_table_may(labels):
    rows = zip(labels.split(), MATRIX.splitlines(), strict=True)
    lines = [f" {labels}", *(f"{label} {row}" for label, row in rows)]
    Path("times.csv").write_text("\n".join(lines).replace(" ", ","))
    data = tsptw.make("rifki", n=2, count=1, matrix="times.csv", out="data")
    assert data[0].travel_times.tolist() == TIMES


def test_check_takes_the_padding_that_record_takes():
    instance = tsptw.Instance(TIMES, [[0, 90]] * 3)
    assert tsptw.check(instance, [0, 2, 1, -1, -1]).tour == [2, 1]
