"""Rest without hunting.

Stiction holds a joint just short of its target. The disturbance observer then winds the torque
up until the joint breaks away and sticks on the other side, over and over, which heats the motor.
So a joint that has come to rest near enough keeps the torque that it has, until it is not near.

A joint whose breakaway friction is high slips right past its target, and never sticks near it. Once
that has gone on for a while, it is given its mean torque as it passes, and friction stops it there.

An elastic link swings in its backlash while the motor stands, so its mean error counts. Its motor
must have stuck, since to switch feedback on and off within a swing would feed the swing.
"""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.linear_algebra import fill
from cck_ros.core.records import Array1, Record
from cck_ros.realtime.joints.actuators import Joints

STICKING_TIME = 0.1
"""A joint is stuck once its motor has stood still for this many seconds."""
STANDSTILL = 3e-5
"""It stands still while it keeps within this many rad at the link, and one and a half steps."""
PATIENCE = 2.0
"""What counts as near enough grows from zero to the whole tolerance over this many seconds."""
MEAN_TIME = 1.5
"""The time constant in s of a resting joint's mean torque."""
SWING_TIME = 0.4
"""The time constant in s of an elastic link's mean error."""


class Rest(Record):
    """Arrays have shape (N,), and are at the motor."""

    duration: float
    """For how long the reference has been at rest, s."""
    angle: Array1
    """Where each joint stands, rad."""
    standing: Array1
    """For how long it has stood there, s."""
    is_kept: Array1
    """1 if its torque is being kept, or else 0."""
    torque: Array1
    """That torque, N·m."""
    error: Array1
    """How far the link is from its target, rad; the mean of that if it is elastic."""
    mean: Array1
    """Its mean torque since the reference came to rest, N·m."""


@compilable
def end_rest(rest: Rest) -> None:
    """Keep no joint's torque any longer, and restart the timers."""
    rest.duration = 0.0
    fill(rest.standing, 0.0)
    fill(rest.is_kept, 0.0)


@compilable
def _is_at_rest(samples: Array, count: int) -> bool:
    """Return whether the reference stays where it is, from now to the end of the horizon."""
    for joint in range(count):
        if abs(samples[-1, joint] - samples[0, joint]) + abs(samples[0, count + joint]) > 1e-9:
            return False
    return True


@compilable
def _watch_joint(
    joints: Joints, rest: Rest, joint: int, state: Array, target: float, step: float
) -> None:
    """Renew a joint's `Rest.standing` and `Rest.error`. ``step`` is its encoder's, rad."""
    moved = abs((state[joint] - rest.angle[joint]) / joints.ratio[joint])
    rest.standing[joint] += joints.dt
    if moved > STANDSTILL + 1.5 * step:
        rest.angle[joint] = state[joint]
        rest.standing[joint] = 0.0
    error = state[2 * joints.count + joint] - target
    newest = joints.dt / min(rest.duration, SWING_TIME) if joints.elastic else 1.0
    rest.error[joint] += newest * (error - rest.error[joint])


@compilable
def _is_stuck(rest: Rest, joint: int) -> bool:
    """Return whether a joint's motor has stood still for `STICKING_TIME`."""
    return rest.standing[joint] > STICKING_TIME


@compilable
def _may_keep(joints: Joints, rest: Rest, joint: int) -> bool:
    """Return whether friction can hold a joint: a rigid one at any time, an elastic one stuck."""
    return joints.friction[joint] > 0 and (_is_stuck(rest, joint) or not joints.elastic)


@compilable
def keep_resting_torques(
    joints: Joints,
    rest: Rest,
    torque: Array,
    state: Array,
    samples: Array,
    steps: Array,
    tolerance: float,
) -> None:
    """Replace the ``torque`` of each joint that is stuck within ``tolerance`` rad of its target.

    ``state`` is the arm's, of shape (4N,), and ``samples`` the reference, of shape (H + 2, 3N).
    ``steps`` are the encoders' in rad; shape (N,).
    """
    if not _is_at_rest(samples, joints.count):
        end_rest(rest)
        return
    rest.duration += joints.dt
    near_enough = tolerance * min(rest.duration / PATIENCE, 1.0)
    is_hunting = rest.duration > PATIENCE
    share = joints.dt / min(rest.duration, MEAN_TIME)
    for joint in range(joints.count):
        _watch_joint(joints, rest, joint, state, samples[0, joint], steps[joint])
        is_near = abs(rest.error[joint]) < near_enough + steps[joint]
        is_stuck = _is_stuck(rest, joint)
        if not (is_near and _may_keep(joints, rest, joint)):
            rest.is_kept[joint] = 0.0
        elif not rest.is_kept[joint] and (is_stuck or is_hunting):
            rest.is_kept[joint] = 1.0
            rest.torque[joint] = torque[joint] if is_stuck else rest.mean[joint]
        if rest.is_kept[joint]:
            torque[joint] = rest.torque[joint]
        rest.mean[joint] += share * (torque[joint] - rest.mean[joint])
