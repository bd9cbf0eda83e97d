"""An arm's actuators and limits, as the record that compiled code reads."""

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.arm import Arm
from cck_ros.realtime.joints.actuators import Joints


def joints_of(arm: Arm, actuators: Actuators, dt: float) -> Joints:
    """Return the limits of an arm file, with the actuators of a model or of that file."""
    return Joints(
        count=arm.count,
        dt=dt,
        elastic=actuators.elastic,
        ratio=actuators.gear_ratio,
        offset=actuators.rotor_offset,
        compliance=actuators.compliance,
        inertia=actuators.inertia,
        damping=actuators.damping,
        friction=actuators.friction,
        torque_limit=arm.torque_limit,
        rate_limit=arm.max_torque_rate,
        velocity_limit=arm.velocity_limit,
        drive_stiffness=arm.drive_stiffness,
        drive_damping=arm.drive_damping,
    )
