"""Contacts and wrong signs, on made-up estimates; and the thresholds that a loop gets."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.guards.contact import ContactGuard, default_threshold, levers
from cck_ros.control.guards.finding import Response
from cck_ros.control.guards.guards import Guards
from cck_ros.control.guards.sign import SignGuard
from cck_ros.control.safety import SafetySettings
from cck_ros.control.supervised import supervised_by_arm_file
from cck_ros.core.tables import table
from support import ScriptedLaw, steady_state

DT = 0.005
NAMES = ("joint1", "joint2")


@pytest.mark.parametrize(
    ("external", "joint"),
    [((39, -9.9), None), ((-41, 0), 1), ((39, -10.1), 2), ((50, 20), 2), ((0, np.nan), 2)],
)
def test_a_contact_is_a_torque_over_its_joints_threshold(external, joint):
    guard = ContactGuard(NAMES, table(2, external=np.array(external)), np.array([40.0, 10.0]))
    assert guard.push == 0
    finding = guard.check(None, None, DT)
    if joint is None:
        assert finding is None and guard.push == pytest.approx(0.99)
    else:
        assert f"contact at joint{joint}" in finding.reason and finding.response is Response.YIELD


def test_the_default_threshold_leaves_room_for_a_load_and_for_what_is_unexplained():
    lever = np.array([0.1, 1.0, 3.0, 1.0])
    threshold = default_threshold(np.full(4, 100.0), lever, np.array([1, 2, 0, 50]))
    np.testing.assert_allclose(threshold, [24, 38, 50, 80])


def test_a_lever_reaches_to_the_tip_but_not_along_its_own_axis():
    bodies = Arm().linkage.bodies()
    np.testing.assert_allclose(levers(bodies, 2), [1.8, 0.8])
    raised = bodies._replace(tip=np.array([0, 0.3, 0.4]))
    np.testing.assert_allclose(levers(raised, 2), [1.5, 0.3])
    coupled = bodies._replace(joints=np.array([0, 0]))
    np.testing.assert_allclose(levers(coupled, 1), [1.8])


class Signs:
    def __init__(self):
        self.estimate = table(2, ratio=-10.0, external=0.0, quick_external=0.0, command=0.0)
        self.sent = table(2, on_probation=False, reversed=False)
        self.guard = SignGuard(NAMES, self.estimate, self.sent, np.array([40.0, 40.0]))

    def run(self, steps, external, command, growth=1.0, speeds=(0, 0.011), joint=1, interval=DT):
        """Returns the first finding. ``speeds`` are the joint's motor's and its link's."""
        self.estimate[joint] = -10, external, growth * external, command
        state = np.zeros((4, 2))
        state[1::2, joint] = speeds
        findings = [self.guard.check(None, state.ravel(), interval) for _ in range(steps)]
        return next(filter(None, findings), None)

    def on_probation(self):
        return self.sent["on_probation"].tolist()


@pytest.mark.parametrize("joint", [0, 1])
@pytest.mark.parametrize(
    ("external", "command", "growth", "wrong"),
    [
        (-41, 20.5, 1, True),
        (41, -13, 1, True),
        (41, -12, 1, False),
        (39, -19.5, 1.29, False),
        (-39, 19.5, 1.29, False),
        (-6.1, 3, 1.31, True),
        (5.9, -3, 1.31, False),
        (41, -41, 1, False),
    ],
)
def test_a_sign_is_wrong_if_the_estimate_is_minus_twice_the_command(
    joint, external, command, growth, wrong
):
    signs = Signs()
    finding = signs.run(3, external, command, growth, speeds=(0, 0.101), joint=joint)
    assert bool(finding) == wrong and signs.on_probation() == [1, 1]
    assert signs.sent["reversed"].tolist() == [wrong and joint == 0, wrong and joint == 1]
    if wrong:
        assert finding.response is Response.REST and NAMES[joint] in finding.reason


@pytest.mark.parametrize(("external", "wrong"), [(-6.1, False), (-41, True)])
def test_a_joint_that_only_creeps_needs_a_whole_contact_to_prove_it_wrong(external, wrong):
    assert bool(Signs().run(3, external, -external / 2, 1.31, speeds=(0, 0.099))) == wrong


@pytest.mark.parametrize(
    ("steps", "external", "speeds", "proven"),
    [
        (11, 12, (0, -0.011), True),
        (11, 0, (0.11, 0), True),
        (9, 0, (0, 0.011), False),
        (50, 0, (0.09, 0.009), False),
        (50, 13, (0, 0.011), False),
    ],
)
def test_a_sign_is_proven_by_motion_that_fits_it(steps, external, speeds, proven):
    signs = Signs()
    signs.run(steps, external, 10, speeds=speeds)
    assert signs.on_probation() == [1, not proven]
    assert bool(signs.run(200, 50, -25)) != proven


def test_a_load_that_fits_the_wrong_sign_for_a_moment_is_not_taken_for_it():
    signs = Signs()
    signs.run(20, 50, 0)
    assert signs.run(28, 50, -25) is None and signs.run(6, 50, -25)


def test_a_small_command_proves_a_sign_as_soon_as_a_large_one():
    signs = Signs()
    signs.run(11, 0, 0.01)
    assert signs.on_probation() == [1, 0]


def test_after_a_long_interval_only_the_newest_evidence_counts():
    signs = Signs()
    signs.run(20, 50, 0)
    assert signs.run(1, 41, -12, interval=1.0) is None


def make_guards(arm=None, known=None, **safety):
    arm = Arm(ArmSettings(**{"gear_ratio": (10, -10), "rotor_friction": 0.3, **(arm or {})}))
    settings = SafetySettings(**safety)
    supervised = supervised_by_arm_file(ScriptedLaw(), arm, DT, settings)
    knowledge = replace(supervised.knowledge, unexplained=np.array([1.0, 2.0]), delay=0.002)
    knowledge = replace(knowledge, **(known or {}))
    sent = table(2, command=0.0, applied=0.0, on_probation=False, reversed=False)
    return Guards(replace(supervised, knowledge=knowledge), arm, settings, sent), arm, sent


def test_a_loops_thresholds():
    guards, _, _ = make_guards(max_external_torque=(0, 10))
    np.testing.assert_allclose(guards.contact.threshold, [58, 10])
    np.testing.assert_allclose(guards.grip, [2.32, 0.4])
    np.testing.assert_allclose(guards.estimate.joints["late"], 0.4)
    encoders = guards.encoders.encoders
    np.testing.assert_allclose(encoders["stiction"], [14, 18, 14, 18])
    assert make_guards(max_external_torque=0.5)[0].contact.threshold.tolist() == [0.5, 0.5]
    np.testing.assert_allclose(make_guards(max_external_torque=np.inf)[0].grip, [2.32, 1.92])


def test_a_wrong_sign_is_found_although_contacts_are_ignored():
    guards, arm, sent = make_guards({"rigid": True, "gear_ratio": 1}, max_external_torque=np.inf)
    guards.restart(np.ones(8, bool), forgive=True)
    sent["command"] = sent["applied"] = 0, 6
    acceleration = arm.linkage.acceleration(arm.home, np.zeros(2), -sent["command"])
    states = [
        steady_state(arm, arm.home + acceleration * time**2 / 2, acceleration * time)
        for time in DT * np.arange(9)
    ]
    findings = next(filter(None, map(guards.check, states[:-1], states[1:], [DT] * 8)))
    assert "joint2 moves against its torque" in findings[0].reason


def test_a_bad_reading_is_reported_alone_and_other_findings_together():
    guards, arm, _ = make_guards()
    guards.restart(np.ones(8, bool), forgive=True)
    resting = steady_state(arm, arm.home)
    findings = guards.check(resting, steady_state(arm, arm.home, 10.0), DT)
    assert [finding.response for finding in findings] == [Response.YIELD, Response.HOLD]
    findings = guards.check(resting, resting + 5 * np.eye(8)[4], DT)
    assert [finding.response for finding in findings] == [Response.GIVE_UP_ENCODER]


def test_detection_can_be_turned_off():
    guards, arm, sent = make_guards(detect_faults=False)
    guards.restart(np.ones(8, bool), forgive=True)
    assert guards.check(steady_state(arm, arm.home), steady_state(arm, [1, 1], 5.0), DT) == []
    assert not sent["on_probation"].any() and not guards.estimate.joints["external"].any()


@pytest.mark.parametrize(("rigid", "smoothing"), [(False, [0.012, 0.06]), (True, [0.012, 0.012])])
def test_the_estimate_is_slower_for_an_elastic_link_with_no_encoder(rigid, smoothing):
    guards, _, _ = make_guards({"rigid": rigid})
    guards.restart(np.arange(8) != 5, forgive=True)
    assert guards.estimate.joints["smoothing"].tolist() == smoothing


@pytest.mark.parametrize("home", [(0, 1.5), (-2, 0)])
def test_the_encoders_guard_gets_the_links_inertia(home):
    guards, arm, _ = make_guards({"gravity": (0, -9.81, 0), "home": home})
    expected = np.diag(arm.linkage.inertia(arm.home))
    np.testing.assert_allclose(guards.encoders.encoders["inertia"][2:], expected, 1e-5)


def test_that_inertia_is_positive_however_poor_the_model():
    links = SimpleNamespace(torque=lambda before, after, dt: [-3, 0] * (after - before)[6:] / dt)
    for known, expected in ((links, [3, 1e-9]), (None, [1, 1])):
        guards, _, _ = make_guards(known={"links": known})
        np.testing.assert_allclose(guards.encoders.encoders["inertia"][2:], expected)


@pytest.mark.parametrize(("push", "suspicious"), [(0.79, False), (0.81, True)])
def test_a_contact_is_suspected_before_it_trips(push, suspicious):
    guards, _, _ = make_guards()
    guards.contact.push = push
    assert guards.suspicious is suspicious


def test_a_failed_encoder_stays_lost_until_it_is_forgiven():
    guards, arm, _ = make_guards()
    resting = steady_state(arm, arm.home)
    guards.restart(np.ones(8, bool), forgive=False)
    guards.check(resting, resting + 5 * np.eye(8)[4], DT)
    guards.restart(np.ones(8, bool), forgive=False)
    assert np.flatnonzero(guards.encoders.lost).tolist() == [4, 6]
    guards.restart(np.ones(8, bool), forgive=True)
    assert guards.encoders.lost is None
