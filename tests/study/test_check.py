import json
import random
from pathlib import Path

import pytest

import tsptw
from tests.helpers import ROOT, study

INPUTS = ROOT / "tests/inputs"
SMALL = INPUTS / "with-solutions/small.txt"


def checked(text, *options, code=0):
    Path("tour").write_text(text, encoding="utf-8")
    return study("check", SMALL, "tour", *options, code=code)


@pytest.mark.parametrize(
    "text",
    [
        *(
            (INPUTS / name).read_text()
            for name in (
                "tours/customers.txt",
                "tours/round-trip.txt",
                "tours/lkh.tour",
            )
        ),
        (INPUTS / "with-solutions/small.sol").read_text(),
        "4 1 2 0 3",
        "6,3,4,2,5",
        "3 1 4 0 5 2",
        "3 1 4 0 5 2 3",
        "1 -> 6 -> 3 -> 4 -> 2 -> 5 -> 1",
        "0-5-2-3-1-4-0",
        "[5, 2, 3, 1, 4]",
        "6\n0 5 2 3\n1 4\n",
        "5 2 3 1\n4\n",
        "250.0\n5\n2\n3\n1\n4\n",
        "Route #1: 5 2 3 1 4\nCost 250",
        "status optimal\nmakespan 638\ntour 5 2 3 1 4",
        '{"value": 638, "tour": [5, 2, 3, 1, 4]}',
    ],
)
def test_tours_as_people_write_them(text):
    verdict = json.loads(checked(text, "--json").stdout)
    assert (verdict["tour"], verdict["makespan"], verdict["travel_time"]) == (
        [5, 2, 3, 1, 4],
        638,
        250,
    )


@pytest.mark.parametrize(
    ("text", "code", "message"),
    [
        (
            (INPUTS / "tours/late.txt").read_text(),
            1,
            "customer 3 47 after the deadline of 640",
        ),
        ("1 5 2 4 3 6", 1, "customer 3 (written 4) 47 after"),
        ("5 2 2 1 4", 1, "missing customers: 3; repeated customers: 2"),
        ("0 2 3 1 4 0", 1, "missing customers: 5"),
        ("0 2 3 1 4", 2, "--first-customer 0"),
        ("5 2 3 1 44", 2, "lists 44"),
        ("5 2 x 1 4", 2, "'x' is not a number"),
        ("0 5 2 0 3 1 4 0", 2, "several vehicles"),
        ("Route 1: 5 2\nRoute 2: 3 1 4", 2, "2 routes"),
        ("", 2, "no tour"),
    ],
)
def test_what_is_wrong_with_a_tour(text, code, message):
    result = checked(text, code=code)
    assert message in (result.stdout if code == 1 else result.stderr)


def test_from_python():
    instance = tsptw.Instance([[0, 2], [3, 0]], [[0, 4], [0, 9]])
    assert (
        tsptw.check(instance, [1]).late_node,
        tsptw.check(instance, [0, 1, 0]).late_by,
    ) == (0, 1)
    assert tsptw.check(SMALL, [0, 2, 3, 1, 4], first_customer=1).missing == [5]
    with pytest.raises(tsptw.InputError, match="tour must be"):
        tsptw.check(instance, [[1]])


def test_any_text_gives_a_verdict_or_an_input_error():
    rng, instance, verdicts = random.Random(0), tsptw.read_instance(SMALL), 0
    words = [
        *"0123456  \n\n,[]-",
        "1e999",
        "2.5",
        "TOUR_SECTION",
        "Route #1:",
        "-1",
        '{"tour":',
        "}",
    ]
    for _ in range(2000):
        Path("tour").write_text(" ".join(rng.choices(words, k=rng.randint(0, 9))))
        try:
            verdicts += str(tsptw.check(instance, "tour")).count("feasible")
        except tsptw.InputError as error:
            assert str(error).startswith("tour: ")
    assert verdicts > 100
