"""The torque of joint effects along a log, by the functions that the controller uses."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import convolve1d

from cck_ros.arm.bodies import Bodies, joint_torques
from cck_ros.core.arrays import Array, quarters
from cck_ros.fitting.identification import filtering
from cck_ros.logs.episodes import Episode
from cck_ros.realtime.joints.effects import (
    JointEffects,
    add_wrist,
    friction_effects,
    gear_load,
    joint_effects,
    pose_effects,
)
from cck_ros.realtime.joints.friction import SLIP_SPEED, coulomb
from cck_ros.realtime.joints.presliding import presliding

TRIANGLE_WINDOW = 6**-0.5
"""The standard deviation, in steps, of the triangle over which a second difference averages."""


@dataclass(frozen=True)
class Signals:
    """What effects depend on, over episodes laid end to end, each without its two end samples."""

    motion: Array
    """The motors' angles, speeds and accelerations, after the gear; shape (3, N, T)."""
    link_motion: Array
    """The same for the links. It differs only by the twist of any hidden springs."""
    load: Array
    """The links' inverse dynamics, N·m; shape (N, T)."""
    gravity: Array
    """The part of it that is their weight."""
    bounds: Array
    """Where each episode starts, and where the last one ends."""
    dt: float

    def by_episode(self, values: Array) -> list[Array]:
        """Cut an array whose first axis is time into the episodes."""
        return [values[start:end] for start, end in pairwise(self.bounds)]

    def filtered(self, values: Array, reach: int) -> Array:
        """Return the rows that `Equations` would have of an array whose first axis is time."""
        return np.concatenate([filtering.low_pass(each, reach) for each in self.by_episode(values)])


def signals_of(episodes: list[Episode], bodies: Bodies, dt: float) -> Signals:
    """Return the signals of a rigid arm's episodes.

    The load is from smoothed motion, since the size of noise would pass for friction.
    """
    window = np.hanning(2 * max(1, round(filtering.FILTER_TIME / dt)) + 3)
    sides = [
        [_motion(quarters(each.states)[quarter], dt) for each in episodes] for quarter in (0, 2)
    ]
    motors, links = (np.concatenate(side, axis=-1) for side in sides)
    smoothed = [convolve1d(each[1:], window / window.sum(), mode="reflect") for each in sides[1]]
    speed, acceleration = np.concatenate(smoothed, axis=-1)
    still = np.zeros(links.shape[1])
    return Signals(
        motion=motors,
        link_motion=links,
        load=joint_torques(bodies, links[0], speed, acceleration, 1.0),
        gravity=joint_torques(bodies, links[0], still, still, 1.0),
        bounds=np.cumsum([0, *(len(each) - 2 for each in episodes)]),
        dt=dt,
    )


def _motion(angle: Array, dt: float) -> Array:
    """Return the angles, speeds and accelerations for angles of shape (T, N); (3, N, T − 2)."""
    return np.array(
        [angle[1:-1].T, filtering.rate(angle, dt).T, filtering.acceleration(angle, dt).T]
    )


def beyond_the_links(
    episodes: list[Episode], signals: Signals, bodies: Bodies, rotor_inertia: Array
) -> Array:
    """Return the episodes' torque less what moved the links and the rotors, N·m; shape (N, T)."""
    torque = np.vstack([filtering.weighted_held(each.torques) for each in episodes]).T
    angle, speed, acceleration = signals.link_motion
    by_links = joint_torques(bodies, angle, speed, acceleration, 1.0)
    return torque - by_links - rotor_inertia[:, None] * signals.motion[2]


def presliding_directions(signals: Signals, distances: Array) -> Array:
    """Return the direction of friction for pre-sliding distances of shape (..., N).

    The result has shape (T, ..., N). Each episode starts as if its joints had been sliding.
    """
    travels = np.diff(signals.motion[0], prepend=0.0).T
    directions = np.empty((len(travels), *distances.shape))
    for start, end in pairwise(signals.bounds):
        directions[start] = np.sign(signals.motion[1, :, start])
        for sample in range(start + 1, end):
            directions[sample] = presliding(directions[sample - 1], travels[sample], distances)
    return directions


def friction_directions(effects: JointEffects, signals: Signals) -> Array:
    """Return the direction of each joint's dry friction, from −1 to 1; shape (N, T)."""
    plain = coulomb(1.0, signals.motion[1], SLIP_SPEED)
    kept = effects.presliding > 0
    if not kept.any():
        return plain
    directions = presliding_directions(signals, np.where(kept, effects.presliding, 1.0))
    return np.where(kept[:, None], directions.T, plain)


def gear_loads(effects: JointEffects, signals: Signals) -> Array:
    """Return each joint's `gear_load`, N·m; shape (N, T)."""
    pairs = enumerate(zip(signals.motion[0], signals.load, strict=True))
    return np.array([gear_load(effects, joint, angle, load) for joint, (angle, load) in pairs])


def own_torque(effects: JointEffects, signals: Signals, joint: int, direction: Array) -> Array:
    """Return the torque of one joint's own effects, given its friction's direction; shape (T,)."""
    angle, speed, _ = signals.motion[:, joint]
    window = TRIANGLE_WINDOW * signals.dt
    load = gear_load(effects, joint, angle, signals.load[joint])
    return (
        effects.coulomb[joint] * (direction - coulomb(1.0, speed, SLIP_SPEED))
        + friction_effects(effects, joint, speed, direction, load)
        + pose_effects(effects, joint, angle, speed, signals.gravity[joint], window)
    )


def effects_torque(effects: JointEffects, signals: Signals) -> Array:
    """Return the torque that all the effects take, N·m; shape (T, N)."""
    directions = enumerate(friction_directions(effects, signals))
    torque = np.array([own_torque(effects, signals, joint, each) for joint, each in directions])
    add_wrist(effects, torque, signals.motion, SLIP_SPEED)
    return torque.T


def without_effects(
    episodes: list[Episode], effects: dict[str, Array], bodies: Bodies | None, dt: float
) -> list[Episode]:
    """Return episodes whose torques are less what a model's ``effects`` took of them."""
    if not effects or bodies is None:
        return episodes
    record = joint_effects(effects, episodes[0].torques.shape[1])
    cleaned = []
    for episode in episodes:
        taken = effects_torque(record, signals_of([episode], bodies, dt))
        taken = np.pad(taken, ((1, 2), (0, 0)), mode="edge")
        # A torque is held from its sample to the next.
        cleaned.append(Episode(episode.states, episode.torques - (taken[:-1] + taken[1:]) / 2))
    return cleaned
