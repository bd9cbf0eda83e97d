"""The motors, gears and springs of an arm, and the layout of its state.

An arm's state is ``[φ, φ', θ, θ']``: the motors' angles and velocities, and then the links'. Each
part has length N, and a rigid arm's motors repeat its links.
"""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.records import Array1, Record
from cck_ros.realtime.joints.friction import SLIP_SPEED, coulomb


class Joints(Record):
    """The constants of each joint. Arrays have shape (N,), and are at the motor unless stated."""

    count: int
    """N."""
    dt: float
    """The control period, s."""
    elastic: bool
    """Whether a spring lies between each rotor and its link, so that they have an angle each."""
    ratio: Array1
    """r, the rotor's angle over the link's."""
    offset: Array1
    """The rotor's angle when the link's is zero and the spring is slack, rad."""
    compliance: Array1
    """One over the spring's stiffness, rad/(N·m); zero for a rigid joint."""
    inertia: Array1
    """I, the rotor's inertia, kg·m²."""
    damping: Array1
    """b, viscous friction, N·m·s/rad."""
    friction: Array1
    """F, Coulomb friction, N·m."""
    torque_limit: Array1
    """N·m."""
    rate_limit: Array1
    """The fastest change of the command, N·m/s; infinite if there is no limit."""
    velocity_limit: Array1
    """At the link, rad/s."""
    drive_stiffness: Array1
    """The gain of the drive's own PD, N·m/rad; zero for a drive that takes only torque."""
    drive_damping: Array1
    """Its damping, N·m·s/rad."""


@compilable
def drag(joints: Joints, joint: int, velocity: float) -> float:
    """Return ``b φ' + F sign φ'`` in N·m at a motor, for its velocity in rad/s."""
    slip_speed = SLIP_SPEED * abs(joints.ratio[joint])
    return joints.damping[joint] * velocity + coulomb(joints.friction[joint], velocity, slip_speed)


@compilable
def deflection(joints: Joints, joint: int, state: Array) -> float:
    """Return a spring's twist ``φ − r θ − offset`` in rad, in a state of shape (4N,)."""
    if not joints.elastic:
        return 0.0
    link_angle = state[2 * joints.count + joint]
    return state[joint] - joints.ratio[joint] * link_angle - joints.offset[joint]


@compilable
def loaded_motor_angle(joints: Joints, joint: int, link_angle: float, torque: float) -> float:
    """Return ``φ = r θ + offset + τ / k`` in rad, for a spring that carries τ N·m at the motor."""
    twist = joints.offset[joint] + torque * joints.compliance[joint]
    return joints.ratio[joint] * link_angle + twist


@compilable
def has_impedance_drive(joints: Joints, joint: int) -> bool:
    """Return whether a joint's drive closes a PD loop of its own."""
    return joints.drive_stiffness[joint] > 0 or joints.drive_damping[joint] > 0


@compilable
def drive_torque(joints: Joints, joint: int, angle_error: float, velocity_error: float) -> float:
    """Return the torque of a drive's own PD in N·m, for errors at the motor in rad and rad/s."""
    stiffness = joints.drive_stiffness[joint]
    return stiffness * angle_error + joints.drive_damping[joint] * velocity_error
