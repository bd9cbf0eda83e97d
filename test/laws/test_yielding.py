"""The law that takes over after a contact, on made-up states."""

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.laws.law import ControlError, InitialConditions
from cck_ros.laws.servo import ServoGains
from cck_ros.laws.yielding import Yielding
from support import steady_state

ARM = Arm(ArmSettings(gear_ratio=(10, -10), pd_stiffness=10, pd_damping=0.5))


def engaged(state, law=None):
    law = law or Yielding(ARM, ServoGains(ARM, 0.005), lambda angle: angle, np.array([2.0, 1.0]))
    law.engage(InitialConditions(5.0, state, None, None, None))
    return law


def test_it_carries_the_weight_damps_and_slips():
    law = engaged(steady_state(ARM, [1, 1]))

    def feedback(angle, velocity=0.0):
        return law.step(5.0, steady_state(ARM, [angle, angle], velocity)) - angle

    np.testing.assert_allclose(feedback(1.0, 0.1), [-0.5, 0.5])
    np.testing.assert_allclose(feedback(1.005), [-0.5, 0.5])
    np.testing.assert_allclose(feedback(1.5), [-2, 1])
    np.testing.assert_allclose(feedback(1.495), [-1.5, 0.5])
    engaged(steady_state(ARM, [2, 2]), law)
    np.testing.assert_allclose(feedback(2.0), 0)


@pytest.mark.parametrize("entry", [2, 7], ids=["motor", "link"])
@pytest.mark.parametrize(("time", "allowed"), [(5.0, 9.0), (6.0, 7.5), (9.0, 6.0)])
def test_it_gives_up_on_an_arm_that_does_not_stop(entry, time, allowed):
    law = engaged(-(20 if entry == 2 else 2) * np.eye(8)[entry])
    law.step(time, steady_state(ARM, [0, 0], np.array([0, 0.1 - allowed])))
    with pytest.raises(ControlError, match="does not stop"):
        law.step(time, steady_state(ARM, [0, 0], np.array([0, -0.1 - allowed])))
