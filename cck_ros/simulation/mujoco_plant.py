"""The planar arm in MuJoCo: a second plant, whose dynamics we did not write."""

import math

import numpy as np

from cck_ros.arm.actuators import ElasticActuators
from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.errors import CckError, import_extra

LONGEST_STEP = 5e-4


def _model_xml(arm: Arm, motors: ElasticActuators, payload: float) -> str:
    """Rotors are bodies of their own, tied to their links by springs along ``φ − r θ``."""
    length, mass = (arm.settings.per_joint(name, 2) for name in ("link_length", "link_mass"))
    gravity = " ".join(map(str, arm.settings.vector("gravity")))
    rods = [
        f'<joint name="link{i}"/>'
        f'<geom type="box" pos="{length[i] / 2} 0 0" '
        f'size="{length[i] / 2} 1e-4 1e-4" mass="{mass[i]}"/>'
        for i in range(2)
    ]
    rotors = [
        f'<body><joint name="rotor{i}" damping="{motors.damping[i]}" '
        f'frictionloss="{motors.friction[i]}"/>'
        f'<inertial pos="0 0 0" mass="1" diaginertia="{f"{motors.inertia[i]} " * 3}"/></body>'
        for i in range(2)
    ]
    springs = [
        f'<fixed stiffness="{motors.stiffness[i]}" springlength="{motors.offset[i]}">'
        f'<joint joint="rotor{i}" coef="1"/><joint joint="link{i}" coef="{-motors.gear_ratio[i]}"/>'
        "</fixed>"
        for i in range(2)
    ]
    return f"""<mujoco>
      <option integrator="RK4" gravity="{gravity}"><flag contact="disable"/></option>
      <worldbody>{"".join(rotors)}
        <body>{rods[0]}<body pos="{length[0]} 0 0">{rods[1]}
          <geom size="1e-4" pos="{length[1]} 0 0" mass="{payload}"/></body></body>
      </worldbody>
      <tendon>{"".join(springs)}</tendon>
    </mujoco>"""


class MujocoPlant:
    """An `Integrator` for one state of shape (8,)."""

    def __init__(self, arm: Arm, payload: float = 0.0) -> None:
        if arm.settings.urdf or arm.count != 2 or not isinstance(arm.actuators, ElasticActuators):
            raise CckError("urdf: the MuJoCo plant is the elastic planar arm. Use the simulator.")
        self._mujoco = import_extra("mujoco", "mujoco", "The MuJoCo plant")
        self._model = self._mujoco.MjModel.from_xml_string(_model_xml(arm, arm.actuators, payload))
        self._data = self._mujoco.MjData(self._model)

    def advance(self, state: Array, torque: Array, duration: float) -> Array:
        data, steps = self._data, max(1, math.ceil(duration / LONGEST_STEP - 1e-6))
        data.qpos[:2], data.qvel[:2], data.qpos[2:], data.qvel[2:] = quarters(state)
        data.qfrc_applied[:2] = torque
        self._model.opt.timestep = duration / steps
        self._mujoco.mj_step(self._model, data, steps)
        return np.concatenate([data.qpos[:2], data.qvel[:2], data.qpos[2:], data.qvel[2:]])
