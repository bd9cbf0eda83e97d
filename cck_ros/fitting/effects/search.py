"""From a rigid arm's equations to the joint effects that held-out data supports.

Effects depend on the load, and so on the links, which in turn come out wrong while effects are
missing. So there are two passes. The first has the effects that are linear in their parameters.
What it leaves shows ripple and pre-sliding, and the second pass chooses anew among them all.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.fitting.effects.candidates import Candidate, learnt_candidates, named_candidates
from cck_ros.fitting.effects.presliding import find_presliding
from cck_ros.fitting.effects.regression import EffectsRegression
from cck_ros.fitting.effects.ripple import ripple_candidates
from cck_ros.fitting.effects.selection import Selection
from cck_ros.fitting.effects.torque import (
    Signals,
    beyond_the_links,
    effects_torque,
    friction_directions,
    gear_loads,
    signals_of,
)
from cck_ros.fitting.identification import filtering
from cck_ros.fitting.identification.equations import Equations
from cck_ros.fitting.identification.link_fit import LinkFit, LinkFitter
from cck_ros.fitting.identification.whole_arm import ROTOR_PARAMETERS, ArmEstimate, estimate_arm
from cck_ros.realtime.joints.effects import JointEffects, effect_shapes
from cck_ros.realtime.joints.friction import SLIP_SPEED, coulomb
from cck_ros.realtime.joints.wrist import WRIST_SIGNS

FEWEST_ROWS = 50
"""An effect is sought only on joints that slipped in this many filtered rows."""


def with_effects(fitter: LinkFitter, plain: LinkFit) -> LinkFit:
    """Return the fit of a rigid arm with any effects that help, given the ``plain`` one without."""
    search = _Search(fitter, plain)
    fit = first = search.run()
    if search.saw_ripple and plain.reach > fitter.narrowest:
        # Ripple is fast too, so it may be all that made the filter wide.
        fit = _Search(fitter, fitter.fit(fitter.narrowest)).run()
    if not fit.effects:
        return first
    # Beside the effects there may be a resonance, which calls for a wider filter.
    signals = signals_of(fitter.pieces, fit.estimate.bodies, fitter.dt)
    taken = effects_torque(JointEffects(**fit.effects), signals)
    reach = fitter.widened(fit, partial(signals.filtered, taken)).reach
    found = {each.reach: each for each in (first, fit)}
    return found.get(reach) or _Search(fitter, fitter.fit(reach)).run()


class _Search:
    """The search at one filter."""

    def __init__(self, fitter: LinkFitter, plain: LinkFit) -> None:
        self._plain = plain
        self._arm = fitter.arm
        self._stated = fitter.stated
        self._pieces = fitter.pieces
        self._dt = fitter.dt
        self._encoder_step = np.sqrt(12) * fitter.angle_noise
        self._equations = plain.equations
        self._reach = plain.reach
        self.saw_ripple = False
        """Whether `run` found any clear peak of ripple, kept or not."""

    def run(self) -> LinkFit:
        """Return the fit with the effects that are kept."""
        count = self._arm.count
        named = named_candidates(count, self._arm.settings.gravity_compensated)
        estimate = self._plain.estimate
        signals = signals_of(self._pieces, estimate.bodies, self._dt)
        effects = self._select(signals, np.zeros(count), [named])
        if _any_kept(effects):
            self._leave_out_stuck_wrist(effects, signals)
            estimate = self._refit(effects, signals).estimate
            signals = signals_of(self._pieces, estimate.bodies, self._dt)

        unexplained = self._unexplained(signals, estimate)
        effects.presliding[:] = self._presliding(effects, signals, estimate)
        effects.coulomb[:] = estimate.rotors["rotor_friction"].value
        left = unexplained - effects_torque(effects, signals)
        slipping = np.abs(signals.motion[1]) > filtering.STICKING_SPEED
        for joint in range(count):
            peaks = ripple_candidates(signals, joint, left[:, joint], slipping[joint])
            self.saw_ripple |= bool(peaks)
            named += peaks

        # A cable loads its gear. The first pass's stands in for it, to keep the regression linear.
        loaded = replace(signals, load=gear_loads(effects, signals))
        stages = [named, learnt_candidates(count)]
        effects = self._select(loaded, effects.presliding, stages)
        if not _any_kept(effects):
            return self._plain
        fit = self._refit(effects, signals)
        if not effects.ripple.any():
            return fit
        # Ripple that is not yet modelled can hide a joint's pre-sliding.
        presliding = self._presliding(effects, signals, fit.estimate)
        if not presliding[effects.presliding == 0].any():
            return fit
        presliding = np.where(presliding > 0, presliding, effects.presliding)
        return self._refit(self._select(loaded, presliding, stages), signals)

    def _presliding(self, effects: JointEffects, signals: Signals, estimate: ArmEstimate) -> Array:
        """Return each joint's distance of pre-sliding in rad, beside an arm and other effects."""
        effects = effects.copy()
        effects.coulomb[:] = estimate.rotors["rotor_friction"].value
        filtered = signals.filtered(self._unexplained(signals, estimate), self._reach)
        return find_presliding(effects, signals, filtered, self._reach, self._encoder_step)

    def _leave_out_stuck_wrist(self, effects: JointEffects, signals: Signals) -> None:
        """Drop the last two joints' rows in which a shared gear with dry friction may stick."""
        slipping = self._equations.slipping.copy()
        for sign, gear in zip(WRIST_SIGNS, effects.wrist, strict=True):
            if gear[2]:
                speed = signals.motion[1, -2] + sign * signals.motion[1, -1]
                slow = (np.abs(speed) < filtering.STICKING_SPEED).astype(float)
                slipping[signals.filtered(slow, self._reach) > filtering.SLOW_SHARE, -2:] = False
        self._equations = replace(self._equations, slipping=slipping)

    def _unexplained(self, signals: Signals, estimate: ArmEstimate) -> Array:
        """What links and rotors leave of the torque at each sample, unfiltered; shape (T, N)."""
        inertia, damping, friction = (estimate.rotors[name].value for name in ROTOR_PARAMETERS)
        speed = signals.motion[1].T
        left = beyond_the_links(self._pieces, signals, estimate.bodies, inertia).T
        return left - damping * speed - coulomb(friction, speed, SLIP_SPEED)

    def _with_directions(self, signals: Signals, directions: Array) -> Equations:
        """The equations in which Coulomb friction has these directions, of shape (N, T)."""
        rotors = self._equations.rotors.copy()
        rotors[..., 2] = signals.filtered(directions.T, self._reach)
        return replace(self._equations, rotors=rotors)

    def _select(
        self, signals: Signals, presliding: Array, stages: list[list[Candidate]]
    ) -> JointEffects:
        """Choose among each stage's candidates in turn, so that the simpler ones come first."""
        effects = _blank(signals)
        effects.presliding[:] = presliding
        directions = friction_directions(effects, signals)
        moved = self._equations.slipping.sum(axis=0) >= FEWEST_ROWS
        stages = [[each for each in stage if moved[list(each.joints)].all()] for stage in stages]
        columns = {
            each: signals.filtered(each.columns(effects, signals, directions), self._reach)
            for stage in stages
            for each in stage
        }
        equations = self._with_directions(signals, directions)
        selection = Selection(EffectsRegression(equations, self._stated, columns))
        for stage in stages:
            selection.consider(stage)
        for candidate, values in selection.solution.values.items():
            candidate.write(effects, values)
        return effects

    def _refit(self, effects: JointEffects, signals: Signals) -> LinkFit:
        """Estimate a physical arm from the torque that the effects leave.

        The effects' ``coulomb`` is still zero here, as pre-sliding is in the friction's column.
        """
        taken = signals.filtered(effects_torque(effects, signals), self._reach)
        equations = self._with_directions(signals, friction_directions(effects, signals))
        equations = equations.less(taken)
        estimate = estimate_arm(equations, self._stated, with_rotors=True)
        arrays = {name: getattr(effects, name).copy() for name in effects.fields}
        arrays["coulomb"] = estimate.rotors["rotor_friction"].value
        return LinkFit(self._reach, equations, estimate, arrays)


def _blank(signals: Signals) -> JointEffects:
    """Return a record with the log's ranges, and no effects."""
    angle, speed, _ = signals.motion
    shapes = effect_shapes(len(angle))
    effects = JointEffects(**{name: np.zeros(shape) for name, shape in shapes.items()})
    effects.angle_range[:] = angle.min(axis=1), angle.max(axis=1) + 1e-9
    effects.load_range[:] = signals.load.min(axis=1), signals.load.max(axis=1) + 1e-9
    effects.top_speed[:] = np.abs(speed).max(axis=1) + 1e-9
    return effects


def _any_kept(effects: JointEffects) -> bool:
    ranges = ("angle_range", "load_range", "top_speed", "coulomb")
    return any(getattr(effects, name).any() for name in effects.fields if name not in ranges)
