"""A kernel must find each array of a state, however the state's tuples are nested."""

from collections import namedtuple

import numba
import numpy as np

from lotwise.heuristics.annealing.layout.numba_internals import views, with_addresses

Alike = namedtuple("Alike", "first second third")
Nested = namedtuple("Nested", "counts alike grid addresses")


def test_views_read_and_write_the_arrays_of_nested_tuples():
    """Numba gives a tuple of equally typed arrays a type of its own, which is indexed otherwise."""

    @numba.njit
    def add_up(state):
        s = views(state)
        s.grid[1, 2] = s.alike.first[0] + s.alike.second[0] + s.alike.third[0] + len(s.counts)

    alike = Alike(np.array([10.0]), np.array([200.0]), np.array([3000.0]))
    state = with_addresses(Nested(np.arange(4), alike, np.zeros((2, 3)), None))
    add_up(state)
    assert state.grid.tolist() == [[0, 0, 0], [0, 0, 3214]]
