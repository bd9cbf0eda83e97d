"""From a log's signals, each on its own uneven times, to episodes on one grid."""

import numpy as np
from scipy.signal import lsim, savgol_filter

from cck_ros.arm.actuators import Actuators, ElasticActuators
from cck_ros.core.arrays import Array, quarters
from cck_ros.logs.columns import QUANTITIES
from cck_ros.logs.episodes import Episode
from cck_ros.logs.log import Log
from cck_ros.logs.signals import Signal

GAP_STEPS = 4.5
"""A signal that is silent for so many of its usual steps, and of the model's, has a gap."""
ROTOR_DAMPING_RATIO = 0.03
"""Added to a simulated rotor, so that it forgets its unknown start."""
ROTOR_START = 1.0
"""Time in s that is dropped while it does."""


def grids(log: Log, dt: float) -> list[Array]:
    """Even times over each stretch that every signal covers."""
    gaps = []
    for signal in log.signals.values():
        times = signal.times
        before = np.flatnonzero(np.diff(times) > GAP_STEPS * max(signal.step, dt))
        gaps += [(-np.inf, times[0]), (times[-1], np.inf)]
        gaps += zip(times[before], times[before + 1], strict=True)
    stretches, start = [], -np.inf
    for opens, closes in sorted(gaps):
        if opens > start + 20 * dt:
            stretches.append(start + dt * np.arange(int((opens - start) / dt + 1e-3) + 1))
        start = max(start, closes)
    return stretches


def _around(signal: Signal, start: float, end: float) -> tuple[Array, Array]:
    first, last = signal.times.searchsorted([start, end])
    rows = slice(max(0, first - 1), last + 1)
    return signal.times[rows], signal.values[rows]


def mean_torques(log: Log, grid: Array, dt: float, delay: float) -> Array:
    """The mean over each step of torques that are held, and that act ``delay`` late."""
    edges, columns = np.append(grid, grid[-1] + dt) - delay, []
    for joint in log.joints:
        times, values = _around(log.signals[f"{joint}/torque"], edges[0], edges[-1])
        times = np.concatenate([[min(edges[0], times[0])], times[1:], [times[-1] + 1]])
        impulse = np.append(0, np.cumsum(values * np.diff(times)))
        columns.append(np.diff(np.interp(edges, times, impulse)) / np.diff(edges))
    return np.column_stack(columns)


def _derivative(values: Array, dt: float, order: int = 1) -> Array:
    """By a centred quartic, so without lag, and true up to the spring's frequency."""
    return savgol_filter(values, 7, 4, deriv=order, delta=dt, axis=0)


def sampled_states(log: Log, grid: Array, dt: float) -> Array:
    """States on a grid, with missing velocities derived and NaN for a missing encoder."""
    states = np.full((len(grid), 4, len(log.joints)), np.nan)
    for index, joint in enumerate(log.joints):
        for part, quantity in enumerate(QUANTITIES[:4]):
            if signal := log.signals.get(f"{joint}/{quantity}"):
                states[:, part, index] = np.interp(grid, *_around(signal, grid[0], grid[-1]))
            elif part % 2 and np.isfinite(states[0, part - 1, index]):
                states[:, part, index] = _derivative(states[:, part - 1, index], dt)
    return states.reshape(len(grid), -1)


def _infer_links(episode: Episode, motors: ElasticActuators, dt: float) -> Episode:
    """The rotor's equation gives the spring's torque, and so the link's angle."""
    motor_angle, motor_velocity, angle, velocity = quarters(episode.states)
    torque = (episode.torques[:-2] + episode.torques[1:-1]) / 2
    spring = torque - motors.inertia * np.diff(motor_angle, 2, axis=0) / dt**2
    spring -= (motors.damping * motor_velocity + motors.friction_torque(motor_velocity))[1:-1]
    angle[1:-1] = (
        motor_angle[1:-1] - motors.offset - spring / motors.stiffness
    ) / motors.gear_ratio
    velocity[1:-1] = _derivative(angle[1:-1], dt)
    return episode[4:-4]


def _infer_rotors(episode: Episode, motors: ElasticActuators, dt: float) -> Episode:
    """Simulate ``I δ'' + b δ' + k δ = τ − r (I θ'' + b θ')``, less friction, for the deflection."""
    motor_angle, motor_velocity, angle, velocity = quarters(episode.states)
    carried = motors.gear_ratio * velocity
    forcing = episode.torques - motors.damping * carried - motors.friction_torque(carried)
    forcing[:-1] -= motors.inertia * np.diff(carried, axis=0) / dt
    motor_angle[:], motor_velocity[:] = motors.gear_ratio * angle + motors.offset, carried
    for joint, (inertia, stiffness) in enumerate(
        zip(motors.inertia, motors.stiffness, strict=True)
    ):
        damping = motors.damping[joint] + 2 * ROTOR_DAMPING_RATIO * np.sqrt(stiffness * inertia)
        dynamics = np.array([[0, 1], [-stiffness / inertia, -damping / inertia]])
        rotor = dynamics, [[0], [1 / inertia]], np.eye(2), np.zeros((2, 1))
        start = [forcing[:20, joint].mean() / stiffness, 0]
        times = dt * np.arange(len(episode))
        deflection = lsim(rotor, forcing[:, joint], times, start, interp=False)[1]
        motor_angle[:, joint] += deflection[:, 0]
        motor_velocity[:, joint] += deflection[:, 1]
    return episode[round(ROTOR_START / dt) :]


def measured_episodes(log: Log, dt: float, delay: float) -> list[Episode]:
    """One episode for each stretch, with NaN for a missing encoder."""
    return [
        Episode(sampled_states(log, grid, dt), mean_torques(log, grid, dt, delay))
        for grid in grids(log, dt)
    ]


def completed(episode: Episode, actuators: Actuators, dt: float) -> Episode:
    """Fill in, in place, the side that has no encoder, from the actuators' parameters."""
    rotors, links = np.split(episode.states, 2, axis=1)
    if not isinstance(actuators, ElasticActuators):
        rotors[:] = links[:] = rotors if np.isnan(links[0, 0]) else links
    elif np.isnan(links[0, 0]):
        return _infer_links(episode, actuators, dt)
    elif np.isnan(rotors[0, 0]):
        return _infer_rotors(episode, actuators, dt)
    return episode
