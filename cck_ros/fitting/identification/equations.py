"""The whole arm's equations of motion at each moment of a log, linear in its parameters.

At the links, ``r τ = Y(θ, θ', θ'') π + r (I φ'' + b φ' + F sign φ')``, where π are the links'
inertial parameters. A rigid arm has ``r = 1`` and ``φ = θ``. Only angles are used, so a poor
velocity column does no harm.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.bodies import PARAMETERS, Bodies, joint_torques, torque_regressor
from cck_ros.core.arrays import Array, quarters
from cck_ros.fitting.identification import filtering
from cck_ros.logs.episodes import Episode

FILTER_TIMES = (filtering.FILTER_TIME, 0.06, 0.1, 0.15)
"""The half-widths in s that the filter may have."""
NOISE_FILTERS = 3
"""Only this many of them, from the narrowest, are considered against encoder noise."""
NOISE_SHARE = 0.1
"""The largest RMS noise in the accelerations, as a share of them. It biases inertia by 1%."""


@dataclass(frozen=True)
class Equations:
    """R filtered rows of N equations each. Torques are at the link in N·m; shapes are (R, N)."""

    links: Array
    """Y; shape (R, N, 10 K)."""
    tool: Array
    """The columns of Y for a tool on the last link; shape (R, N, 10)."""
    rotors: Array
    """``r [φ'', φ', sign φ']``; shape (R, N, 3)."""
    torque: Array
    """``r τ``, which the motors gave."""
    load: Array
    """The torque on the links, given the stated actuators: ``r k δ`` where there is a spring."""
    gravity: Array
    """The torque of gravity on the stated links."""
    slipping: Array
    """Whether the motor turned throughout the row, so that the sign of its friction is known."""
    seconds: Array
    """The duration of log that each row represents, s; shape (R,)."""
    angles: Array
    """The link angles, rad."""

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, rows: Array) -> "Equations":
        return Equations(*(getattr(self, field.name)[rows] for field in fields(self)))

    def less(self, torque: Array) -> "Equations":
        """Return the equations with a loss in the joints subtracted, in N·m; shape (R, N)."""
        return replace(self, torque=self.torque - torque, load=self.load - torque)

    def unexplained(self, bodies: Bodies, actuators: Actuators) -> Array:
        """The torque that these links and actuators do not account for; shape (R, N)."""
        by_links = self.links @ bodies.inertias.ravel()
        return self.torque - by_links - _rotor_torque(self.rotors, actuators)


def _rotor_torque(rotors: Array, actuators: Actuators) -> Array:
    values = np.column_stack([actuators.inertia, actuators.damping, actuators.friction])
    return np.sum(rotors * values, axis=-1)


def filter_reaches(episodes: list[Episode], dt: float) -> list[int]:
    """Return the half-widths of `FILTER_TIMES` in samples, cut to fit the episodes, ascending."""
    widest = (min(map(len, filtering.pieces(episodes))) - 3) // 2
    return sorted({min(max(1, round(time / dt)), widest) for time in FILTER_TIMES})


def filter_reach(episodes: list[Episode], angle_noise: Array, dt: float) -> int:
    """Return the least half-width in samples that meets `NOISE_SHARE`, for noise in rad."""
    sample = filtering.pieces(episodes)
    for reach in filter_reaches(episodes, dt)[:NOISE_FILTERS]:
        angles = (quarters(episode.states)[2] for episode in sample)
        signal = np.vstack(
            [filtering.low_pass(filtering.acceleration(a, dt), reach) for a in angles]
        )
        window = np.hanning(2 * reach + 3)
        gain = np.linalg.norm(filtering.acceleration(np.pad(window, 1) / window.sum(), dt))
        if (gain * angle_noise <= NOISE_SHARE * filtering.rms(signal)).all():
            break
    return reach


def _piece(
    episode: Episode, bodies: Bodies, actuators: Actuators, dt: float, reaches: list[int]
) -> list[Equations]:
    motor_angle, _, angle, _ = quarters(episode.states)
    ratio = actuators.gear_ratio
    pose = angle[1:-1]
    motion = filtering.rate(angle, dt), filtering.acceleration(angle, dt)
    rotors = ratio[:, None] * filtering.rotor_terms(motor_angle, ratio, dt)
    torque = ratio * filtering.weighted_held(episode.torques)
    if actuators.elastic:
        deflection = filtering.weighted_smooth(actuators.deflection(episode.states))
        load = ratio * deflection / actuators.compliance
    else:
        load = torque - _rotor_torque(rotors, actuators)
    still = np.zeros(actuators.count)
    gravity = joint_torques(bodies, pose.T, still, still, 1.0).T
    terms = torque_regressor(bodies, pose, *motion), rotors, torque, load, gravity, pose

    def filtered(reach: int) -> Equations:
        links, *others, angles = (filtering.low_pass(each, reach) for each in terms)
        slipping = filtering.slipping(motor_angle, ratio, dt, reach)
        seconds = np.full(len(slipping), dt * len(episode) / len(slipping))
        return Equations(*(links, links[..., -PARAMETERS:], *others, slipping, seconds, angles))

    return [filtered(reach) for reach in reaches]


def equations_by_filter(
    episodes: list[Episode], bodies: Bodies, actuators: Actuators, dt: float, reaches: list[int]
) -> dict[int, Equations]:
    """Return the equations for each filter in ``reaches``. The regressor is computed once."""
    pieces = [_piece(each, bodies, actuators, dt, reaches) for each in filtering.pieces(episodes)]
    names = [field.name for field in fields(Equations)]
    return {
        reach: Equations(*(np.concatenate([getattr(part, n) for part in parts]) for n in names))
        for reach, parts in zip(reaches, zip(*pieces, strict=True), strict=True)
    }


def equations_of(
    episodes: list[Episode], bodies: Bodies, actuators: Actuators, dt: float, reach: int
) -> Equations:
    """The equations over some episodes, filtered over ``reach`` samples to either side."""
    return equations_by_filter(episodes, bodies, actuators, dt, [reach])[reach]
