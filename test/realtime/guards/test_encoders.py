"""Each check of a reading, on made-up readings from either side of its tolerance."""

import numpy as np
import pytest

from cck_ros.control.parameters.sensors import nothing_sensed
from cck_ros.realtime.guards.encoders import (
    EncoderSettings,
    EncoderWatch,
    check_encoders,
    learn_steps,
    restart_encoders,
    stands_still,
)
from cck_ros.realtime.guards.external_torque import ExternalTorque
from cck_ros.realtime.guards.findings import FROZEN, JUMPS, STANDS_STILL
from cck_ros.realtime.sense import LOST
from support import joints_with

DT = 0.005
ELASTIC = joints_with(gear_ratio=(10, -20))
RIGID = joints_with(rigid=True)
MOTOR, LINK = 0, 1


class Feed:
    """The second joint has 4 kg·m² of rotor, 2 of link, 8000 N·m/rad and 16 N·m of stiction."""

    def __init__(self, seen=(True, True), rigid=False):
        self.joints = RIGID if rigid else ELASTIC
        self.scale = np.array([self.joints.ratio, [1, 1]])[:, None]
        self.settings = EncoderSettings(inertia=[9, 6, 9, 6] if rigid else [1, 4, 9, 2])
        self.watch = EncoderWatch.zeros(4, steps=np.zeros(2), stiction=[99, 16])
        restart_encoders(self.watch)
        self.estimate = ExternalTorque.zeros(2)
        self.sensed = nothing_sensed(2)
        self.sensed.believed[np.repeat(seen, 4)] = 0
        self.trust = np.zeros(4)
        self.motion = np.zeros((2, 2, 2))
        self.motion[:, 0] = 0.3

    def step(self, change=(0, 0), velocity=(0, 0), interval=DT):
        """Move the second joint's readings, in rad at the link. Returns their findings, if any."""
        self.sensed.before[:] = (self.scale * self.motion).ravel()
        self.motion[:, 0, 1] += change
        self.motion[:, 1, 1] = velocity
        self.sensed.state[:] = (self.scale * self.motion).ravel()
        learn_steps(self.joints, self.watch, self.sensed, self.trust, interval)
        check_encoders(
            self.joints, self.settings, self.watch, self.estimate, self.sensed, self.trust, interval
        )
        assert not self.watch.fault[::2].any()
        return self.watch.fault[1::2].tolist() if self.watch.fault.any() else None

    def steps_until_fault(self, most=100, **motion):
        for step in range(1, most + 1):
            if finding := self.step(**motion):
                self.finding = finding
                return step
        return None


def on(side, value):
    return [value, 0] if side == MOTOR else [0, value]


@pytest.mark.parametrize("side", [MOTOR, LINK])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_jump_is_found_in_an_encoder_until_it_is_given_up(side, sign):
    assert Feed().step(on(side, 0.019 * sign)) is None
    feed = Feed()
    assert feed.step(on(side, 0.021 * sign)) == on(side, JUMPS)
    feed.trust[1 + 2 * side] = LOST
    assert feed.step(on(side, 1.0)) is None
    assert feed.step(on(1 - side, 1.0)) == on(1 - side, JUMPS)
    feed.trust[:] = 0
    restart_encoders(feed.watch)
    assert not feed.watch.fault.any() and feed.step() is None


def test_an_encoder_that_does_not_exist_is_not_judged():
    feed = Feed(seen=(False, True), rigid=True)
    assert feed.step(on(MOTOR, 1.0)) is None
    assert feed.step(on(LINK, 1.0)) == on(LINK, JUMPS)


@pytest.mark.parametrize(("jump", "found"), [(0.095, False), (0.105, True)])
def test_the_tolerance_grows_with_speed(jump, found):
    feed = Feed()
    feed.step(velocity=(-2, -2))
    assert feed.steps_until_fault(change=(-0.01, -0.01), velocity=(-2, -2)) is None
    assert bool(feed.step(change=(-0.01 + jump, -0.01))) == found


@pytest.mark.parametrize(("steps", "found"), [(8, False), (20, True)])
def test_the_tolerance_fades_once_the_joint_has_stopped(steps, found):
    feed = Feed(seen=(False, True))
    feed.step(velocity=(0, 2))
    feed.step(change=(0, 0.01))
    feed.steps_until_fault(steps, change=(0, 1e-9))
    assert bool(feed.step(change=(0, 0.06))) == found


@pytest.mark.parametrize(("speed", "found"), [(0.19, False), (0.21, True)])
def test_an_angle_that_moves_with_no_velocity(speed, found):
    assert bool(Feed().steps_until_fault(change=(speed * DT, speed * DT))) == found


def test_nothing_is_predicted_across_a_stall():
    assert Feed().step((0, 1), interval=0.013) is None
    assert Feed().step((0, 1), interval=0.012)


@pytest.mark.parametrize(("speed", "steps"), [(0.5, 3), (-0.1, 7), (0.028, None)])
def test_a_frozen_angle_with_a_frozen_velocity(speed, steps):
    feed = Feed()
    feed.step(velocity=(speed, speed))
    found = feed.steps_until_fault(velocity=(speed, speed))
    assert found == steps
    if steps:
        assert feed.finding == [FROZEN, FROZEN]


def test_a_reading_may_repeat_twice_again_and_again():
    feed = Feed()
    feed.step(velocity=(1, 1))
    for _ in range(30):
        assert not feed.steps_until_fault(2, velocity=(1, 1))
        assert not feed.step((0.015, 0.015), (1, 1))


def test_slow_steps_of_a_coarse_encoder_do_not_add_up():
    feed = Feed()
    for _ in range(10):
        assert not feed.step((0.002, 0.002), (0.04, 0.04))
        assert not feed.steps_until_fault(9, velocity=(0.04, 0.04))


def test_a_noisy_velocity_at_rest_is_no_freeze():
    feed = Feed()
    for noise in np.random.default_rng(0).normal(0, 0.07, (600, 2)):
        assert feed.step(velocity=noise) is None


@pytest.mark.parametrize(("bias", "found"), [(0.045, False), (0.055, True)])
@pytest.mark.parametrize("side", [MOTOR, LINK])
def test_noise_hides_only_as_much_velocity_as_it_has(bias, found, side):
    feed = Feed()
    findings = [feed.step(velocity=on(side, bias + 0.01 * (-1) ** step)) for step in range(150)]
    assert any(findings) == found


@pytest.mark.parametrize(
    ("seen", "rigid", "torque", "steps"),
    [
        ((True, False), False, 15.9, None),
        ((True, False), False, 24, 12),
        ((False, True), False, -24, 8),
        ((False, True), True, 24, 15),
    ],
)
def test_torque_beyond_stiction_should_move_the_joint(seen, rigid, torque, steps):
    """8 N·m too much moves 4 kg·m² by 3 mrad in 55 ms, and 2 kg·m² in 39 ms."""
    feed = Feed(seen, rigid)
    feed.step()
    feed.estimate.quick_external[1] = torque
    assert feed.steps_until_fault() == steps
    if steps:
        assert feed.finding == [STANDS_STILL * each for each in seen]


def test_torque_that_cancels_a_reported_velocity_delays_the_finding():
    steps = []
    for torque in (-20, 20):
        feed = Feed(seen=(False, True))
        feed.step(velocity=(0, 0.05))
        feed.estimate.quick_external[1] = torque
        steps.append(feed.steps_until_fault(velocity=(0, 0.05)))
    assert steps[0] < steps[1]


def test_hidden_motion_is_forgotten_once_the_reading_changes():
    feed = Feed(seen=(False, True))
    feed.estimate.quick_external[1] = 24
    for _ in range(3):
        assert not feed.step((0, 1e-5)) and not feed.steps_until_fault(7)


@pytest.mark.parametrize(
    ("steps", "torque", "found"),
    [(0, 45.5, False), (0, 48, True), (20, 26.5, False), (20, 29, True)],
)
def test_a_load_is_allowed_for_at_once_and_forgotten_slowly(steps, torque, found):
    """In one time constant, 30 N·m fades to 11."""
    feed = Feed(seen=(False, True))
    feed.estimate.external[1] = -30
    feed.step(change=(0, 1e-5))
    feed.estimate.external[1] = 0
    feed.steps_until_fault(steps, change=(0, 1e-5))
    feed.estimate.quick_external[1] = torque
    assert bool(feed.steps_until_fault()) == found


@pytest.mark.parametrize("side", [MOTOR, LINK])
@pytest.mark.parametrize(("load", "applied", "steps"), [(0, 0, 24), (-8, 3, 31), (1, -12.8, 31)])
def test_an_encoder_that_its_partner_leaves_behind(side, load, applied, steps):
    """The backlash is 5 mrad, stiction twists by 2 more, and 16 N·m by 2 more again."""
    feed = Feed()
    feed.estimate.smooth_link_torque[1] = 50
    feed.estimate.smooth_applied[1] = 70
    feed.step()
    feed.estimate.smooth_link_torque[1] += load
    feed.estimate.smooth_applied[1] += applied
    assert feed.steps_until_fault(change=on(1 - side, -0.000295)) == steps
    assert feed.finding == on(side, FROZEN)


def test_a_reading_stands_still_once_it_has_repeated_three_times():
    feed = Feed()
    feed.steps_until_fault(3)
    assert not stands_still(feed.watch, 3)
    feed.step()
    assert stands_still(feed.watch, 3)
    restart_encoders(feed.watch)
    assert not stands_still(feed.watch, 3)


def test_an_estimate_of_a_missing_encoder_leaves_nothing_behind():
    assert Feed(seen=(False, True)).steps_until_fault(30, change=on(MOTOR, 0.001)) is None


def test_a_jump_at_rest_spares_the_partner_but_a_later_freeze_does_not():
    feed = Feed()
    feed.steps_until_fault(5)
    assert feed.step(on(MOTOR, 0.5)) == on(MOTOR, JUMPS)
    feed.trust[1] = LOST
    assert feed.steps_until_fault(velocity=on(LINK, 1.0)) and feed.finding == on(LINK, FROZEN)


def test_both_encoders_of_a_joint_may_jump_at_once():
    assert Feed().step((1, 1)) == [JUMPS, JUMPS]


@pytest.mark.parametrize("finer", [MOTOR, LINK])
def test_a_joints_step_is_that_of_its_finer_encoder_and_outlasts_a_restart(finer):
    feed = Feed()
    sizes = np.array(on(finer, -3e-4)) + 4e-4
    for counts in ([3, 3], [3, 3], [5, 5], [4, 5], [4, 4], [1, 1]):
        feed.step(sizes * counts)
    restart_encoders(feed.watch)
    np.testing.assert_allclose(feed.watch.steps, [0, 1e-4], atol=1e-12)


@pytest.mark.parametrize(("speed", "found"), [(0.047, False), (0.051, True)])
def test_a_coarse_encoder_may_hide_two_steps_more(speed, found):
    feed = Feed(seen=(False, True))
    feed.step((0, 0.001))
    assert bool(feed.steps_until_fault(velocity=(0, speed))) == found


def test_a_step_shows_in_how_changes_differ_but_not_in_a_fast_one():
    feed = Feed(seen=(False, True))
    for change in (0.0050, 0.0051):
        feed.step((0, change), (0, 1))
    assert feed.watch.steps[1] == pytest.approx(1e-4)
    feed.step((0, 1e-9), (0, -5))
    for change in (-0.025, -0.02501):
        assert feed.step((0, change), (0, -5)) is None
    assert feed.watch.steps[1] == pytest.approx(1e-4)


@pytest.mark.parametrize("finer", [MOTOR, LINK])
def test_a_coarse_step_that_shows_late_does_not_replace_a_fine_one(finer):
    feed = Feed()
    feed.step(on(finer, 1e-4))
    feed.step(on(1 - finer, 4e-4))
    assert feed.watch.steps[1] == pytest.approx(1e-4)


def test_no_step_is_learnt_across_a_stall_or_from_an_encoder_that_is_absent():
    feed = Feed(seen=(False, True))
    feed.step((1e-4, 0))
    feed.step((0, 1e-4), interval=20 * DT)
    assert not feed.watch.steps.any()


def test_reported_travel_is_forgotten_once_the_reading_changes():
    feed = Feed(seen=(False, True))
    for step in range(4):
        assert not feed.step((0, 1e-5 * (1 + step)), (0, 0.1))
        assert not feed.steps_until_fault(5, velocity=(0, 0.1))


@pytest.mark.parametrize("side", [MOTOR, LINK])
def test_a_jump_does_not_make_the_partner_that_it_leaves_behind_a_frozen_one(side):
    feed = Feed()
    feed.steps_until_fault(5)
    assert feed.step(on(side, 0.5)) == on(side, JUMPS)


def test_a_link_whose_velocity_is_not_believed_is_still_watched():
    feed = Feed(seen=(False, True))
    feed.sensed.believed[6:] = np.nan
    assert feed.step((0, 1)) == on(LINK, JUMPS)
    feed.sensed.believed[5] = np.nan
    assert feed.step((0, 1)) is None
