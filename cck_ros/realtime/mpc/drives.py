"""The MPC's part in a command to impedance-mode drives, which add a PD torque of their own."""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.realtime.joints.actuators import Joints, drive_torque, has_impedance_drive
from cck_ros.realtime.limit import Demand


@compilable
def aim_drives(joints: Joints, demand: Demand, state: Array, sample: Array) -> None:
    """Write the motors' position, velocity and acceleration that a reference calls for.

    ``sample`` is the links' ``[θ, θ', θ'']``; shape (3N,). An elastic joint's motor keeps the twist
    that its spring has in the model's ``state``; shape (n,).
    """
    count = joints.count
    links = len(state) - 2 * count
    for joint in range(count):
        ratio = joints.ratio[joint]
        twist = state[joint] - ratio * state[links + joint] if joints.elastic else 0.0
        demand.position[joint] = ratio * sample[joint] + twist
        demand.velocity[joint] = ratio * sample[count + joint]
        demand.acceleration[joint] = ratio * sample[2 * count + joint]


@compilable
def add_drive_torques(
    joints: Joints, torque: Array, input_matrix: Array, start: Array, end: Array, samples: Array
) -> None:
    """Add the mean of each drive's PD over the plan's first step to ``torque``, N·m; shape (N,).

    The step leads from the state ``start`` to ``end``, both of shape (n,), and ``input_matrix`` is
    B; shape (n, N). Rows 1 and 2 of ``samples`` are the reference at those two times.

    Let b be the velocity that a unit torque gives the motor in a step. A stiff drive removes much
    of a velocity error e' within the step, so only the share ``f = (1 − exp(−b D)) / (b D)`` of its
    first torque lasts. It also opposes the change Δe' that the plan would make:
    ``mean = f (K (e + e' Δt / 2) + D e') + (1 − f) Δe' / b``.
    """
    count = joints.count
    for joint in range(count):
        if not has_impedance_drive(joints, joint):
            continue
        ratio = joints.ratio[joint]
        link = len(start) - 2 * count + joint
        row = count + joint if joints.elastic else link + count
        velocity_error = ratio * samples[1, count + joint] - start[row]
        angle_error = ratio * (samples[1, joint] - start[link]) + velocity_error * joints.dt / 2
        mean = drive_torque(joints, joint, angle_error, velocity_error)
        response = input_matrix[row, joint]
        decay = response * joints.drive_damping[joint]
        if decay >= 1e-6:
            lasting = -math.expm1(-decay) / decay
            change = ratio * samples[2, count + joint] - end[row] - velocity_error
            mean = lasting * mean + (1 - lasting) * change / response
        torque[joint] += mean
