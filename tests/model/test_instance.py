import copy
import pickle

import numpy as np
import pytest

import tsptw
from tsptw import InputError, Instance, Traffic, evaluate, save, solve
from tsptw.model import distances

TIMES = [[0, 2, 9], [1, 0, 3], [4, 8, 0]]
WINDOWS = [[1, 30], [5, 8], [12, 14]]


@pytest.mark.parametrize(
    ("times", "windows", "message"),
    [
        ([[0, -2], [1, 0]], [[0, 9], [0, 9]], r"travel_times\[0, 1\] is -2: negative"),
        ([[0, np.nan], [1, 0]], [[0, 9], [0, 9]], "is nan: not a number"),
        ([[0, 1], [1, 0]], [[0, 1e18], [0, 9]], r"1e\+18: too large to scale"),
        (
            [[0, 1], [1, 0]],
            [[0, 9], [7, 3]],
            "Node 1 has its release 7 after its deadline 3",
        ),
        ([[0]], [[0, 9]], "1 to 2,000 customers, not 0"),
        ([[0]], np.zeros((2002, 2)), "not 2,001"),
        ([[0, 1], [1]], [[0, 9], [0, 9]], "regular array"),
        (TIMES, [[0, 9], [0, 9]], r"shape \(2, 2\)"),
    ],
)
def test_bad_input_names_the_value(times, windows, message):
    with pytest.raises(InputError, match=message):
        Instance(times, windows)


def test_the_id_ignores_the_form_and_the_diagonal():
    from_points = Instance.from_coordinates([[0, 0], [3, 4]], [[0, 20], [0, 9]])
    assert (
        from_points.instance_id
        == Instance([[7, 5], [5, 7]], [[-0.0, 20], [0, 9]]).instance_id
    )
    assert (
        from_points.instance_id
        != Instance([[0, 5], [5, 0]], [[0, 20], [0, 8]]).instance_id
    )


def test_the_callers_arrays_are_left_alone():
    times = np.ones((2, 2))
    instance = Instance(times, [[0, 9], [0, 9]])
    times[0, 1] = 5
    assert (times[0, 0], instance.travel_times[0, 1]) == (1, 1)


def test_a_feasible_tour():
    check = evaluate(Instance(TIMES, WINDOWS), [1, 2])
    assert (check.feasible, check.makespan, check.travel_time, check.lateness) == (
        True,
        16,
        9,
        0,
    )
    assert (check.departure, check.duration) == (6, 10)


def test_a_late_tour_and_a_given_departure():
    instance = Instance(TIMES, WINDOWS)
    assert (
        evaluate(instance, [2, 1]).feasible,
        evaluate(instance, [2, 1]).lateness,
    ) == (False, 12)
    assert evaluate(instance, [1, 2], departure=3).duration == 13
    assert evaluate(instance, [1, 2], departure=7).lateness == 1


def test_rounding_alone_is_not_lateness():
    times = [[0, 0.1], [0.2, 0]]
    assert evaluate(Instance(times, [[0, 0.3], [0, 1]]), [1]).feasible
    assert not evaluate(Instance(times, [[0, 0.3 - 1e-12], [0, 1]]), [1]).feasible


@pytest.mark.parametrize(
    ("tour", "fault"),
    [([1], "2 is missing"), ([1, 0, 0, 2], "lists 0"), ([1, 1], "2 is missing")],
)
def test_a_list_that_is_no_tour(tour, fault):
    with pytest.raises(InputError, match=fault):
        evaluate(Instance(TIMES, WINDOWS), tour)


@pytest.mark.parametrize(
    ("metric", "length"),
    [("euclidean", 8**0.5), ("round", 3), ("tenths", 2.8), ("floor", 2)],
)
def test_metrics(metric, length):
    assert distances(np.array([[0.0, 0], [2, 2]]), metric)[0, 1] == length


@pytest.mark.parametrize("nodes", [2, 31, 32, 33, 50])
def test_floor_repaired_is_one_pass_in_place(nodes):
    assert_repaired_in_one_pass(
        np.random.default_rng(nodes).integers(0, 30, (nodes, 2)).astype(float)
    )


@pytest.mark.parametrize("nodes", [2, 33, 64, 65, 129])
@pytest.mark.parametrize("longest", [0, 30, 127, 128, 255, 32_767, 32_768, 10**9])
def test_floor_repaired_at_the_edges_of_each_integer_type(nodes, longest):
    points = np.random.default_rng(nodes).random((nodes, 2)) * (
        longest,
        min(longest, 30) / 3,
    )
    points[:2] = (0, 0), (longest, 0)
    assert_repaired_in_one_pass(points)


def assert_repaired_in_one_pass(points):
    nodes = len(points)
    expected = distances(points, "floor")
    for i in range(nodes):
        for j in range(nodes):
            expected[i, j] = min(expected[i] + expected[:, j])
    assert (distances(points, "floor-repaired") == expected).all()


def test_the_times_along_routes():
    traffic = Traffic([[0, 10], [10, 100]], [[1, 1], [1, 0.5]], [[0, 1], [0, 0]])
    plain, slowed = (
        Instance([[0, 20], [20, 0]], [[0, 100], [0, 60]], traffic=own)
        for own in (None, traffic)
    )
    assert plain.times_along(np.array([0, 1, 0])).tolist() == [20, 20]
    assert slowed.times_along(np.array([[[0, 1, 0]]]), 5).tolist() == [[[35, 20]]]


def solved_triangle():
    instance = Instance([[0, 2, 2], [2, 0, 5], [2, 5, 0]], [[0, 100]] * 3, name="a")
    assert solve(instance).value == 9
    return instance, instance.instance_id


def test_new_windows_take_effect_in_full():
    instance, old_id = solved_triangle()
    instance.time_windows = windows = [[0, 100], [30, 100], [0, 100]]
    assert (solve(instance).status, solve(instance).value) == ("optimal", 32)
    assert instance.instance_id == Instance(instance.travel_times, windows).instance_id
    assert (instance.instance_id != old_id, instance.name) == (True, "a")


def test_new_travel_times_take_effect_in_full():
    instance = Instance.from_coordinates([[0, 0], [3, 4]], [[0, 99], [0, 99]])
    assert solve(instance).value == 10
    instance.travel_times = [[0, 20], [30, 0]]
    assert (solve(instance).value, instance.metric) == (50, "explicit")


@pytest.mark.parametrize(
    ("name", "value", "makespan"),
    [
        ("coordinates", [[0, 0], [6, 8]], 20),
        ("metric", "floor", 10),
        ("service_times", [0, 7], 18),
        ("metric", "explicit", 11),
        ("coordinates", None, 11),
    ],
)
def test_travel_times_follow_their_points(name, value, makespan):
    instance = Instance.from_coordinates([[0, 0], [0, 5.5]], [[0, 99], [0, 99]])
    old_id = instance.instance_id
    setattr(instance, name, value)
    assert solve(instance).value == makespan
    assert (instance.instance_id == old_id) == (makespan == 11)


def test_traffic_can_be_assigned_but_not_edited():
    instance, old_id = solved_triangle()
    instance.traffic = Traffic([[0, 100]], [[0.5]], np.zeros((3, 3)))
    assert solve(instance).value == 18
    with pytest.raises(InputError, match="Make a new Traffic"):
        instance.traffic.speeds = np.ones((1, 1))
    instance.traffic = None
    assert (solve(instance).value, instance.instance_id) == (9, old_id)


def test_open_deadlines_and_missing_arcs_stay_so_after_an_edit():
    instance = Instance([[0, 2], [2, 0]], [[0, np.inf], [0, np.inf]])
    instance.travel_times = [[0, 500], [500, 0]]
    assert solve(instance).value == 1000

    instance = Instance([[0, np.inf], [2, 0]], [[0, 10], [0, 10]])
    instance.time_windows = [[0, 900], [0, 900]]
    assert solve(instance).status == "infeasible"


def test_a_witness_is_kept_only_while_it_is_on_time():
    instance, _ = solved_triangle()
    instance.witness = (1, 2)
    instance.time_windows = [[0, 100], [0, 100], [0, 7]]
    assert instance.witness == [1, 2]
    instance.time_windows = [[0, 100], [0, 100], [0, 6]]
    assert instance.witness is None
    with pytest.raises(InputError, match="2 is missing"):
        instance.witness = [1, 1]


def test_a_bad_edit_is_refused_and_changes_nothing():
    instance, old_id = solved_triangle()
    with pytest.raises(InputError, match="make a new Instance"):
        instance.time_windows = [[0, 9], [0, 9]]
    with pytest.raises(AttributeError, match="follows from"):
        instance.instance_id = "mine"
    assert (instance.n, instance.instance_id, solve(instance).value) == (2, old_id, 9)


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))]
)
def test_the_arrays_of_a_copy_cannot_be_edited_in_place(copied):
    instance, old_id = solved_triangle()
    other = copied(instance)
    with pytest.raises(ValueError, match="read-only"):
        other.time_windows[1, 0] = 30
    with pytest.raises(ValueError, match="WRITEABLE"):
        instance.travel_times.flags.writeable = True
    other.time_windows = [[0, 100], [30, 100], [0, 100]]
    assert (solve(other).value, solve(instance).value) == (32, 9)
    assert instance.instance_id == old_id


def test_names_and_the_clock_are_stored_and_are_no_part_of_the_id():
    instance, old_id = solved_triangle()
    instance.stop_names = ["Depot", "=A1", 7]
    instance.time_unit = "minutes"
    instance.time_zero = "2026-03-02T00:00:00"
    (stored,) = save([instance], "named")
    assert stored.stop_names == ("Depot", "=A1", "7")
    assert (stored.time_unit, stored.time_zero) == ("minutes", "2026-03-02T00:00:00")
    assert stored.instance_id == old_id
    for name in ("stop_names", "time_unit", "time_zero"):
        with pytest.raises(InputError, match=name):
            setattr(instance, name, "soon")


@pytest.mark.parametrize(
    "written", [[0, 2, 3, 1], [2, 3, 1, 0], [0, 2, 3, 1, 0, -1], [1, 0, 2, 3]]
)
def test_every_function_reads_a_tour_alike(written):
    instance = next(tsptw.generate("pip-easy", 3))
    tour = [2, 3, 1]
    expected = tsptw.evaluate(instance, tour)
    assert tsptw.evaluate(instance, written) == expected
    assert tsptw.evaluate_batch([instance], [written]).value == expected.travel_time
    assert tsptw.repair(instance, written).tour == tsptw.repair(instance, tour).tour
    assert tsptw.timetable(instance, written).equals(tsptw.timetable(instance, tour))
    assert tsptw.solve(instance, start=written).status == "optimal"
    instance.witness = written
    assert instance.witness == tour


def test_a_misspelt_attribute_gives_a_warning():
    instance = Instance(TIMES, WINDOWS)
    with pytest.warns(UserWarning, match="Did you mean time_windows"):
        instance.time_window = WINDOWS
