"""Kinematics and dynamics of a URDF chain, through Pinocchio."""

import sys
from functools import partial
from typing import Any

import numpy as np

from cck_ros.arm.bodies import Bodies
from cck_ros.arm.linkage import Linkage
from cck_ros.arm.urdf import Chain
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError, import_extra

LEAST_MASS = 0.01
"""The least mass, in kg, assumed for a body whose inertia the URDF has rounded to zero."""
LEAST_RADIUS = 0.02
"""The radius, in m, of the ball whose inertia such a body is given."""


def _frame_along(axis: Array) -> Array:
    """Return a rotation matrix whose z column is the unit vector ``axis``; identity for z."""
    first = np.eye(3)[np.abs(axis).argmin()]
    first -= (first @ axis) * axis
    first /= np.linalg.norm(first)
    return np.column_stack([first, np.cross(axis, first), axis])


class UrdfLinkage(Linkage):
    """A URDF's chain. With mimic joints, Pinocchio's q is ``S θ + q₀``, and ``H = Sᵀ H_q S``."""

    def __init__(
        self, chain: Chain, gravity: Array, tip_offset: Array, payload: float = 0.0
    ) -> None:
        pin = import_extra("pinocchio", "pin", "An arm from a URDF")
        try:
            self._model = model = pin.buildModelFromXML(chain.xml)
        except ValueError:
            raise CckError("urdf: the parser refused it, as printed above. Fix that.") from None
        self._coupling = np.zeros((model.nv, len(chain.joints)))
        self._zero = np.zeros(model.nv)
        self._has_mimics = bool(chain.mimics)
        for row, name in enumerate(model.names[1:]):
            leader, multiplier, self._zero[row] = chain.mimics.get(name, (name, 1.0, 0.0))
            self._coupling[row, chain.joints.index(leader)] = multiplier

        base = model.frames[model.getFrameId(chain.base, pin.BODY)].placement
        self._to_base = base.inverse()
        model.gravity.linear = base.rotation @ gravity
        link = model.frames[model.getFrameId(chain.tip, pin.BODY)]
        point = link.placement * pin.SE3(np.eye(3), tip_offset)
        joint = link.parentJoint
        self._tip = model.addFrame(pin.Frame("tracked point", joint, 0, point, pin.OP_FRAME))
        self.centre_of_last_link = link.placement.actInv(model.inertias[joint].lever)
        """Centre of mass of the last moving body in the tip link's frame, m."""
        model.inertias[joint] += pin.Inertia(payload, point.translation, np.zeros((3, 3)))
        self._data = model.createData()
        if np.linalg.eigvalsh(self.inertia(np.full(len(chain.joints), 0.5)))[0] < 1e-9:
            self._restore_rounded_inertias()

    @property
    def _pin(self) -> Any:
        """The pinocchio module. Stored as an attribute, it would prevent copying the linkage."""
        return sys.modules["pinocchio"]

    def _restore_rounded_inertias(self) -> None:
        """Give each body whose inertia was rounded to zero that of a small ball of its mass."""
        for joint in range(1, self._model.njoints):
            body = self._model.inertias[joint]
            if np.linalg.eigvalsh(body.inertia)[0] < 1e-9:
                ball = 0.4 * max(body.mass, LEAST_MASS) * LEAST_RADIUS**2 * np.eye(3)
                self._model.inertias[joint] += self._pin.Inertia(0.0, body.lever, ball)

    def bodies(self) -> Bodies:
        return self._bodies_and_tip_axes()[0]

    def tip_axes(self) -> Array:
        return self._bodies_and_tip_axes()[1]

    def _bodies_and_tip_axes(self) -> tuple[Bodies, Array]:
        """Return `bodies` and `tip_axes`, which share their frames."""
        pin = self._pin
        model = self._model
        data = model.createData()
        pin.computeJointJacobians(model, data, self._zero)
        placements = []
        inertias = []
        parent = self._to_base.inverse()
        for joint in range(1, model.njoints):
            # Each frame is turned so that its joint's axis is its z.
            axis = data.oMi[joint].rotation.T @ data.J.reshape(6, -1)[3:, joint - 1]
            turn = pin.SE3(_frame_along(axis), np.zeros(3))
            frame = data.oMi[joint] * turn
            placements.append(parent.actInv(frame))
            inertias.append(turn.actInv(model.inertias[joint]).toDynamicParameters())
            parent = frame
        tip = parent.actInv(pin.updateFramePlacement(model, data, self._tip))
        bodies = Bodies(
            axes=np.array([placement.rotation.T for placement in placements], order="C"),
            origins=np.array([placement.translation for placement in placements]),
            joints=np.abs(self._coupling).argmax(axis=1),
            multipliers=self._coupling.sum(axis=1),
            inertias=np.array(inertias),
            gravity=self._to_base.rotation @ model.gravity.linear,
            tip=tip.translation.copy(),
        )
        return bodies, tip.rotation.T.copy()

    def _configurations(self, angle: Array) -> Array:
        """Pinocchio's q, with a row for each pose."""
        return np.atleast_2d(angle) @ self._coupling.T + self._zero

    def tip(self, angle: Array) -> Array:
        points = []
        for configuration in self._configurations(angle):
            self._pin.forwardKinematics(self._model, self._data, configuration)
            frame = self._pin.updateFramePlacement(self._model, self._data, self._tip)
            points.append(self._to_base.act(frame.translation))
        return np.reshape(points, (*angle.shape[:-1], 3))

    def skeleton(self, angle: Array) -> Array:
        tip = self.tip(angle)
        joints = [self._to_base.act(frame.translation) for frame in list(self._data.oMi)[1:]]
        return np.array([np.zeros(3), *joints, tip])

    def jacobian(self, angle: Array) -> Array:
        pin = self._pin
        configuration = self._configurations(angle)[0]
        twist = pin.computeFrameJacobian(
            self._model, self._data, configuration, self._tip, pin.LOCAL_WORLD_ALIGNED
        )
        return self._to_base.rotation @ twist.reshape(6, -1)[:3] @ self._coupling

    def dynamics(self, angle: Array, velocity: Array) -> tuple[Array, Array]:
        model = self._model
        coupling = self._coupling
        rates = np.atleast_2d(velocity) @ coupling.T
        inertia = np.empty((*rates.shape, model.nv))
        bias = np.empty(rates.shape)
        for row, configuration in enumerate(self._configurations(angle)):
            inertia[row] = self._pin.crba(model, self._data, configuration)
            bias[row] = self._pin.nonLinearEffects(model, self._data, configuration, rates[row])
        inertia = coupling.T @ inertia @ coupling
        bias = bias @ coupling
        return inertia.reshape(*angle.shape, -1), bias.reshape(angle.shape)

    def acceleration(self, angle: Array, velocity: Array, torque: Array) -> Array:
        """Return θ''. Without mimic joints, it uses the faster articulated-body algorithm."""
        if self._has_mimics:
            return super().acceleration(angle, velocity, torque)
        forward = partial(self._pin.aba, self._model, self._data)
        if angle.ndim == 1:
            return forward(angle, velocity, torque).copy()
        rows = zip(angle, velocity, torque, strict=True)
        return np.array([forward(*row).copy() for row in rows])
