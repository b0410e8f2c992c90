import zlib

import numpy as np
import pytest

from tsptw.families.draws import Draws


@pytest.mark.parametrize("seed", [0, 7, 2**32, 2**53])
@pytest.mark.parametrize(
    "indices", [range(5), range(2**32 - 2, 2**32 + 2), range(2**53 - 1, 2**53)]
)
def test_the_streams_are_those_of_numpy(seed, indices):
    draws = Draws.seeded("some", seed, 9, indices)
    for index, reals, tour in zip(
        indices, draws.uniform(50, 2), draws.tour(300), strict=True
    ):
        bits = np.random.PCG64(
            np.random.SeedSequence(seed, spawn_key=(zlib.crc32(b"some"), 9, index))
        )
        assert (reals.ravel() * 2**53 == bits.random_raw(100) >> 11).all()
        assert (tour == 1 + np.argsort(bits.random_raw(300) >> 11, kind="stable")).all()
