"""The limits on every command, the safe torque, and the watchdog's decision."""

import numpy as np
import pytest

from cck_ros import CckError
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.output import Output
from cck_ros.control.safety import SafeTorque, SafetySettings, Watchdog
from cck_ros.laws.law import ControlError
from support import steady_state

DT = 0.005
POSE = np.array([0.3, 0.9])
STATE = steady_state(Arm(), POSE)
UPRIGHT = {"gravity": (0, -9.81, 0)}


def make_output(arm=None, carried=(0, 0), **safety):
    arm = Arm(ArmSettings(**(arm or {})))
    output = Output(arm, arm.actuators, SafetySettings(autostart=True, **safety), DT)
    output.take_over(np.array(carried, dtype=float), STATE)
    return output, arm


def test_commands_keep_to_each_motors_limit():
    output, _ = make_output({"torque_limit": (20, 5)})
    assert output.drive([30, -6], STATE, 0).tolist() == [20, -5]
    assert output.drive([-30, 4], STATE, 0).tolist() == [-20, 4]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_torque_that_is_not_finite_leaves_no_trace(bad):
    output, _ = make_output()
    output.drive([1, 2], STATE, 0)
    with pytest.raises(ControlError, match="not finite"):
        output.drive([3, bad], STATE, 0)
    assert output.motors["command"].tolist() == [1, 2]


def test_a_drivers_gravity_is_left_out_and_both_torques_are_limited():
    output, arm = make_output({**UPRIGHT, "gravity_compensated": True})
    gravity = arm.holding_torque(POSE)
    np.testing.assert_allclose(output.drive([1, 2], STATE, 0), [1, 2] - gravity)
    np.testing.assert_allclose(output.motors["applied"], [1, 2])
    np.testing.assert_allclose(output.drive([99, -99], STATE, 0), [20 - gravity[0], -20])


def test_the_rate_limit_is_on_the_command_however_the_drivers_gravity_changes():
    settings = {**UPRIGHT, "gravity_compensated": True, "torque_rate_limit": (20, 0)}
    output, arm = make_output(settings, carried=(9, 1))
    first = output.drive([9, 1], STATE, 0)
    np.testing.assert_allclose(first, [9, 1] - arm.holding_torque(POSE))
    second = output.drive([9, 1], steady_state(arm, POSE + 1), DT)
    assert second[0] - first[0] == pytest.approx(0.1) and second[1] - first[1] > 1


def test_only_the_very_first_command_skips_the_ramp():
    output, _ = make_output({"torque_rate_limit": 200}, carried=(1.5, -2.5), safe_torque=(1, 0))
    assert output.drive([1.5, -2.5], STATE, 0).tolist() == [1.5, -2.5]
    assert [output.rest(None).tolist() for _ in range(2)] == [[1, -1.5], [1, -0.5]]
    assert not output.at_rest
    assert output.rest(2 * DT).tolist() == pytest.approx([1, -0.5])
    assert (output.rest(9.0).tolist(), output.at_rest) == ([1, 0], True)
    assert output.motors["applied"].tolist() == [1, 0]
    output.take_over(np.array([5.0, -5.0]), STATE)
    assert output.drive([5, -5], STATE, 9.0).tolist() == [2, -1]


def test_nothing_is_sent_until_feedback_has_been():
    output, _ = make_output(carried=(3, 3), safe_torque=(1, 2))
    assert output.rest(0.0) is None and output.motors["command"].tolist() == [1, 2]


def test_on_probation_a_command_stays_near_its_mean():
    output, _ = make_output({"rotor_friction": 0.5}, carried=(2, -2))
    output.motors["on_probation"] = True, False
    assert output.drive([20, 20], STATE, 0).tolist() == [8.5, 20]
    assert output.drive([-20, 20], STATE, 0)[0] == pytest.approx(-4.5 + 6.5 / 51)


def test_a_frozen_torque_is_the_mean_command_without_the_motors_drag():
    output, arm = make_output({"rotor_friction": 0.5}, carried=(1, 1), safe_action="freeze")
    moving = steady_state(arm, POSE, np.array([1.0, -2.0]))
    for _ in range(50):
        output.drive([4.6, 3.3], moving, 0)
    np.testing.assert_allclose(output.rest(0.0), 4 - 3 * np.exp(-1), atol=0.015)


def test_a_frozen_torque_keeps_to_the_limit():
    output, arm = make_output({"rotor_damping": 9}, carried=(20, -20), safe_action="freeze")
    output.drive([20, -20], steady_state(arm, POSE, np.array([-1, 1])), 0)
    assert output.rest(0.0).tolist() == [20, -20]


def test_a_motor_of_the_wrong_sign_gets_no_safe_torque_until_it_is_tried_again():
    output, _ = make_output(safe_torque=(5, 1))
    output.drive([0, 0], STATE, 0)
    assert output.rest(0.0).tolist() == [5, 1]
    output.motors["reversed"][0] = True
    assert output.rest(0.0).tolist() == [0, 1]
    output.take_over(np.zeros(2), STATE)
    assert output.rest(0.0).tolist() == [5, 1]


@pytest.mark.parametrize(
    ("arm", "safety", "message"),
    [
        ({}, {"safe_torque": (0, -21)}, "over torque_limit"),
        ({}, {"safe_torque": (0, 1), "safe_action": "zero"}, "needs safe_action: constant"),
        ({}, {"safe_torque": (0, 1), "safe_action": "freeze"}, "needs safe_action: constant"),
        (UPRIGHT, {}, "zero torque drops this arm"),
        (UPRIGHT, {"safe_action": "zero"}, ""),
        (UPRIGHT, {"safe_torque": (0, 20)}, ""),
        (UPRIGHT, {"autostart": True}, ""),
        ({}, {}, ""),
    ],
)
def test_a_safe_torque_that_is_not_safe_is_refused(arm, safety, message):
    arguments = Arm(ArmSettings(**arm)), SafetySettings(**safety)
    if message:
        with pytest.raises(CckError, match=message):
            SafeTorque(*arguments)
    else:
        assert SafeTorque(*arguments).value[1] == safety.get("safe_torque", (0, 0))[1]


def test_the_watchdog_fills_silence_and_ignores_its_own_voice():
    watchdog = Watchdog(Arm(), SafetySettings(safe_torque=(5, 1)))
    assert not watchdog.tripped and not any(watchdog.check(time) for time in (10, 20))
    watchdog.hear(20, np.array([5.0, 1.0]))
    assert [watchdog.check(time) for time in (20.075, 20.085, 20.089)] == [False, False, True]
    assert watchdog.safe_torque.tolist() == [5, 1]
    watchdog.hear(20.09, watchdog.safe_torque)
    assert watchdog.check(20.093)
    watchdog.hear(20.1, np.array([5, 1.001]))
    assert not watchdog.tripped and watchdog.safe_torque.tolist() == [5, 1]
    assert not watchdog.check(20.11)


def test_the_watchdog_ramps_from_the_last_command_and_knows_its_late_echoes():
    watchdog = Watchdog(Arm(ArmSettings(torque_rate_limit=(200, 0))), SafetySettings())
    watchdog.hear(0, np.array([99.0, -9.0]))
    watchdog.check(0.1)
    sent = [watchdog.safe_torque for time in (0.102, 0.104, 0.2) if watchdog.check(time)]
    np.testing.assert_allclose(sent, [[19.6, 0], [19.2, 0], [18.2, 0]])
    watchdog.hear(0.2, sent[0])
    assert watchdog.tripped
    watchdog.hear(0.2, np.array([-99.0, -9.0]))
    assert not watchdog.tripped
    assert [watchdog.check(time) for time in (0.21, 0.3, 0.305)] == [False, False, True]
    np.testing.assert_allclose(watchdog.safe_torque, [-19, 0])
    watchdog.hear(0.31, np.array([-20.0, -9.0]))  # The controller is back, with the same command.
    assert not watchdog.check(0.32)


def test_the_watchdog_freezes_the_mean_of_what_it_has_heard():
    watchdog = Watchdog(Arm(), SafetySettings(safe_action="freeze"))
    watchdog.hear(1.0, np.array([2.0, 4.0]))
    watchdog.hear(1.25, np.array([3.0, 4.0]))
    np.testing.assert_allclose(watchdog.safe_torque, [3 - np.exp(-1), 4])


def test_the_default_settings_are_those_that_were_tried():
    settings = SafetySettings()
    assert settings.detect_faults and not settings.autostart
    assert settings.max_external_torque == settings.acceleration_limit == (0,)
    assert (settings.max_tracking_error, settings.range_margin) == (0.3, 0.25)
    assert (settings.approach_speed, settings.overspeed) == (1, 1.5)


@pytest.mark.parametrize(
    ("safety", "safe"), [({"safe_action": "freeze"}, 0), ({"safe_torque": 2}, 2)]
)
def test_the_safe_torque_before_any_law_has_taken_over(safety, safe):
    output = Output(Arm(), Arm().actuators, SafetySettings(**safety), DT)
    assert output.rest(0.0) is None and output.motors["command"].tolist() == [safe, safe]


def test_the_first_ramp_starts_within_the_limits():
    output, _ = make_output({"torque_rate_limit": 200}, carried=(30, -30))
    assert output.drive([0, 0], STATE, 0).tolist() == [19, -19]


def test_with_no_links_the_drivers_gravity_is_unknown_and_the_command_goes_as_it_is():
    arm = Arm(ArmSettings(joints=("a", "b", "c"), home=(0,), gravity_compensated=True))
    output = Output(arm, arm.actuators, SafetySettings(), DT)
    assert output.drive([1, 2, 3], np.zeros(12), 0).tolist() == [1, 2, 3]


def test_a_small_rate_limit_is_a_limit_too():
    output, arm = make_output({"torque_rate_limit": 0.5})
    np.testing.assert_allclose(output.drive([1, -1], STATE, 0), [0.0025, -0.0025])
    watchdog = Watchdog(arm, SafetySettings())
    watchdog.hear(0, np.ones(2))
    assert [watchdog.check(time) for time in (0.1, 0.2)] == [False, True]
    np.testing.assert_allclose(watchdog.safe_torque, 0.9975)


def test_the_watchdog_bears_a_clock_that_stands_still_or_steps_back():
    watchdog = Watchdog(Arm(), SafetySettings(safe_action="freeze"))
    watchdog.hear(1.25, np.array([2.0, 4.0]))
    watchdog.hear(1.0, np.array([3.0, 4.0]))
    assert [watchdog.check(time) for time in (2, 2)] == [False, True]
    np.testing.assert_allclose(watchdog.safe_torque, [3 - np.exp(-1), 4])
    assert not watchdog.check(1.0) and not watchdog.tripped


def test_the_watchdog_knows_its_last_twenty_commands():
    watchdog = Watchdog(Arm(ArmSettings(torque_rate_limit=1)), SafetySettings())
    watchdog.hear(0, np.ones(2))
    sent = [watchdog.safe_torque for time in range(1, 23) if watchdog.check(time)]
    watchdog.hear(22, sent[-20])
    assert watchdog.tripped
    watchdog.hear(22, sent[-21])
    assert not watchdog.tripped
