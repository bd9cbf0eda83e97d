"""`cck arm`, from descriptions as their makers ship them to arm files that mean the same."""

import numpy as np
import pytest

from cck_ros.control.config import Config
from cck_ros.core.files import shipped_config
from cck_ros.reference import circle
from support import outside, write

pytest.importorskip("pinocchio")

URDF = shipped_config("two_link.urdf").read_text()
DYNAMICS = '<dynamics damping="5" friction="2"/>'
TRANSMISSIONS = {
    "ROS 1": '<transmission name="t"><joint name="joint1"/><actuator name="m">'
    "<mechanicalReduction>50</mechanicalReduction></actuator></transmission>",
    "ros2_control": '<ros2_control name="c"><transmission name="t"><joint name="joint1">'
    "<mechanical_reduction>50</mechanical_reduction></joint></transmission></ros2_control>",
    "Drake": '<transmission name="t"><joint name="joint1"/><actuator name="m">'
    '<mechanicalReduction>1</mechanicalReduction><drake:gear_ratio value="50"/>'
    '<drake:rotor_inertia value="0.0004"/></actuator></transmission>',
}


def with_parts(*parts):
    return URDF.replace("</robot>", "".join(parts) + "</robot>")


@pytest.fixture(autouse=True)
def coarse_circles(monkeypatch):
    """Solving each trial circle takes most of the command's time, and is not what is tested."""
    monkeypatch.setattr(circle, "KNOTS", 32)


@pytest.fixture
def draft(tmp_path, cck):
    """Run `cck arm` on a text, and return the arm of the file that it wrote."""

    def run(text, *flags):
        cck("arm", write(tmp_path / "arm.urdf", text), "-o", tmp_path / "arm.yaml", *flags)
        return Config([tmp_path / "arm.yaml"]).arm()

    return run


@pytest.mark.parametrize("form", TRANSMISSIONS)
def test_an_elastic_arm_takes_its_drive_from_the_urdf(tmp_path, draft, form):
    arm = draft(with_parts(TRANSMISSIONS[form]).replace("<axis", DYNAMICS + "<axis"))
    assert arm.actuators.gear_ratio.tolist() == [50, 100]
    assert arm.actuators.damping == pytest.approx([5 / 50**2, 5 / 100**2])
    assert arm.actuators.friction == pytest.approx([2 / 50, 2 / 100])
    assert arm.torque_limit == pytest.approx([4, 2])
    assert (arm.actuators.inertia[0] == 0.0004) == (form == "Drake")
    known, guessed = (tmp_path / "arm.yaml").read_text().split("PLACEHOLDERS")
    assert "rotor_damping:" in known.split("Actuators, from the URDF")[1]
    assert '["joint1"] only' in guessed


def test_a_rigid_arm_takes_its_drive_at_the_joint(draft):
    text = with_parts(TRANSMISSIONS["Drake"]).replace("<axis", DYNAMICS + "<axis")
    arm = draft(text, "--rigid").settings
    assert (arm.gear_ratio, arm.rotor_inertia) == ((50, 1), (1, 0))
    assert (arm.rotor_damping, arm.rotor_friction, arm.torque_limit) == ((5, 5), (2, 2), (200, 200))


def test_limits_that_are_all_zero_are_asked_for(tmp_path, cck):
    limits = 'lower="-3.1" upper="3.1" effort="200" velocity="6"'
    text = URDF.replace(limits, 'lower="0" upper="0" effort="0" velocity="0"', 1)
    output = tmp_path / "arm.yaml"
    missing = cck("arm", write(tmp_path / "cad.urdf", text), "-o", output)["missing_limits"]
    keys = ("torque_limit", "lower_limit", "upper_limit", "velocity_limit")
    assert missing == {key: ["joint1"] for key in keys}
    assert "lower_limit: [-1.57, -3.1]" in output.read_text().split("FILL IN")[1]


def test_an_effort_that_cannot_hold_the_arm_is_asked_for(tmp_path, cck):
    level = URDF.replace('effort="200" velocity="6"', 'effort="1" velocity="1"')
    upright = level.replace('<axis xyz="0 0 1"/>', '<axis xyz="0 1 0"/>')
    figures = cck("arm", write(tmp_path / "a.urdf", level), "--rigid", "-o", tmp_path / "a.yaml")
    assert figures["missing_limits"] == {}  # No weight bears on these joints.
    output = tmp_path / "b.yaml"
    figures = cck("arm", write(tmp_path / "b.urdf", upright), "--rigid", "-o", output)
    both = ["joint1", "joint2"]
    assert figures["missing_limits"] == {"torque_limit": both, "velocity_limit": both}
    assert "effort of 1 N·m" in output.read_text().split("FILL IN")[1]
    arm = Config([output]).arm()
    assert (arm.torque_limit > 9.81 * np.array([5 * 0.5 + 4 * 1.4, 4 * 0.4])).all()
    assert arm.velocity_limit.tolist() == [1, 1]


def fingers(kind):
    inertial = '<inertial><mass value="0.1"/></inertial>'
    return [
        f'<link name="tip_{side}">{inertial}</link><joint name="joint{number}" type="{kind}">'
        f'<parent link="hand"/><child link="tip_{side}"/><axis xyz="0 1 0"/>'
        '<limit lower="0" upper="0.04" effort="1" velocity="1"/></joint>'
        for number, side in ((3, "left"), (4, "right"))
    ]


@pytest.mark.parametrize("kind", ["prismatic", "revolute"])
def test_an_arm_with_two_fingers_named_like_tips_ends_at_the_hand(draft, kind):
    arm = draft(with_parts(*fingers(kind)).replace('"tip"', '"hand"'), "--rigid")
    assert (arm.joints, arm.settings.tip) == (("joint1", "joint2"), "hand")


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (URDF.replace('lower="-3.1" upper="3.1"', 'lower="0.501" upper="0.504"'), ()),
        (URDF, ("--tip", "upper_arm")),
    ],
    ids=["narrow limits", "one joint"],
)
def test_an_arm_on_which_no_circle_fits_gets_its_file(tmp_path, cck, text, flags):
    output = tmp_path / "arm.yaml"
    figures = cck("arm", write(tmp_path / "arm.urdf", text), "--rigid", "-o", output, *flags)
    config = Config([output])
    assert figures["radius_m"] is None and "radius" not in config.values
    arm = config.arm()
    assert (arm.lower_limit <= arm.home).all() and (arm.home <= arm.upper_limit).all()


@pytest.mark.parametrize(
    ("joint", "advice", "left"),
    [("joint1", ("--base", "upper_arm"), "joint2"), ("joint2", ("--tip", "upper_arm"), "joint1")],
)
def test_a_sliding_joint_is_refused_with_the_flag_that_leaves_it_out(
    tmp_path, cck, refusal, joint, advice, left
):
    text = URDF.replace(f'name="{joint}" type="revolute"', f'name="{joint}" type="prismatic"')
    urdf = write(tmp_path / "arm.urdf", text)
    command = ("arm", urdf, "--rigid", "-o", tmp_path / "arm.yaml")
    assert refusal(*command).strip().endswith(f"Make it fixed, or give {' '.join(advice)}.")
    assert cck(*command, *advice)["joints"] == [left]


def test_the_real_yam(tmp_path, cck):
    figures = cck("arm", outside("urdf/yam.urdf"), "--rigid", "-o", tmp_path / "arm.yaml")
    assert (len(figures["joints"]), figures["tip"]) == (6, "gripper")
    assert figures["missing_limits"]["torque_limit"] == figures["joints"]


@pytest.mark.parametrize(("roll", "sign"), [(np.pi / 2, 1), (-np.pi / 2, -1), (np.pi, 0)])
def test_gravity_follows_the_mount(draft, roll, sign):
    mount = (
        '<link name="world"/><joint name="mount" type="fixed"><parent link="world"/>'
        f'<child link="base_link"/><origin rpy="{roll} 0 0"/></joint>'
    )
    arm = draft(with_parts(mount), "--base", "base_link")
    level = 9.81 * np.array([5 * 0.5 + 4 * 1.4, 4 * 0.4])  # Both rods stand out from the wall.
    np.testing.assert_allclose(arm.linkage.gravity_torque(np.zeros(2)), sign * level, atol=1e-4)
    assert arm.settings.gravity[2] == (0 if sign else 9.81)


def test_no_edit_and_no_other_file_is_lost(tmp_path, draft, cck, refusal):
    draft(URDF)
    urdf, output = tmp_path / "arm.urdf", tmp_path / "arm.yaml"
    edited = output.read_text() + "    torque_scale: [0.5]\n"
    write(output, edited)
    assert "--force" in refusal("arm", urdf, "-o", output)
    assert "is not an arm file" in refusal("arm", urdf, "-o", urdf, "--force")
    cck("arm", urdf, "-o", output, "--force")
    assert (tmp_path / "arm.earlier-1.yaml").read_text() == edited != output.read_text()
    assert urdf.read_text() == URDF


@pytest.fixture
def xacro(tmp_path):
    """A checkout that is not installed, whose xacro includes a file of its own package."""
    pytest.importorskip("xacro")
    package = tmp_path / "checkout"
    (package / "urdf").mkdir(parents=True)
    write(package / "package.xml", "<package><name>rod_description</name></package>")
    robot = '<robot xmlns:xacro="http://www.ros.org/wiki/xacro" '
    write(
        package / "urdf" / "sizes.xacro", robot + '><xacro:property name="a" value="100"/></robot>'
    )
    head = '<xacro:include filename="$(find rod_description)/urdf/sizes.xacro"/><material'
    text = URDF.replace("<robot ", robot).replace("<material", head, 1)
    text = text.replace('effort="200"', 'effort="${3 * a}"').replace('"6"', '"$(arg speed)"')
    return write(package / "urdf" / "rods.urdf.xacro", text)


def test_a_xacro_is_expanded_with_its_arguments(tmp_path, xacro, cck):
    cck("arm", xacro, "--xacro", "--arg", "speed:=4", "--rigid", "-o", tmp_path / "arm.yaml")
    arm = Config([tmp_path / "arm.yaml"]).arm()
    assert (arm.torque_limit[0], arm.velocity_limit[0]) == (300, 4)
    np.testing.assert_allclose(arm.linkage.tip(np.zeros(2)), [1.8, 0, 0])


def test_a_xacro_is_not_expanded_unasked_or_wrongly(tmp_path, xacro, refusal):
    command = ("arm", xacro, "-o", tmp_path / "arm.yaml")
    assert "cck arm --xacro" in refusal(*command)
    assert "speed. Give it with --arg" in refusal(*command, "--xacro")
    arguments = ("--arg", "speed:=4", "--arg", "sped:=5")
    assert "Did you mean speed?" in refusal(*command, "--xacro", *arguments)
    write(xacro, xacro.read_text().replace("find rod_", "find other_"))
    assert "package other_description is not found" in refusal(*command, "--xacro")
    assert [path.name for path in tmp_path.iterdir()] == ["checkout"]


def test_a_refused_xacro_leaves_no_file_and_changes_none(tmp_path, xacro, cck, refusal):
    command = ("arm", xacro, "--xacro", "-o", tmp_path / "arm.yaml")
    assert f"{xacro}: no link hand" in refusal(*command, "--arg", "speed:=4", "--tip", "hand")
    assert [path.name for path in tmp_path.iterdir()] == ["checkout"]
    cck(*command, "--arg", "speed:=4")
    expanded = (tmp_path / "arm.expanded.urdf").read_text()
    refusal(*command, "--arg", "speed:=5", "--tip", "hand", "--force")
    assert (tmp_path / "arm.expanded.urdf").read_text() == expanded


@pytest.mark.study
@pytest.mark.parametrize(
    ("name", "count", "tip"),
    [("ur5_robot", 6, "tool0"), ("panda", 7, "panda_hand_tcp"), ("tx40", 6, "tool0")],
)
def test_real_arms(tmp_path, cck, name, count, tip):
    figures = cck("arm", outside(f"urdf/{name}.urdf"), "--rigid", "-o", tmp_path / "arm.yaml")
    assert (len(figures["joints"]), figures["tip"], figures["missing_limits"]) == (count, tip, {})
