"""The families that are like real routes."""

import numpy as np
import pytest

import tsptw
from tsptw.search.features import features_of


def test_slots_are_two_hours_on_an_hourly_grid_and_the_day_grows():
    instances = list(tsptw.generate("slots", 20, count=300))
    release, deadline = np.concatenate([one.time_windows[1:] for one in instances]).T
    assert (
        {*(release % 60)} == {30}
        and {*(deadline - release)} == {120, 360}
        and release.min() == 90
    )
    assert np.mean(deadline - release == 360) == pytest.approx(0.22, abs=0.02)
    assert np.median([one.service_times[1:] for one in instances]) == 9
    assert next(tsptw.generate("slots", 200)).horizon > 2 * max(
        one.horizon for one in instances
    )


def test_slots_leave_as_many_pairs_open_as_the_grocery_routes(samples):
    real = [
        one
        for one in tsptw.read_instances(samples / "ortec", routes=True)
        if 19 <= one.n <= 21
    ]
    ours, theirs = (
        np.mean([features_of(one)["either_order"] for one in own])
        for own in (tsptw.generate("slots", 20), real)
    )
    assert ours == pytest.approx(theirs, abs=0.05)


def test_parcels_have_the_figures_of_the_real_routes():
    """In seconds, against the ranges over 20 real routes."""
    instances = list(tsptw.generate("parcels", 140, count=200))
    driving = np.array(
        [60 * (one.travel_times - one.service_times[:, None]) for one in instances]
    )
    between = driving[:, 1:, 1:][:, ~np.eye(140, dtype=bool)].reshape(200, 140, 139)
    service = [60 * one.service_times[1:].mean() for one in instances]
    for figures, least, most in (
        (between.mean(axis=(1, 2)), 190, 640),
        (driving[:, 0, 1:].mean(axis=1), 730, 2800),
        (service, 50, 208),
    ):
        assert least < np.percentile(figures, 5) and np.percentile(figures, 95) < most
    assert np.median(between.min(axis=2).mean(axis=1)) == pytest.approx(23, rel=0.15)
    windows = np.array([one.time_windows[1:] for one in instances])
    has_window = (windows[..., 0] > 0) | (
        windows[..., 1] < windows[..., 1].max(axis=1, keepdims=True)
    )
    assert (has_window.mean(), np.median(has_window.mean(axis=1))) == pytest.approx(
        (0.05, 0.02), abs=0.012
    )
    assert np.median(np.diff(windows[has_window])) == 450


@pytest.mark.parametrize("family", ["slots", "parcels"])
def test_the_service_reaches_every_consumer(family):
    data = tsptw.make(family, 15, count=20, out="data")
    assert all(
        0 <= one.coordinates.min() <= one.coordinates.max() <= 100
        for one in tsptw.generate(family, 99, count=500)
    )
    for form, file in (("lmask", "set.npz"), ("pip", "set.pkl"), ("lkh", "files")):
        tsptw.export(data, form, file)
        for ours, back in zip(data, tsptw.read_instances(file), strict=True):
            assert back.travel_times == pytest.approx(ours.travel_times, abs=1e-4)
    batch = next(tsptw.stream([family, "broad"], 15, 40, hardest=0.5))
    assert 0 < batch["service_times"].any(axis=1).sum() < 40
    bred = tsptw.evolve(
        family, 8, against="backward", count=1, evaluations=8, out="bred", workers=1
    )[0]
    assert bred.service_times.sum() > 0 and tsptw.evaluate(bred, bred.witness).feasible
