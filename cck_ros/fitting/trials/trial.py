"""A closed-loop trial: the real controller drives a simulated arm through a few moves."""

from dataclasses import dataclass, replace

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import levers
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.control.controller import Controller
from cck_ros.control.safety import SafetySettings
from cck_ros.core.arrays import Array, link_angles, link_velocities
from cck_ros.core.errors import CckError
from cck_ros.fitting.trials.conditions import Conditions
from cck_ros.realtime.motion.data import QUINTIC_PEAK
from cck_ros.reference.trajectory import Trajectory
from cck_ros.simulation.closed_loop import step_on_state
from cck_ros.simulation.simulated_arm import SimulatedArm

Weights = dict[str, float]
"""Settings of the controller by name, as a model stores them."""
MOVES = 3
PAUSE = 0.3
"""The rest before and after each move, s. The first is left out of the figures."""
MOVE_TIMES = (1.2, 2.0)
"""The least and the most time for a move, s."""
TOP_SPEED = 1.5
"""No joint moves faster than this, rad/s."""
REACH = 0.4
"""Poses lie within this share of the logged range to either side of its middle."""
SHORTEST_LEVER = 0.25
"""No joint's error counts for less than this share of the first joint's."""


@dataclass(frozen=True)
class Outcome:
    """How a trial went. After a fault, the figures are infinite."""

    error: float = np.inf
    """The RMS error of the link angles, over time and over joints by `_importance`, rad."""
    chatter: float = np.inf
    """The RMS change of the command in a period over the torque limit, at the worst joint."""
    fault: str = ""
    joint_errors: tuple[float, ...] = ()
    """The RMS error of each link angle, rad."""


def trial_motion(model: KoopmanModel, arm: Arm) -> Trajectory:
    """Return quintic moves with pauses, across the logged range and no faster than the log.

    Reversals and pauses are where friction sticks, so they tell more than a smooth wave would.
    """
    low, high = model.angle_range
    logged_speed = np.abs(model.data_range[:, link_velocities(model.count)]).max(axis=0)
    speed = np.clip(logged_speed, 1e-3, np.minimum(TOP_SPEED, 0.7 * arm.velocity_limit))
    reach = np.minimum(REACH * (high - low), speed * MOVE_TIMES[1] / (2 * QUINTIC_PEAK))

    random = np.random.default_rng(0)
    shape = (MOVES + 1, model.count)
    sides = random.choice([-1.0, 1.0], shape)
    sides[1] = -sides[0]  # So that every joint crosses its range at least once.
    poses = (low + high) / 2 + reach * sides * random.uniform(0.4, 1.0, shape)

    needed = QUINTIC_PEAK * (np.abs(np.diff(poses, axis=0)) / speed).max(axis=1)
    spans = np.full(2 * MOVES + 1, PAUSE)
    spans[1::2] = np.maximum(MOVE_TIMES[0], needed)
    points = np.zeros((2 * len(poses), 3, model.count))
    points[:, 0] = np.repeat(poses, 2, axis=0)
    return Trajectory(np.append(0.0, np.cumsum(spans)), points)


def _importance(model: KoopmanModel) -> Array:
    """Return each joint's share of the mean squared error; shape (N,).

    An error matters by how far it moves the tip, and a light wrist that sticks moves it little.
    """
    lever = np.zeros(model.count) if model.bodies is None else levers(model.bodies, model.count)
    squares = np.maximum(lever, SHORTEST_LEVER * lever.max()) ** 2 + 1e-12
    return squares / squares.sum()


class Trial:
    """One model and one motion, to be run with different weights and conditions."""

    def __init__(self, model: KoopmanModel, arm: Arm) -> None:
        self._model = model
        self._motion = trial_motion(model, arm)
        self._times = np.arange(0.0, self._motion.times[-1], model.dt)
        # A log need not come with joint limits or links, so the trial relies on neither. A
        # driver's gravity torque is subtracted and added again, and so is left out.
        settings = replace(
            arm.settings,
            home=tuple(self._motion.points[0, 0]),
            lower_limit=tuple(model.angle_range[0] - np.pi),
            upper_limit=tuple(model.angle_range[1] + np.pi),
            gravity_compensated=False,
            pd_stiffness=(1.0,),
            pd_damping=(1.0,),
        )
        self._arm = Arm(settings)

    def run(self, weights: Weights, conditions: Conditions) -> Outcome:
        """Run the controller, with the guards that it has on an arm, and return how it went."""
        try:
            with np.errstate(all="ignore"):
                angles, torques = self._drive(self._controller(weights, conditions), conditions)
        except (CckError, np.linalg.LinAlgError) as error:
            return Outcome(fault=str(error).rstrip("."))
        counted = self._times >= PAUSE
        errors = angles[counted] - self._motion.sample(self._times[counted])[:, 0]
        changes = np.diff(torques[counted], axis=0) / self._arm.torque_limit
        return Outcome(
            error=float(np.sqrt(np.mean(errors**2 @ _importance(self._model)))),
            chatter=float(np.sqrt(np.mean(changes**2, axis=0)).max()),
            joint_errors=tuple(np.sqrt(np.mean(errors**2, axis=0)).tolist()),
        )

    def _controller(self, weights: Weights, conditions: Conditions) -> Controller:
        has_motors, _, has_links, _ = np.isfinite(conditions.noise.reshape(4, -1)[:, 0])
        controller = Controller(
            replace(self._model, weights=weights),
            self._arm,
            sensors="both" if has_motors and has_links else "link" if has_links else "motor",
            state_timeout=max(SafetySettings().state_timeout, 3 * self._model.dt),
            safe_action="freeze",
            allow_rejected=True,
        )
        controller.follow(self._motion.times, *self._motion.points.swapaxes(0, 1))
        return controller

    def _drive(self, controller: Controller, conditions: Conditions) -> tuple[Array, Array]:
        """Return the true link angles and the commands, both (T, N). A fault is a `CckError`."""
        rig = SimulatedArm(self._arm.settings, conditions.timing, conditions.plant())
        rig.torque = conditions.source.resting(self._arm.home)[1]
        rig.command(-1.0, rig.torque)  # So a learnt plant's steps line up with the controller's.
        random = np.random.default_rng(0)
        draws = random.standard_normal((len(self._times), len(rig.state)))
        angles = []
        torques = []
        for time, draw in zip(self._times.tolist(), draws, strict=True):
            rig.advance_to(time)
            if not np.isfinite(rig.state).all():
                raise CckError("the arm ran away")
            torque = step_on_state(controller, time, conditions.reading(rig.measure(), draw))
            controller.prepare()
            if controller.mode != "active":
                raise CckError(controller.fault)
            drives = controller.drive_target if self._arm.has_impedance_drives else None
            rig.command(time, torque, *(drives or ()))
            angles.append(rig.state[link_angles(self._model.count)])
            torques.append(torque)
        return np.array(angles), np.array(torques)
