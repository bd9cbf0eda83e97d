"""`cck_ros.Controller`, as a user with a driver of their own meets it."""

import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from cck_ros import CckError, Controller, load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import point_mass
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.config import Config
from cck_ros.core.compiled import FAILED
from cck_ros.laws.settings import MpcSettings
from cck_ros.realtime.guards import findings
from cck_ros.realtime.modes import respond
from desk import MARK, Desk
from support import exact_model, steady_state, write

DT = 0.005
POSE = np.array([-0.49, 1.78])
STILL = np.zeros(2)
GOOD = {"position": POSE, "velocity": STILL, "motor_position": 10 * POSE, "motor_velocity": STILL}
MODEL = load_model()

FIGURE_OF_EIGHT = """
import sys
import numpy as np
import cck_ros
from cck_ros.arm.arm import Arm
from cck_ros.simulation.plant import Plant

arm = Arm()
plant = Plant(arm)
times = 0.005 * np.arange(1300)
phase = 2 * np.pi / 5 * (times - 1 + np.exp(-2 * times) * (1 + times))
path = arm.home + np.column_stack([0.3 * np.sin(phase), 0.2 * np.sin(2 * phase)])
controller = cck_ros.Controller(cck_ros.load_model())
controller.follow(times, path, np.gradient(path, times, axis=0))
state = plant.resting(arm.home)
angles = []
for time in times[:-50]:
    motor, motor_velocity, angle, velocity = state.reshape(4, 2)
    torque = controller.step(time, angle, velocity, motor, motor_velocity)
    state = plant.advance(state, torque, 0.005)
    angles.append(angle)
errors = np.linalg.norm(arm.linkage.tip(np.array(angles)) - arm.linkage.tip(path[:-50]), axis=1)
print(errors[300:].mean(), controller.mode, "rclpy" in sys.modules)
"""


@pytest.mark.study
def test_it_follows_a_figure_of_eight_with_no_ros():
    output = subprocess.check_output([sys.executable, "-c", FIGURE_OF_EIGHT], text=True)
    error, *rest = output.split()
    assert float(error) < 1e-5 and rest == ["active", "False"]


def torques(controller, times, **readings):
    return np.array([controller.step(time, **{**GOOD, **readings}) for time in times])


def moving(**settings):
    controller = Controller(MODEL, **settings)
    controller.follow([0, 1], [POSE, POSE + 0.3], [STILL, STILL])
    return controller


def test_a_driver_with_conventions_of_its_own_gets_the_same_torques(tmp_path):
    times = DT * np.arange(4)
    expected = torques(moving(), times)
    assert np.abs(expected).max() > 0.1
    arm = write(tmp_path / "arm.yaml", "joint_sign: [1, -1]\njoint_offset: 0.5\ntorque_scale: 9")
    controller = Controller(MODEL, arm, motor_side="link", torque_scale=(-2, 1), safe_torque=1)
    reported = 0.5 + np.array([1, -1]) * [POSE, POSE + 0.3]
    controller.follow([1000, 1001], reported, [STILL, STILL])
    found = torques(controller, 1000 + times, position=list(reported[0]), motor_position=POSE)
    np.testing.assert_allclose(found, [-2, 1] * expected, atol=1e-6)
    assert controller.disable().tolist() == [-2, 1]


def test_a_caller_that_is_faster_than_the_model_gets_each_torque_for_a_period():
    expected = torques(moving(), DT * np.arange(5))
    found = torques(moving(), 0.001 * np.arange(25))
    np.testing.assert_allclose(found, expected.repeat(5, axis=0), atol=1e-9)


@pytest.mark.parametrize(
    ("settings", "ignored"),
    [
        ({"sensors": "link"}, ["motor_position", "motor_velocity"]),
        ({"sensors": "motor"}, ["position", "velocity"]),
        ({"use_velocities": False}, ["velocity", "motor_velocity"]),
    ],
)
def test_readings_that_the_settings_rule_out_are_not_read(settings, ignored):
    times = DT * np.arange(4)
    controller = moving(**settings)
    found = torques(controller, times, **dict.fromkeys(ignored, np.full(2, np.nan)))
    omitted = torques(moving(**settings), times, **dict.fromkeys(ignored))
    assert controller.mode == "active" and found.any() and found.tolist() == omitted.tolist()


def test_its_modes():
    controller = Controller(MODEL, autostart=False, safe_torque=(1, 2))
    assert (controller.mode, controller.disable()) == ("waiting", None)
    assert torques(controller, DT * np.arange(12)).tolist() == [[1, 2]] * 12
    assert (controller.mode, controller.enable(), controller.mode) == ("ready", "", "active")
    np.testing.assert_allclose(controller.step(0.06, **GOOD), 0, atol=1e-6)
    controller.disable()
    assert controller.step(0.061, **GOOD).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("time", "readings", "words"),
    [
        (0.01, {"position": [0, np.nan]}, "the position of joint2 is nan"),
        (0.01, {"velocity": [-np.inf, 0]}, "the velocity of joint1 is -inf"),
        (0.01, {"motor_position": [1e300, 0]}, "the motor_position of joint1 is 1e+300"),
        (0.01, {"motor_velocity": [0, np.nan]}, "the motor_velocity of joint2"),
        (0.01, {"motor_position": None}, "motor_position is no longer given"),
        (-3.0, {}, "time does not advance"),
        (np.nan, {}, "time does not advance"),
        (np.inf, {}, "time does not advance"),
        (0.1, {}, "stale"),
    ],
)
def test_a_bad_value_is_a_fault_from_which_it_can_be_enabled(time, readings, words):
    controller = moving(safe_torque=(1, 2))
    torques(controller, [0, DT])
    assert torques(controller, [time], **readings).tolist() == [[1, 2]]
    assert controller.mode == "faulted" and words in controller.fault
    torques(controller, 0.105 + DT * np.arange(12))
    assert (controller.mode, controller.enable()) == ("faulted", "")


def test_bad_values_from_a_fast_caller_do_not_hurry_the_rate_limit():
    controller = Controller(MODEL, torque_rate_limit=100, safe_torque=9)
    controller.step(0.0, **GOOD)
    found = torques(controller, [0.001, 0.002, 0.003], position=[0, np.nan])
    np.testing.assert_allclose(found[:, 0], [0.1, 0.2, 0.3], atol=1e-6)


def test_velocities_may_come_and_go():
    controller = Controller(MODEL)
    controller.step(0.0, POSE, np.array([0.001, 0.001]))
    controller.step(DT, POSE)
    assert controller.mode == "active" and not controller.link_motion[1].any()


@pytest.mark.parametrize(
    ("time", "readings", "message"),
    [
        (0, {"position": 0.1}, r"position: it has shape \(\)"),
        (0, {"velocity": np.zeros(1)}, r"velocity: it has shape \(1,\)"),
        (0, {"motor_position": np.zeros((1, 2))}, "motor_position: it has shape"),
        (0, {"position": ["a", "b"]}, "position: .* not an array of numbers"),
        (0, {"position": np.array(["a", "b"])}, "position: .* not an array of numbers"),
        (0, {"position": None}, "position: it is None"),
        ("soon", {}, "time: 'soon' is not a number"),
    ],
)
def test_an_array_of_the_wrong_shape_raises_at_once(time, readings, message):
    with pytest.raises(CckError, match=message):
        torques(Controller(MODEL), [time], **readings)


@pytest.mark.parametrize(
    ("times", "positions"),
    [
        ([0, 1], [POSE]),
        ([1, 0], [POSE, POSE]),
        ([1], [[0, np.nan]]),
        ([1], [[0, 9]]),
        ([-5], [POSE]),
    ],
)
def test_a_bad_trajectory_raises_and_changes_nothing(times, positions):
    controller = moving()
    controller.step(0.0, **GOOD)
    with pytest.raises(CckError, match=r"^trajectory: "):
        controller.follow(times, positions)
    np.testing.assert_allclose(controller.follower.at(9.0)[0], POSE + 0.3)


def test_a_bad_setting_or_model_raises_at_once():
    with pytest.raises(CckError, match=r"torque_wieght.*Did you mean torque_weight"):
        Controller(MODEL, torque_wieght=1)
    with pytest.raises(CckError, match="Open its file with load_model"):
        Controller("model.npz")
    rejected = replace(MODEL, report={"verdict": "rejected"})
    with pytest.raises(CckError, match="its fit was rejected"):
        Controller(rejected)
    assert Controller(rejected, allow_rejected=True).mode == "waiting"


def test_settings_override_an_arm_object_as_they_do_an_arm_file():
    arm = Arm(ArmSettings(torque_limit=(3, 4)))
    controller = Controller(MODEL, arm, torque_rate_limit=100, velocity_limit=None, safe_torque=3)
    controller.step(0.0, **GOOD)
    assert controller.arm.torque_limit.tolist() == [3, 4]
    np.testing.assert_allclose(controller.disable(DT), 100 * DT, atol=1e-6)
    with pytest.raises(CckError, match="torque_limit"):
        Controller(MODEL, arm, torque_limit=-1)


def test_settings_override_a_whole_config_too():
    arm = Controller(MODEL, Config(torque_limit=3, velocity_limit=1), velocity_limit=2).arm
    assert (arm.torque_limit.tolist(), arm.velocity_limit.tolist()) == ([3, 3], [2, 2])


def test_the_models_weights_are_defaults_that_the_user_overrides():
    def response(model, **settings):
        return Controller(model, **settings).step(0.0, POSE, [0.1, 0]).tolist()

    tuned = replace(MODEL, weights={"torque_weight": 0.5})
    plain = replace(MODEL, weights={})
    assert response(tuned) == response(plain, torque_weight=0.5) != response(plain)
    assert response(tuned, torque_weight=0.1) == response(plain, torque_weight=0.1)


@pytest.mark.parametrize(
    ("settings", "share"), [({}, 1), ({"safe_action": "zero"}, 0), ({"safe_torque": (0, 1e-9)}, 0)]
)
def test_an_arm_under_gravity_is_not_dropped_unless_that_is_chosen(settings, share):
    arm = Arm(ArmSettings(gravity=(0, -9.81, 0)))
    holding = arm.holding_torque(POSE)
    controller = Controller(exact_model(arm.settings), gravity=(0, -9.81, 0), **settings)
    controller.step(0.0, POSE, STILL, steady_state(arm, POSE, 0.0, holding)[:2], STILL)
    np.testing.assert_allclose(controller.disable(), share * holding, atol=1e-3)


def test_a_tool_that_the_driver_carries_is_not_carried_twice():
    settings = {"gravity": (0, -9.81, 0), "rigid": True, "torque_limit": 200}
    model = exact_model(ArmSettings(**settings))
    tool = point_mass(1.5, model.bodies.tip)
    model.bodies.inertias[-1] += tool
    model.report["driver_tool"] = tool.tolist()
    controller = Controller(model, gravity_compensated=True, **settings)
    np.testing.assert_allclose(controller.step(0.0, POSE, STILL), 0, atol=1e-3)
    for bad in ([1.0], [np.nan] * 10, "heavy"):
        with pytest.raises(CckError, match="driver_tool is not 10 finite numbers"):
            Controller(replace(model, report={"driver_tool": bad}), **settings)


def test_an_arm_that_does_not_fall_gets_zero_torque():
    controller = moving()
    torques(controller, DT * np.arange(4))
    assert not controller.disable().any()


def test_every_command_is_scaled():
    controller = Controller(MODEL, torque_scale=2, safe_torque=1)
    assert controller.disable() is None
    assert controller.step(np.nan, **GOOD).tolist() == [2, 2]


def test_a_late_call_is_judged_as_if_the_next_came_a_period_on():
    controller = moving()
    torques(controller, [0.0], velocity=[99, 0])
    first, second = torques(controller, [0.0015, 0.0071])
    assert controller.mode == "active" and first.tolist() == second.tolist()


def test_before_any_state_it_has_its_period_and_nothing_else():
    controller = Controller(MODEL)
    assert (controller.dt, controller.status, controller.drive_target) == (DT, 0, None)


def test_while_it_drives_it_has_no_fault_and_is_not_at_rest():
    controller = Controller(MODEL)
    controller.step(0.0, **GOOD)
    controller.period.state.modes.objection[0] = findings.STALE
    assert (controller.enable(), controller.fault, controller.at_rest) == ("", "", False)


def test_a_trajectory_is_followed_from_the_next_step_even_after_an_early_sample():
    controller = Controller(MODEL)
    torques(controller, [0.0, 0.001])
    controller.follow([0.001, 1], [POSE, POSE + 0.3], [STILL, STILL])
    assert np.abs(controller.step(DT, **GOOD)).max() > 0.01


@pytest.mark.parametrize("by", ["setting", "method"])
def test_a_speed_scale_of_zero_keeps_the_arm_where_it_is(by):
    controller = moving(speed_scale=float(by == "method"))
    if by == "method":
        controller.set_speed_scale(0)
    np.testing.assert_allclose(torques(controller, DT * np.arange(3)), 0, atol=1e-6)


def test_a_contact_that_prepare_finds_drops_the_trajectory_but_not_the_next_one():
    desk = Desk()
    desk.feed(steps=12)
    desk.aim(POSE + 0.2)
    respond(desk.state.modes, findings.found(findings.CONTACT, 0, 0.0), desk.time)
    desk.loop.prepare()
    assert desk.loop.follower.target is None
    desk.aim(POSE - 0.2)
    assert (desk.loop.enable(), desk.feed()) == ("", MARK)
    np.testing.assert_allclose(desk.reference(), POSE - 0.2)


def test_a_trajectory_that_is_sent_while_it_is_disabled_waits_and_is_judged_at_the_start(caplog):
    desk = Desk()
    desk.feed(steps=12)
    desk.loop.disable()
    desk.aim(POSE + 0.001, seconds=0.01)
    desk.time += 9
    desk.feed(steps=12)
    assert "trajectory" not in caplog.text
    assert (desk.loop.enable(), desk.feed()) == ("", MARK)
    assert "trajectory rejected" in caplog.text


def test_once_enable_has_found_the_states_stale_a_trajectory_waits():
    desk = Desk()
    desk.feed()
    assert "stale" in desk.loop.enable(desk.time + 1)
    desk.aim(POSE + 0.2)
    np.testing.assert_allclose(desk.reference(), POSE)


def test_the_followers_warning_is_logged(caplog, monkeypatch):
    controller = Controller(MODEL)
    monkeypatch.setattr(controller.follower, "follow_points", lambda *_: "it is slowed down")
    controller.follow([1], [POSE])
    assert "trajectory: it is slowed down" in caplog.text


@pytest.mark.parametrize("is_slow", [False, True])
def test_it_says_when_it_falls_back_on_something_slower(is_slow, paper_model, caplog, monkeypatch):
    monkeypatch.setattr("cck_ros.control.controller.has_numba", lambda: not is_slow)
    monkeypatch.setattr("cck_ros.control.controller.fallback", lambda _: "OSQP it is" * is_slow)
    Controller(MODEL)
    assert "OSQP" not in caplog.text  # Only the paper's law needs a solver.
    Controller(paper_model, paper_horizon=2)
    assert ("pip install numba" in caplog.text) == ("OSQP it is" in caplog.text) == is_slow


def test_a_compiled_step_that_fails_gives_no_command():
    controller = Controller(MODEL)
    controller.period.calls.step = SimpleNamespace(run=lambda: FAILED)
    with pytest.raises(RuntimeError, match="the compiled step failed"):
        controller.step(0.0, **GOOD)


@pytest.mark.parametrize("name", ["default", "paper"])
def test_new_weights_give_the_torque_of_a_controller_that_was_made_with_them(name):
    model = MODEL if name == "default" else load_model(name)
    weights = {"torque_weight": 0.5, "paper_torque_weight": 0.5, "paper_horizon": 5}
    retuned = Controller(model, paper_horizon=5)
    retuned.retune(MpcSettings.for_model(model, weights))
    expected = Controller(model, **weights).step(0.0, POSE, [0.1, 0])
    np.testing.assert_allclose(retuned.step(0.0, POSE, [0.1, 0]), expected, rtol=1e-6)


def test_stating_a_payload_forgets_the_one_that_was_learnt():
    controller = Controller(MODEL, adapt=True)
    controller.period.state.mpc.payload.parameters[0] = 1.5
    assert controller.learnt_payload == 1.5
    controller.set_payload(2)
    assert controller.learnt_payload == 0


def test_the_tool_is_where_the_links_put_it():
    controller = Controller(MODEL)
    controller.step(0.0, **GOOD)
    np.testing.assert_allclose(controller.tool_pose[:2, 3], Arm().linkage.tip(POSE)[:2])


def test_the_history_has_a_row_for_each_period(tmp_path):
    controller = Controller(MODEL)
    torques(controller, DT * np.arange(3))
    controller.save_history(tmp_path / "history.csv")
    lines = (tmp_path / "history.csv").read_text(encoding="utf-8").splitlines()
    assert sum(line[0].isdigit() for line in lines) == 3
