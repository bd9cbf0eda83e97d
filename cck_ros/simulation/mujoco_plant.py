"""Any arm in MuJoCo: a second plant, whose dynamics we did not write.

It has what the RK4 plant lacks: friction that sticks, backlash, damped springs and a tool.
"""

import math
from dataclasses import replace

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.arrays import Array
from cck_ros.core.settings import Names
from cck_ros.simulation.mujoco_model import ModelBuilder, import_mujoco, rotor_name
from cck_ros.simulation.plant import fastest_mode
from cck_ros.simulation.simulated_arm import SimulatedArm

LONGEST_STEP = 1e-3
"""The longest step of the integrator, s."""
MODE_PER_STEP = 0.15
"""The most that the fastest spring mode may turn in one step, rad."""


def mujoco_arm(settings: ArmSettings, imperfections: Imperfections) -> SimulatedArm:
    """A simulated arm whose plant is MuJoCo. ``settings`` holds the true values."""
    plant = MujocoPlant(settings, imperfections)
    stated_links = _Simulation(ModelBuilder(settings), settings.joints)
    ratio = Arm(settings).actuators.gear_ratio
    return SimulatedArm(
        settings, imperfections, plant, lambda angle: stated_links.gravity_torque(angle) / ratio
    )


class _Simulation:
    """A compiled model and its data, with the maps between our state and MuJoCo's coordinates.

    MuJoCo's positions are ``q = L θ + R φ + q₀``. L also turns the joints that mimic others, and R
    is zero if the model has no rotors of its own.
    """

    def __init__(self, builder: ModelBuilder, joints: Names) -> None:
        self.model = builder.compile()
        self.data = import_mujoco().MjData(self.model)
        size = self.model.nv
        names = [self.model.joint(row).name for row in range(size)]
        ours = [*map(rotor_name, joints), *joints]
        coupling = np.zeros((size, len(ours)))
        self._zero = np.zeros(2 * size)
        for row, name in enumerate(names):
            leader, multiplier, self._zero[row] = builder.mimics.get(name, (name, 1.0, 0.0))
            coupling[row, ours.index(leader)] = multiplier
        rotors, links = np.hsplit(coupling, 2)
        self._to_model = np.hstack([np.kron(np.eye(2), rotors), np.kron(np.eye(2), links)])
        self._to_links = links.T

        at_links = np.array([names.index(joint) for joint in joints])
        at_motors = rotors.argmax(axis=0) if rotors.any() else at_links
        self._from_model = np.concatenate([at_motors, size + at_motors, at_links, size + at_links])
        self.motor_forces = np.eye(size)[:, at_motors]
        """Takes the motors' torques to MuJoCo's generalised forces."""
        self.link_forces = np.eye(size)[:, at_links]
        """The same for torques on the links."""

    def set_state(self, state: Array) -> None:
        """Put the model in a state of shape (4N,)."""
        self.data.qpos, self.data.qvel = (self._to_model.dot(state) + self._zero).reshape(2, -1)

    def state(self) -> Array:
        """The model's state; shape (4N,)."""
        return np.concatenate([self.data.qpos, self.data.qvel])[self._from_model]

    def gravity_torque(self, angle: Array) -> Array:
        """The torque on each link that holds it still at ``angle``, N·m."""
        mujoco = import_mujoco()
        self.set_state(np.concatenate([0 * angle, 0 * angle, angle, 0 * angle]))
        mujoco.mj_kinematics(self.model, self.data)
        mujoco.mj_comPos(self.model, self.data)
        mujoco.mj_comVel(self.model, self.data)
        mujoco.mj_rne(self.model, self.data, 0, self.data.qfrc_bias)
        return self._to_links.dot(self.data.qfrc_bias)


def _simulation_of(arm: Arm, imperfections: Imperfections) -> _Simulation:
    """The true arm: its links, whatever they carry, and its actuators."""
    builder = ModelBuilder(arm.settings)
    builder.add_masses(imperfections)
    if arm.actuators.elastic:
        builder.add_elastic_actuators(arm, imperfections)
    else:
        builder.add_rigid_actuators(arm)
    simulation = _Simulation(builder, arm.joints)
    methods = import_mujoco().mjtIntegrator
    sticks = arm.actuators.friction.any()
    simulation.model.opt.integrator = methods.mjINT_IMPLICITFAST if sticks else methods.mjINT_RK4
    return simulation


class MujocoPlant:
    """An `Integrator` for one state of shape (4N,).

    A smooth arm is integrated by RK4. Friction that sticks would waste its order, so such an arm
    is integrated by MuJoCo's semi-implicit method, at a quarter of the cost.
    """

    def __init__(self, settings: ArmSettings, imperfections: Imperfections) -> None:
        self._mujoco = import_mujoco()
        self._arm = Arm(settings, imperfections)
        self._imperfections = imperfections
        self._simulation = _simulation_of(self._arm, imperfections)
        self._sticks = bool(self._arm.actuators.friction.any())
        self._step_rate = max(1 / LONGEST_STEP, fastest_mode(self._arm) / MODE_PER_STEP)
        self._last_force: Array | None = None

    def resting(self, angle: Array) -> Array:
        """The static equilibrium at a pose, with the backlash taken up by gravity."""
        motors = self._arm.actuators
        still = np.zeros_like(angle)
        if not motors.elastic:
            return np.concatenate([angle, still, angle, still])
        weight = self._simulation.gravity_torque(angle) / motors.gear_ratio
        play = self._imperfections.backlash * np.abs(motors.gear_ratio) * np.sign(weight.round(9))
        return motors.state(angle, still, weight) + np.concatenate([play, still, still, still])

    def set_payload(self, mass: float) -> None:
        """Carry a point mass at the tip from now on, kg."""
        self._simulation = _simulation_of(self._arm, replace(self._imperfections, payload=mass))

    def advance(
        self, state: Array, torque: Array, duration: float, load: Array | None = None
    ) -> Array:
        """The state after ``duration`` seconds of a held motor torque and ``load`` on the links."""
        simulation = self._simulation
        steps = max(1, math.ceil(duration * self._step_rate - 1e-6))
        simulation.model.opt.timestep = duration / steps
        simulation.set_state(state)
        force = simulation.motor_forces.dot(torque)
        if load is not None:
            force += simulation.link_forces.dot(load)
        if self._sticks and self._last_force is not None:
            # The semi-implicit method feels a force half a step early, which would hide delay.
            self._step(0.5 * (force + self._last_force), 1)
            steps -= 1
        if steps:
            self._step(force, steps)
        self._last_force = force
        return simulation.state()

    def _step(self, force: Array, steps: int) -> None:
        self._simulation.data.qfrc_applied = force
        self._mujoco.mj_step(self._simulation.model, self._simulation.data, steps)
