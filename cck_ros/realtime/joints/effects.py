"""The joint effects: all the torque that the joints take beyond Coulomb and viscous friction.

Torques are in N·m at the link. `add_effects` serves one control period. The fit calls the functions
under it with arrays that have a further axis for time.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.errors import CckError
from cck_ros.core.records import Array1, Array2, Array3, Record
from cck_ros.realtime.joints.cable import cable
from cck_ros.realtime.joints.driver_gravity import driver_gravity
from cck_ros.realtime.joints.friction import coulomb
from cck_ros.realtime.joints.learnt import TABLE_SHAPE, learnt_torque
from cck_ros.realtime.joints.load_friction import load_friction
from cck_ros.realtime.joints.power_friction import power_friction
from cck_ros.realtime.joints.presliding import presliding
from cck_ros.realtime.joints.ripple import HARMONIC_SIZE, ripple
from cck_ros.realtime.joints.wrist import WRIST_SIGNS, shared_gear

HARMONICS = 2
"""The most frequencies of ripple that a joint has."""
RIPPLE_WINDOW = 0.8
"""Ripple is averaged over this many periods. Faster ripple hardly moves a link, and to cancel it
would only add chatter."""
EXTRAPOLATION = 1.0
"""A law in the angle or the load holds for this many widths of the logged range beyond either end,
and is constant further out."""
SPEED_EXTRAPOLATION = 1 + 2 * EXTRAPOLATION
"""The same rule for the power law, whose range is ± the top speed, as a multiple of that speed."""


class JointEffects(Record):
    """The parameters of each effect; zero where it was not kept. Shapes are (N,) unless stated.

    All the arrays are empty for a model with no effects.
    """

    angle_range: Array2
    """The least and the greatest angle in the log, rad; shape (2, N)."""
    load_range: Array2
    """The same for the load, N·m."""
    top_speed: Array1
    """The greatest speed in the log, rad/s."""
    coulomb: Array1
    """The model's Coulomb friction, whose direction pre-sliding changes, N·m."""
    presliding: Array1
    """The travel over which friction builds up, rad."""
    load_friction: Array1
    """Further Coulomb friction, as a share of the load."""
    power_friction: Array1
    """The level of `power_friction`, N·m."""
    power_exponent: Array1
    """Its exponent, from 0 to 1."""
    ripple: Array3
    """The harmonics of `ripple`; shape (N, 2, 5)."""
    offset: Array1
    """A constant torque, N·m."""
    cable: Array1
    """The stiffness of a cable, N·m/rad."""
    driver_gravity: Array1
    """The share of the gravity torque that a compensating driver leaves out."""
    wrist: Array2
    """A `shared_gear` for each of `WRIST_SIGNS`; shape (2, 3)."""
    learnt: Array3
    """Each joint's table for `learnt_torque`; shape (N, 6, 5)."""


class EffectsMemory(Record):
    """What one caller of `add_effects` keeps from period to period."""

    slip_speed: float
    """The speed in rad/s over which the caller's own Coulomb friction, a tanh, changes sign."""
    direction: Array1
    """The direction of each joint's dry friction, from −1 to 1; shape (N,)."""
    friction: Array1
    """The effects' part of each joint's own friction in the last period, N·m; shape (N,)."""


def effect_shapes(count: int) -> dict[str, tuple[int, ...]]:
    """Return the shape of each array of `JointEffects`, for an arm of ``count`` joints."""
    return dict.fromkeys(JointEffects.fields, (count,)) | {
        "angle_range": (2, count),
        "load_range": (2, count),
        "ripple": (count, HARMONICS, HARMONIC_SIZE),
        "wrist": (len(WRIST_SIGNS), 3),
        "learnt": (count, *TABLE_SHAPE),
    }


def joint_effects(arrays: Mapping[str, Array], count: int) -> JointEffects:
    """Return the record of a model's ``effects``. Raises `CckError` for a bad shape or value."""
    if not arrays:
        return JointEffects()
    shapes = effect_shapes(count)
    for name in sorted({*arrays, *shapes}):
        if name not in shapes:
            raise CckError(f"effects_{name}: no such joint effect is known. Upgrade cck_ros.")
        values = arrays.get(name, ())
        if np.shape(values) != shapes[name] or not np.isfinite(values).all():
            raise CckError(
                f"effects_{name}: it must hold finite numbers of shape {shapes[name]}. "
                "Fit the model again."
            )
    effects = JointEffects(**arrays)
    in_bounds = {
        "angle_range": effects.angle_range[0] < effects.angle_range[1],
        "load_range": effects.load_range[0] < effects.load_range[1],
        "top_speed": effects.top_speed > 0,
        "presliding": effects.presliding >= 0,
        "power_exponent": (effects.power_exponent >= 0) & (effects.power_exponent <= 1),
        "wrist": (effects.wrist == 0) | (count > 1),
    }
    for name, valid in in_bounds.items():
        if not valid.all():
            raise CckError(
                f"effects_{name}: {arrays[name].tolist()} is out of range. Fit the model again."
            )
    return effects


def effects_memory(count: int, slip_speed: float) -> EffectsMemory:
    """Return the initial memory, in which no joint's pre-sliding friction has built up."""
    return EffectsMemory(slip_speed=slip_speed, direction=np.zeros(count), friction=np.zeros(count))


@compilable
def bounded(value: Any, logged: Array, joint: int) -> Any:
    """Return an angle or a load, kept within `EXTRAPOLATION` of its logged range."""
    margin = EXTRAPOLATION * (logged[1, joint] - logged[0, joint])
    return np.minimum(np.maximum(value, logged[0, joint] - margin), logged[1, joint] + margin)


@compilable
def gear_load(effects: JointEffects, joint: int, angle: Any, load: Any) -> Any:
    """Return the torque through a gear: the links' ``load``, and the pull of any cable on them."""
    near_log = bounded(angle, effects.angle_range, joint)
    has_cable = effects.cable[joint] != 0
    return load + has_cable * cable(effects.cable[joint], effects.offset[joint], near_log)


@compilable
def friction_effects(
    effects: JointEffects, joint: int, speed: Any, direction: Any, load: Any
) -> Any:
    """Return the torque of the effects that depend on one joint's speed and `gear_load`."""
    top_speed = effects.top_speed[joint]
    load = bounded(load, effects.load_range, joint)
    torque = load_friction(effects.load_friction[joint], load, direction)
    if effects.power_friction[joint] != 0:
        level, exponent = effects.power_friction[joint], effects.power_exponent[joint]
        torque = torque + power_friction(level, exponent, SPEED_EXTRAPOLATION * top_speed, speed)
    if effects.learnt[joint].any():
        least, greatest = effects.load_range[0, joint], effects.load_range[1, joint]
        shares = np.abs(speed) / top_speed, (load - least) / (greatest - least)
        torque = torque + learnt_torque(effects.learnt[joint], direction, shares[0], shares[1])
    return torque


@compilable
def pose_effects(
    effects: JointEffects, joint: int, angle: Any, speed: Any, gravity: Any, window: float
) -> Any:
    """Return the torque of the effects that depend on the pose. ``window`` is as for `ripple`."""
    near_log = bounded(angle, effects.angle_range, joint)
    torque = cable(effects.cable[joint], effects.offset[joint], near_log)
    torque = torque + driver_gravity(effects.driver_gravity[joint], gravity)
    for index in range(HARMONICS):
        if effects.ripple[joint, index, 0] != 0:
            torque = torque + ripple(effects.ripple[joint, index], angle, speed, window)
    return torque


@compilable
def add_wrist(effects: JointEffects, torque: Array, motion: Array, slip_speed: float) -> None:
    """Add the torque of the gears that the last two joints share."""
    for index in range(len(WRIST_SIGNS)):
        if effects.wrist[index].any():
            first, second = shared_gear(
                effects.wrist[index], WRIST_SIGNS[index], motion, slip_speed
            )
            torque[len(torque) - 2] += first
            torque[len(torque) - 1] += second


@compilable
def added_stiction(effects: JointEffects, joint: int, load: float) -> float:
    """Return the dry friction beyond the model's Coulomb term at rest, under a ``load``; N·m."""
    if len(effects.top_speed) == 0:
        return 0.0
    forwards = friction_effects(effects, joint, 0.0, 1.0, load)
    level = (forwards - friction_effects(effects, joint, 0.0, -1.0, load)) / 2
    if joint >= len(effects.top_speed) - 2:
        level += effects.wrist[0, 2] + effects.wrist[1, 2]
    return max(level, 0.0)


@compilable
def add_effects(
    effects: JointEffects,
    memory: EffectsMemory,
    torque: Array,
    motion: Array,
    load: Array,
    gravity: Array,
    dt: float,
) -> None:
    """Add the torque that the joints take beyond ``F tanh(θ' / slip_speed) + b θ'``; shape (N,).

    ``motion`` holds the angles, speeds and accelerations in the middle of the period; shape (3, N).
    With hidden springs they are the motors', after the gear. ``load`` is the links' inverse
    dynamics for that motion, and ``gravity`` their gravity torque; shape (N,). Call it once a
    period, since it advances the pre-sliding state by ``dt`` seconds.
    """
    if len(effects.top_speed) == 0:
        return
    for joint in range(len(torque)):
        angle, speed = motion[0, joint], motion[1, joint]
        direction = coulomb(1.0, speed, memory.slip_speed)
        friction = 0.0
        if effects.presliding[joint] > 0:
            before = memory.direction[joint]
            memory.direction[joint] = presliding(before, speed * dt, effects.presliding[joint])
            halfway = (before + memory.direction[joint]) / 2
            friction = effects.coulomb[joint] * (halfway - direction)
            direction = halfway
        carried = gear_load(effects, joint, angle, load[joint])
        friction += friction_effects(effects, joint, speed, direction, carried)
        memory.friction[joint] = friction
        torque[joint] += friction
        window = RIPPLE_WINDOW * dt
        torque[joint] += pose_effects(effects, joint, angle, speed, gravity[joint], window)
    add_wrist(effects, torque, motion, memory.slip_speed)
