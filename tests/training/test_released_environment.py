"""An environment on a fitted family, as a checkpoint of b3deace holds it."""

import json
import pickle

import numpy as np
import pytest

import tsptw
from tests.helpers import ROOT

pytestmark = pytest.mark.needs("rl4co")

INPUTS = ROOT / "tests/inputs"


@pytest.mark.parametrize("is_saved_again", [False, True])
def test_it_goes_on_with_the_instances_and_masks_that_it_would_have_had(is_saved_again):
    env = pickle.loads((INPUTS / "environment-b3deace.pkl").read_bytes())
    if is_saved_again:
        env = pickle.loads(pickle.dumps(env))
    state = env.reset(batch_size=[4])

    expected = json.loads((INPUTS / "environment-b3deace.json").read_text())
    for key, values in expected.items():
        assert np.allclose(state[key].numpy(), values), key

    instances = [
        tsptw.Instance(arcs.numpy(), windows.numpy())
        for arcs, windows in zip(state["arcs"], state["time_windows"], strict=True)
    ]
    stops = []
    while not state["done"].all():
        state["action"] = state["action_mask"].float().argmax(-1)
        stops.append(state["action"].tolist())
        state = env.step(state)["next"]
    for instance, tour in zip(instances, np.transpose(stops), strict=True):
        assert tsptw.evaluate(instance, tour).feasible
