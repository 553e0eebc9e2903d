"""The buffer behind the record of evaluations."""

import numpy as np
import pytest

from optkit._data.ring import Ring


@pytest.mark.parametrize("capacity", [1, 7, 50])
def test_it_keeps_the_latest_rows_in_order(capacity):
    rng, ring, rows = np.random.default_rng(0), Ring(np.empty((0, 2)), capacity), np.empty((0, 2))
    for count in [0, 1, 3, *rng.integers(0, 12, 60), 200, 0, 1]:
        ring.extend(new := rng.random((count, 2)))
        rows = np.vstack([rows, new])
        assert np.array_equal(ring.rows(), rows[-capacity:])
    assert len(ring.array) == capacity
