"""One period of the recorder's servo, in the form that compiles.

Let e be the motors' error, and M their inertia: the rotors' alone if the joints are elastic, and
with the links' if they are rigid. The torque is the sum of

- the stated links' inverse dynamics along the reference, and the learnt rotors' torque;
- ``w · [1, sign θ', θ']`` for unknown weight, dry friction and viscous friction;
- feedback ``M (k e + d e')`` through a low-pass, which keeps it from exciting resonances;
- a stiffer spring and damper on any joint that is more than `SLACK` from its reference;
- the dither.

The weights w and the rotors' inertia are learnt as it goes. Values are at the motors, in SI.
"""

import math

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, entry, scratch
from cck_ros.core.linear_algebra import clip, invert, store
from cck_ros.core.records import Array1, Array2, Array3, Record
from cck_ros.realtime.dynamics import Chain, inertia_matrix, inverse_dynamics
from cck_ros.realtime.joints.actuators import Joints, loaded_motor_angle

DITHER_ACCELERATION = 12.0
"""The most that the dither accelerates its own joint, rad/s² at the link."""
LEARNING_RATE = 3.0
"""How fast the logarithm of a joint's inertia may change, 1/s."""
MOVING = 0.05
"""Below this speed, in rad/s, a joint may stick, and its response says nothing of its inertia."""
STUCK = 0.02
"""A slow joint's inertia, and with it its gain, is raised if its error exceeds this, rad."""
LARGE_ERROR = 0.06
"""Any joint's is raised past this error in rad, unless it vibrates twice as much as expected."""
RINGING = 0.4
"""Above this vibration, in rad/s, a joint's inertia is always lowered."""
SLACK = 0.05
"""Beyond this error, in rad, the stiffer spring acts. It catches a tool that the URDF lacks."""


class Gains(Record):
    """What stays the same over a recording. Arrays have shape (N,)."""

    joints: Joints
    chain: Chain
    stiffness: float
    """k, in 1/s²."""
    damping: float
    """d, in 1/s."""
    smoothing: float
    """α of the low-pass ``y⁺ = y + α (x − y)``."""
    catch_stiffness: float
    catch_damping: float
    """The same as k and d, for the error beyond `SLACK`."""
    friction_rate: float
    """The greatest adaptation rate of w, which integrates the feedback torque, 1/s."""
    stated_stiffness: Array1
    stated_damping: Array1
    """Where these are not zero, they replace a joint's gains, and have no low-pass."""
    lightest_rotor: Array1
    heaviest_rotor: Array1


class Servo(Record):
    """What changes from one period to the next. Arrays have shape (N,) unless stated."""

    time: float
    state: Array1
    """The arm's; shape (4N,)."""
    plan_start: float
    plan: Array3
    """The links' angle, velocity and acceleration, a period apart; shape (P, 3, N)."""
    noise: Array2
    """For each of those periods, random numbers within ±1; shape (P, N)."""
    dither: Array1
    """The bound of the random torque."""
    origin: Array1
    """The motors' offsets beyond the stated ones, found when the servo engaged, rad."""
    rotor_inertia: Array1
    weights: Array2
    """w; shape (3, N)."""
    filtered: Array1
    """The output of the low-pass."""
    errors: Array2
    """The latest errors, oldest first, over three windows of W periods; shape (3W + 1, N)."""
    target: Array2
    """The links' angle, velocity and acceleration that are wanted now; shape (3, N)."""
    motor_target: Array2
    """The angle and the velocity that are wanted of the motors; shape (2, N)."""
    torque: Array1
    """The result. It includes what the drives' own PD adds, given `motor_target`."""


@entry
def step_servo(gains: Gains, servo: Servo) -> None:
    """Write `Servo.torque` and the targets for `Servo.time` and `Servo.state`."""
    count = len(servo.torque)
    link_inertia = scratch((count, count))
    inertia = scratch((count, count))
    mobility = scratch((count, count))
    workspace = scratch((count, count))
    error = scratch((2, count))
    feedback = scratch(count)
    bound = scratch(count)

    row = _sample_plan(gains, servo)
    _feed_links_forward(gains, servo, link_inertia)
    for joint in range(count):
        error[0, joint] = servo.motor_target[0, joint] - servo.state[joint]
        error[1, joint] = servo.motor_target[1, joint] - servo.state[count + joint]
        for other in range(count):
            inertia[joint, other] = 0.0 if gains.joints.elastic else link_inertia[joint, other]
        inertia[joint, joint] += servo.rotor_inertia[joint]
    store(workspace, inertia)
    invert(mobility, workspace)
    _feed_back(gains, servo, feedback, error, inertia, mobility)

    for joint in range(count):
        ratio = gains.joints.ratio[joint]
        whole_inertia = servo.rotor_inertia[joint] + link_inertia[joint, joint] / ratio**2
        rate = _friction_rate(gains, joint, inertia[joint, joint], whole_inertia)
        bound[joint] = min(
            servo.dither[joint], DITHER_ACCELERATION * abs(ratio) / mobility[joint, joint]
        )
        servo.torque[joint] += servo.rotor_inertia[joint] * ratio * servo.target[2, joint]
        servo.torque[joint] += _learn_friction(gains, servo, joint, rate * feedback[joint])
        servo.torque[joint] += feedback[joint] + bound[joint] * servo.noise[row, joint]
    _learn_rotors(gains, servo, error[0], mobility, bound)


@compilable
def _sample_plan(gains: Gains, servo: Servo) -> int:
    """Write `Servo.target`, extrapolated from the nearest row of the plan, and return that row."""
    elapsed = servo.time - servo.plan_start
    row = min(max(int(elapsed / gains.joints.dt + 0.5), 0), len(servo.plan) - 1)
    late = elapsed - row * gains.joints.dt
    for joint in range(len(servo.torque)):
        velocity = servo.plan[row, 1, joint]
        acceleration = servo.plan[row, 2, joint]
        servo.target[0, joint] = servo.plan[row, 0, joint] + late * velocity
        servo.target[1, joint] = velocity + late * acceleration
        servo.target[2, joint] = acceleration
    return row


@compilable
def _feed_links_forward(gains: Gains, servo: Servo, link_inertia: Array) -> None:
    """Write the torque that the links need, the motors' targets under it, and H at the links."""
    target = servo.target
    inverse_dynamics(gains.chain, servo.torque, target[0], target[1], target[2], 1.0)
    inertia_matrix(gains.chain, link_inertia, target[0])
    for joint in range(len(servo.torque)):
        ratio = gains.joints.ratio[joint]
        servo.torque[joint] /= ratio
        loaded = loaded_motor_angle(gains.joints, joint, target[0, joint], servo.torque[joint])
        servo.motor_target[0, joint] = servo.origin[joint] + loaded
        servo.motor_target[1, joint] = ratio * target[1, joint]


@compilable
def _feed_back(
    gains: Gains, servo: Servo, feedback: Array, error: Array, inertia: Array, mobility: Array
) -> None:
    """Write the feedback torque, for the error and its rate in an array of shape (2, N).

    The servo supplies only the share of a joint's stiffness that its drive lacks. The root of
    that share scales both the row and the column of M, which so stays positive definite.
    """
    count = len(feedback)
    on_angle = scratch(count)
    on_rate = scratch(count)
    for joint in range(count):
        wanted = gains.stiffness * inertia[joint, joint]
        root = math.sqrt(max(0.0, 1 - gains.joints.drive_stiffness[joint] / wanted))
        on_angle[joint] = 0.0 if gains.stated_stiffness[joint] else root
        on_rate[joint] = 0.0 if gains.stated_damping[joint] else root

    for joint in range(count):
        total = 0.0
        for other in range(count):
            spring = on_angle[joint] * on_angle[other] * gains.stiffness * error[0, other]
            damper = on_rate[joint] * on_rate[other] * gains.damping * error[1, other]
            total += inertia[joint, other] * (spring + damper)
        servo.filtered[joint] += gains.smoothing * (total - servo.filtered[joint])

        excess = max(0.0, abs(error[0, joint]) - SLACK)
        spring = gains.catch_stiffness * math.copysign(excess, error[0, joint])
        damper = gains.catch_damping * min(2 * excess / SLACK, 1.0) * error[1, joint]
        catch = (on_angle[joint] * spring + on_rate[joint] * damper) / mobility[joint, joint]

        stiffness = gains.stated_stiffness[joint] + gains.joints.drive_stiffness[joint]
        damping = gains.stated_damping[joint] + gains.joints.drive_damping[joint]
        direct = stiffness * error[0, joint] + damping * error[1, joint]
        feedback[joint] = servo.filtered[joint] + catch + direct


@compilable
def _friction_rate(gains: Gains, joint: int, inertia: float, whole_inertia: float) -> float:
    """Return w's rate in 1/s. An integrator around a PD is stable well below ``D / inertia``."""
    damping = gains.stated_damping[joint]
    if not damping:
        share = max(0.0, 1 - gains.joints.drive_stiffness[joint] / (gains.stiffness * inertia))
        damping = share * gains.damping * inertia
    damping += gains.joints.drive_damping[joint]
    return min(gains.friction_rate, 0.1 * damping / whole_inertia)


@compilable
def _learn_friction(gains: Gains, servo: Servo, joint: int, change: float) -> float:
    """Move a joint's w by normalised least mean squares at ``change`` N·m/s; return its torque."""
    velocity = servo.target[1, joint]
    terms = (1.0, math.tanh(velocity / MOVING), velocity)
    step = gains.joints.dt * change * min(1.0, 2 / (1 + terms[1] ** 2 + terms[2] ** 2))
    limit = gains.joints.torque_limit[joint]
    torque = 0.0
    for index, term in enumerate(terms):
        weight = clip(servo.weights[index, joint] + step * term, -limit, limit)
        servo.weights[index, joint] = weight
        torque += weight * term
    return torque


@compilable
def _learn_rotors(gains: Gains, servo: Servo, error: Array, mobility: Array, bound: Array) -> None:
    """Adapt each rotor's inertia until its joint's response to the dither is as M predicts.

    The vibration is the error's third difference over windows of W periods, divided by a window's
    time. White accelerations of standard deviation σ give it the deviation ``σ Δt √W``. Noise and
    resonances add to it, so they bias the inertia and the gains low, which is the safe side.
    """
    errors = servo.errors
    window = len(errors) // 3
    span = window * gains.joints.dt
    for joint in range(len(error)):
        for row in range(3 * window):
            errors[row, joint] = errors[row + 1, joint]
        errors[3 * window, joint] = error[joint]
        change = error[joint] - errors[0, joint]
        vibration = abs(change - 3 * (errors[2 * window, joint] - errors[window, joint])) / span
        speed = abs(servo.motor_target[1, joint] - change / (3 * span))

        variance = 0.0
        for other in range(len(error)):
            variance += (mobility[joint, other] * bound[other]) ** 2 / 3
        # Half of a normal variable's values lie within 0.67 standard deviations.
        expected = 0.67 * math.sqrt(variance * window) * gains.joints.dt

        ratio = abs(gains.joints.ratio[joint])
        angle_error = abs(error[joint]) / ratio
        direction = _direction(vibration / ratio, expected / ratio, speed / ratio, angle_error)
        step = LEARNING_RATE * gains.joints.dt * direction / mobility[joint, joint]
        inertia = max(servo.rotor_inertia[joint] + step, gains.lightest_rotor[joint])
        servo.rotor_inertia[joint] = min(inertia, gains.heaviest_rotor[joint])


@compilable
def _direction(vibration: float, expected: float, speed: float, angle_error: float) -> float:
    """Return the signed rate, from −3 to 3, at which a joint's inertia is to change.

    The arguments are at the link: ``angle_error`` in rad, and the others in rad/s.
    """
    if vibration > RINGING:
        return -3.0
    if speed > MOVING and vibration > 2 * expected:
        return -1.0
    if angle_error > LARGE_ERROR:
        return min(angle_error / LARGE_ERROR, 3.0)
    if speed > MOVING:
        return np.sign(expected - vibration)
    return 1.0 if angle_error > STUCK else 0.0
