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


def link(name, mass=MASS):
    return f'<link name="{name}">{mass}</link>'


def limb(name, parent, kind="continuous", more="", mass=MASS):
    """A link, and the joint above it that is named after it."""
    return link(name, mass) + joint(f"{name}_joint", parent, name, kind, more)


def added(*parts, tool="tip"):
    """The two-link arm with more parts, and its tool renamed or, if empty, a nameless plate."""
    return URDF.replace('"tip"', f'"{tool or "plate"}"').replace(
        "</robot>", "".join(parts) + "</robot>"
    )


def chain_of(tmp_path, text):
    return read_chain(write(tmp_path / "arm.urdf", text))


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
        URDF.replace('value="5"', 'value="5 "').replace('xyz="0.4 0 0"', 'xyz="0.4, 0, 0"'),
        URDF.replace('xyz="0.4 0 0"', 'xyz="0.4,0,0"').replace('xyz="0 0 1"', 'xyz="0\t0 2"'),
        "\n<!-- ---- R&D ---- -->\n" + added('<gazebo><sensor:camera name="a&b"/></gazebo>'),
        URDF.replace("<robot ", '<robot xmlns="http://drake.mit.edu" '),
        added("<!-- <xacro:gripper/> -->", '<ros2_control><a min="${-pi}"/></ros2_control>'),
    ],
    ids=[
        *("revolute", "continuous", "missing mesh", "spaces and commas", "commas and tabs"),
        *("lenient XML", "namespace", "xacro where it does no harm"),
    ],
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
        (URDF.replace('lower="-3.1"', 'lower="3.2"'), "joint joint1 has no range"),
        (URDF.replace('xyz="0.5 0 0"', 'xyz="0,5 0 0"'), "upper_arm.*'0,5' must be a number"),
        (URDF.replace('xyz="0.5 0 0"', 'xyz="0.5 0"'), "upper_arm.*must be three numbers"),
        (URDF.replace('<mass value="5"/>', "<mass/>"), "upper_arm.*needs a <mass value>"),
        (URDF.replace('ixx="0.002"', 'ixx="2 g"'), "upper_arm.*ixx.*must be a number"),
        (URDF.replace('<axis xyz="0 0 1"', '<axis xyz="0 0 0"'), "joint1: its <axis> is zero"),
        (added('<link name="forearm"/>'), "two links are named forearm"),
        (added(link("jaw"), joint("joint3", "forearm", "jaw"), tool=""), "ambiguous: forearm, jaw"),
        (URDF.replace('value="5"', 'value="5,0"'), "upper_arm.*must be a number"),
        (URDF[:500], "not valid XML"),
        ("\n", "is empty"),
        ('<robot name="macros"/>', "has no links. If it only defines a macro"),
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


def mimic(leader, multiplier=1, offset=0):
    return f'<mimic joint="{leader}" multiplier="{multiplier}" offset="{offset}"/>'


ENDS = {
    "one turning jaw": (added(limb("moving_jaw", "plate"), tool=""), "plate"),
    "a jaw with no telling name, beside a tool": (added(limb("link3", "forearm")), "tip"),
    "a gripper joint": (added(link("prop"), joint("gripper", "plate", "prop"), tool=""), "plate"),
    "fixed fingers beside an end effector": (
        added(
            limb("left_finger", "forearm", "fixed"),
            limb("left_finger_tip", "left_finger", "fixed"),
            tool="end_effector",
        ),
        "end_effector",
    ),
    "fixed fingers alone": (
        added(limb("left", "plate", "fixed"), limb("right", "plate", "fixed"), tool=""),
        "plate",
    ),
    "coupled fingers": (
        added(
            limb("left_knuckle", "tip"),
            limb("right_knuckle", "tip", more=mimic("left_knuckle_joint", -1)),
        ),
        "tip",
    ),
    "a piston that follows the shoulder": (
        added(limb("piston", "base_link", more=mimic("joint1", 0.3))),
        "tip",
    ),
    "a piston that follows the last joint": (
        added(limb("piston", "upper_arm", "prismatic", mimic("joint2", 0.1)), tool=""),
        "plate",
    ),
    "a rod on the arm that follows the shoulder": (
        added(limb("rod", "upper_arm", more=mimic("joint1", -1))),
        "tip",
    ),
    "massless rotors": (
        added(limb("m1", "base_link", mass=""), limb("m2", "base_link", mass="")),
        "tip",
    ),
    "rotors with mass": (added(limb("motor1", "base_link"), limb("motor2", "upper_arm")), "tip"),
    "a rotor on the last link": (added(limb("rotor2", "forearm", mass=""), tool=""), "plate"),
}


@pytest.mark.parametrize("case", ENDS)
def test_the_arm_ends_at_its_tool(tmp_path, case):
    text, tip = ENDS[case]
    chain = chain_of(tmp_path, text)
    assert (chain.joints, chain.tip) == (("joint1", "joint2"), tip)


def test_a_wrist_that_carries_a_gripper_is_the_arms(tmp_path):
    text = added(link("gripper_link"), joint("wrist_roll", "plate", "gripper_link"), tool="")
    assert chain_of(tmp_path, text).joints == ("joint1", "joint2", "wrist_roll")


def test_a_leader_stays_within_its_followers_limits(tmp_path):
    limit = '<limit lower="-0.5" upper="1.5" velocity="4" effort="1"/>'
    wrist = limb("wrist", "plate", "revolute", mimic("joint2", -2, 0.5) + limit)
    chain = chain_of(tmp_path, added(wrist, tool=""))
    assert (chain.tip, chain.mimics) == ("wrist", {"wrist_joint": ("joint2", -2, 0.5)})
    assert (chain.lower.tolist(), chain.upper.tolist()) == ([-3.1, -0.5], [3.1, 0.5])
    assert chain.velocity.tolist() == [6, 2]
