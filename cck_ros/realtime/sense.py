"""From a driver's readings to the arm's whole state, ``[φ, φ', θ, θ']``.

`convert` applies signs, offsets, gear sides and whole turns. `complete` then fills in what is not
measured. It uses the actuators' parameters alone, since the guards and the hold work on its result
and must not depend on the model.

Encoders are numbered with the N motors' first, and then the N links'.
"""

import math

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.linear_algebra import store
from cck_ros.core.records import Array1, Array3, Record
from cck_ros.realtime.joints.actuators import Joints, loaded_motor_angle
from cck_ros.realtime.joints.friction import SLIP_SPEED, coulomb
from cck_ros.realtime.turns import Encoders, Turns, model_angle, resolve_turns

ABSURD = 1e9
"""No encoder reads this, so such a value is treated like NaN."""
LOAD_RATE = 5.0
"""The bandwidth of `Sensed.load`, the spring torque that is assumed of an unmeasured link, 1/s."""
CORRECTION_RATE = 20.0
"""The gain with which `correct_rotors` corrects a rotor that has no encoder, 1/s."""
LONGEST_SIMULATION = 4
"""After a gap of this many periods, a rotor with no encoder is taken to have settled."""
BELIEVED, ANGLE_ONLY, LOST = range(3)
"""How far an encoder is trusted. The velocity of one that may be frozen could be stale."""


class Sensors(Record):
    """The driver's conventions, and the equations of a rotor that has no encoder."""

    encoders: Encoders
    rotor_rows: Array3
    """Each joint's ``[φ, φ']⁺ = rows @ [φ, φ', θ, θ', 1, τ]`` over a period; shape (N, 2, 6)."""


class Sensed(Record):
    """What is known of the arm's state. Each array has shape (4N,) unless stated."""

    turns: Turns
    sample: Array1
    """The last readings in the model's coordinates, with NaN for what is not measured."""
    measured: Array1
    """The same, of the sample that began this period."""
    believed: Array1
    """The same, less what comes from encoders that are not trusted."""
    state: Array1
    """The whole state."""
    before: Array1
    """The whole state of the period before."""
    load: Array1
    """The mean torque of each motor whose link has no encoder, N·m; shape (N,)."""


@compilable
def slot_of(encoder: int, count: int) -> int:
    """Return where an encoder's angle lies in a state. Its velocity lies N further on."""
    return encoder if encoder < count else encoder + count


@compilable
def first_bad_reading(readings: Array, given: int) -> int:
    """Return the index of the first reading that is NaN or `ABSURD`, or −1 if there is none.

    ``readings`` has shape (4N,), and ``given`` has a bit for each quarter that is to be checked.
    """
    count = len(readings) // 4
    for quarter in range(4):
        if given >> quarter & 1:
            for index in range(quarter * count, (quarter + 1) * count):
                if not abs(readings[index]) < ABSURD:
                    return index
    return -1


@compilable
def convert(encoders: Encoders, sensed: Sensed, readings: Array, interval: float) -> None:
    """Write `Sensed.sample` from ``readings``, which came ``interval`` seconds after the last.

    An angle is ``scale · (reading + 2π turns − offset)``.
    """
    count = len(readings) // 4
    resolve_turns(encoders, sensed.turns, readings, interval)
    for encoder in range(2 * count):
        slot = slot_of(encoder, count)
        is_read = not math.isnan(readings[slot])
        velocity = encoders.scale[encoder] * readings[slot + count]
        sensed.sample[slot] = model_angle(encoders, sensed.turns, encoder) if is_read else np.nan
        sensed.sample[slot + count] = velocity if is_read else np.nan


@compilable
def put_link_motion(joints: Joints, angle: Array, velocity: Array, sample: Array) -> None:
    """Write the links' angles and velocities as a sample gives them, on either side of the gear."""
    count = joints.count
    for joint in range(count):
        has_link = not math.isnan(sample[2 * count + joint])
        slot = 2 * count + joint if has_link else joint
        ratio = 1.0 if has_link else joints.ratio[joint]
        angle[joint] = sample[slot] / ratio
        velocity[joint] = sample[slot + count] / ratio


@compilable
def is_blind(sensed: Sensed, trust: Array, joint: int) -> bool:
    """Return whether a joint has no encoder left that is trusted."""
    count = len(trust) // 2
    for encoder in (joint, count + joint):
        if trust[encoder] != LOST and not math.isnan(sensed.measured[slot_of(encoder, count)]):
            return False
    return True


@compilable
def _believe(sensed: Sensed, trust: Array) -> None:
    """Write `Sensed.believed`: the measurement, with NaN for what ``trust`` rules out.

    A joint with no trusted encoder left is taken to rest where it was last seen.
    """
    count = len(trust) // 2
    believed = sensed.believed
    store(believed, sensed.measured)
    for encoder in range(2 * count):
        slot = slot_of(encoder, count)
        if trust[encoder] != BELIEVED:
            believed[slot + count] = np.nan
        if trust[encoder] == LOST:
            believed[slot] = np.nan
            if is_blind(sensed, trust, encoder % count):
                believed[slot] = sensed.before[slot]
                believed[slot + count] = 0.0


@compilable
def _simulate_rotor(
    joints: Joints, rows: Array, sensed: Sensed, joint: int, torque: float, interval: float
) -> None:
    """Write the angle and velocity of a rotor with no encoder, by one step of its own model.

    ``rows`` is the joint's part of `Sensors.rotor_rows`, ``torque`` the motor's in N·m, and
    ``interval`` the time in s since `Sensed.before`.
    """
    count = joints.count
    state = sensed.state
    before = sensed.before
    speed = before[count + joint]
    friction = coulomb(joints.friction[joint], speed, SLIP_SPEED * abs(joints.ratio[joint]))
    angle = before[2 * count + joint]
    velocity = (state[2 * count + joint] - angle) / interval
    inputs = (before[joint], speed, angle, velocity, 1.0, torque - friction)
    for row in range(2):
        total = 0.0
        for column in range(6):
            total += rows[row, column] * inputs[column]
        state[row * count + joint] = total
    # The rows are for one period; a state that comes early or late has moved on with it.
    state[joint] += (interval - joints.dt) * state[count + joint]


@compilable
def _fill_gaps(
    joints: Joints, sensors: Sensors, sensed: Sensed, applied: Array, interval: float
) -> None:
    """Replace each NaN of `Sensed.state`. An ``interval`` of zero means no state before it.

    Velocities are differences. An unmeasured link is at ``θ = (φ − offset − τ̄ / k) / r``, where τ̄
    is the motor's mean torque. An unmeasured rotor is simulated on its spring.
    """
    count = joints.count
    state = sensed.state
    for joint in range(count):
        link = 2 * count + joint
        torque = applied[joint]
        for slot in (joint, link):
            if math.isnan(state[slot + count]):
                change = state[slot] - sensed.before[slot]
                state[slot + count] = change / interval if interval > 0 else 0.0
        if math.isnan(state[link]):
            sensed.load[joint] += LOAD_RATE * joints.dt * (torque - sensed.load[joint])
            twist = loaded_motor_angle(joints, joint, 0.0, sensed.load[joint])
            state[link] = (state[joint] - twist) / joints.ratio[joint]
            state[link + count] = state[count + joint] / joints.ratio[joint]
        elif joints.elastic and not math.isnan(state[joint]):
            continue
        elif joints.elastic and 0 < interval < LONGEST_SIMULATION * joints.dt:
            _simulate_rotor(joints, sensors.rotor_rows[joint], sensed, joint, torque, interval)
        else:
            state[joint] = loaded_motor_angle(joints, joint, state[link], torque)
            state[count + joint] = joints.ratio[joint] * state[link + count]


@compilable
def complete(
    joints: Joints, sensors: Sensors, sensed: Sensed, trust: Array, applied: Array, interval: float
) -> None:
    """Begin a period with the last sample, and write the whole `Sensed.state`.

    ``trust`` has a value for each encoder, and ``applied`` is the motors' last torque in N·m.
    """
    store(sensed.measured, sensed.sample)
    store(sensed.before, sensed.state)
    _believe(sensed, trust)
    store(sensed.state, sensed.believed)
    _fill_gaps(joints, sensors, sensed, applied, interval)


@compilable
def complete_anew(
    joints: Joints, sensors: Sensors, sensed: Sensed, trust: Array, applied: Array
) -> None:
    """Fill this period's state again, taking the arm to be carried steadily by ``applied``."""
    count = joints.count
    _believe(sensed, trust)
    store(sensed.load, applied)
    for encoder in range(2 * count):
        slot = slot_of(encoder, count)
        velocity = sensed.believed[slot + count]
        sensed.state[slot] = sensed.believed[slot]
        # A velocity that was differenced in this period still holds.
        if trust[encoder] != BELIEVED or not math.isnan(velocity):
            sensed.state[slot + count] = velocity
    _fill_gaps(joints, sensors, sensed, applied, 0.0)


@compilable
def correct_rotors(joints: Joints, sensed: Sensed, link_torque: Array) -> None:
    """Correct each simulated rotor towards the spring's twist that ``link_torque`` implies.

    That is the torque on each link over the last period, in N·m; shape (N,). Without this, an error
    in the simulation rings for seconds, and feedback on it can grow.
    """
    for joint in range(joints.count):
        if joints.elastic and math.isnan(sensed.believed[joint]):
            link = 2 * joints.count + joint
            angle = (sensed.before[link] + sensed.state[link]) / 2
            motor_angle = (sensed.before[joint] + sensed.state[joint]) / 2
            torque = link_torque[joint] / joints.ratio[joint]
            error = loaded_motor_angle(joints, joint, angle, torque) - motor_angle
            sensed.state[joint] += CORRECTION_RATE * joints.dt * error
