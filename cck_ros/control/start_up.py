"""What a loop does once, before the arm moves."""

from contextlib import suppress

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.control.safety import SafetySettings
from cck_ros.control.supervised import SupervisedLaw
from cck_ros.laws.law import ControlError, InitialConditions, Law
from cck_ros.reference.follower import Follower
from cck_ros.reference.limits import MotionLimits


def make_follower(supervised: SupervisedLaw, arm: Arm, settings: SafetySettings) -> Follower:
    """The reference of a loop, which keeps to the arm's limits and the law's trusted speeds."""
    limits = MotionLimits.of(arm, settings.per_joint("acceleration_limit", arm.count))
    return Follower(settings.approach_speed, supervised.trusted[1, arm.count :], limits)


def rehearse(law: Law, supervised: SupervisedLaw, arm: Arm, follower: Follower) -> None:
    """Step a law on an arm that does not exist, so that nothing is first done on one that moves.

    That arm rests, and is then suddenly at its velocity limit, which makes a bound active. The
    law may give up there, but any other error is a broken dependency and ends the start-up.
    """
    actuators = supervised.actuators
    pose = supervised.usual_pose(arm)
    still = np.zeros(arm.count)
    resting = np.concatenate([actuators.gear_ratio * pose, still, pose, still])
    resting[: arm.count] -= actuators.deflection(resting)
    speed = arm.velocity_limit
    racing = resting + np.concatenate([still, actuators.gear_ratio * speed, still, speed])

    follower.engage(0.0, pose, still)
    with suppress(ControlError), np.errstate(all="ignore"):
        law.engage(InitialConditions(0.0, resting, np.isfinite(resting), still, follower))
        for step, state in enumerate([resting, resting, racing]):
            law.step(step * supervised.dt, state)
            law.prepare(0.0)
    if law.payload:
        law.payload.reset()
