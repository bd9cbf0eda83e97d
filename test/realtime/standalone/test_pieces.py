"""Writing and examining paths, against scipy's splines."""

import numpy as np
import pytest
from realtime.motion.curves import sampled
from realtime.standalone.drafts import extent_of, path_through, used_path
from scipy.interpolate import BPoly

from cck_ros.realtime.standalone.pieces import (
    add_from,
    add_hermite,
    copy_path,
    end_of,
    put_extent,
    put_state,
)

TIMES = [1.0, 1.7, 2.1]
POINTS = np.random.default_rng(0).normal(size=(3, 3, 2))
PATH = path_through(TIMES, POINTS)
DURING = np.linspace(1.0, 2.09, 20)


def test_a_path_gives_its_state_and_its_end():
    state = np.zeros((3, 2))
    for time in (0.5, 1.2, 1.9, 3.0):
        put_state(PATH, state, time)
        np.testing.assert_allclose(state, sampled(PATH, time))
    assert end_of(PATH) == 2.1


@pytest.mark.parametrize("orders", [2, 3])
def test_hermite_pieces_are_the_cubics_or_quintics_through_their_ends(orders):
    path = used_path(2)
    for piece in range(2):
        add_hermite(path, *TIMES[piece : piece + 2], *POINTS[piece : piece + 2], orders == 3)
    truth = BPoly.from_derivatives(TIMES, POINTS[:, :orders])
    np.testing.assert_allclose(sampled(path, DURING)[0], truth(DURING))


def test_a_copy_replaces_what_was_there():
    path = used_path(2, pieces=5)
    copy_path(path, PATH)
    assert path.pieces == PATH.pieces
    times = [0.0, *DURING, 3.0]
    np.testing.assert_array_equal(sampled(path, times), sampled(PATH, times))


@pytest.mark.parametrize("time", [0.8, 1.3, 1.8, 2.5])
def test_a_path_goes_on_as_another_from_a_time(time):
    path = path_through([0.0], [[[5.0, 6.0]]])
    add_from(path, PATH, time)
    assert sampled(path, time - 1e-9)[0].tolist() == [5, 6]
    times = time + np.linspace(0, 1.5, 20)
    np.testing.assert_allclose(sampled(path, times), sampled(PATH, times), atol=1e-9)


@pytest.mark.parametrize("stretch", [1.0, 0.13])
def test_the_extent_is_that_of_dense_samples(stretch):
    points = POINTS * [[1], [4], [4]] / stretch ** np.arange(3)[:, None] + [[9, -9], [0, 0], [0, 0]]
    path = path_through(stretch * np.array(TIMES), points)
    extent = np.full((4, 2), 1e6) * [[-1], [1], [1], [1]]
    put_extent(path, extent)
    np.testing.assert_allclose(extent, extent_of(path, stretch, stretch * 2.1), rtol=1e-3)


def test_the_extent_of_a_short_piece_has_its_middle_and_its_end():
    path = path_through([0.0, 0.05], [[[0.3], [0.2]], [[0.3], [-0.2]]])
    extent = np.zeros((4, 1))
    put_extent(path, extent)
    np.testing.assert_allclose(extent[:, 0], [0.3, 0.3 + 0.2 * 0.05 / 4, 0.2, 0.4 / 0.05])


def test_the_extent_has_the_speed_at_the_very_end_of_a_piece():
    extent = np.zeros((4, 1))
    put_extent(path_through([0.0, 1.0], [[[0.0], [0.0]], [[0.5], [1.0]]]), extent)
    assert extent[2] == pytest.approx(1.0)


def test_a_path_at_rest_has_no_speed_and_needs_no_spare_room():
    path = path_through([1.0], [[[0.3]]])
    extent = np.zeros((4, 1))
    put_extent(path.replace(starts=path.starts[: path.pieces]), extent)
    assert extent[:, 0].tolist() == [0.3, 0.3, 0, 0]
