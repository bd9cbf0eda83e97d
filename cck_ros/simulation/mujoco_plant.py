"""Any arm in MuJoCo: a second plant, whose dynamics we did not write.

It has what the RK4 plant lacks: friction that sticks, backlash, damped springs and a tool.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.arrays import Array, link_angles, quarters
from cck_ros.core.settings import Names
from cck_ros.simulation.mujoco_model import Mimics, ModelBuilder, import_mujoco, rotor_name
from cck_ros.simulation.plant import Plant, fastest_mode
from cck_ros.simulation.simulated_arm import SimulatedArm

LONGEST_STEP = 1e-3
"""The longest step of the integrator, s."""
MODE_PER_STEP = 0.15
"""The most that the fastest spring mode may turn in one step, rad."""


def mujoco_arm(settings: ArmSettings, imperfections: Imperfections) -> SimulatedArm:
    """A simulated arm whose plant is MuJoCo. ``settings`` holds the true values."""
    plant = MujocoPlant(settings, imperfections)
    return SimulatedArm(settings, imperfections, plant, MujocoGravity(settings))


class _Coordinates:
    """Where named joints lie in a model. Mimic joints follow them: ``q = S x + q₀``."""

    def __init__(self, model: Any, names: Names, mimics: Mimics) -> None:
        self.coupling = np.zeros((model.nv, len(names)))
        self.zero = np.zeros(model.nv)
        for row in range(model.nv):
            name = model.joint(row).name
            leader, multiplier, self.zero[row] = mimics.get(name, (name, 1.0, 0.0))
            self.coupling[row, names.index(leader)] = multiplier


class MujocoGravity:
    """The motor torque that balances the stated links, as a driver would compute it."""

    def __init__(self, settings: ArmSettings) -> None:
        self._mujoco = import_mujoco()
        builder = ModelBuilder(settings)
        self._model = builder.compile()
        self._data = self._mujoco.MjData(self._model)
        self._joints = _Coordinates(self._model, settings.joints, builder.mimics)
        self._to_motors = (self._joints.coupling / Arm(settings).actuators.gear_ratio).T
        self._torque = np.zeros(self._model.nv)

    def __call__(self, angle: Array) -> Array:
        """The torque in N·m at link angles of shape (N,)."""
        mujoco, model, data = self._mujoco, self._model, self._data
        data.qpos = self._joints.coupling.dot(angle) + self._joints.zero
        mujoco.mj_kinematics(model, data)
        mujoco.mj_comPos(model, data)
        mujoco.mj_rne(model, data, 0, self._torque)
        return self._to_motors.dot(self._torque)


class MujocoPlant:
    """An `Integrator` for one state of shape (4N,).

    A smooth arm is integrated by RK4. Friction that sticks would waste its order, so such an arm
    is integrated by MuJoCo's semi-implicit method, at a quarter of the cost.
    """

    def __init__(self, settings: ArmSettings, imperfections: Imperfections) -> None:
        self._mujoco = import_mujoco()
        self._arm = arm = Arm(settings, imperfections)
        self._imperfections = imperfections
        self._sticks = bool(arm.actuators.friction.any())
        self._longest_step = MODE_PER_STEP / max(fastest_mode(arm), MODE_PER_STEP / LONGEST_STEP)
        self._model, mimics = self._build(imperfections)
        self._data = self._mujoco.MjData(self._model)
        self._last_force: Array | None = None

        motors = arm.joints if settings.rigid else tuple(map(rotor_name, arm.joints))
        at_motors, at_links = (
            np.array([self._model.joint(name).id for name in names])
            for names in (motors, arm.joints)
        )
        size = self._model.nv
        self._from_model = np.concatenate([at_motors, size + at_motors, at_links, size + at_links])
        self._motor_columns = np.eye(size)[:, at_motors]
        self._link_columns = np.eye(size)[:, at_links]
        # A rigid arm's two halves are the same, and the link half is the one that counts.
        names = (*map(rotor_name, arm.joints), *arm.joints)
        joints = _Coordinates(self._model, names, mimics)
        motor_part, link_part = np.hsplit(joints.coupling, 2)
        self._to_model = np.hstack([np.kron(np.eye(2), motor_part), np.kron(np.eye(2), link_part)])
        self._zero = np.append(joints.zero, np.zeros(size))

    def _build(self, imperfections: Imperfections) -> tuple[Any, Mimics]:
        builder = ModelBuilder(self._arm.settings)
        builder.add_masses(imperfections)
        if self._arm.settings.rigid:
            builder.add_rigid_actuators(self._arm)
        else:
            builder.add_elastic_actuators(self._arm, imperfections)
        model, methods = builder.compile(), self._mujoco.mjtIntegrator
        model.opt.integrator = methods.mjINT_IMPLICITFAST if self._sticks else methods.mjINT_RK4
        return model, builder.mimics

    def resting(self, angle: Array) -> Array:
        """The static equilibrium at a pose, with the backlash taken up by gravity."""
        state = Plant(self._arm).resting(angle)
        if self._arm.settings.rigid:
            return state
        motors: Any = self._arm.actuators
        weight = self._gravity_torque(state)
        play = self._imperfections.backlash * np.abs(motors.gear_ratio) * np.sign(weight.round(9))
        state = motors.state(angle, np.zeros_like(angle), weight)
        quarters(state)[0][:] += play
        return state

    def _gravity_torque(self, state: Array) -> Array:
        """The motor torque that holds the true links, tool and all, in a state of rest."""
        self._load_state(state)
        self._mujoco.mj_forward(self._model, self._data)
        to_links = self._to_model[: self._model.nv, link_angles(self._arm.count)]
        return self._data.qfrc_bias @ to_links / self._arm.actuators.gear_ratio

    def _load_state(self, state: Array) -> None:
        both, size = self._to_model.dot(state) + self._zero, len(self._zero) // 2
        self._data.qpos, self._data.qvel = both[:size], both[size:]

    def set_payload(self, mass: float) -> None:
        """Carry a point mass at the tip from now on, kg."""
        self._model, _ = self._build(replace(self._imperfections, payload=mass))
        self._data = self._mujoco.MjData(self._model)

    def advance(
        self, state: Array, torque: Array, duration: float, load: Array | None = None
    ) -> Array:
        """The state after ``duration`` seconds of a held motor torque and ``load`` on the links."""
        model, data = self._model, self._data
        steps = max(1, math.ceil(duration / self._longest_step - 1e-6))
        model.opt.timestep = duration / steps
        self._load_state(state)
        force = self._motor_columns.dot(torque)
        if load is not None:
            force += self._link_columns.dot(load)
        if self._sticks and self._last_force is not None:
            # The semi-implicit method feels a force half a step early, which would hide delay.
            data.qfrc_applied = 0.5 * (force + self._last_force)
            self._mujoco.mj_step(model, data)
            steps -= 1
        if steps:
            data.qfrc_applied = force
            self._mujoco.mj_step(model, data, steps)
        self._last_force = force
        return np.concatenate([data.qpos, data.qvel])[self._from_model]
