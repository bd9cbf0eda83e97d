import numpy as np
import pytest

from cck_ros.simulation.closed_loop import Run
from cck_ros.studies.twins import HELD_OUT, THREE_LINK, THREE_LINK_ELASTIC, TWINS
from support import ROOT, outside

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio")


def test_a_tour_keeps_its_reach_its_limits_and_its_pauses():
    twin = THREE_LINK.at(ROOT / "config")
    tour = twin.tour("wide", moves=30, speed=2)
    assert tour.times[-1] == pytest.approx(30 * (0.95 + 0.3) + 0.3)
    angles = tour.sample(np.arange(0, tour.times[-1], 0.05))[:, 0]
    assert 0.9 < np.abs(angles - twin.start).max() <= 1
    assert np.abs(tour.sample(np.array([0.15, 1.4, 2.65]))[:, 1:]).max() < 1e-9


def test_chatter_is_the_rms_change_at_the_worst_joint(arm):
    times = 0.005 * np.arange(1000)
    torques = np.outer((-1) ** np.arange(1000), [0.1, 0.3])
    torques[:100] = 20  # The start does not count.
    run = Run.of(arm, times, np.zeros((1000, 2)), np.zeros((1000, 2)), torques)
    assert run.chatter(np.array([2.0, 20.0])) == pytest.approx(0.1)


@pytest.mark.parametrize(("twin", "most"), [(THREE_LINK, 0.1), (THREE_LINK_ELASTIC, 0.4)])
def test_computed_torque_is_told_every_true_value(twin, most):
    twin = twin.at(ROOT / "config").flawed(tool_mass=1, tool_offset=(0, 0, 0.05), mass_scale=1.2)
    error, chatter = twin.score(twin.run(twin.baseline(), twin.tour(moves=2)))
    assert error < most and chatter < 1


@pytest.mark.parametrize("name", [*TWINS, *HELD_OUT])
def test_each_twin_stands_at_its_start_and_hides_its_values(name):
    twin = (TWINS | HELD_OUT)[name].at(outside("urdf"))
    rig = twin.rig()
    np.testing.assert_allclose(rig.measure().reshape(4, -1)[2], twin.start, atol=3e-5)
    assert (twin.arm.actuators.friction < rig.arm.actuators.friction).all()
