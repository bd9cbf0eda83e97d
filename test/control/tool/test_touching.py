"""Poses and compliance through `Controller`, judged by the true tip and forces of a twin."""

import logging
import re
from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio")

from benchmarks.rigs import contact
from benchmarks.rigs.contact import SOFT, Session, quintic, shifted
from benchmarks.rigs.hand import Hand
from benchmarks.rigs.twins import THREE_LINK, THREE_LINK_ELASTIC, TWINS
from cck_ros import CckError, Controller, load_model
from cck_ros.arm.model.springs import HiddenSprings
from cck_ros.simulation.parts.contacts import Push
from support import ROOT, exact_model, outside

DOWN = np.array([0, 0, -1.0, 0, 0, 0])


@cache
def twin_of(name):
    if name in TWINS:
        return TWINS[name].at(outside(f"urdf/{TWINS[name].urdf}").parent)
    return {"rigid": THREE_LINK, "springs": THREE_LINK_ELASTIC}[name].at(ROOT / "config")


def session_of(name="rigid", stiffness=SOFT, flaws=None, model=None, **settings):
    twin = twin_of(name)
    weights = {"torque_weight": 0.002, "velocity_weight": 1.5}
    model = replace(exact_model(twin.true_settings, 0.004), weights=weights, **model or {})
    controller = Controller(model, **asdict(twin.arm.settings), **settings)
    return Session(twin.flawed(**flaws or {}), controller, stiffness)


def push(session, force, seconds=1.5):
    """Ramp a force up, and return the trace until it is about to end."""
    now = session.time
    session.rig.contacts.append(Push(np.array(force, float), now, now + seconds + 0.5, ramp=0.5))
    return session.run(seconds)


def largest_step(*traces):
    return np.abs(np.diff(np.vstack([each.torques for each in traces]), axis=0)).max()


@pytest.mark.parametrize("name", ["rigid", "panda"])
def test_a_stiff_arm_follows_poses(name):
    session = session_of(name, None)
    np.testing.assert_allclose(session.pose, session.rig.tip_pose, atol=1e-4)
    assert contact.circle(session)["circle_mm"] < 0.05
    assert contact.line(session)["line_mm"] < 0.5


def test_a_pose_is_reached_in_orientation_too():
    session = session_of("ur5", None)
    pose = shifted(session.pose, [0, -0.1, 0.05])
    pose[:3, :3] = Rotation.from_rotvec([0.3, -0.2, 0.5]).as_matrix() @ pose[:3, :3]
    session.controller.move_to(shifted(session.pose, [-0.2, 0, 0]))
    session.run(0.3)
    session.controller.move_to(pose)  # In motion
    session.run(2.0)
    np.testing.assert_allclose(session.rig.tip_pose, pose, atol=3e-4)


@pytest.mark.parametrize(
    ("name", "circle", "wipe", "guide"),
    [("rigid", 0.5, 0.6, 4), ("springs", 0.6, 0.6, 4), ("panda", 0.5, 0.6, 2)],
)
def test_it_is_soft_and_accurate(name, circle, wipe, guide):
    session = session_of(name)
    assert contact.circle(session)["circle_mm"] < circle
    assert contact.wipe(session)["wipe_n"] < wipe
    guided = contact.guide(session_of(name))
    assert guided["guide_n"] < guide
    assert guided["drift_mm"] < (3 if name == "springs" else 1)  # Its springs unwind.


def test_a_push_a_policy_and_a_peg():
    pushed = contact.push(session_of())
    assert abs(pushed["deflection_mm"] - 40) < 9 and pushed["remainder_mm"] < 8
    dived = contact.policy(session_of(), table=10 * contact.TABLE)
    assert 10 < dived["policy_n"] < 25 and dived["policy_chatter"] < 0.7
    inserted = contact.peg(session_of())
    assert inserted["peg_n"] < 20 and inserted["peg_depth_mm"] > 12


@pytest.mark.parametrize("frame", ["base", "tool", "joints"])
def test_the_stiffness_is_along_the_axes_of_its_frame(frame):
    session = session_of(flaws={"friction_scale": 0.0}, model={"actuators": frictionless()})
    stiffness = np.array([100, 200, 60] if frame == "joints" else [300, 600, 900, 0, 0, 0])
    session.controller.set_compliance(stiffness, frame=frame)
    force = np.array([2.0, 2.0, 2.0])
    axes = {"base": np.eye(3), "tool": session.rig.tip_pose[:3, :3]}.get(frame)
    if frame == "joints":
        axes = session.rig.arm.linkage.jacobian(np.array(twin_of("rigid").start))
    expected = axes / stiffness[:3] @ axes.T @ force
    np.testing.assert_allclose(push(session, force).tips[-1], expected, atol=3e-4)
    np.testing.assert_allclose(session.controller.external_wrench, [*force, 0, 0, 0], atol=0.2)


def frictionless():
    actuators = exact_model(twin_of("rigid").true_settings).actuators
    return replace(actuators, friction=0 * actuators.friction)


@pytest.mark.parametrize("frame", ["base", "joints"])
def test_the_force_keeps_to_its_limit_however_far_the_target_is(frame):
    session = session_of()
    stiffness = [300, 300, 200] if frame == "joints" else SOFT
    session.controller.set_compliance(stiffness, frame=frame, max_force=15)
    session.add_table()
    session.controller.move_to(shifted(session.pose, [0, 0, -0.3]), 4.0)
    trace = session.run(4.5)
    assert not trace.fault
    assert trace.forces[-1, 2] > 11 and np.linalg.norm(trace.forces[-200:], axis=1).max() < 19


def test_a_wrench_presses_on_a_table_and_creeps_without_one():
    session = session_of()
    session.add_table()
    session.controller.set_compliance([500, 500, 0, 0, 0, 0], wrench=25 * DOWN)
    session.run(2.5)
    trace, _ = session.run_lap(0.04)
    assert np.abs(trace.forces[:, 2] - 25).mean() < 0.6

    session.rig.contacts.clear()
    trace = session.run(3.0)
    assert not trace.fault
    assert trace.tips[:, 2].min() > -0.1
    assert np.abs(np.diff(trace.tips[:, 2])).max() / contact.PERIOD < 0.5


def test_changes_of_law_make_no_jolt_and_never_spring_back():
    session = session_of(stiffness=None)
    controller = session.controller
    session.add_table()
    controller.move_to(shifted(session.pose, [0, 0, -0.05]), 3.0)
    traces = [session.run(0.6)]
    for stiffness, seconds in ((SOFT, 3.0), ([900] * 3 + [0] * 3, 0.5), (None, 1.0), (SOFT, 0.5)):
        controller.set_compliance(stiffness)
        traces.append(session.run(seconds))
        assert not traces[-1].fault
        assert largest_step(traces[-2], traces[-1]) < 0.03
    assert abs(traces[3].forces[:, 2] - traces[2].forces[-1, 2]).max() < 8

    controller.set_compliance(np.zeros(6))
    left = push(session, [0, 0, 3], 1.0), session.run(1.5)
    assert left[1].tips[-1, 2] > 0.02
    controller.set_compliance(SOFT)
    assert np.abs(session.run(1.0).tips - left[1].tips[-1]).max() < 1e-3


def test_turning_stiff_in_motion_does_not_count_friction_twice():
    session = session_of()
    session.controller.move_to(shifted(session.pose, [0, 0.2, 0]), 2.0)
    before = session.run(0.7)
    session.controller.set_compliance(None)
    jump = session.run(contact.PERIOD).torques[0] - before.torques[-1]
    assert np.abs(jump).max() < 0.02  # Friction is 0.033 of each limit.


def test_a_guided_arm_is_held_off_its_joint_limits():
    session = session_of()
    session.controller.set_compliance(np.zeros(6))
    session.rig.external_torque = lambda time, angle, velocity: np.array([8.0, 0, 0])
    angles = []
    trace = session.run(4.0, lambda _: angles.append(session.rig.state[[6, 9]]))
    farthest, fastest = np.max(angles, axis=0)
    assert not trace.fault
    assert 2.7 < farthest < 2.9 and fastest < 3.0


def test_a_stated_payload_is_carried_while_guided():
    session = session_of(stiffness=None)
    session.rig.set_payload(1.5)
    session.controller.set_payload(1.5)
    session.run(0.5)
    session.controller.set_compliance(np.zeros(6))
    assert np.abs(session.run(1.5).tips).max() < 2e-3


def test_a_hand_may_lead_a_redundant_arm_far():
    session = session_of("panda", np.zeros(6))
    now, start = session.time, session.rig.tip
    way = np.array([-0.2, 0.4, -0.2])
    session.rig.contacts.append(Hand(lambda time: start + quintic((time - now) / 2) * way))
    trace = session.run(2.5)
    assert not trace.fault
    np.testing.assert_allclose(trace.tips[-1], way, atol=0.005)


@pytest.mark.study
@pytest.mark.parametrize("side", ["motor", "link"])
def test_the_greatest_stiffness_is_named_and_is_stable_behind_springs(side):
    gears = np.array([6e3, 6e3, 3e3])
    session = session_of(
        flaws={"gear_stiffness": gears, "encoder_side": side},
        model={"springs": HiddenSprings(1 / gears, 1e-3, side == "link")},
        torque_weight=0.2,
        velocity_weight=20,
        observer_rate=5,
    )
    with pytest.raises(CckError, match="the greatest is") as refusal:
        session.controller.set_compliance([1e5] * 3 + [0] * 3)
    greatest = np.array(re.findall(r"[\d.]+\d", str(refusal.value).split("greatest")[1]), float)
    with pytest.raises(CckError):
        session.controller.set_compliance(1.02 * greatest)
    session.controller.set_compliance(greatest)
    session.add_table(10 * contact.TABLE)
    depth = contact.TABLE_DEPTH + 10 / greatest[2]
    session.controller.move_to(shifted(session.pose, [0, 0, -depth]), 1.5)
    session.run(1.5)
    trace, _ = session.run_lap(0.05, depth)
    assert trace.chatter < 0.7 and trace.forces[:, 2].min() > 3


@pytest.mark.parametrize("joint", [0, 2])
def test_a_frozen_encoder_is_caught_while_compliant(joint):
    session = session_of()
    measure, frozen = session.rig.measure, session.rig.measure().reshape(4, -1)[:, joint]

    def with_frozen():
        state = measure().reshape(4, -1)
        state[:, joint] = frozen
        return state.ravel()

    session.rig.measure = with_frozen
    session.controller.move_to(shifted(session.pose, [-0.15, 0.15, 0]), 2.0)
    assert "frozen" in session.run(1.0).fault


def test_an_oscillation_is_caught_while_compliant():
    session = session_of()
    session.controller.set_compliance([1500] * 3 + [0] * 3)
    command = session.rig.command
    session.rig.command = lambda time, torque: command(time + 0.04, torque)
    assert "oscillat" in push(session, [10, 10, 10], 2.0).fault


def broken(pose, index, value):
    pose = pose.copy()
    pose[index] = value
    return pose


def test_bad_requests_are_refused_and_the_motion_goes_on():
    session = session_of(stiffness=None)
    controller, pose = session.controller, session.pose
    far = shifted(pose, [1, 0, 0])
    times = session.time + np.array([1.0, 2.0])
    controller.move_to(shifted(pose, [0, 0.1, 0]), 1.0)
    session.run(0.3)
    for call, arguments, reason in [
        ("move_to", [far], r"pose: \[1.4\d+, .* m is out of reach by"),
        ("move_to", [pose, 0.001], "too short"),
        ("move_to", [pose, np.nan], "not above 0"),
        ("move_to", [pose, "soon"], "not a number"),
        ("move_to", [pose[:3, 3]], "4×4"),
        ("move_to", [pose.T], "transposed"),
        ("move_to", [broken(pose, (0, 3), np.nan)], "not finite"),
        ("move_to", [broken(pose, (0, 0), 2)], "no rotation"),
        ("move_to", [pose @ np.diag([1, 1, -1, 1])], "no rotation"),
        ("follow_poses", [times, [pose, far]], r"path: 0.\d+ s after .* out of reach"),
        (
            "follow_poses",
            [times[0] + [0, 0.05], shifted(pose, np.eye(3)[1:] / 8)],
            "velocity_limit",
        ),
        ("follow_poses", [times[::-1], [pose, pose]], "must increase"),
        ("follow_poses", [times, [pose]], "shape"),
        ("follow_poses", [times - 9, [pose, pose]], "ended"),
        ("follow_poses", [times, [pose, 0 * pose]], "pose 1"),
        ("set_target", [None, broken(pose, (1, 1), np.inf)], "not finite"),
        ("set_target", [np.zeros(3), pose], "either"),
        ("set_compliance", [[500] * 3], "6 finite values"),
        ("set_compliance", [[np.nan] * 6], "6 finite values"),
        ("set_compliance", [[-1] * 6], "negative"),
        ("set_compliance", [SOFT, 100 * DOWN], "max_tool_force to 100"),
        ("set_compliance", [None, DOWN], "stiff arm"),
    ]:
        with pytest.raises(CckError, match=reason):
            getattr(controller, call)(*arguments)
    with pytest.raises(CckError, match="frame: 'world'"):
        controller.set_compliance(SOFT, frame="world")
    np.testing.assert_allclose(session.run(1.0).tips[-1], [0, 0.1, 0], atol=1e-4)

    controller.set_compliance(np.zeros(6))
    with pytest.raises(CckError, match="guided by hand"):
        controller.move_to(pose)


def test_a_stream_out_of_reach_is_approached_with_one_warning(caplog):
    session = session_of(stiffness=None)
    controller = session.controller

    def send(elapsed):
        reach = 0.5 * np.sin(np.pi * min(elapsed / 3, 1)) ** 2
        controller.set_target(pose=shifted(session.pose, [reach, 0, 0]))

    with caplog.at_level(logging.WARNING, "cck_ros"):
        trace = session.run(4.0, send)
    assert ["out of reach" in each.message for each in caplog.records] == [True]
    from_shoulder = np.linalg.norm(trace.tips + session.origin - [0, 0, 0.35], axis=1)
    assert from_shoulder.max() > 0.748
    np.testing.assert_allclose(session.rig.state[6:9], twin_of("rigid").start, atol=1e-3)


def test_what_a_model_or_a_moment_does_not_allow_is_said():
    controller = Controller(load_model("paper"))
    with pytest.raises(CckError, match="no state"):
        controller.move_to(np.eye(4))
    with pytest.raises(CckError, match="physics observables"):
        controller.set_compliance(SOFT)
