"""Each check of a reading, on made-up readings from either side of its tolerance."""

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.guards.encoders import EncoderGuard
from cck_ros.control.guards.finding import Response
from cck_ros.core.tables import table

DT = 0.005
RATIO = np.array([10.0, -20.0])
MOTOR, LINK = 0, 1


class Feed:
    """The second joint has 4 kg·m² of rotor, 2 of link, 8000 N·m/rad and 16 N·m of stiction."""

    def __init__(self, seen=(True, True), rigid=False):
        elastic = {"gear_ratio": tuple(RATIO)}
        arm = Arm(ArmSettings(**({"rigid": True, "rotor_inertia": 4} if rigid else elastic)))
        self.scale = np.array([arm.actuators.gear_ratio, [1, 1]])[:, None]
        self.estimate = table(2, external=0.0, quick_external=0.0, link_torque=0.0)
        self.guard = EncoderGuard(
            arm.joints, arm.actuators, DT, self.estimate, np.array([9, 2]), np.array([99, 16])
        )
        self.guard.restart(np.repeat(seen, 4))
        self.motion = np.zeros((2, 2, 2))
        self.motion[:, 0] = 0.3

    def step(self, change=(0, 0), velocity=(0, 0), interval=DT):
        """Move the second joint's two readings, in rad at the link."""
        before = (self.scale * self.motion).ravel()
        self.motion[:, 0, 1] += change
        self.motion[:, 1, 1] = velocity
        return self.guard.check(before, (self.scale * self.motion).ravel(), interval)

    def steps_until_fault(self, most=100, **motion):
        for step in range(1, most + 1):
            if finding := self.step(**motion):
                self.finding = finding
                return step
        return None

    def lost(self):
        return np.flatnonzero(self.guard.lost).tolist()


def on(side, value):
    return value * (np.arange(2) == side)


@pytest.mark.parametrize(("side", "lost"), [(MOTOR, [1, 3]), (LINK, [5, 7])])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_jump_loses_that_encoder(side, lost, sign):
    assert Feed().step(on(side, 0.019 * sign)) is None
    feed = Feed()
    reason, response = feed.step(on(side, 0.021 * sign))
    assert reason.startswith(f"the {('motor', 'link')[side]} reading of joint2 jumps")
    assert (response, feed.lost()) == (Response.GIVE_UP_ENCODER, lost)
    assert feed.step(on(side, 1.0)) is None
    assert feed.step(on(1 - side, 1.0)).response is Response.REST and feed.lost() == [1, 3, 5, 7]
    feed.guard.restart(np.ones(8, bool))
    assert feed.guard.lost is None and feed.step() is None


def test_a_joint_with_one_encoder_cannot_be_stopped_without_it():
    feed = Feed(seen=(False, True), rigid=True)
    assert feed.step(on(MOTOR, 1.0)) is None
    reason, response = feed.step(on(LINK, 1.0))
    assert reason.startswith("the reading of joint2") and response is Response.REST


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
        assert "stands still" in feed.finding.reason and feed.finding.response is Response.REST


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
    feed.estimate["quick_external"][1] = torque
    assert feed.steps_until_fault() == steps


def test_torque_that_cancels_a_reported_velocity_delays_the_finding():
    steps = []
    for torque in (-20, 20):
        feed = Feed(seen=(False, True))
        feed.step(velocity=(0, 0.05))
        feed.estimate["quick_external"][1] = torque
        steps.append(feed.steps_until_fault(velocity=(0, 0.05)))
    assert steps[0] < steps[1]


def test_hidden_motion_is_forgotten_once_the_reading_changes():
    feed = Feed(seen=(False, True))
    feed.estimate["quick_external"][1] = 24
    for _ in range(3):
        assert not feed.step((0, 1e-5)) and not feed.steps_until_fault(7)


@pytest.mark.parametrize(("torque", "found"), [(34.5, False), (37, True)])
def test_a_steady_load_is_allowed_for(torque, found):
    feed = Feed(seen=(False, True))
    feed.estimate["external"][1] = -30
    feed.steps_until_fault(20, change=(0, 1e-5))  # One time constant: 19 N·m of it is learnt.
    feed.estimate["quick_external"][1] = torque
    assert bool(feed.steps_until_fault()) == found


@pytest.mark.parametrize(("side", "lost"), [(MOTOR, [1, 3]), (LINK, [5, 7])])
@pytest.mark.parametrize(("load", "steps"), [(0, 24), (-8, 31)])
def test_an_encoder_that_its_partner_leaves_behind(side, lost, load, steps):
    """The backlash is 5 mrad, stiction twists by 2 more, and twice 8 N·m by 2 more again."""
    feed = Feed()
    feed.estimate["link_torque"][1] = 50
    feed.step()
    feed.estimate["link_torque"][1] += load
    assert feed.steps_until_fault(change=on(1 - side, -0.000295)) == steps
    assert (feed.finding.response, feed.lost()) == (Response.GIVE_UP_ENCODER, lost)
    assert feed.steps_until_fault(change=on(1 - side, -0.000295)) is None


def test_a_partner_that_stands_still_too_is_not_trusted_to_stop_the_arm():
    feed = Feed()
    feed.steps_until_fault(5)
    assert feed.step(on(LINK, 0.0), velocity=(0, 1)) is None
    assert feed.steps_until_fault(velocity=(0, 1))
    assert (feed.finding.response, feed.lost()) == (Response.REST, [1, 3, 5, 7])


def test_an_estimate_of_a_missing_encoder_leaves_nothing_behind():
    assert Feed(seen=(False, True)).steps_until_fault(30, change=on(MOTOR, 0.001)) is None


def test_a_jump_at_rest_spares_the_partner_but_a_later_freeze_does_not():
    feed = Feed()
    feed.steps_until_fault(5)
    assert feed.step(on(MOTOR, 0.5)).response is Response.GIVE_UP_ENCODER
    assert feed.steps_until_fault(velocity=on(LINK, 1.0))
    assert "link reading of joint2 stands still" in feed.finding.reason
    assert feed.finding.response is Response.REST
