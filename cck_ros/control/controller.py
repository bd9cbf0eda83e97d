"""The controller: samples in, safe commands out. Nodes, trials and users' programs all step it."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.control import words
from cck_ros.control.config import Config, warn_of_simulator_settings
from cck_ros.control.history.file import write_history
from cck_ros.control.history.snapshot import Snapshot
from cck_ros.control.node_settings import ControllerSettings
from cck_ros.control.parameters.design import Design
from cck_ros.control.parameters.mpc import tuning_of
from cck_ros.control.parameters.payload import stated_payload
from cck_ros.control.parameters.sensors import in_model_coordinates
from cck_ros.control.period import Period
from cck_ros.control.python_law import PythonLaw
from cck_ros.control.readings import Readings
from cck_ros.control.tool.control import ToolControl
from cck_ros.control.tool.methods import ToolMethods
from cck_ros.control.tool.settings import ToolSettings
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.compiled import FAILED, has_numba
from cck_ros.core.errors import CckError
from cck_ros.koopman.solvers import fallback
from cck_ros.laws.law import Law
from cck_ros.laws.paper import PaperMpc
from cck_ros.laws.settings import MpcSettings
from cck_ros.realtime import modes
from cck_ros.realtime.data import NEEDS_REFERENCE, NEEDS_TORQUE, PERIOD, SEND, Parameters
from cck_ros.realtime.mpc.payload import forget_payload
from cck_ros.reference.follower import Follower
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.trajectory import checked_arrays

_logger = logging.getLogger("cck_ros")
NO_NUMBA = "numba is not in use, so a control step takes milliseconds. Run: pip install numba"


class ControlLoop:
    """Runs a law within the arm's limits and under the guards: readings in, commands out.

    This is all that a `Controller` and a `Recorder` share, and it takes no goals. ``arm`` stands
    in for the arm that ``config`` describes.
    """

    def __init__(self, law: KoopmanModel | Law, config: Config, arm: Arm | None = None) -> None:
        with config.naming_files():
            self.design = design = Design(law, config, arm)
            self.period = Period(design)
            acceleration = design.safety.per_joint("acceleration_limit", design.arm.count)
            limits = MotionLimits.of(design.arm, acceleration)
        self.arm = design.arm
        self.dt = design.dt
        self.follower = Follower(
            design.safety.approach_speed, design.trusted[1, self.arm.count :], limits
        )
        self.status = 0
        """The flags of `cck_ros.realtime.data` that the last `step` returned."""
        self._readings = Readings(design.driver, self.arm.joints, self.period.measurement)
        self._law = PythonLaw(design.law) if design.law else None
        self._path = self.follower.path
        """The reference that was last copied into the period's target."""
        self._new_parameters: list[Parameters] = []
        if not has_numba():
            _logger.warning(NO_NUMBA)

    def step(
        self,
        time: float,
        position: Any,
        velocity: Any = None,
        motor_position: Any = None,
        motor_velocity: Any = None,
        *,
        now: float = math.nan,
    ) -> Array:
        """Return the command for the readings of one instant. All have shape (N,).

        ``now`` is the present, if that is later than ``time``. Raises `CckError` for an array of
        another shape. A bad value is a fault, and no error.
        """
        period = self.period
        self._readings.take(motor_position, motor_velocity, position, velocity)
        period.measurement.time = time if type(time) is float else _seconds(time)
        period.measurement.now = now
        if self._new_parameters or self._law or self.follower.path is not self._path:
            self._catch_up()
        self.status = period.calls.step.run()
        if self.status != SEND + PERIOD:
            self._carry_on()
        return period.command.torque.copy()

    def prepare(self, latency: float = 0.0) -> None:
        """Do the work that can wait until the command has gone out, ``latency`` s after its state.

        Otherwise the next `step` does it.
        """
        period = self.period
        if self._law:
            self._law.prepare(period.target, latency)
        period.measurement.latency = latency
        if period.calls.prepare.run():
            self._update_follower()

    def _catch_up(self) -> None:
        """Prepare a Python law, and hand the period any new parameters and any new reference."""
        period = self.period
        if self._law:
            self._law.prepare(period.target, 0.0)
        while self._new_parameters:
            period.use(self._new_parameters.pop(0))
        if self.follower.path is not self._path:
            self._path = self.follower.path
            period.set_path(self._path)

    def _carry_on(self) -> None:
        """Supply the reference or the torque that a step has stopped for, and finish the step."""
        period = self.period
        if self.status == FAILED:
            raise RuntimeError("the compiled step failed. Run it with NUMBA_DISABLE_JIT=1.")
        if self.status & NEEDS_REFERENCE:
            if warning := self.follower.engage(self.time, *quarters(period.state.links.copy())[2:]):
                _logger.warning(warning)
            self._catch_up()
            if self._law:
                self._law.engage(period.state, period.target, self.follower)
        if self._law and self.status & NEEDS_TORQUE:
            self._law.step(period.parameters, period.state, period.target)
        if self.status & (NEEDS_REFERENCE | NEEDS_TORQUE):
            self.status = period.calls.finish.run()
        self._update_follower()

    def _update_follower(self) -> None:
        """Release the follower unless the mode is active, and stop it if a fault asks for that."""
        state = self.period.state.modes
        if state.mode != modes.ACTIVE:
            self.follower.release(self.time)
        if state.forgets_target:
            state.forgets_target = False
            self.follower.stop(self.time)

    def enable(self, now: float | None = None) -> str:
        """Start with the next state, clearing any fault; or return the reason why not."""
        self.period.measurement.now = math.nan if now is None else now
        self.period.calls.enable.run()
        self._update_follower()
        return "" if self.mode == "active" else self.objection

    def disable(self, now: float | None = None) -> Array | None:
        """Stop, and clear any fault. Returns the next command on the way to the safe torque.

        That is None if feedback has never driven the arm, so that nothing need be sent.
        """
        self.period.measurement.now = math.nan if now is None else now
        return self._command_of(self.period.calls.disable.run())

    def tick(self, now: float) -> Array | None:
        """Notice that states have stopped. Returns the safe command for as long as they have."""
        self.period.measurement.now = now
        return self._command_of(self.period.calls.tick.run())

    def _command_of(self, status: int) -> Array | None:
        """Act on a status, and return the command if that is to be sent."""
        self._update_follower()
        return self.period.command.torque.copy() if status & SEND else None

    def link_points(self, points: Array) -> Array:
        """Return link motion of shape (K, d, N) in the model's coordinates, from the driver's."""
        encoders = self.period.parameters.sensors.encoders
        return in_model_coordinates(encoders, self.period.state.sensed.turns, points)

    def save_history(self, path: str | Path) -> None:
        """Write the last ten seconds as a CSV file, which `cck explain` reads.

        It waits for the disk, so call it once the arm is safe. It replaces only another history.
        """
        snapshot = Snapshot.of(self.period, self.arm.joints, self.last_fault)
        write_history(snapshot, Path(path).expanduser())

    @property
    def mode(self) -> str:
        """One of waiting, ready, active, holding and faulted."""
        return words.MODES[self.period.state.modes.mode]

    @property
    def driving(self) -> bool:
        """Whether the command comes from feedback."""
        return modes.is_driving(self.period.state.modes)

    @property
    def fault(self) -> str:
        """Why the controller is holding or faulted, or why it refuses the states that it gets."""
        if self.mode in ("holding", "faulted"):
            return self.last_fault
        return self.objection if self.mode == "waiting" else ""

    @property
    def last_fault(self) -> str:
        """What led to the last fault, and what followed; it outlasts `enable`."""
        state = self.period.state.modes
        return "; then ".join(map(self._describe, state.faults[: state.fault_count]))

    @property
    def objection(self) -> str:
        """Why the controller could not be enabled in the last state that was judged, if so."""
        return self._describe(self.period.state.modes.objection)

    def _describe(self, finding: Array) -> str:
        failure = self._law.failure if self._law else ""
        return words.describe(finding, self.period.parameters, self.arm.joints, failure)

    @property
    def time(self) -> float:
        """When the present period's sample was taken, s; minus infinity before the first."""
        return float(self.period.state.schedule.time)

    @property
    def command(self) -> Array:
        """The last torque that was sent, N·m at the motor."""
        return self.period.state.output.sent.copy()

    @property
    def at_rest(self) -> bool:
        """False until the rate limit has let the command reach the safe torque."""
        output = self.period.state.output
        return not self.driving and np.array_equal(output.sent, output.wanted)

    @property
    def drive_target(self) -> tuple[Array, Array] | None:
        """The position and the velocity to send with the last torque; None before any state."""
        command = self.period.command
        has_state = self.period.state.has_state
        return (command.position.copy(), command.velocity.copy()) if has_state else None

    @property
    def external_torque(self) -> Array:
        """The estimate of the torque that the world puts on each link, N·m; zero if not driving."""
        return self.period.state.guards.estimate.external * self.driving

    @property
    def link_motion(self) -> tuple[Array, Array] | None:
        """The links' angles and velocities in the last state; None before the first."""
        state = self.period.state
        return quarters(state.links.copy())[2:] if state.has_state else None


class Controller(ControlLoop, ToolMethods):
    """Makes an arm follow its reference under a model, within its limits and under the guards.

    ``arm`` is an arm file, and ``settings`` are node parameters, which override it. Arrays are in
    the arm file's order of joints and the driver's units, and times are in seconds on the caller's
    clock. It engages on the first good state, unless ``autostart`` is False.

    Within the package, ``model`` may be any `Law`, and ``arm`` an `Arm` or a whole `Config`.
    """

    def __init__(
        self,
        model: KoopmanModel | Law,
        arm: str | Path | Arm | Config | None = None,
        **settings: Any,
    ) -> None:
        if not isinstance(model, KoopmanModel | Law):
            raise CckError(f"model: {model!r} is not a model. Open its file with load_model.")
        config = arm if isinstance(arm, Config) else Config([] if isinstance(arm, Arm) else [arm])
        config = config.overridden(settings)
        warn_of_simulator_settings(settings)
        described = arm.overridden(config.values) if isinstance(arm, Arm) else None
        super().__init__(model, config, described)
        self.set_speed_scale(config.get(ControllerSettings).speed_scale)
        with config.naming_files():
            self.tool = ToolControl(self, config.get(ToolSettings))
        if isinstance(self.design.law, PaperMpc) and (note := fallback(self.design.weights.solver)):
            _logger.warning(note)

    def follow(
        self, times: Any, positions: Any, velocities: Any = None, accelerations: Any = None
    ) -> None:
        """Follow a trajectory in place of the last. ``times`` is (K,), and the others (K, N).

        Raises `CckError` for a trajectory that it refuses, and then goes on as before.
        """
        try:
            times, points = checked_arrays(
                self.arm.count, times, positions, velocities, accelerations
            )
            warning = self.follower.follow_points(self.time, times, self.link_points(points))
        except CckError as error:
            raise CckError(f"trajectory: {error}") from None
        if warning:
            _logger.warning("trajectory: %s", warning)

    def set_speed_scale(self, scale: float) -> None:
        """Follow trajectories at a share of their speed, from 0 to 1. Zero pauses on the path."""
        self.follower.set_speed_scale(self.time, scale)

    def stop(self, now: float | None = None) -> None:
        """Brake smoothly to rest, forget the trajectory, and stay active there."""
        self.follower.stop(self.time if now is None else now)

    def retune(self, weights: MpcSettings) -> None:
        """Build gains for new weights, which the next step swaps in. Any thread may call this.

        Raises `CckError` if they admit no controller, and then the old ones go on.
        """
        if isinstance(self.design.law, PaperMpc):
            self.design.law.retune(weights)
            return
        parameters = self.period.parameters
        weights = replace(weights, horizon=self.design.weights.horizon)
        tuning = tuning_of(self.design, parameters.mpc.model, weights)
        self._new_parameters.append(parameters.replace(mpc=parameters.mpc.replace(tuning=tuning)))

    def set_payload(self, mass: float, center: Any = (0.0, 0.0, 0.0)) -> None:
        """Carry a load of a known mass in kg, whose center is given in m in the tip's frame.

        It replaces the last one, and adds to any tool that the fit found. Zero puts it down.
        """
        self.period.target.payload[:] = stated_payload(self.design, mass, center)
        self.reset_payload()

    def reset_payload(self) -> None:
        """Forget the payload that has been learnt."""
        parameters = self.period.parameters
        if parameters.mpc.adaptation.is_on:
            forget_payload(
                parameters.joints, parameters.mpc.adaptation, self.period.state.mpc.payload
            )

    @property
    def learnt_payload(self) -> float:
        """The mass that ``adapt`` has learnt, kg."""
        return float(self.period.state.mpc.payload.parameters[0])


def _seconds(time: Any) -> float:
    try:
        return float(time)
    except (TypeError, ValueError):
        raise CckError(f"time: {time!r} is not a number. Give seconds.") from None
