"""The samples from which the timing is estimated, and the dither in their commands."""

from dataclasses import dataclass

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, quarters
from cck_ros.fitting.identification.filtering import rms
from cck_ros.logs.columns import QUANTITIES
from cck_ros.logs.log import Log
from cck_ros.logs.resampling import grids, mean_torques, sampled_states

RESOLUTION = 0.0005
"""The step in s between the delays that are tried."""
SAMPLES = 12_000
"""The timing is estimated from this many samples at most."""
MEMORY = 0.12
"""How long the response to the dither is followed, and how far back a command may matter, s."""
FEEDBACK_ORDER = 4
"""The order of the ARX model of the feedback, whose residual is taken as the dither."""
MOVING = 0.1
"""A joint that is faster than this, in rad/s at the link, does not stick within `MEMORY`."""
LEAST_DITHER = 0.5
"""A joint has dither if ``rms(dither) > this × rms(change of command per step)``."""


@dataclass(frozen=True)
class Samples:
    """The longest stretches of the logs, end to end, in T steps of ``dt``."""

    dt: float
    states: Array
    """Shape (T, 4 N), with NaN for a side that has no encoder."""
    measured: Array
    """The columns of ``states`` that were logged, and not derived."""
    commands: Array
    """The mean command in each of the P ticks of each step; shape (T, P, N)."""
    inside: Array
    """Whether a sample is further than `MEMORY` from the ends of its stretch; shape (T,)."""

    @property
    def memory(self) -> int:
        """`MEMORY` in steps."""
        return _memory(self.dt)


def _memory(dt: float) -> int:
    return max(8, round(MEMORY / dt))


def gather(logs: list[Log], dt: float) -> Samples | None:
    """Up to `SAMPLES` samples from the longest stretches; None if all are too short."""
    parts = max(1, round(dt / RESOLUTION))
    margin = _memory(dt) + 2
    found = [(log, grid) for log in logs for grid in grids(log, dt)]
    states, commands, inside = [], [], []
    room = SAMPLES
    for log, whole in sorted(found, key=lambda pair: -len(pair[1])):
        grid = whole[:room]
        if len(grid) <= 2 * margin:
            break
        room -= len(grid)
        ticks = grid[0] + dt / parts * np.arange(parts * len(grid))
        states.append(sampled_states(log, grid, dt))
        commands.append(mean_torques(log, ticks, dt / parts, 0.0).reshape(len(grid), parts, -1))
        inside.append(np.pad(np.ones(len(grid) - 2 * margin, bool), margin))
    if not states:
        return None
    logged = [all(log.has(quantity) for log in logs) for quantity in QUANTITIES[:4]]
    measured = np.repeat(logged, len(logs[0].joints))
    return Samples(dt, np.vstack(states), measured, np.vstack(commands), np.concatenate(inside))


def unexplained(terms: Array, targets: Array) -> Array:
    """Return the residual of each column of ``targets``, after least squares on ``terms``."""
    basis, sizes, _ = np.linalg.svd(terms / np.maximum(rms(terms), 1e-300), full_matrices=False)
    basis = basis[:, sizes > 1e-10 * sizes[0]]
    return targets - basis @ (basis.T @ targets)


def changes(values: Array) -> Array:
    """Differences from step to step, which leave out the slow torques of gravity and friction."""
    return np.diff(values, axis=0, prepend=values[:1])


def _dither(samples: Samples) -> Array:
    """The part of each command that no reading and no earlier command predicts; shape (T, N)."""
    torques = samples.commands.mean(axis=1)
    readings = samples.states[:, samples.measured]
    rows = np.flatnonzero(samples.inside)
    terms = [np.ones((len(rows), 1)), readings[rows]]
    for age in range(1, FEEDBACK_ORDER + 1):
        terms += [readings[rows - age], torques[rows - age]]
    dither = np.zeros_like(torques)
    dither[rows] = unexplained(np.hstack(terms), torques[rows])
    return dither


def instruments_of(samples: Samples, arm: Arm) -> dict[int, Array]:
    """For each joint that moves under dither, all joints' dither while it does; shape (T, N)."""
    motor_angle, _, angle, _ = quarters(samples.states)
    at_link = angle if np.isfinite(angle).all() else motor_angle / arm.actuators.gear_ratio
    travel = at_link - np.roll(at_link, FEEDBACK_ORDER, axis=0)
    is_moving = samples.inside[:, None] & (np.abs(travel) > MOVING * FEEDBACK_ORDER * samples.dt)
    dither = _dither(samples)
    steps = changes(samples.commands.mean(axis=1))
    instruments = {}
    for joint, moving in enumerate(is_moving.T):
        size = rms(dither[moving])
        is_enough = moving.sum() > 20 * FEEDBACK_ORDER * arm.count
        if is_enough and size[joint] > LEAST_DITHER * rms(steps[moving, joint]):
            instruments[joint] = moving[:, None] * dither / np.maximum(size, 1e-300)
    return instruments
