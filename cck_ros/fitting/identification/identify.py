"""From episodes to an arm's parameters: its actuators first, and then its links."""

from dataclasses import dataclass, field

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, link_angles
from cck_ros.fitting.effects.search import with_effects
from cck_ros.fitting.findings import Estimate
from cck_ros.fitting.identification import diagnosis, rotors
from cck_ros.fitting.identification.filtering import rms
from cck_ros.fitting.identification.link_fit import LinkFit, LinkFitter
from cck_ros.fitting.identification.whole_arm import ArmEstimate, estimate_arm
from cck_ros.logs.episodes import Episode

BLOCKS = 8
"""The data is cut into this many stretches; the even ones are one half, and the odd the other."""
WELL_EXPLAINED = 0.2
"""A log that fits only with joint effects must leave less of each joint's torque than this."""


@dataclass(frozen=True)
class Identification:
    """The identified parameters of an arm, with any reasons to distrust them."""

    arm: Arm
    """With the estimated actuators if they were asked for, and else as stated."""
    estimates: dict[str, Estimate] = field(default_factory=dict)
    """The actuators' parameters, if they were asked for."""
    links: LinkFit | None = None
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def identify_springs(arm: Arm, episodes: list[Episode], dt: float, adopt: bool) -> Identification:
    """Estimate elastic actuators, to ``adopt`` them or only to check the arm file against them."""
    estimates = rotors.identify_rotors(episodes, dt)
    if not adopt:
        problems = diagnosis.sign_problems(arm, rotors.reversed_torque(estimates))
        warnings = diagnosis.contradictions(arm, estimates)
        return Identification(arm, problems=problems, warnings=warnings)
    problems = diagnosis.rotor_problems(arm, estimates)
    return Identification(rotors.adopt(arm, estimates), estimates, problems=problems)


def _with_rotors(arm: Arm, estimate: ArmEstimate) -> Arm:
    return rotors.with_values(arm, {name: each.value for name, each in estimate.rotors.items()})


def _half_springs(known: Identification, episodes: list[Episode], dt: float) -> Arm:
    """Return the arm with elastic actuators estimated from ``episodes``, or else ``known.arm``."""
    if not known.estimates:
        return known.arm
    half = identify_springs(known.arm, episodes, dt, adopt=True)
    return known.arm if half.problems else half.arm


def _effects_hide_a_fault(arm: Arm, plain: LinkFit, fit: LinkFit) -> bool:
    """Whether a log that looks faulty without effects is still not explained well with them."""
    if not diagnosis.link_problems(arm, plain.equations, plain.estimate):
        return False
    if diagnosis.link_problems(arm, fit.equations, fit.estimate):
        return True
    return bool((fit.estimate.scatter > WELL_EXPLAINED * rms(plain.equations.torque)).any())


def identify_links(
    known: Identification,
    episodes: list[Episode],
    dt: float,
    angle_noise: Array,
    adopt: bool,
    logged: bool = True,
) -> Identification:
    """Return ``known`` with the links, and with ``adopt`` a rigid arm's rotors and friction too.

    Those are estimated even without ``adopt``, because the diagnosis needs them. ``angle_noise`` is
    the standard deviation of the link encoders in rad; shape (N,). ``logged`` is false for a
    simulated arm, whose torques are known to be the motors'.
    """
    arm = known.arm
    rigid = not arm.actuators.elastic
    fitter = LinkFitter(arm, episodes, dt, angle_noise)
    bodies = fitter.stated
    plain = fitter.best()
    # A learnt friction could absorb a wrong sign or unit, so those are judged without effects.
    is_searched = rigid and not diagnosis.label_problems(arm, plain.equations, plain.estimate)
    fit = with_effects(fitter, plain) if is_searched else plain
    if fit.effects and _effects_hide_a_fault(arm, plain, fit):
        fit = plain
    equations, free = fit.equations, fit.estimate

    problems = list(known.problems)
    warnings = list(known.warnings)
    if not (problems or warnings):  # Wrong actuators would make any links look wrong.
        problems = diagnosis.link_problems(arm, equations, free)
    pose = episodes[0].states[0, link_angles(arm.count)]
    is_sound = not problems
    if rigid and adopt and is_sound:
        problems, warnings = diagnosis.inertia_doubts(arm, free, pose)
    if rigid and not adopt and is_sound:
        warnings += diagnosis.contradictions(arm, free.rotors)
    if rigid and logged and is_sound:
        link_side = diagnosis.link_side_warnings(equations, free, pose)
        warnings = [each for each in link_side if each not in " ".join(warnings)] + warnings

    with_rotors = rigid and adopt
    estimate = free if with_rotors == rigid else estimate_arm(equations, bodies, with_rotors)
    parity = np.arange(len(equations)) * BLOCKS // len(equations) % 2
    halves = []
    for side in (0, 1):
        half = estimate_arm(equations[parity == side], bodies, with_rotors)
        half_arm = _with_rotors(_half_springs(known, episodes[side::2], dt), half)
        halves.append((half_arm.actuators, half.bodies))
    effects = fit.effects
    if effects and not with_rotors:
        effects = effects | {"coulomb": arm.actuators.friction}
    return Identification(
        arm=_with_rotors(arm, estimate),
        estimates=known.estimates | estimate.rotors,
        links=LinkFit(fit.reach, equations, estimate, effects, plain if effects else None, halves),
        problems=problems,
        warnings=warnings,
    )
