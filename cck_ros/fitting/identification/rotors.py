"""The parameters of elastic actuators, from encoders on both sides of their springs.

``τ = I φ'' + b φ' + F sign φ' + k (φ − r θ − offset)`` is linear in its unknowns, and holds for
each joint alone, whatever its links are. Backlash shows as a somewhat softer spring.
"""

from dataclasses import replace

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, quarters
from cck_ros.fitting.findings import Estimate
from cck_ros.fitting.identification import filtering
from cck_ros.fitting.identification.filtering import least_squares
from cck_ros.fitting.identification.sensors import white_noise
from cck_ros.logs.episodes import Episode

BLOCKS = 10
"""Standard errors come from a jackknife over this many blocks, since residuals are not white."""
PARAMETERS = (
    *("gear_ratio", "rotor_offset", "rotor_inertia"),
    *("rotor_damping", "stiffness", "rotor_friction"),
)
"""Named as in an arm file."""
STIFFNESS = PARAMETERS.index("stiffness")
TWIST = 3
"""The column of δ in `_rotor_rows`."""
LEAST_ROWS = 50
"""A rotor that slips in fewer rows than this is regressed on all its rows."""


def _gear_line(angles: Array) -> Array:
    """Return the least-squares r and offset of ``φ = r θ + offset``, from rows of ``[φ, θ]``."""
    motor_angle, angle = angles.T
    return least_squares(np.column_stack([angle, np.ones_like(angle)]), motor_angle)


def _angles(episode: Episode, joint: int) -> Array:
    """Rows of ``[φ, θ]`` for one joint."""
    motor_angle, _, angle, _ = quarters(episode.states)
    return np.column_stack([motor_angle[:, joint], angle[:, joint]])


def rough_gear_ratio(episodes: list[Episode]) -> Array:
    """Each joint's ratio from its two angles alone; 1 for a joint that did not move."""
    sample = filtering.pieces(episodes)
    joints = range(sample[0].torques.shape[1])
    ratio = np.array([_gear_line(np.vstack([_angles(e, j) for e in sample]))[0] for j in joints])
    return np.where(np.abs(ratio) > 1e-6, ratio, 1.0)


def _reach(dt: float) -> int:
    return min(round(filtering.FILTER_TIME / dt), 8)


def _twist_noise(episodes: list[Episode], joint: int, ratio: float, dt: float) -> float:
    """Return the variance that the link encoder's noise gives the filtered δ, rad²."""
    noise = ratio * white_noise([_angles(episode, joint)[:, 1:] for episode in episodes])[0]
    reach = _reach(dt)
    weights = filtering.low_pass(filtering.weighted_smooth(np.eye(2 * reach + 3)), reach)
    return float(noise**2 * np.sum(weights**2))


def _rotor_rows(episodes: list[Episode], joint: int, line: Array, dt: float) -> Array:
    """Filtered rows of ``[φ'', φ', sign φ', δ, θ, 1, τ]``, with δ taken from the rough line.

    The coefficients of θ and 1 then correct that line.
    """
    ratio, offset = line
    size = np.abs(ratio) + 1e-9
    reach = _reach(dt)
    tables = []
    masks = []
    for episode in episodes:
        motor_angle, angle = _angles(episode, joint).T
        columns = [
            filtering.rotor_terms(motor_angle, size, dt),
            filtering.weighted_smooth(motor_angle - ratio * angle - offset),
            filtering.weighted_smooth(angle),
            np.ones(len(episode) - 2),
            filtering.weighted_held(episode.torques[:, joint]),
        ]
        tables.append(filtering.low_pass(np.column_stack(columns), reach))
        masks.append(filtering.slipping(motor_angle, size, dt, reach))
    table = np.vstack(tables)
    slipping = np.concatenate(masks)
    return table[slipping] if slipping.sum() >= LEAST_ROWS else table


def _solve(rows: Array, line: Array, twist_noise: float) -> Array:
    """Return the values of `PARAMETERS` that fit rows of `_rotor_rows`; NaN if δ is all noise.

    Noise in δ would make least squares find too soft a spring, and a loop that is tuned for that
    is unstable. So, with δ and τ less what the other columns explain of them,
    ``k = mean(δ τ) / (mean(δ²) − twist_noise)``.
    """
    others = np.delete(rows[:, :-1], TWIST, axis=1)
    twist, torque = rows[:, TWIST], rows[:, -1]
    own_twist = twist - others @ least_squares(others, twist)
    signal = np.mean(own_twist**2) - twist_noise
    if not signal > 0:
        return np.full(len(PARAMETERS), np.nan)
    stiffness = np.mean(own_twist * torque) / signal
    inertia, damping, friction, tilt, bias = least_squares(others, torque - stiffness * twist)
    ratio, offset = line - np.array([tilt, bias]) / stiffness
    return np.array([ratio, offset, inertia, damping, stiffness, friction])


def _leaving_out_blocks(rows: Array) -> list[Array]:
    block = np.arange(len(rows)) * BLOCKS // len(rows)
    return [rows[block != left_out] for left_out in range(BLOCKS)]


def _jackknife(estimates: list[Array]) -> Array:
    """The standard error, from the estimates that leave out one block each."""
    return np.nan_to_num(np.sqrt(BLOCKS - 1) * np.std(estimates, axis=0), nan=1e9, posinf=1e9)


def _identify_joint(episodes: list[Episode], joint: int, dt: float) -> tuple[Array, Array]:
    """The values of `PARAMETERS`, and their standard errors."""
    angles = np.vstack([_angles(episode, joint) for episode in episodes])
    line = _gear_line(angles)
    rows = _rotor_rows(episodes, joint, line, dt)
    noise = _twist_noise(episodes, joint, line[0], dt)
    with np.errstate(all="ignore"):
        values = np.nan_to_num(_solve(rows, line, noise), posinf=0, neginf=0)
        errors = _jackknife([_solve(part, line, noise) for part in _leaving_out_blocks(rows)])
    if not abs(values[STIFFNESS]) > 4 * errors[STIFFNESS]:
        # The spring is unknown, so it cannot refine the gear.
        values[:2] = line
        errors[:2] = _jackknife([_gear_line(part) for part in _leaving_out_blocks(angles)])
    return values, errors


def identify_rotors(episodes: list[Episode], dt: float) -> dict[str, Estimate]:
    """Each of `PARAMETERS`, at the rotor."""
    sample = filtering.pieces(episodes)
    joints = range(sample[0].torques.shape[1])
    values, errors = np.array([_identify_joint(sample, j, dt) for j in joints]).transpose(1, 2, 0)
    return {name: Estimate(values[row], errors[row]) for row, name in enumerate(PARAMETERS)}


def _stiffening(episodes: list[Episode], joint: int, dt: float) -> float:
    line = _gear_line(np.vstack([_angles(episode, joint) for episode in episodes]))
    rows = _rotor_rows(episodes, joint, line, dt)
    terms, torque = rows[:, :-1], rows[:, -1]
    fitted = least_squares(terms, torque)
    spring_torque = torque - terms[:, :TWIST] @ fitted[:TWIST]
    causes = np.column_stack([spring_torque, np.sign(spring_torque), terms[:, TWIST + 1 :]])
    compliance = least_squares(causes, terms[:, TWIST])[0]
    return 1 / max(compliance * fitted[TWIST], 1e-3)


def stiffening(episodes: list[Episode], dt: float) -> Array:
    """Return each spring's stiffness under load over the one that it seems to have; shape (N,).

    The former is the k of ``δ = τₛ / k + h sign τₛ``, for the spring's torque τₛ and backlash h.
    The ratio is well above 1 where the log hardly loads a joint that has backlash.
    """
    sample = filtering.pieces(episodes)
    joints = range(sample[0].torques.shape[1])
    return np.array([_stiffening(sample, joint, dt) for joint in joints])


def unknown_gear(estimates: dict[str, Estimate]) -> Array:
    """Return for each joint whether ``|gear_ratio| ≤ 4 σ``."""
    ratio = estimates["gear_ratio"]
    return np.abs(ratio.value) <= 4 * ratio.error


def reversed_torque(estimates: dict[str, Estimate]) -> Array:
    """Return for each joint whether its inertia and its stiffness are both below ``−4 σ``."""
    inertia = estimates["rotor_inertia"]
    stiffness = estimates["stiffness"]
    return (inertia.value < -4 * inertia.error) & (stiffness.value < -4 * stiffness.error)


def adopt(arm: Arm, estimates: dict[str, Estimate]) -> Arm:
    """The arm with the estimates in place of its stated values, kept physical.

    A model with an undetermined or negative value is rejected, but its figures should still mean
    something, so such a value is replaced by one of a likely size.
    """
    values = {name: estimate.value for name, estimate in estimates.items()}
    stated_ratio = arm.actuators.gear_ratio
    values["gear_ratio"] = np.where(unknown_gear(estimates), stated_ratio, values["gear_ratio"])
    for name in ("rotor_inertia", "stiffness"):
        values[name] = np.maximum(np.abs(values[name]), estimates[name].error).clip(1e-15, 1e6)
    for name in ("rotor_damping", "rotor_friction"):
        values[name] = np.where(estimates[name].certain, values[name], 0.0)
    return with_values(arm, values)


def with_values(arm: Arm, values: dict[str, Array]) -> Arm:
    """The arm with other values for some of the keys of its arm file."""
    changes = {name: tuple(value) for name, value in values.items()}
    return Arm(replace(arm.settings, **changes))  # type: ignore[arg-type]
