"""The twist of gears that flex behind a single encoder.

Each gear twists by ``δ = compliance · τ_link``. The twist follows the reference's link torque
through a critically damped filter, so that a jump in acceleration asks for no impulse. With motor
encoders it is taken off the readings, and the law then works in the links' coordinates.
"""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import add_scaled, fill
from cck_ros.core.records import Array1, Record
from cck_ros.realtime.dynamics import Chain, gravity_torque, inverse_dynamics
from cck_ros.realtime.joints.actuators import Joints

LOOK_AHEAD = 0.04
"""The filter lags by this many seconds, and so is fed the reference that far ahead."""
LEAST_LAG = 4
"""It lags by at least so many periods, or its own steps would be unstable."""


class Springs(Record):
    """The gears. ``compliance`` is empty if they are rigid, or are not to be corrected for."""

    compliance: Array1
    """rad/(N·m); shape (N,)."""
    link_side: bool
    """Whether the encoders read the links. If not, they read the motors."""


class Twist(Record):
    """The state of the twist's filter. Arrays have shape (N,)."""

    angle: Array1
    """δ, rad."""
    rate: Array1
    """δ', rad/s."""
    torque: Array1
    """The feed-forward ``I δ'' + b δ'`` that moves the rotors ahead of the links by δ, N·m."""


@compilable
def rest_twist(springs: Springs, twist: Twist, chain: Chain, angle: Array) -> None:
    """Set ``δ = compliance · G(θ)``, the twist of an arm at rest at the link angles θ in rad."""
    if len(springs.compliance):
        gravity_torque(chain, twist.angle, angle)
        for joint in range(len(angle)):
            twist.angle[joint] *= springs.compliance[joint]
        fill(twist.rate, 0.0)
        fill(twist.torque, 0.0)


@compilable
def to_links(springs: Springs, twist: Twist, angle: Array, velocity: Array) -> None:
    """Turn the encoders' angles and velocities into the links', in place."""
    if len(springs.compliance) and not springs.link_side:
        add_scaled(angle, -1.0, twist.angle)
        add_scaled(velocity, -1.0, twist.rate)


@compilable
def follow_twist(
    joints: Joints, springs: Springs, twist: Twist, chain: Chain, samples: Array
) -> None:
    """Move the twist on by one period. ``samples`` is the reference; shape (H + 2, 3N).

    The filter is ``δ'' = p² (compliance · τ_link − δ) − 2 p δ'``, and the torque ``I δ'' + b δ'``.
    """
    if not len(springs.compliance):
        return
    count = joints.count
    lag = max(LOOK_AHEAD, LEAST_LAG * joints.dt)
    # The plan starts a delay after the reading that this twist is for, so look one step less far.
    ahead = samples[min(int(lag / joints.dt + 0.5), len(samples) - 1)]
    torque = scratch(count)
    inverse_dynamics(chain, torque, ahead[:count], ahead[count:-count], ahead[-count:], 1.0)
    pole = 2 / lag
    for joint in range(count):
        gap = springs.compliance[joint] * torque[joint] - twist.angle[joint]
        acceleration = pole**2 * gap - 2 * pole * twist.rate[joint]
        twist.rate[joint] += joints.dt * acceleration
        twist.angle[joint] += joints.dt * twist.rate[joint]
        by_inertia = joints.inertia[joint] * acceleration
        twist.torque[joint] = by_inertia + joints.damping[joint] * twist.rate[joint]
