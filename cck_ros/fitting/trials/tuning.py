"""Choosing the controller's weights, and confirming them in closed-loop trials.

Stiffer weights track better, but they pass more noise on to the gears and stand less delay. A rigid
arm with known links gets the weights that a linear analysis designs for its logged response. For
any other model, trials along a ladder from gentle to stiff choose the most accurate weights that
are quiet in the logged conditions and survive harsher ones.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from cck_ros.arm.actuators import TorqueFilter
from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import inertia_matrix
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.core.arrays import Array
from cck_ros.core.progress import progress
from cck_ros.fitting.dataset import Dataset
from cck_ros.fitting.families.choice import Fit
from cck_ros.fitting.identification.rotors import stiffening
from cck_ros.fitting.response.law import UnitJoint
from cck_ros.fitting.response.margins import Margins, plants_of
from cck_ros.fitting.response.weights import Design, designs
from cck_ros.fitting.trials.conditions import Conditions, as_logged, harsher
from cck_ros.fitting.trials.trial import Outcome, Trial, Weights
from cck_ros.laws.settings import MpcSettings

TUNED = ("torque_weight", "velocity_weight", "observer_rate")
SHIPPED = tuple(getattr(MpcSettings(), name) for name in TUNED)
LADDER = (
    (1.0, 25.0, 8.0),
    (0.15, 12.0, 12.0),
    SHIPPED,
    (0.006, 3.0, 20.0),
    (0.002, 1.5, 22.0),
    (0.0005, 0.7, 25.0),
    (0.0001, 0.3, 45.0),
)
"""The values of `TUNED`, from gentle to stiff."""

LARGEST_ERROR = 2e-3
"""A trial with a larger RMS error, in rad, has failed."""
LARGEST_DESIGNED_ERROR = 0.008
"""The same for designed weights, which give up accuracy for their margins where they must."""
LARGEST_CAUTIOUS_ERROR = 0.02
"""The same for those designed without a measured response, of which the user is warned."""
MOST_DESIGNS = 3
"""If so many designs fail their trials, the model is at fault."""
PRECISE = 6e-5
"""With flawless sensors, the shipped weights stay if their error is below this, rad."""
LOUDEST = 0.05
"""Weights that chatter by more than this share of the torque limit have failed."""
QUIET = 0.007
"""The chatter that accuracy may cost."""
NOISE_CHATTER = 0.005
"""The part of it that a design may spend on the sensors' noise."""
ALIKE = 1.15
"""An error or a chatter within this factor of the least is as good as the least."""
RINGING = 2.5
"""A loop whose chatter grows by this factor in harsher conditions is close to instability."""
STIFFENING = 1.3
"""If a spring is this many times stiffer under load than in the log, no weights beyond the shipped
ones are tried. The trials' plants have the model's springs, and would not show the danger."""

REST_TOLERANCE = 5e-4
"""A joint that sticks this near its resting target, in rad, keeps its torque."""
FINEST_ANGLE = 1e-5
"""The estimator never expects an angle to be better than this, in rad, since its model is not."""
ANGLE_CAUTION = 3.0
"""It expects this multiple of the angles' noise, which makes it about one step of an encoder."""
EXACT_VELOCITY = 3e-3
"""A velocity with less noise than this, in rad/s, needs no filter."""
LATE_VELOCITY = 5e-4
"""A velocity that lags by more than this, in s, is a filtered difference of the angles."""
IGNORED = 1.0
"""The noise, in rad/s, that makes the estimator ignore a velocity."""


@dataclass
class Candidate:
    """One set of weights, and the trials that it has had."""

    weights: Weights
    logged: Outcome
    """The trial in the log's conditions."""
    harsh: list[Outcome] = field(default_factory=list)
    """The trials in harsher conditions, as far as they were run."""
    margins: Margins | None = None
    """Those of designed weights."""
    largest_error: float = LARGEST_ERROR
    """The RMS error in rad beyond which its trial in the log's conditions has failed."""

    @property
    def works(self) -> bool:
        """Whether it passed in the log's conditions."""
        return self.logged.error < self.largest_error and self.logged.chatter < LOUDEST

    def withstands(self, harsh: Outcome) -> bool:
        """Whether a trial in harsher conditions shows a margin."""
        calm = harsh.chatter < RINGING * max(self.logged.chatter, QUIET)
        # The linear analysis vouches for the margins of designed weights, however gentle they are.
        return calm and (bool(self.margins) or harsh.error < LARGEST_ERROR)


@dataclass(frozen=True)
class Tuning:
    """The outcome of the search."""

    tried: list[Candidate] = field(default_factory=list)
    """Every candidate that had a trial, from gentle to stiff."""
    chosen: Candidate | None = None
    """None if no weights work with a margin."""


def tune(fit: Fit, arm: Arm, data: Dataset) -> Tuning:
    """Return the weights that were tried for a fit's model, and those that were chosen."""
    # The trials' plants are rigid and have no joint effects. What flexes is left to the margins.
    fit = replace(fit, model=replace(fit.model, springs=None, effects={}))
    if data.commanded is None or fit.model.bodies is None:
        return _search_ladder(fit, arm, data)
    trial = Trial(fit.model, arm)
    largest = LARGEST_DESIGNED_ERROR if fit.response else LARGEST_CAUTIOUS_ERROR
    tried = []
    for design in islice(_designs(fit, arm, data), MOST_DESIGNS):
        weights = design.weights | _rest_weights(fit.model)
        logged = trial.run(weights, as_logged(fit, data))
        tried.append(Candidate(weights, logged, [], design.margins, largest))
        if tried[-1].works and _has_margin(tried[-1], harsher(fit, data), trial.run):
            return Tuning(tried[::-1], tried[-1])
    return Tuning(tried[::-1])


def _rest_weights(model: KoopmanModel) -> Weights:
    """Return the setting that keeps joints with stiction from hunting, where the law has it."""
    sticks = model.bodies is not None and model.actuators.friction.any()
    return {"rest_tolerance": REST_TOLERANCE} if sticks else {}


def _designs(fit: Fit, arm: Arm, data: Dataset) -> Iterator[Design]:
    """Return the designs for a rigid arm's physics model, from the best to the gentlest."""
    model = fit.model
    sensors = data.links
    assert isinstance(model.actuators, TorqueFilter) and model.bodies and sensors
    lag = float(np.median(sensors.velocity_lag)) if sensors.has_velocity else None
    joint = UnitJoint(model.dt, model.actuators.pole(model.dt), model.delay, lag)
    noise = {"angle_noise": FINEST_ANGLE, "velocity_noise": EXACT_VELOCITY}
    inertia = inertia_matrix(model.bodies, model.angle_range.mean(axis=0))
    inertia += np.diag(model.actuators.inertia)

    def at_worst_joint(spread: Array) -> float:
        """Return the chatter that a unit of c makes of noise of this size at each joint."""
        return float((np.sqrt(inertia**2 @ spread**2) / arm.torque_limit).max() / NOISE_CHATTER)

    loudness = at_worst_joint(sensors.angle_noise), at_worst_joint(sensors.velocity_noise)
    plants = plants_of(fit.response, data.timing, arm, model.bodies, model.dt)
    return designs(joint, plants, noise | sensor_weights(model, data), loudness)


def has_backlash(model: KoopmanModel, data: Dataset) -> Array:
    """Return for each joint whether its `stiffening` exceeds `STIFFENING`; shape (N,)."""
    if not (model.relifts and data.two_encoders):
        return np.zeros(model.count, dtype=bool)
    return stiffening(data.episodes, data.dt) > STIFFENING


def _search_ladder(fit: Fit, arm: Arm, data: Dataset) -> Tuning:
    """Search the ladder for a model's weights. The paper's controller has only its own."""
    model = fit.model
    sensors = sensor_weights(model, data)
    ladder: list[Weights] = [{}]
    shipped = ladder[0]
    if model.relifts:
        shared = sensors | _rest_weights(model)
        ladder = [dict(zip(TUNED, values, strict=True)) | shared for values in LADDER]
        shipped = ladder[LADDER.index(SHIPPED)]
    if has_backlash(model, data).any():
        ladder = ladder[: ladder.index(shipped) + 1]
    trial = Trial(model, arm)
    logged = as_logged(fit, data)
    harsh = harsher(fit, data)

    with progress(len(ladder) + len(harsh), "closed-loop trials") as bar:

        def run(weights: Weights, conditions: Conditions) -> Outcome:
            bar.update()
            return trial.run(weights, conditions)

        first = Candidate(shipped, run(shipped, logged))
        # Simulated data shows none of the flaws of the arm that the model will meet. Stiffer
        # weights would look free of cost, and spend the margin that those flaws need.
        enough = not sensors and first.logged.error < PRECISE and first.logged.chatter < QUIET
        if enough and _has_margin(first, harsh, run):
            return Tuning([first], first)
        place = ladder.index(shipped)
        tried = [first, *(Candidate(each, run(each, logged)) for each in ladder[place + 1 :])]
        # If a stiffer set is quiet and better than the shipped one, no gentler one will beat it.
        quiet = [
            candidate for candidate in by_preference(tried) if candidate.logged.chatter < QUIET
        ]
        if quiet and quiet[0] is not first and _has_margin(quiet[0], harsh, run):
            return Tuning(tried, quiet[0])
        tried = [*(Candidate(each, run(each, logged)) for each in ladder[:place]), *tried]
        for candidate in by_preference(tried):
            if not candidate.harsh and _has_margin(candidate, harsh, run):
                return Tuning(tried, candidate)
    return Tuning(tried)


def _has_margin(
    candidate: Candidate, harsh: list[Conditions], run: Callable[[Weights, Conditions], Outcome]
) -> bool:
    """Give a candidate its harsh trials, up to the first that it fails."""
    for conditions in harsh:
        candidate.harsh.append(run(candidate.weights, conditions))
        if not candidate.withstands(candidate.harsh[-1]):
            return False
    return True


def by_preference(tried: list[Candidate]) -> list[Candidate]:
    """Return those that work: the quiet ones by their error, and then the rest by their chatter.

    Of tried that are alike, the gentler comes first. If the motion itself takes more chatter than
    `QUIET`, the tried that add little to it count as quiet.
    """
    working = [candidate for candidate in tried if candidate.works]
    if not working:
        return []
    quiet = max(QUIET, ALIKE * min(candidate.logged.chatter for candidate in working))
    accurate = ALIKE * min(
        candidate.logged.error for candidate in working if candidate.logged.chatter <= quiet
    )

    def rank(candidate: Candidate) -> tuple[float, float]:
        return max(candidate.logged.chatter, quiet), max(candidate.logged.error, accurate)

    return sorted(working, key=rank)


def sensor_weights(model: KoopmanModel, data: Dataset) -> Weights:
    """Return the noise that the estimator should expect, at the link; none if there is none."""
    sides = [(data.links, 1.0), (data.motors, np.abs(model.actuators.gear_ratio))]
    angle = FINEST_ANGLE
    velocity = EXACT_VELOCITY
    for sensors, ratio in sides:
        if sensors is not None:
            angle = max(angle, ANGLE_CAUTION * float(np.median(sensors.angle_noise / ratio)))
            velocity = max(velocity, float(np.median(sensors.velocity_noise / ratio)))
            if not sensors.has_velocity or np.median(sensors.velocity_lag) > LATE_VELOCITY:
                velocity = max(velocity, IGNORED)
    if (angle, velocity) == (FINEST_ANGLE, EXACT_VELOCITY):
        return {}
    return {"angle_noise": float(f"{angle:.2g}"), "velocity_noise": float(f"{velocity:.2g}")}
