"""Whether a fitted model can be trusted to control, in plain words.

Each check returns its objections as sentences that end in advice. A model is accepted if neither
the fit nor any check objects.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.fitting import report
from cck_ros.fitting.dataset import Dataset
from cck_ros.fitting.families.choice import Fit
from cck_ros.fitting.findings import TorqueErrors
from cck_ros.fitting.identification.identify import Identification
from cck_ros.fitting.identification.timing import Timing
from cck_ros.fitting.response.analysis import Response
from cck_ros.fitting.response.margins import DELAY_MARGIN, GAIN_MARGIN, LONG_DELAY
from cck_ros.fitting.trials.conditions import EXTRA_DELAY, EXTRA_JITTER, EXTRA_UNKNOWN_DELAY
from cck_ros.fitting.trials.tuning import LOUDEST, Tuning, has_backlash, tune
from cck_ros.fitting.validation import PREDICTION_TIME, PredictionError, prediction_error

LEAST_TRAVEL = 0.05
"""A joint that moved less than this, in rad, was not seen to move."""
USEFUL = 0.5
"""A learnt model must predict with at most this share of constant velocity's error."""
UNEXPLAINED = 0.3
"""A physics model may leave this share of the held-out torque unexplained, over all joints."""
UNEXPLAINED_AT_A_JOINT = 0.6
"""At its worst joint it may leave this share."""
WEARING = 0.01
"""Chatter above this share of the torque limit wears gears, and earns a warning."""
STRAYING = 5e-3
"""So does a joint with a larger RMS error in any trial, in rad, even if the tip hardly feels it."""


def pass_verdict(fit: Fit, known: Identification, data: Dataset) -> KoopmanModel:
    """Return the fit's model with its delay, its chosen weights, its figures and its verdict."""
    figures = report.data_figures(data) | report.arm_figures(known, fit.torque)
    model = replace(fit.model, delay=data.timing.total, report=fit.model.report | figures)
    prediction = prediction_error(model, fit.judged_on)
    problems = [*_check_travel(model), *known.problems]
    # Trials on a plant that was identified from a faulty log would tell nothing.
    tuning = Tuning() if problems else tune(replace(fit, model=model), known.arm, data)
    if fit.torque is None:
        problems += _check_prediction(model, prediction)
    elif not known.problems:  # Those explain the torque better than a doubt about the URDF would.
        problems += _check_torque(model, fit.torque)
    problems = problems or _check_response(fit.response)
    # A model that is wrong already fails its trials too, and that would only hide the cause.
    problems = problems or _check_trials(tuning, data.timing)

    figures = {
        "prediction_time_s": PREDICTION_TIME,
        "prediction_rmse_rad": prediction.rmse,
        "baseline_rmse_rad": prediction.baseline_rmse,
        "angle_range_rad": dict(zip(model.joints, model.angle_range.T.tolist(), strict=True)),
        **report.trial_figures(tuning),
        **report.response_figures(fit.response, tuning),
        "warnings": [
            *data.notes,
            *known.warnings,
            *_warn_of_caution(fit, data, tuning),
            *_warn_of_backlash(model, data, tuning),
            *_warn_of_long_delay(data.timing),
            *_warn_of_chatter(tuning),
            *_warn_of_straying(fit, tuning),
        ],
        "verdict": "rejected" if problems else "accepted",
        "problems": problems,
    }
    weights = tuning.chosen.weights if tuning.chosen else {}
    return replace(model, weights=weights, report=model.report | figures)


def _named(model: KoopmanModel, chosen: Any) -> str:
    """Return the names of the joints that a mask of shape (N,) picks."""
    return ", ".join(np.array(model.joints)[chosen])


def _check_travel(model: KoopmanModel) -> list[str]:
    still = np.ptp(model.angle_range, axis=0) < LEAST_TRAVEL
    if not still.any():
        return []
    return [
        f"{_named(model, still)} moved less than {LEAST_TRAVEL} rad. Record every joint over the "
        "range that it will work in. If it did move, check its column and the unit of its angle."
    ]


def _check_prediction(model: KoopmanModel, error: PredictionError) -> list[str]:
    """Judge a learnt model, which has no inverse dynamics, by how well it looks ahead."""
    worse = error.model >= error.baseline
    if error.rmse < USEFUL * error.baseline_rmse and not worse.any():
        return []
    how = f"is worse than no model at {_named(model, worse)}" if worse.any() else "is weak"
    return [
        f"Its prediction {how}: {error.rmse:.3g} rad after {PREDICTION_TIME} s, against "
        f"{error.baseline_rmse:.3g} rad for constant velocity, where {USEFUL:.0%} of that is "
        "allowed. Record two minutes or more of livelier motion, with dither on the torque. For a "
        "geared arm, write an arm file from its URDF with `cck arm`, and fit with --identify."
    ]


def _check_torque(model: KoopmanModel, torque: TorqueErrors) -> list[str]:
    """Judge a physics model by the held-out torque that it cannot account for."""
    overall = np.linalg.norm(torque.unexplained) < UNEXPLAINED * np.linalg.norm(torque.total)
    at_joints = torque.unexplained < UNEXPLAINED_AT_A_JOINT * torque.total
    if overall and at_joints.all():
        return []
    poor = ~at_joints if overall else ~(torque.unexplained < UNEXPLAINED * torque.total)
    amounts = ", ".join(
        f"{torque.unexplained[index]:.3g} of {torque.total[index]:.3g} N·m at {model.joints[index]}"
        for index in np.flatnonzero(poor)
    )
    return [
        f"It leaves too much of the held-out torque unexplained: {amounts}. Check that the URDF is "
        "this arm's, that gravity and gravity_compensated are right, and that nothing touched the "
        "arm. Then record for longer, and fit with --identify."
    ]


def _check_response(response: Response | None) -> list[str]:
    if response is None or response.is_explained:
        return []
    return [
        "No delay, springs or resonances explain how the arm answers the dither, so no margin can "
        "be promised. Look for something loose or touching, and check that every torque is the "
        "command that was sent, stamped by one clock. Then record again."
    ]


def _check_trials(tuning: Tuning, timing: Timing) -> list[str]:
    """Say why no weights were chosen, from the candidate that came nearest."""
    if tuning.chosen:
        return []
    if not tuning.tried:
        return [
            f"No weights keep a gain margin of {GAIN_MARGIN:g} and a delay margin of "
            f"{1e3 * DELAY_MARGIN:g} ms on the response that the log shows, and stay quiet with "
            "its sensors. Stiffen the arm's mount and its tool, or shorten the driver's delay."
        ]
    if any(each.works for each in tuning.tried) and timing.delay > LONG_DELAY:
        return [
            f"No weights suit both a delay of {1e3 * timing.delay:.0f} ms and none, and the logs "
            "may show either. Check that their torques and angles are stamped by one clock. If the "
            "delay is real, shorten it; or set the weights yourself, and allow_rejected."
        ]
    if any(each.works for each in tuning.tried):
        extra = EXTRA_DELAY if timing.known else EXTRA_UNKNOWN_DELAY
        return [
            "Its controller has no margin: whatever the weights, it fails with "
            f"{1e3 * (extra + EXTRA_JITTER):g} ms more delay and a slightly different arm. "
            "Record for longer, with more dither, so that the model is more certain, and shorten "
            f"the driver's delay of {1e3 * (timing.delay + timing.lag):.1f} ms if you can."
        ]
    accurate = [each.logged for each in tuning.tried if each.logged.error < each.largest_error]
    if accurate:
        return [
            f"Its controller chatters by {min(each.chatter for each in accurate):.1%} of "
            f"torque_limit at the least, where {LOUDEST:.0%} is allowed. Check torque_limit, and "
            "use finer encoders or the driver's quietest velocities."
        ]
    best = min((each.logged for each in tuning.tried), key=lambda outcome: outcome.error)
    how = f"faults ({best.fault})" if best.fault else f"is {best.error:.2g} rad RMS off at best"
    return [
        f"Its controller is unstable or inaccurate: on an arm like the logged one it {how}. Check "
        "torque_limit, velocity_limit and the actuator parameters. Then record for longer, with "
        "more dither or quieter sensors."
    ]


def _warn_of_caution(fit: Fit, data: Dataset, tuning: Tuning) -> list[str]:
    """Say where the log showed too little for the weights to be more than cautious."""
    if tuning.chosen is None:
        return []
    unseen = [
        *(["how the arm flexes"] if tuning.chosen.margins and not fit.response else []),
        *([] if data.timing.known else ["how late the commands act"]),
    ]
    if not unseen:
        return []
    return [
        f"The log does not show {' or '.join(unseen)}, so the weights are cautious. A minute "
        "or more of the recorder's dither shows that, unless the sensors are noisy or the arm is "
        "declared elastic and has link encoders only."
    ]


def _warn_of_backlash(model: KoopmanModel, data: Dataset, tuning: Tuning) -> list[str]:
    if tuning.chosen is None or not (slack := has_backlash(model, data)).any():
        return []
    return [
        f"Backlash or noise hides the stiffness of {_named(model, slack)}, so the weights are "
        "cautious. A longer and livelier recording loads the springs more."
    ]


def _warn_of_long_delay(timing: Timing) -> list[str]:
    if timing.delay <= LONG_DELAY:
        return []
    return [
        f"The commands seem to act {1e3 * timing.delay:.0f} ms late. Torques that were stamped "
        "too early look the same, so only weights that also suit a prompt arm can pass. "
        "Check the log's clocks. If the delay is real, shorten it, or set the weights yourself."
    ]


def _warn_of_chatter(tuning: Tuning) -> list[str]:
    if tuning.chosen is None or tuning.chosen.logged.chatter <= WEARING:
        return []
    return [
        f"Expect the commands to chatter by {tuning.chosen.logged.chatter:.1%} of torque_limit, "
        "which wears gears. Finer encoders or quieter velocities would lower that."
    ]


def _warn_of_straying(fit: Fit, tuning: Tuning) -> list[str]:
    """Name the joints whose own error is large, which a trial's error may weigh lightly."""
    if tuning.chosen is None:
        return []
    outcomes = (tuning.chosen.logged, *tuning.chosen.harsh)
    errors = np.max([outcome.joint_errors for outcome in outcomes], axis=0)
    if errors.max() <= STRAYING:
        return []
    margins = tuning.chosen.margins
    cause = "A light joint feels any error in its friction."
    if margins and fit.response and fit.response.flexes:
        cause = (
            f"The arm's resonances allow a crossover of only {margins.crossover_hz:.1f} Hz. A "
            "stiffer mount or tool, or a shorter delay, would allow more."
        )
    return [
        f"Expect {_named(fit.model, errors > STRAYING)} to be off by {1e3 * errors.max():.2g} mrad "
        f"RMS once friction has changed by a tenth, and more beyond that. {cause}"
    ]
