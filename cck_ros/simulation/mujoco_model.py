"""An arm file as a MuJoCo model. MuJoCo reads the URDF itself, so no dynamics of ours enter."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.arm.urdf.chain import Mimic, read_chain
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError, import_extra

TOOL_DENSITY = 1000.0
"""A tool is a ball of this density in kg/m³, which gives it an inertia of its own."""
NEGLIGIBLE = 1e-10
"""Stands in for a mass or an inertia of zero, which MuJoCo refuses."""
HARD_IMPEDANCE = (0.9999, 0.9999, 0.001, 0.5, 2.0)
HARD_REFERENCE = (0.002, 1.0)
"""MuJoCo's constraints are soft unless given these, and soft friction creeps."""
TABLE_JOINTS = ("table/x", "table/y", "table/z")
TOOL_JOINTS = ("tool/x", "tool/y", "tool/z")
TIP_SITE = "tracked point"
PAYLOAD_BODY = "carried payload"


@cache
def import_mujoco() -> Any:
    """The mujoco module, or an error that says how to get it."""
    return import_extra("mujoco", "mujoco", "The MuJoCo plant")


class ModelBuilder:
    """Builds a MuJoCo model from an arm file's links. Each ``add`` method adds one effect."""

    def __init__(self, settings: ArmSettings) -> None:
        self._mujoco = import_mujoco()
        self._settings = settings
        self._slack_lengths: list[Array] = []
        self.mimics: dict[str, Mimic] = {}
        self.base = "world"
        """The name of the body that the arm stands on."""
        if settings.urdf:
            chain = read_chain(Path(settings.urdf), settings.base, settings.tip)
            self.mimics = chain.mimics
            self._spec = self._mujoco.MjSpec.from_string(chain.xml)
            self.base = chain.base
            self._tip = self._spec.body(chain.tip)
            self._tracked_point = settings.vector("tip_offset")
        else:
            self._spec = self._mujoco.MjSpec()
            self._tip = self._add_rods()
            self._tracked_point = np.array([settings.per_joint("link_length", 2)[1], 0.0, 0.0])
        self._tip.add_site(name=TIP_SITE, pos=self._tracked_point)

    def _add_rods(self) -> Any:
        """Add the planar arm's two uniform rods, and return the outer one."""
        lengths = self._settings.per_joint("link_length", 2)
        masses = self._settings.per_joint("link_mass", 2)
        body = self._spec.worldbody
        for name, start, length, mass in zip(
            self._settings.joints, (0.0, lengths[0]), lengths, masses, strict=True
        ):
            body = body.add_body(pos=[start, 0, 0])
            body.add_joint(name=name, axis=[0, 0, 1])
            body.add_geom(
                type=self._mujoco.mjtGeom.mjGEOM_BOX,
                pos=[length / 2, 0, 0],
                size=[length / 2, 1e-4, 1e-4],
                mass=mass,
            )
        return body

    def add_masses(self, imperfections: Imperfections) -> None:
        """Scale the links' masses, and add the tool and the payload."""
        for body in self._spec.bodies:
            body.mass *= imperfections.mass_scale
            body.inertia *= imperfections.mass_scale
            body.fullinertia *= imperfections.mass_scale
        for rod in self._spec.geoms:
            rod.mass *= imperfections.mass_scale
        payload = self._tip.add_body(name=PAYLOAD_BODY, pos=self._tracked_point)
        _set_ball(payload, imperfections.payload, 0.0)
        if imperfections.tool_mass:
            self._add_tool(imperfections)

    def _add_tool(self, imperfections: Imperfections) -> None:
        """Add a ball to the tip link. A flexible one slides along three axes."""
        mass = imperfections.tool_mass
        radius = np.cbrt(0.75 * mass / (np.pi * TOOL_DENSITY))
        tool = self._tip.add_body(pos=imperfections.vector("tool_offset"))
        _set_ball(tool, mass, 0.4 * mass * radius**2)
        if imperfections.tool_frequency:
            for name, axis in zip(TOOL_JOINTS, np.eye(3), strict=True):
                tool.add_joint(name=name, axis=axis, type=self._mujoco.mjtJoint.mjJNT_SLIDE)

    def add_table(self) -> None:
        """Let the arm turn about its base's origin. Call this before adding the actuators.

        A body's joints act in order. So the first joint becomes one of the table's three hinges,
        and is added again after them.
        """
        name = self._settings.joints[0]
        first = self._spec.joint(name)
        body = first.parent
        model = self.compile()
        data = self._mujoco.MjData(model)
        self._mujoco.mj_kinematics(model, data)
        link = data.body(model.joint(name).bodyid[0])
        pivot = (data.body(self.base).xpos - link.xpos) @ link.xmat.reshape(3, 3)

        axis = first.axis.copy()
        first.name = TABLE_JOINTS[0]
        hinges = [first, *(body.add_joint(name=each) for each in TABLE_JOINTS[1:])]
        for hinge, direction in zip(hinges, np.eye(3), strict=True):
            hinge.pos = pivot
            hinge.axis = direction
            hinge.armature = 1.0  # Until the table's inertia is known, this keeps M invertible.
        body.add_joint(name=name, axis=axis)

    def add_gear_springs(self) -> None:
        """Follow each joint with a second on the same axis, which is the twist of its gear."""
        for name in self._settings.joints:
            joint = self._spec.joint(name)
            joint.parent.add_joint(name=twist_name(name), axis=joint.axis, pos=joint.pos)

    def add_rigid_actuators(self, arm: Arm) -> None:
        """Put each motor's inertia and friction on its joint."""
        for index, name in enumerate(arm.joints):
            _set_motor(self._spec.joint(name), arm, index)

    def add_elastic_actuators(self, arm: Arm, imperfections: Imperfections) -> None:
        """Add rotors as bodies of their own, tied to their links by springs along ``φ − r θ``."""
        motors: Any = arm.actuators
        for index, name in enumerate(arm.joints):
            rotor = self._spec.worldbody.add_body()
            _set_ball(rotor, 1.0, 0.0)
            _set_motor(rotor.add_joint(name=rotor_name(name)), arm, index)
            ratio = motors.gear_ratio[index]
            play = abs(ratio) * imperfections.backlash
            spring = self._spec.add_tendon()
            self._slack_lengths.append(motors.offset[index] + np.array([-play, play]))
            _set_linear(spring, "stiffness", motors.stiffness[index])
            _set_linear(spring, "damping", imperfections.spring_damping / ratio**2)
            spring.wrap_joint(rotor_name(name), 1.0)
            spring.wrap_joint(name, -ratio)

    def add_cable(self, arm: Arm, imperfections: Imperfections) -> None:
        """Add a spring between each link and its parent, where the settings give one."""
        stiffness = imperfections.per_joint("cable_stiffness", arm.count)
        slack = arm.home + imperfections.per_joint("cable_slack", arm.count)
        for index in np.flatnonzero(stiffness):
            name = arm.joints[index]
            cable = self._spec.add_tendon()
            self._slack_lengths.append(np.full(2, slack[index]))
            _set_linear(cable, "stiffness", stiffness[index])
            cable.wrap_joint(name, 1.0)
            if imperfections.gear_stiffness:
                cable.wrap_joint(twist_name(name), 1.0)

    def add_wrist_coupling(self, arm: Arm, imperfections: Imperfections) -> None:
        """Add a gear that turns by the sum of the last two joints, as in a Stäubli's wrist."""
        if arm.count < 2:
            raise CckError(
                "wrist_friction, wrist_damping and wrist_inertia need two joints, and this arm "
                "has one. Leave them out."
            )
        gear = self._spec.add_tendon()
        self._slack_lengths.append(np.zeros(2))
        gear.frictionloss = imperfections.wrist_friction
        gear.solimp_friction = HARD_IMPEDANCE
        gear.solref_friction = HARD_REFERENCE
        gear.armature = imperfections.wrist_inertia
        _set_linear(gear, "damping", imperfections.wrist_damping)
        for name in arm.joints[-2:]:
            gear.wrap_joint(name, 1.0)

    def compile(self) -> Any:
        """The finished MjModel, with no contacts and no joint stops."""
        mujoco = self._mujoco
        spec = self._spec
        spec.compiler.fusestatic = False
        spec.compiler.balanceinertia = True
        spec.compiler.boundinertia = NEGLIGIBLE
        spec.compiler.boundmass = NEGLIGIBLE
        for body in spec.bodies:
            body.fullinertia[:3] += NEGLIGIBLE
        for follower, (leader, multiplier, offset) in self.mimics.items():
            coupling = spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1=follower, name2=leader)
            coupling.data[:5] = offset, multiplier, 0, 0, 0
            coupling.solimp = HARD_IMPEDANCE
            coupling.solref = HARD_REFERENCE
        try:
            model = spec.compile()
        except ValueError as error:
            raise CckError(f"urdf: MuJoCo refused it ({error}). Fix that link.") from None
        # Set here, since the compiler would take a length of −1 to mean that none is given.
        model.tendon_lengthspring[:] = np.reshape(self._slack_lengths, (-1, 2))
        flags = mujoco.mjtDisableBit
        model.opt.disableflags |= int(flags.mjDSBL_CONTACT) | int(flags.mjDSBL_LIMIT)
        model.dof_solimp[:] = HARD_IMPEDANCE
        model.dof_solref[:] = HARD_REFERENCE
        data = mujoco.MjData(model)
        mujoco.mj_kinematics(model, data)
        base_rotation = data.body(self.base).xmat.reshape(3, 3)
        model.opt.gravity = base_rotation @ self._settings.vector("gravity")
        return model


def rotor_name(joint: str) -> str:
    """The name in the model of a joint's rotor."""
    return f"{joint}/rotor"


def twist_name(joint: str) -> str:
    """The name in the model of the twist of a joint's hidden spring, ``θ − φ``."""
    return f"{joint}/twist"


def _set_ball(body: Any, mass: float, inertia: float) -> None:
    body.explicitinertial = True
    body.ipos = np.zeros(3)
    body.mass = mass
    body.inertia = np.full(3, inertia)


def _set_motor(joint: Any, arm: Arm, index: int) -> None:
    joint.armature = arm.actuators.inertia[index]
    joint.frictionloss = arm.actuators.friction[index]
    _set_linear(joint, "damping", arm.actuators.damping[index])


def _set_linear(element: Any, name: str, value: float) -> None:
    """Set a stiffness or a damping, which newer versions of MuJoCo keep as a polynomial."""
    if np.ndim(getattr(element, name)):
        getattr(element, name)[0] = value
    else:
        setattr(element, name, value)
