import json
import signal
from pathlib import Path

import pytest

import tsptw
from tests.helpers import gen, launch, study, table_in, wait_until
from tsptw.formats.readers import matrix


def test_hardness_without_a_dataset_shows_the_papers_point():
    result = study("hardness --budget 200000 --workers 1")
    assert "starter" in result.stderr and "> 200,000" in result.stdout
    for row in table_in("datasets/starter").to_pylist():
        assert row["hardness"] == ("hard" if row["beta"] == 0 else "easy")


def test_solving_a_file():
    Path("two.txt").write_text("3\n0 2 9\n1 0 3\n4 8 0\n1 30\n5 8\n12 14\n")
    assert "optimal" in study("solve two.txt").stdout
    result = json.loads(study("solve two.txt --objective duration --json").stdout)
    assert (result["value"], result["departure"], result["tour"]) == (10, 6, [1, 2])
    assert (
        "supports"
        in study(
            "solve two.txt --objective travel_time --method backward", code=2
        ).stderr
    )
    assert "three.txt" in study("solve three.txt", code=2).stderr


def test_the_seed_reaches_the_local_search():
    matrix.write(next(tsptw.generate("rifki", 40, beta=0)), Path("loose.txt"))
    instance = tsptw.read_instance("loose.txt")
    words = "solve loose.txt --method local --work-limit 20000 --json"

    tours = []
    for flag, seed in [("", 0), ("--seed 1", 1)]:
        tours.append(json.loads(study(f"{words} {flag}").stdout)["tour"])
        expected = tsptw.solve(instance, method="local", work_limit=20000, seed=seed)
        assert tours[-1] == list(expected.tour)
    assert tours[0] != tours[1]


def test_ctrl_c_prints_the_best_tour():
    instance = next(tsptw.generate("arigliano", 28, beta=0))
    matrix.write(instance, Path("hard.txt"))
    tell = "from tsptw.search.incumbent import Incumbent as I; offer = I.offer"
    tell += "; I.offer = lambda *given: (offer(*given), open('has a tour', 'w'))[0]"
    with launch(
        "study", "solve hard.txt --method backward --json --time-limit 30", tell
    ) as process:
        wait_until(lambda: Path("has a tour").exists() or process.poll() is not None)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate()[0])
    assert (process.returncode, result["stopped_by"]) == (130, "request")
    assert tsptw.evaluate(instance, result["tour"]).makespan == result["value"]


@pytest.mark.parametrize(
    ("words", "value"),
    [
        ("hardness nowhere", "nowhere"),
        ("hardness data --budget 0", "not 0"),
        ("hardness data --workers -1", "not -1"),
        ("solve data --time-limit -1", "not -1"),
        ("solve data --seed 0", "--seed 0 does not apply to a dataset"),
        ("report data", "no labels"),
        ("run tightnes", "'tightness'"),
        ("mine dumas --n 5 --hard 0", "not 0"),
        ("curate data --out new --split 0.5,0.1", "0.5,0.1"),
        ("audit nowhere", "nowhere"),
    ],
)
def test_bad_input(words, value):
    gen("dumas --n 5 --count 2 --out data")
    assert value in study(words, code=2).stderr


def test_the_first_run_says_that_it_compiles(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    first, second = (
        launch("gen", f"dumas --n 5 --out {name}").communicate()[1] for name in "ab"
    )
    assert "Compiling" in first and "Compiling" not in second


def test_a_plot_of_the_tour():
    matrix.write(next(tsptw.generate("dumas", 8)), Path("one.txt"))
    assert "kind of image 'txt'" in study("solve one.txt --plot one.txt", code=2).stderr
    study("solve one.txt --plot plots/one.png")
    assert Path("plots/one.png").read_bytes().startswith(b"\x89PNG")
