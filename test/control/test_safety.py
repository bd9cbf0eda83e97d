"""The safe torque, and the watchdog's decision."""

import numpy as np
import pytest

from cck_ros import CckError
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.safety import SafeTorque, SafetySettings, Watchdog

UPRIGHT = {"gravity": (0, -9.81, 0)}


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


def test_a_small_rate_limit_is_a_limit_too():
    watchdog = Watchdog(Arm(ArmSettings(torque_rate_limit=0.5)), SafetySettings())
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
