"""From a log's signals, each on its own uneven times, to episodes on one grid."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lsim, savgol_filter

from cck_ros.arm.actuators import Actuators
from cck_ros.core.arrays import Array, quarters
from cck_ros.logs.checks import LOWEST_RATE
from cck_ros.logs.columns import QUANTITIES
from cck_ros.logs.episodes import Episode
from cck_ros.logs.log import Log
from cck_ros.logs.signals import GAP_STEPS, Signal

SHORTEST_STRETCH = 20
"""A stretch of fewer time steps than this is too short to differentiate."""
ROTOR_DAMPING_RATIO = 0.03
"""The damping ratio added to a simulated rotor, so that its initial transient decays."""
ROTOR_START = 1.0
"""The time, in s, that is dropped for that transient."""


def stretches(log: Log, dt: float) -> list[tuple[float, float]]:
    """The start and end of each stretch of time that every signal covers without a gap."""
    uncovered = []
    for signal in log.signals.values():
        times = signal.times
        before = signal.gaps(dt)
        uncovered += [(-np.inf, times[0]), (times[-1], np.inf)]
        uncovered += zip(times[before], times[before + 1], strict=True)
    covered = []
    start = -np.inf
    for opens, closes in sorted(uncovered):
        if opens > start:
            covered.append((float(start), float(opens)))
        start = max(start, closes)
    return covered


def _bridging_advice(gaps: Array) -> str:
    """Return advice on a ``--dt`` that bridges many short gaps, given in s; empty if none does."""
    step = np.ceil(1e3 * 1.01 * np.quantile(gaps, 0.99) / GAP_STEPS) / 1e3
    if len(gaps) < 10 or step > 1 / LOWEST_RATE:
        return ""
    return f" Give --dt {step:g} to interpolate across them."


def describe_gaps(logs: Sequence[Log], dt: float) -> str:
    """Sentences for an error about too little data, which name each file and its gaps."""
    sentences = []
    for log in logs:
        covered = np.array(stretches(log, dt)).reshape(-1, 2)
        lengths = covered[:, 1] - covered[:, 0]
        gaps = covered[1:, 0] - covered[:-1, 1]
        if len(gaps):
            sentences.append(
                f"{log.path} has {len(gaps)} gap(s) of about {1e3 * np.median(gaps):.0f} ms, the "
                f"first {lengths[0]:.2f} s in, and its longest stretch is {lengths.max():.2f} s."
                + _bridging_advice(gaps)
            )
        elif len(lengths):
            sentences.append(f"{log.path} has {lengths[0]:.2f} s, with no gap.")
        else:
            sentences.append(f"The signals of {log.path} share no time; check their clocks.")
    return " ".join(sentences)


def grids(log: Log, dt: float) -> list[Array]:
    """Return times ``dt`` apart over each stretch that is longer than `SHORTEST_STRETCH` steps."""
    return [
        start + dt * np.arange(int((end - start) / dt + 1e-3) + 1)
        for start, end in stretches(log, dt)
        if end - start > SHORTEST_STRETCH * dt
    ]


def _around(signal: Signal, start: float, end: float) -> tuple[Array, Array]:
    """The times and values from the last sample before ``start`` to the first after ``end``."""
    first, last = signal.times.searchsorted([start, end])
    rows = slice(max(0, first - 1), last + 1)
    return signal.times[rows], signal.values[rows]


def _held_means(signal: Signal, edges: Array) -> Array:
    """Return a signal's mean under a zero-order hold, between each pair of adjacent edges."""
    times, values = _around(signal, edges[0], edges[-1])
    times = np.concatenate([[min(edges[0], times[0])], times[1:], [times[-1] + 1]])
    integral = np.append(0, np.cumsum(values * np.diff(times)))
    return np.diff(np.interp(edges, times, integral)) / np.diff(edges)


def mean_torques(log: Log, grid: Array, dt: float, delay: float) -> Array:
    """The mean over each step of torques that act ``delay`` s late; shape (len(grid), N)."""
    edges = np.append(grid, grid[-1] + dt) - delay
    return np.column_stack(
        [_held_means(log.signals[f"{joint}/torque"], edges) for joint in log.joints]
    )


def _rate(values: Array, dt: float) -> Array:
    """Differentiate along the first axis with a Savitzky-Golay filter, which has no lag.

    A quartic over 7 samples stays accurate up to the springs' frequencies.
    """
    return savgol_filter(values, 7, 4, deriv=1, delta=dt, axis=0)


def sampled_states(log: Log, grid: Array, dt: float) -> Array:
    """States ``[φ, φ', θ, θ']`` on a grid; shape (len(grid), 4N).

    A velocity that was not logged is derived from its angle. A side with no encoder is NaN.
    """
    states = np.full((len(grid), 4, len(log.joints)), np.nan)
    for index, joint in enumerate(log.joints):
        for part, quantity in enumerate(QUANTITIES[:4]):
            if signal := log.signals.get(f"{joint}/{quantity}"):
                states[:, part, index] = np.interp(grid, *_around(signal, grid[0], grid[-1]))
            elif "velocity" in quantity and np.isfinite(states[0, part - 1, index]):
                states[:, part, index] = _rate(states[:, part - 1, index], dt)
    return states.reshape(len(grid), -1)


def measured_episodes(log: Log, dt: float, delay: float) -> list[Episode]:
    """One episode for each stretch, with NaN for a missing encoder."""
    return [
        Episode(sampled_states(log, grid, dt), mean_torques(log, grid, dt, delay))
        for grid in grids(log, dt)
    ]


def _infer_links(episode: Episode, motors: Actuators, dt: float) -> Episode:
    """Fill in the links' states from the rotor's equation, ``k δ = τ − I φ'' − friction``."""
    motor_angle, motor_velocity, angle, velocity = quarters(episode.states)
    torque = (episode.torques[:-2] + episode.torques[1:-1]) / 2
    inertial = motors.inertia * np.diff(motor_angle, 2, axis=0) / dt**2
    friction = motors.damping * motor_velocity + motors.friction_torque(motor_velocity)
    deflection = motors.compliance * (torque - inertial - friction[1:-1])
    angle[1:-1] = (motor_angle[1:-1] - motors.rotor_offset - deflection) / motors.gear_ratio
    velocity[1:-1] = _rate(angle[1:-1], dt)
    return episode[4:-4]


def _spring_response(
    inertia: float, damping: float, stiffness: float, forcing: Array, dt: float
) -> Array:
    """Return ``[δ, δ']``, (T, 2), of ``I δ'' + b δ' + k δ = forcing``, from equilibrium."""
    damping += 2 * ROTOR_DAMPING_RATIO * np.sqrt(stiffness * inertia)
    dynamics = np.array([[0, 1], [-stiffness / inertia, -damping / inertia]])
    rotor = (dynamics, [[0], [1 / inertia]], np.eye(2), np.zeros((2, 1)))
    start = [forcing[:20].mean() / stiffness, 0]
    return lsim(rotor, forcing, dt * np.arange(len(forcing)), start, interp=False)[1]


def _infer_rotors(episode: Episode, motors: Actuators, dt: float) -> Episode:
    """Fill in the rotors' states by simulating each spring's deflection δ.

    It obeys ``I δ'' + b δ' + k δ = τ − r (I θ'' + b θ') − Coulomb friction``.
    """
    motor_angle, motor_velocity, angle, velocity = quarters(episode.states)
    motor_angle[:] = motors.gear_ratio * angle + motors.rotor_offset
    motor_velocity[:] = motors.gear_ratio * velocity
    friction = motors.damping * motor_velocity + motors.friction_torque(motor_velocity)
    forcing = episode.torques - friction
    forcing[:-1] -= motors.inertia * np.diff(motor_velocity, axis=0) / dt
    for joint, compliance in enumerate(motors.compliance):
        response = _spring_response(
            motors.inertia[joint], motors.damping[joint], 1 / compliance, forcing[:, joint], dt
        )
        motor_angle[:, joint] += response[:, 0]
        motor_velocity[:, joint] += response[:, 1]
    return episode[round(ROTOR_START / dt) :]


def completed(episode: Episode, actuators: Actuators, dt: float) -> Episode:
    """Fill in, in place, the side that has no encoder, from the actuators' parameters."""
    rotors, links = np.split(episode.states, 2, axis=1)
    if not actuators.elastic:
        rotors[:] = links
    elif np.isnan(links[0, 0]):
        return _infer_links(episode, actuators, dt)
    elif np.isnan(rotors[0, 0]):
        return _infer_rotors(episode, actuators, dt)
    return episode
