"""The Newton-Euler recursion against closed forms and against Pinocchio."""

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import chain_of, inertia_matrix, joint_torques, point_mass, torque_regressor
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.realtime.dynamics import inverse_dynamics
from support import outside, write

SKEW = """<robot name="skew"><link name="world"/>{links}
  <joint name="mount" type="fixed"><parent link="world"/><child link="l0"/>
    <origin xyz="0.3 0 1" rpy="0.4 0 0.2"/></joint>
  {joints}</robot>"""
LINK = """<link name="l{0}"><inertial><origin xyz="0.1 0.0{0} -0.05" rpy="0.1 0.{0} 0"/>
  <mass value="1.{0}"/><inertia ixx="0.03" iyy="0.02" izz="0.04" ixy="0.002" ixz="0" iyz="0.001"/>
  </inertial></link>"""
JOINT = """<joint name="j{1}" type="revolute"><parent link="l{0}"/><child link="l{1}"/>
  <origin xyz="0.2 0.{0} 0.1" rpy="0.{1} -0.3 1"/><axis xyz="{2}"/>{3}
  <limit lower="-3" upper="3" effort="10" velocity="3"/></joint>"""


def skew_arm(folder):
    axes = ["0 -1 0", "0.6 0 0.8", "1 0 0", "0 0 1"]
    mimics = ["", "", '<mimic joint="j1" multiplier="-0.7" offset="0.4"/>', ""]
    joints = [JOINT.format(i, i + 1, axes[i], mimics[i]) for i in range(4)]
    text = SKEW.format(links="".join(map(LINK.format, range(5))), joints="".join(joints))
    urdf = write(folder / "skew.urdf", text)
    return {"urdf": urdf, "base": "l0", "joints": ("j1", "j2", "j4"), "tip_offset": (0.1, 0, 0.2)}


@pytest.fixture(params=["planar", "skew", "panda"])
def settings(request, tmp_path):
    if request.param == "planar":
        return ArmSettings(gravity=(1, -9, 2))
    pytest.importorskip("pinocchio")
    if request.param == "skew":
        return ArmSettings(**skew_arm(tmp_path))
    joints = [f"panda_joint{number}" for number in range(1, 8)]
    return ArmSettings(urdf=outside("urdf/panda.urdf"), joints=joints)


def test_torques_inertia_and_regressor_agree_with_the_linkage(settings):
    linkage = Arm(settings).linkage
    bodies = linkage.bodies()
    motion = np.random.default_rng(0).normal(size=(3, 5, len(settings.joints)))
    inertia, bias = linkage.dynamics(*motion[:2])
    expected = np.einsum("tij,tj->ti", inertia, motion[2]) + bias

    batch = joint_torques(bodies, *motion.transpose(0, 2, 1), 1.0).T
    np.testing.assert_allclose(batch, expected, atol=1e-10)
    one = np.zeros(len(settings.joints))
    inverse_dynamics(chain_of(bodies), one, *motion[:, 0], 1.0)
    np.testing.assert_allclose(one, expected[0], atol=1e-10)
    np.testing.assert_allclose(inertia_matrix(bodies, motion[0].T).T, inertia, atol=1e-10)
    regressor = torque_regressor(bodies, *motion)
    np.testing.assert_allclose(regressor @ bodies.inertias.ravel(), expected, atol=1e-10)


def test_a_point_mass_at_the_tip_is_a_payload(settings):
    bare = Arm(settings).linkage.bodies()
    loaded = Arm(settings, Imperfections(payload=1.5)).linkage.bodies()
    added = loaded.inertias[-1] - bare.inertias[-1]
    np.testing.assert_allclose(added, point_mass(1.5, bare.tip), atol=1e-12)
