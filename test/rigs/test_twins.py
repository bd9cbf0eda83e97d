from dataclasses import asdict, replace

import numpy as np
import pytest

from benchmarks.rigs.hard_twins import HARD_TWINS, random_twin
from benchmarks.rigs.twins import DRIVER, HELD_OUT, THREE_LINK, THREE_LINK_ELASTIC, TWINS
from cck_ros.simulation.closed_loop import Run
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


@pytest.mark.parametrize("name", [*HARD_TWINS, *range(12)])
def test_each_hard_or_random_twin_rests_under_the_torque_that_holds_it(name):
    twin = (HARD_TWINS[name] if name in HARD_TWINS else random_twin(name)).at(outside("urdf"))
    rig = twin.rig()
    start = rig.tip
    rig.command(0.0, rig.torque * (not twin.gravity_compensated))
    rig.advance_to(0.02)
    assert np.linalg.norm(rig.tip - start) < 1e-3
    np.testing.assert_allclose(start, twin.arm.linkage.tip(np.array(twin.start)), atol=4e-3)
    assert twin.arm.settings.rigid == (name != "gears_both")


def test_random_twins_repeat_by_their_seed_and_mix_every_effect():
    assert random_twin(3) == random_twin(3) != random_twin(4)
    flaws = [asdict(random_twin(seed).imperfections) for seed in range(40)]
    for twin in HARD_TWINS.values():
        for name, value in asdict(twin.imperfections).items():
            if value != getattr(DRIVER, name):
                assert len({each[name] for each in flaws}) > 1, name


def test_a_run_on_a_table_has_the_error_of_the_true_tip():
    twin = THREE_LINK.at(ROOT / "config").flawed(table_frequency=12)
    run = twin.run(twin.baseline(10), twin.tour(moves=1))
    by_encoders = np.linalg.norm(twin.arm.linkage.tip(run.angles) - run.reference_tip, axis=1)
    assert run.errors[0] > 3e-4 > by_encoders[0]


def test_friction_falls_only_after_the_recording():
    twin = replace(THREE_LINK.at(ROOT / "config"), friction_fall=0.25)
    speeds = []
    for rig in (twin.rig(recording=True), twin.rig()):
        rig.command(0.0, rig.torque + np.array([1.8, 0, 0]))
        rig.advance_to(0.1)
        speeds.append(rig.state[9])
    assert abs(speeds[0]) < 1e-4 and speeds[1] > 0.01
