"""A driver's clock may wander, be late or repeat itself. None of that reaches the torque."""

from dataclasses import asdict
from functools import cache

import numpy as np
import pytest

from benchmarks.rigs.twins import THREE_LINK
from cck_ros import Controller, load_model
from cck_ros.control.config import Config
from cck_ros.simulation.closed_loop import step_on_state
from support import ROOT

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio")
TWIN = THREE_LINK.at(ROOT / "config")
MODEL = load_model(ROOT / "test/fixtures/released_v2/rigid.npz")
TOUR = TWIN.tour(moves=2)


def run(sampled, stamps, called=None, velocities=True):
    """The mean error in rad, the chatter and the largest change of a command, over a tour."""
    controller = Controller(MODEL, TWIN.arm, use_velocities=velocities)
    controller.follow(TOUR.times, *TOUR.points.swapaxes(0, 1))
    rig = TWIN.rig()
    angles, torques = [], []
    for time, stamp, call in zip(sampled, stamps, sampled if called is None else called):  # noqa: B905
        rig.advance_to(time)
        torques.append(step_on_state(controller, stamp, rig.measure()))
        rig.command(call, torques[-1])
        angles.append(rig.state.reshape(4, -1)[2])
    assert controller.mode == "active", controller.fault
    counted = sampled > 1.0
    error = np.abs(angles - TOUR.sample(sampled)[:, 0])[counted].mean()
    changes = np.diff(np.array(torques)[counted], axis=0) / TWIN.arm.torque_limit
    return error, np.sqrt((changes**2).mean(axis=0)).max(), np.abs(changes).max()


def beat(interval):
    return np.arange(0, TOUR.times[-1], interval)


@cache
def exact(interval, velocities=True):
    return run(beat(interval), beat(interval), velocities=velocities)


@pytest.mark.parametrize(
    ("interval", "wander", "velocities"),
    [(0.005, 1e-4, True), (0.005, 3e-4, False), (0.002, 1e-4, True)],
)
def test_stamps_that_wander_about_a_steady_beat_do_no_harm(interval, wander, velocities):
    times = beat(interval)
    stamps = times + wander * np.random.default_rng(0).standard_normal(len(times))
    error, chatter, _ = run(times, stamps, velocities=velocities)
    exact_error, exact_chatter, _ = exact(interval, velocities)
    assert chatter < 1.25 * exact_chatter and error < exact_error + 0.15 * wander


@pytest.mark.parametrize("velocities", [True, False])
def test_uneven_samples_with_true_stamps_are_believed(velocities):
    times = beat(0.005)
    times[1:] += np.random.default_rng(0).uniform(-5e-4, 5e-4, len(times) - 1)
    error, chatter, _ = run(times, times, velocities=velocities)
    exact_error, exact_chatter, _ = exact(0.005, velocities)
    assert chatter < 1.5 * exact_chatter and error < 1.5 * exact_error


@pytest.mark.parametrize("sample_is_late", [False, True])
@pytest.mark.parametrize("lateness", [0.002, 0.004])
def test_a_call_that_is_late_now_and_then_is_hardly_seen(lateness, sample_is_late):
    times = beat(0.005)
    late = times + lateness * (np.arange(len(times)) % 100 == 57)
    error, _, jolt = run(late if sample_is_late else times, late, late)
    exact_error, _, exact_jolt = exact(0.005)
    assert jolt < 1.5 * exact_jolt and error < 1.3 * exact_error


def test_a_repeated_time_repeats_the_command_until_the_timeout():
    controller = Controller(MODEL, TWIN.arm)
    controller.follow(TOUR.times, *TOUR.points.swapaxes(0, 1))
    rig = TWIN.rig()
    last = None
    for step in range(200):
        rig.advance_to(0.005 * step)
        repeats = step % 50 == 49
        torque = step_on_state(controller, 0.005 * (step - repeats), rig.measure())
        assert not repeats or torque.tolist() == last
        rig.command(0.005 * step, torque)
        last = torque.tolist()
    assert controller.mode == "active" and np.abs(rig.state[-3:]).max() > 0.1
    modes = [
        (step_on_state(controller, 0.99, rig.measure()), controller.mode)[1] for _ in range(18)
    ]
    assert modes[13] == "active" and modes[-1] == "faulted"
    assert "time does not advance" in controller.fault


def test_the_rate_limit_holds_from_each_call_to_the_next():
    controller = Controller(MODEL, Config(**asdict(TWIN.arm.settings)), torque_rate_limit=40)
    rig = TWIN.rig()
    rig.external_torque = lambda time, *_: np.array([3.0, 0.0, 0.0]) * (time > 0.1)
    torques = []
    for time in np.arange(400) / 1000:
        rig.advance_to(time)
        torques.append(step_on_state(controller, time, rig.measure()))
        rig.command(time, torques[-1])
    assert 0.039 < np.abs(np.diff(torques, axis=0)).max() < 0.04 + 1e-9
