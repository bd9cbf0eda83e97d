import numpy as np
import pytest

from cck_ros import CckError
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.arm.urdf import read_chain
from cck_ros.core.files import shipped_config
from support import outside, write

URDF = shipped_config("two_link.urdf").read_text()
INERTIA = '<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>'
MASS = f'<inertial><mass value="1"/>{INERTIA}</inertial>'


def joint(name, parent, child, kind="continuous", more=""):
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="{name}" type="{kind}">{ends}{more}</joint>'


def added(*parts):
    return URDF.replace("</robot>", "".join(parts) + "</robot>")


def linkage(tmp_path, text, **settings):
    pytest.importorskip("pinocchio")
    path = write(tmp_path / "arm.urdf", text)
    settings = ArmSettings(urdf=str(path), gravity=(1, -9.81, 0), **settings)
    return Arm(settings, Imperfections(payload=2)).linkage


@pytest.fixture
def planar():
    return Arm(ArmSettings(gravity=(1, -9.81, 0)), Imperfections(payload=2)).linkage


@pytest.mark.parametrize(
    "text",
    [
        URDF,
        URDF.replace("revolute", "continuous"),
        URDF.replace('<sphere radius="0.04"/>', '<mesh filename="package://none/x.dae"/>'),
    ],
    ids=["revolute", "continuous", "missing mesh"],
)
def test_pinocchio_agrees_with_the_closed_forms(tmp_path, planar, text):
    loaded = linkage(tmp_path, text)
    angle, velocity, torque = np.random.default_rng(0).normal(0, 3, (3, 10, 2))
    for method, arguments in {
        "acceleration": (angle, velocity, torque),
        "tip": (angle,),
        "jacobian": (angle[0],),
    }.items():
        ours, theirs = (getattr(each, method)(*arguments) for each in (planar, loaded))
        np.testing.assert_allclose(theirs, ours, atol=1e-8)


def test_a_mimic_joint_is_a_constraint(tmp_path, planar):
    mimic = '<origin xyz="1 0 0"/><mimic joint="joint1" multiplier="-2" offset="0.3"/>'
    coupled = linkage(tmp_path, URDF.replace('<origin xyz="1 0 0"/>', mimic), joints=("joint1",))
    coupling, full = np.array([1.0, -2.0]), np.array([0.4, -0.5])
    inertia, bias = coupled.dynamics(np.array([0.4]), np.array([1.5]))
    full_inertia, full_bias = planar.dynamics(full, 1.5 * coupling)
    assert inertia.item() == pytest.approx(coupling @ full_inertia @ coupling)
    assert bias.item() == pytest.approx(coupling @ full_bias)
    np.testing.assert_allclose(coupled.tip(np.array([0.4])), planar.tip(full), atol=1e-12)


def test_the_base_can_be_chosen(tmp_path):
    forearm = linkage(tmp_path, URDF, joints=("joint2",), base="upper_arm")
    np.testing.assert_allclose(forearm.tip(np.array([np.pi / 2])), [1, 0.8, 0], atol=1e-12)
    assert forearm.inertia(np.zeros(1)).item() == pytest.approx((4 / 3 + 2) * 0.64)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (URDF.replace("inertial", "other"), "link upper_arm has no inertia"),
        (added(joint("loop", "base_link", "forearm")), "closed chain: link forearm.*loop"),
        (added(joint("ring", "tip", "base_link")), "closed chain through link"),
        (
            added('<link name="world"/>', joint("free", "world", "base_link", "floating")),
            "joint free is floating.*--base base_link",
        ),
        (added("<xacro:gripper/>"), "unexpanded xacro"),
        (URDF.replace('value="5"', 'value="${mass}"'), r"unexpanded xacro \(\$\{mass\}"),
        (
            added(f'<link name="head">{MASS}</link>', joint("neck", "base_link", "head")),
            "ambiguous: tip, head.*--tip",
        ),
        (URDF.replace('lower="-3.1" upper="3.1"', ""), "joint joint1 has no range"),
        (URDF.replace('value="5"', 'value="5,0"'), "upper_arm.*must be a number"),
        (URDF[:500], "not valid XML"),
    ],
    ids=lambda value: value[:20] if len(value) < 99 else "",
)
def test_bad_urdfs_are_named(tmp_path, text, message):
    with pytest.raises(CckError, match=f"bad.urdf: .*{message}"):
        read_chain(write(tmp_path / "bad.urdf", text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_encodings(tmp_path, encoding):
    (tmp_path / "arm.urdf").write_text(URDF, encoding=encoding)
    assert read_chain(tmp_path / "arm.urdf").joints == ("joint1", "joint2")


def test_the_pandas_fingers_are_locked():
    chain = read_chain(outside("urdf/panda.urdf"))
    assert (len(chain.joints), chain.tip, chain.effort[-1]) == (7, "panda_hand_tcp", 12)
