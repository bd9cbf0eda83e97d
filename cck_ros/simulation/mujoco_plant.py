"""Any arm in MuJoCo: a second plant, whose dynamics are independent of this package's.

It has what the RK4 plant lacks: friction that sticks, backlash, a tool, and hidden flexibility.
"""

import math

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.arrays import Array
from cck_ros.simulation.mujoco_model import ModelBuilder, import_mujoco
from cck_ros.simulation.parts.contacts import Contact, contacts_of
from cck_ros.simulation.parts.gears import Gears
from cck_ros.simulation.parts.mechanism import Mechanism
from cck_ros.simulation.parts.springs import check_springs, settle, tune_springs
from cck_ros.simulation.plant import fastest_mode
from cck_ros.simulation.simulated_arm import SimulatedArm

LONGEST_STEP = 1e-3
"""The longest step of the integrator, s."""
MODE_PER_STEP = 0.15
"""The limit on ``ω Δt`` of an elastic arm's fastest mode, rad."""


class MujocoPlant:
    """An `Integrator` for one state of shape (4N,).

    With ``gear_stiffness``, the motor half of a rigid arm's state is the motors' own, after the
    gear. The states of a table and of a flexible tool are kept inside the plant.

    A smooth arm is integrated by RK4. Friction that sticks is not smooth, so an arm with that,
    or with hidden springs, is integrated by MuJoCo's semi-implicit method.
    """

    def __init__(self, settings: ArmSettings, imperfections: Imperfections) -> None:
        self._mujoco = import_mujoco()
        self._arm = Arm(settings, imperfections)
        self._imperfections = imperfections
        check_springs(self._arm, imperfections)
        self._mechanism = self._build(imperfections)
        stable_step = tune_springs(self._mechanism, self._arm, imperfections)
        self.gears = Gears(self._mechanism, self._arm, imperfections)
        sticks = bool(self._arm.actuators.friction.any() or imperfections.wrist_friction)
        self._semi_implicit = sticks or self.gears.active or stable_step < math.inf
        methods = self._mujoco.mjtIntegrator
        self._options = self._mechanism.model.opt
        self._options.integrator = (
            methods.mjINT_IMPLICITFAST if self._semi_implicit else methods.mjINT_RK4
        )
        self._step_rate = max(
            1 / min(LONGEST_STEP, stable_step), fastest_mode(self._arm) / MODE_PER_STEP
        )
        self._motor_forces = np.eye(self._mechanism.model.nv)[:, self._mechanism.motors]
        self._applied = self._mechanism.data.qfrc_applied
        self._last_torque: Array | None = None
        self._contact_forces: Array | None = None
        """The generalised forces of the contacts, for the next call of `advance`."""
        self._last_state = b""
        """The state that the data is in, as bytes, which are quick to compare."""

    def _build(self, imperfections: Imperfections) -> Mechanism:
        """The true arm: its links, whatever they carry and stand on, and its actuators."""
        builder = ModelBuilder(self._arm.settings)
        builder.add_masses(imperfections)
        if imperfections.table_frequency:
            builder.add_table()
        if self._arm.actuators.elastic:
            builder.add_elastic_actuators(self._arm, imperfections)
        else:
            builder.add_rigid_actuators(self._arm)
        if imperfections.gear_stiffness:
            builder.add_gear_springs()
        builder.add_cable(self._arm, imperfections)
        flaws = imperfections
        if flaws.wrist_friction or flaws.wrist_damping or flaws.wrist_inertia:
            builder.add_wrist_coupling(self._arm, imperfections)
        return Mechanism(builder, self._arm.joints)

    def resting(self, angle: Array) -> Array:
        """The static equilibrium with the links at a pose, and the backlash taken up by gravity."""
        motors = self._arm.actuators
        self._last_state = b""
        state = settle(self._mechanism, angle)
        if not motors.elastic:
            return state
        still = np.zeros_like(angle)
        weight = self._mechanism.gravity_torque(angle) / motors.gear_ratio
        play = self._imperfections.backlash * np.abs(motors.gear_ratio) * np.sign(weight.round(9))
        return motors.state(angle, still, weight) + np.concatenate([play, still, still, still])

    def set_payload(self, mass: float) -> None:
        """Carry a point mass at the tip from now on, kg."""
        self._mechanism.set_payload(mass)

    def tip_pose(self, state: Array) -> Array:
        """The tip's true pose in the base frame, with any sag of the table; shape (4, 4)."""
        self._enter(state)
        return self._mechanism.tip_pose()

    def touch(self, state: Array, contacts: list[Contact], time: float, duration: float) -> Array:
        """Let contacts act during the next `advance`, and return the sum of their forces, N."""
        self._enter(state)
        # A held force lags by half its duration, which would undamp a stiff contact. So it is
        # taken that far ahead, less the half step by which the semi-implicit method leads.
        lead = duration / 2 * (1 - self._semi_implicit / self._steps(duration))
        total = np.zeros(3)
        self._contact_forces = np.zeros(len(self._applied))
        for contact in contacts:
            position, velocity, jacobian = self._mechanism.point(contact.joint)
            force = contact.force(time, position + lead * velocity, velocity, duration)
            self._contact_forces += force.dot(jacobian)
            total += force
        return total

    def advance(
        self, state: Array, torque: Array, duration: float, load: Array | None = None
    ) -> Array:
        """The state after ``duration`` seconds of a held motor torque and ``load`` on the links."""
        mechanism = self._mechanism
        steps = self._steps(duration)
        self._options.timestep = duration / steps
        self._enter(state)
        others = self._other_forces(state, torque, duration, load)
        if self._semi_implicit and self._last_torque is not None:
            # The semi-implicit method applies a torque half a step early, which would hide delay.
            self._step(0.5 * (torque + self._last_torque), others, 1)
            steps -= 1
        if steps:
            self._step(torque, others, steps)
        self._last_torque = torque
        state = mechanism.state()
        self._last_state = state.tobytes()
        return state

    def _steps(self, duration: float) -> int:
        return max(1, math.ceil(duration * self._step_rate - 1e-6))

    def _enter(self, state: Array) -> None:
        """Put the model in a state, unless the last step left it there."""
        if state.tobytes() != self._last_state:
            self._mechanism.set_state(state)
            self._last_state = state.tobytes()

    def _other_forces(
        self, state: Array, torque: Array, duration: float, load: Array | None
    ) -> list[Array]:
        """The generalised forces of the load, the gears and the contacts, where there are any."""
        forces = []
        if load is not None:
            forces.append(load.dot(self._mechanism.link_angles))
        if self.gears.active:
            forces.append(self._motor_forces.dot(self.gears.torque(state, torque, duration)))
        if self._contact_forces is not None:
            forces.append(self._contact_forces)
            self._contact_forces = None
        return forces

    def _step(self, torque: Array, others: list[Array], steps: int) -> None:
        self._applied[:] = sum(others, self._motor_forces.dot(torque))
        self._mujoco.mj_step(self._mechanism.model, self._mechanism.data, steps)


class MujocoArm(SimulatedArm):
    """A simulated arm whose plant is MuJoCo."""

    def __init__(self, settings: ArmSettings, imperfections: Imperfections) -> None:
        self._plant = MujocoPlant(settings, imperfections)
        stated_links = Mechanism(ModelBuilder(settings), settings.joints)
        ratio = Arm(settings).actuators.gear_ratio
        super().__init__(
            settings,
            imperfections,
            self._plant,
            lambda angle: stated_links.gravity_torque(angle) / ratio,
        )
        self.contacts = contacts_of(imperfections, self.tip)
        """What touches the arm. Append a `Surface`, a `Push` or any `Contact` at any time."""
        self.contact_force = np.zeros(3)
        """The sum of their true forces on the arm in the last cycle, N in the base frame."""

    @property
    def tip_pose(self) -> Array:
        """The tip's true pose in the base frame, with any sag of the table; shape (4, 4)."""
        return self._plant.tip_pose(self.state)

    @property
    def tip(self) -> Array:
        return self.tip_pose[:3, 3]

    def _needs_each_cycle(self) -> bool:
        return super()._needs_each_cycle() or bool(self.contacts) or self._plant.gears.active

    def _integrate(self, start: float, duration: float, torque: Array) -> Array:
        if self.contacts:
            self.contact_force = self._plant.touch(self.state, self.contacts, start, duration)
        else:
            self.contact_force = np.zeros(3)
        return super()._integrate(start, duration, torque)


def mujoco_arm(settings: ArmSettings, imperfections: Imperfections) -> MujocoArm:
    """A simulated arm whose plant is MuJoCo. ``settings`` holds the true values."""
    return MujocoArm(settings, imperfections)
