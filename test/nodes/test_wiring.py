from cck_ros.arm.settings import ArmSettings
from cck_ros.nodes.shared.wiring import base_frame
from support import write

URDF = """<robot name="r"><link name="arm"/><link name="world"/>
<joint name="j" type="fixed"><parent link="world"/><child link="arm"/></joint></robot>"""


def test_the_base_frame_is_one_that_the_urdf_has(tmp_path):
    urdf = write(tmp_path / "r.urdf", URDF)
    assert base_frame(ArmSettings(urdf=urdf)) == "world"
    assert base_frame(ArmSettings(urdf=urdf, base="arm")) == "arm"
    assert base_frame(ArmSettings()) == "base_link"
