import numpy as np
import pytest
import vrplib

import tsptw
from tsptw.formats import ReadOptions, reading
from tsptw.formats.writers.text import write_lkh, write_matrix

MATRIX = "3\n0 2.5 9\n1 0 3\n4 8 0\n0 30\n5 8.25\n12 14\n"
LKH = """\
NAME : Café
DIMENSION : 3
EDGE_WEIGHT_SECTION
0 2.5 9
1 0 3
4 8 0
TIME_WINDOW_SECTION
1 0 30
2 5 8.25
3 12 14
EOF
"""
TABLE = """\
Café 12

CUST NO.  XCOORD.  YCOORD.  DEMAND  READY TIME  DUE DATE  SERVICE TIME
1 0 0 0 0 99 0
2 3 4.5 0 5 40 2
3 -6 8 0 9 50.5 2
999 0 0 0 0 0 0
"""
CSV = (
    "Name,Deadline,Release,X,Y,Service time\n"
    '"Dépôt, north",99,0,0,0,0\nb,40,5,3,4.5,2\nc,50.5,9,-6,8,2\n'
)
EXPLICIT = tsptw.Instance(
    [[0, 2.5, 9], [1, 0, 3], [4, 8, 0]], [[0, 30], [5, 8.25], [12, 14]]
)
PLACED = tsptw.Instance.from_coordinates(
    [[0, 0], [3, 4.5], [-6, 8]], [[0, 99], [5, 40], [9, 50.5]], service_times=[0, 2, 2]
)


def parse(text, metric=None, **choices):
    (instance,) = reading.parse(text, ReadOptions(metric, **choices))
    return instance


def with_semicolons(text):
    if text is CSV:
        return text.replace(",", ";").replace(".", ",")
    return "\n".join(
        line if line[:1].isalpha() else ";".join(line.split()).replace(".", ",")
        for line in text.splitlines()
    )


SAVINGS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "lower case": lambda text: text.lower().encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "semicolons": lambda text: with_semicolons(text).encode(),
    "tabs": lambda text: (
        text.replace(", ", " ").replace(",", "\t")
        if text is CSV
        else text.replace(" ", "\t")
    ).encode(),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize(
    ("text", "expected"),
    [(MATRIX, EXPLICIT), (LKH, EXPLICIT), (TABLE, PLACED), (CSV, PLACED)],
    ids=["matrix", "lkh", "table", "csv"],
)
def test_however_it_was_saved(tmp_path, text, expected, saving):
    (tmp_path / "file").write_bytes(SAVINGS[saving](text))
    assert tsptw.read_instance("file") == expected


@pytest.mark.parametrize(
    "text",
    [
        "C101\n\nVEHICLE\nNUMBER CAPACITY\n25 200\n\nCUSTOMER\n"
        "CUST NO. XCOORD. YCOORD. DEMAND READY TIME DUE DATE SERVICE TIME\n"
        "0 0 0 0 0 99 0\n1 3 4.5 7 5 40 2\n2 -6 8 7 9 50.5 2",
        CSV.replace(", north", ",\nnorth"),
        "1 0 0 0 0 99 0\n3 -6 8 0 9 50.5 2\n2 3 4.5 0 5 40 2",
        "NODE_COORD_SECTION\n1 3 4.5\n2 0 0\n3 -6 8\nSERVICE_TIME: 2\n"
        "DEPOT_SECTION\n2\n-1\nDIMENSION: 3\n"
        "TIME_WINDOW_SECTION\n3 9 50.5\n1 5 40\n2 0 99\nEDGE_WEIGHT_TYPE : EXACT_2D",
    ],
    ids=["solomon", "a line break in a cell", "no header", "lkh in any order"],
)
def test_other_layouts(text):
    assert parse(text) == PLACED


def test_a_triangle_of_a_matrix():
    text = LKH.replace("0 2.5 9\n1 0 3\n4 8 0", "2 9 3") + "ignored after EOF"
    assert parse("EDGE_WEIGHT_FORMAT : UPPER_ROW\n" + text).travel_times.tolist() == [
        [0, 2, 9],
        [2, 0, 3],
        [9, 3, 0],
    ]


def test_the_default_metric_is_announced():
    whole, notes = "x,y,release,deadline\n0,0,0,9\n1,1,0,9", []
    assert parse(whole, notify=notes.append).metric == "floor-repaired"
    assert "floor-repaired" in notes[0] and "metric=" in notes[0]
    assert (parse(TABLE).metric, parse(whole, "tenths").travel_times[0, 1]) == (
        "euclidean",
        1.4,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("1000000000\n0 1", "line 1: the number of nodes must be from 2 to 2,001"),
        (LKH.replace(": 3", ": 1000000000"), "line 2: the number of nodes"),
        (
            MATRIX.replace("1 0 3", "1 0"),
            "line 3: a row of the matrix has 3 numbers, but this line has 2",
        ),
        (MATRIX.replace("1 0 3", "1 0 x"), "line 3: 'x' is not a number"),
        (MATRIX.replace("1 0 3", "1 0 nan"), "line 3: 'nan' is not a number"),
        (MATRIX.replace("1 0 3", "1 0 -3"), "line 3: -3 is negative"),
        (MATRIX.replace("12 14\n", ""), "line 6: the file ends after"),
        (MATRIX + "1 2", "line 8: the file goes on"),
        (
            MATRIX.replace("12 14", "15 14"),
            "line 7: the release 15 is after the deadline 14",
        ),
        ("2\n0 1,200\n3 0\n0 9\n0 9", "line 2: 1,200 could be a decimal or thousands"),
        (LKH.replace("3 12 14\n", ""), "line 9: TIME_WINDOW_SECTION ends after 2 of 3"),
        (LKH.replace("1 0 3\n", "1 0\n"), "line 5: a row of the matrix"),
        (TABLE.replace("5 40 2", "5 40"), "line 5: the table has 7 columns"),
        (
            CSV.replace("Release", "Colour"),
            "line 1: the header needs one column for 'release'",
        ),
        (CSV.replace("5,3,4.5", "5,,4.5"), "line 3: a cell is empty"),
        (CSV + "Total,189.5,14,-3,12.5,4", "line 5: this is a row of totals"),
        (CSV.replace("b,", "#2,"), "line 3: '#2' could start a comment or a node"),
        (CSV.splitlines()[0], "line 1: a table needs a depot"),
        ("Dear reader,\nthis is a letter.", "no instance"),
    ],
)
def test_a_bad_file_gets_its_name_line_and_cause(tmp_path, text, message):
    (tmp_path / "bad.txt").write_text(text, encoding="utf-8")
    with pytest.raises(tsptw.InputError, match=f"^bad.txt: .*{message}"):
        tsptw.read_instance("bad.txt")


@pytest.mark.parametrize("write", [write_matrix, write_lkh])
@pytest.mark.parametrize("family", ["pip-hard", "langevin", "rifki"])
def test_written_files_read_back(tmp_path, write, family):
    instance = next(tsptw.generate(family, 9))
    write(instance, tmp_path / "file")
    assert tsptw.read_instance("file") == instance


@pytest.mark.parametrize(
    ("sample", "twin", "metric"),
    [
        ("n20w20.001.coords.txt", "dum/n20w20.001.txt", None),
        ("n20w20.001.tsptw", "dum/n20w20.001.txt", None),
        ("n150w120.001.coords.txt", "ohl/n150w120.001.txt", None),
        ("n200w100.001.coords.txt", "das/n200w100.001.txt", "floor"),
        ("n200w100.001.coords.txt", "../formats/n200w100.001.tsptw", None),
    ],
)
def test_the_published_forms_agree(samples, benchmarks, sample, twin, metric):
    assert tsptw.read_instance(samples / sample, metric) == tsptw.read_instance(
        benchmarks / twin
    )


def test_vrplib_agrees_where_it_can_read(samples):
    ours, theirs = (
        tsptw.read_instance(samples / "rc_201.1.tsptw"),
        vrplib.read_instance(samples / "rc_201.1.tsptw"),
    )
    np.fill_diagonal(theirs["edge_weight"], 0)
    assert (ours.travel_times == theirs["edge_weight"]).all() and (
        ours.time_windows == theirs["time_window"]
    ).all()
