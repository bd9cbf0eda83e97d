"""Whether a fitted model can be trusted to control, in plain words."""

from dataclasses import replace

import numpy as np

from cck_ros.arm.actuators import TorqueFilter
from cck_ros.arm.arm import Arm
from cck_ros.control.controller import Controller
from cck_ros.control.supervised import supervised_mpc
from cck_ros.control.supervisor import Mode
from cck_ros.core.arrays import Array, link_angles, link_velocities
from cck_ros.core.errors import CckError
from cck_ros.fitting.findings import Findings
from cck_ros.fitting.validation import PREDICTION_TIME, prediction_error, sensor_noise
from cck_ros.koopman.model import KoopmanModel
from cck_ros.laws.settings import MpcSettings
from cck_ros.logs.episodes import Episode
from cck_ros.reference.excitation import RecorderSettings, RecordingMotion
from cck_ros.simulation.closed_loop import UNGUARDED

USEFUL = 0.5
"""A model must predict with at most this share of constant velocity's error."""
LEAST_TRAVEL = 0.05
"""A joint that moved less than this, in rad, was not seen to move."""
TRIAL_TIME = 6.0
NOISE_MARGIN = 1.5
"""Trials have this multiple of the noise that the data shows."""
TRIAL_ERROR = 2e-3
"""The RMS joint error, in rad, above which a trial counts as unstable."""


def pass_verdict(
    model: KoopmanModel, arm: Arm, held_out: list[Episode], findings: Findings
) -> KoopmanModel:
    """Return the model with its chosen weights, its figures and its verdict."""
    return judge(model, findings.alternatives, arm, held_out, findings.problems)


def closed_loop_error(model: KoopmanModel, plant: KoopmanModel, arm: Arm, noise: Array) -> float:
    """RMS joint error of ``model``'s controller on a model as the plant, over the trained range.

    ``noise`` is the standard deviation with which each entry of the model's state is sensed.
    """
    count, dt, (low, high) = model.count, model.dt, model.angle_range
    smooth = replace(model.actuators, friction=np.zeros(count))
    model, plant = replace(model, actuators=smooth, delay=0.0), replace(plant, actuators=smooth)
    # Only stability is on trial, not the arm file's limits, which a log need not come with.
    free = {"lower_limit": (-1e3,), "upper_limit": (1e3,), "gravity_compensated": False}
    arm = Arm(replace(arm.settings, pd_stiffness=(1,), pd_damping=(1,), **free))  # type: ignore[arg-type]
    try:
        loop = Controller.from_law(
            supervised_mpc(model, arm, MpcSettings(), UNGUARDED), arm, UNGUARDED
        )
    except CckError:
        return np.inf
    motion = RecorderSettings(duration=TRIAL_TIME, amplitude=tuple(0.4 * (high - low)), speed=(2,))
    loop.follow_reference(RecordingMotion(arm, motion, 0.0, (low + high) / 2))
    state, errors = plant.resting((low + high) / 2)[0], []
    if isinstance(smooth, TorqueFilter):
        state, noise = np.tile(state[count:], 2), np.tile(noise[count:], 2)
    random = np.random.default_rng(0)
    for time in np.arange(0, TRIAL_TIME, dt).tolist():
        torque = loop.answer(time, state + noise * random.standard_normal(len(state)), time)
        loop.prepare()
        if torque is None or loop.supervisor.mode is not Mode.ACTIVE:
            return np.inf
        errors.append(state[link_angles(count)] - loop.supervised.law.target)
        state = plant.rollout(state[None], torque[None, None])[0]
    return float(np.sqrt(np.mean(np.square(errors))))


def judge(
    model: KoopmanModel,
    siblings: list[KoopmanModel],
    arm: Arm,
    held_out: list[Episode],
    problems: list[str],
) -> KoopmanModel:
    """The model with its figures and verdict. ``problems`` are those found before the fit."""
    error, joints = prediction_error(model, held_out), np.array(model.joints)
    problems = list(problems)
    still = np.ptp(model.angle_range, axis=0) < LEAST_TRAVEL
    if still.any():
        problems.append(
            f"{', '.join(joints[still])} moved less than {LEAST_TRAVEL} rad. "
            "Record every joint over the range that it will work in."
        )
    if not (error.rmse < USEFUL * error.baseline_rmse and (error.model < error.baseline).all()):
        worse = error.model >= error.baseline
        how = f"is worse than no model at {', '.join(joints[worse])}" if worse.any() else "is weak"
        problems.append(
            f"Its prediction {how}: {error.rmse:.3g} rad after {PREDICTION_TIME} s, against "
            f"{error.baseline_rmse:.3g} rad for constant velocity, where {USEFUL:.0%} of that "
            "is allowed. Record two minutes or more of livelier motion, with dither on the torque."
        )
    with np.errstate(all="ignore"):
        noise, plants = sensor_noise(model, held_out), (model, *siblings)
        trials = [closed_loop_error(model, plant, arm, NOISE_MARGIN * noise) for plant in plants]
    stable = max(trials) < TRIAL_ERROR
    if not stable:
        plant = "this very model" if trials[0] >= TRIAL_ERROR else "a fit to half of the same data"
        angle, velocity = noise[link_angles(model.count)], noise[link_velocities(model.count)]
        problems.append(
            f"Its controller is unstable or inaccurate on {plant}, given link noise of "
            f"{angle.max():.1g} rad and {velocity.max():.1g} rad/s. Record for longer, with more "
            "dither or quieter sensors, and check the actuator parameters and torque_limit."
        )
    figures = {
        "prediction_time_s": PREDICTION_TIME,
        "prediction_rmse_rad": error.rmse,
        "baseline_rmse_rad": error.baseline_rmse,
        "angle_range_rad": dict(zip(model.joints, model.angle_range.T.tolist(), strict=True)),
        "closed_loop_stable": bool(stable),
        "closed_loop_rmse_rad": max(trials) if np.isfinite(max(trials)) else None,
        "verdict": "rejected" if problems else "accepted",
        "problems": problems,
    }
    return replace(model, report=model.report | figures)
