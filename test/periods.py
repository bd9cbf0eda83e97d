"""The data of a running controller, on which a test calls one stage of the period."""

from functools import cache

import numpy as np

from cck_ros import Controller
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.realtime.joints.effects import effect_shapes, joint_effects
from cck_ros.simulation.closed_loop import step_on_state
from support import exact_model, steady_state

GEARED = {"gravity": (0, -9.81, 0), "gear_ratio": (10, -8), "torque_limit": 100}
ARM = Arm(ArmSettings(**GEARED))
RATIO = ARM.actuators.gear_ratio
HOLDING = ARM.holding_torque(ARM.home)
"""N·m at the motors."""
WEIGHT = RATIO * HOLDING
"""N·m at the links, where a rigid arm's motors are taken to be."""


@cache
def _period(rigid, sensors):
    arm = Arm(ArmSettings(**GEARED, rigid=rigid))
    controller = Controller(exact_model(arm.settings), arm, sensors=sensors, adapt=True)
    for time in (0.0, 0.005):
        step_on_state(controller, time, steady_state(arm, arm.home, torque=HOLDING))
        controller.prepare()
    assert controller.mode == "active"
    return controller.period


def resting(rigid=False, sensors="both", **changes):
    """The parameters, state and target with which the MPC holds `ARM` at home."""
    period = _period(rigid, sensors)
    return period.parameters.replace(**changes), period.state.copy(), period.target.copy()


def effects_of(**given):
    """Joint effects of two joints, from a log that covered every motion."""
    given |= {"angle_range": [[-9], [9]], "load_range": [[-999], [999]], "top_speed": 9}
    shapes = effect_shapes(2)
    return joint_effects({name: np.zeros(shapes[name]) + given.get(name, 0) for name in shapes}, 2)
