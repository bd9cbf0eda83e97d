"""Actuator parameters and the delay, by regression on the actuator equation.

``τ = I φ'' + b φ' + F sign φ' + k (φ − r θ − offset)`` is linear in its unknowns. Both sides pass
through one low-pass filter, so that it still holds but differentiated noise does not bias it.
"""

from dataclasses import dataclass, replace

import numpy as np

from cck_ros.arm.actuators import SLIP_SPEED, ElasticActuators
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.arrays import Array, quarters
from cck_ros.logs.episodes import Episode, smooth
from cck_ros.logs.log import Log
from cck_ros.logs.resampling import grids, mean_torques, sampled_states

FILTER_TIME = 0.03
"""Half-width of the low-pass filter, s."""
DELAYS = np.arange(0, 0.0501, 0.0005)
BLOCKS = 10
"""Uncertainty is the jackknife's over this many stretches, since residuals are not white."""
MOST_SAMPLES = 200_000
PARAMETERS = (
    *("gear_ratio", "rotor_offset", "rotor_inertia"),
    *("rotor_damping", "stiffness", "rotor_friction"),
)
"""Named as in an arm file."""


@dataclass(frozen=True)
class Estimate:
    """A value for each joint, and its standard error."""

    value: Array
    error: Array

    @property
    def certain(self) -> Array:
        """For each joint, whether the value is positive and known to a quarter of itself."""
        return self.value > 4 * self.error


def _filtered(values: Array, dt: float) -> Array:
    return smooth(values, min(round(FILTER_TIME / dt), 8))


def _at_samples(torques: Array) -> Array:
    """A second difference weighs the steps before and after its sample alike."""
    return (torques[:-2] + torques[1:-1]) / 2


def _motion(angle: Array, ratio: Array, dt: float) -> list[Array]:
    """Acceleration, velocity and its sign, at all but the end samples."""
    velocity = (angle[2:] - angle[:-2]) / (2 * dt)
    return [np.diff(angle, 2, axis=0) / dt**2, velocity, np.tanh(velocity / (SLIP_SPEED * ratio))]


def _spring(values: Array) -> Array:
    """Values weighted over two steps as the second difference weighs acceleration."""
    return values[1:-1] + np.diff(values, 2, axis=0) / 12


def estimate_delay(logs: list[Log], arm: Arm, dt: float) -> float:
    """The delay at which motion explains the torque best; 0 unless that is clearly better.

    With link encoders only, the spring hides the delay, and it is taken as 0.
    """
    rigid = not isinstance(arm.actuators, ElasticActuators)
    stretches = [(len(grid), log, grid) for log in logs for grid in grids(log, dt)]
    if not stretches or not (rigid or all(log.has("motor_position") for log in logs)):
        return 0.0
    _, log, grid = max(stretches, key=lambda stretch: stretch[0])
    grid = grid[:6000]
    motor_angle, _, angle, _ = quarters(sampled_states(log, grid, dt))
    driven = motor_angle if log.has("motor_position") else angle
    terms = [*_motion(driven, np.abs(arm.actuators.gear_ratio), dt), np.ones((len(grid) - 2, 1))]
    if rigid:
        terms += [wave(driven.cumsum(axis=1))[1:-1] for wave in (np.sin, np.cos)]
    else:
        terms += [_spring(each) for each in (motor_angle, angle) if np.isfinite(each).all()]
    # Only the fast part of the motion tells of a delay, so this filter is short and differences.
    basis = np.linalg.qr(np.diff(smooth(np.hstack(terms), 2), axis=0))[0]

    def unexplained(delay: float) -> float:
        torque = np.diff(smooth(_at_samples(mean_torques(log, grid, dt, delay)), 2), axis=0)
        residual = torque - basis @ (basis.T @ torque)
        return float(np.mean((residual**2).sum(axis=0) / ((torque**2).sum(axis=0) + 1e-30)))

    shares = np.array([unexplained(delay) for delay in DELAYS])
    return (
        float(DELAYS[shares.argmin()].round(4)) if shares.min() < min(0.9 * shares[0], 0.7) else 0.0
    )


def _least_squares(terms: Array, target: Array) -> Array:
    scale = np.maximum(np.linalg.norm(terms, axis=0), 1e-300)
    return np.linalg.lstsq(terms / scale, target, rcond=1e-12)[0] / scale


def _jackknife(estimates: list[Array]) -> Array:
    return np.nan_to_num(np.sqrt(BLOCKS - 1) * np.std(estimates, axis=0), nan=1e9, posinf=1e9)


def _identify_joint(episodes: list[Episode], joint: int, dt: float) -> tuple[Array, Array]:
    """The values of `PARAMETERS`, and their errors."""
    angles = [episode.states[:, joint :: 2 * episode.torques.shape[1]] for episode in episodes]
    rough = np.vstack(angles)
    line = np.column_stack([rough[:, 1], np.ones(len(rough))])
    ratio, offset = _least_squares(line, rough[:, 0])  # As if the spring were rigid.

    rows = []
    for episode, pair in zip(episodes, angles, strict=True):
        motor_angle, angle = pair.T
        terms = _motion(motor_angle, np.abs(ratio) + 1e-9, dt)
        terms += [_spring(motor_angle - ratio * angle - offset), _spring(angle), 1 + 0 * terms[0]]
        rows.append(
            _filtered(np.column_stack([*terms, _at_samples(episode.torques[:, joint])]), dt)
        )
    table = np.vstack(rows)

    def solve(part: Array) -> Array:
        inertia, damping, friction, stiffness, tilt, bias = _least_squares(
            part[:, :-1], part[:, -1]
        )
        gear = ratio - tilt / stiffness, offset - bias / stiffness
        return np.array([*gear, inertia, damping, stiffness, friction])

    def without(block: int, values: Array) -> Array:
        return values[np.arange(len(values)) * BLOCKS // len(values) != block]

    with np.errstate(all="ignore"):
        values = np.nan_to_num(solve(table), posinf=0, neginf=0)
        errors = _jackknife([solve(without(block, table)) for block in range(BLOCKS)])
    if not values[4] > 4 * errors[4]:  # The spring is unknown, so it cannot refine the gear.
        lines = [_least_squares(without(b, line), without(b, rough[:, 0])) for b in range(BLOCKS)]
        values[:2], errors[:2] = (ratio, offset), _jackknife(lines)
    return values, errors


def identify(episodes: list[Episode], dt: float) -> dict[str, Estimate]:
    """Each of `PARAMETERS`, from episodes with encoders on both sides."""
    share = MOST_SAMPLES / sum(map(len, episodes))
    episodes = [episode[: max(100, int(share * len(episode)))] for episode in episodes]
    joints = range(episodes[0].torques.shape[1])
    values, errors = np.array([_identify_joint(episodes, j, dt) for j in joints]).transpose(1, 2, 0)
    return {name: Estimate(values[row], errors[row]) for row, name in enumerate(PARAMETERS)}


def adopt(arm: Arm, estimates: dict[str, Estimate]) -> tuple[ArmSettings, list[str]]:
    """Settings with the estimates in them, and a sentence for each that cannot be used."""
    values, problems = {}, []
    for name, estimate in estimates.items():
        stated, usable = arm.settings.per_joint(name, arm.count), estimate.certain
        if name in ("rotor_damping", "rotor_friction"):
            stated = 0 * stated
        elif name == "rotor_offset":
            usable = np.ones(arm.count, bool)
        else:
            if name == "gear_ratio":
                usable = np.abs(estimate.value) > 4 * estimate.error
            else:  # The model is rejected then, but its figures should still mean something.
                stated = np.maximum(np.abs(estimate.value), estimate.error).clip(1e-15, 1e6)
            if not usable.all():
                joints = ", ".join(np.array(arm.joints)[~usable])
                problems.append(
                    f"The logs do not determine {name} for {joints}. Record with dither on the "
                    "torque, as the recorder does, and check the torque's sign and unit."
                )
        values[name] = tuple(np.where(usable, estimate.value, stated))
    return replace(arm.settings, **values), problems  # type: ignore[arg-type]


def contradictions(arm: Arm, estimates: dict[str, Estimate]) -> list[str]:
    """A sentence for each value of the arm file that the logs clearly contradict."""
    assert isinstance(arm.actuators, ElasticActuators)
    motors, found = arm.actuators, []
    tolerances = {
        "gear_ratio": 0.005 * np.abs(motors.gear_ratio),
        "rotor_offset": 0.02 * arm.torque_limit / motors.stiffness,
        "rotor_inertia": 0.15 * motors.inertia,
        "stiffness": 0.15 * motors.stiffness,
        "rotor_friction": 0.01 * arm.torque_limit,
    }
    for name, tolerance in tolerances.items():
        stated, estimate = arm.settings.per_joint(name, arm.count), estimates[name]
        for index in np.flatnonzero(
            np.abs(estimate.value - stated) > tolerance + 3 * estimate.error
        ):
            found.append(
                f"The logs contradict {name} of {arm.joints[index]}: {stated[index]:.4g} in the "
                f"arm file, {estimate.value[index]:.4g} ± {estimate.error[index]:.2g} in the logs. "
                "Mend the file, or use --identify."
            )
    return found
