import pytest

import tsptw

WINDOWS = [[0, 100], [20, 30], [0, 10]]


def drawn(figure):
    return {artist.get_label(): artist for artist in figure.axes[-1].get_children()}


def test_waits_and_late_arrivals_are_where_they_happen():
    figure = tsptw.plot(
        tsptw.Instance.from_coordinates([[0, 0], [3, 4], [3, 0]], WINDOWS, name="$x^$"),
        [1, 2],
    )
    assert len(figure.axes) == 2 and "late by 14" in figure.get_suptitle()
    assert drawn(figure)["wait"].get_segments()[0].tolist() == [[5, 1], [20, 1]]
    assert drawn(figure)["late"].get_xydata().tolist() == [[24, 2]]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_bare_matrix_gets_the_timeline_alone():
    instance = tsptw.Instance([[1] * 3] * 3, WINDOWS)
    assert len(tsptw.plot(instance).axes) == 1 and "late" not in drawn(
        tsptw.plot(instance, [2, 1])
    )
    with pytest.raises(tsptw.InputError, match="customer 1 is missing"):
        tsptw.plot(instance, [2, 2])
