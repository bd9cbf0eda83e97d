"""Lead the arm to a pose by hand, remember it, and have the arm go there by itself."""

from pathlib import Path

import mujoco
import numpy as np

import cck_ros

physics = mujoco.MjModel.from_xml_path(str(Path(__file__).with_name("arm_at_a_wall.xml")))
arm = mujoco.MjData(physics)
mujoco.mj_resetDataKeyframe(physics, arm, 0)
controller = cck_ros.Controller(cck_ros.load_model())
tool = arm.body("tool")


def run(seconds, hand=None):
    """Drive the arm for a while. A hand, if there is one, draws the tool to a point."""
    for _ in range(round(seconds / 0.005)):
        arm.ctrl[:] = controller.step(
            arm.time, arm.qpos[:2], arm.qvel[:2], arm.qpos[2:], arm.qvel[2:]
        )
        if controller.mode != "active":
            raise SystemExit(f"The controller is {controller.mode}: {controller.fault}")
        tool.xfrc_applied[:3] = 0 if hand is None else 20 * (hand - tool.xpos)
        mujoco.mj_step(physics, arm, nstep=5)


run(0.1)
home = controller.tool_pose

controller.set_compliance([0, 0, 0, 0, 0, 0])
run(5.0, hand=np.array([0.9, 0.5, 0.0]))
taught = controller.tool_pose
shown = tool.xpos.copy()
print(f"The hand led the tool {1e3 * np.linalg.norm(shown - home[:3, 3]):.0f} mm.")

controller.set_compliance(None)  # Stiff again, where the hand has left it.
for pose in (home, taught):
    controller.move_to(pose)
    run(2.0)
print(f"The arm came back to within {1e3 * np.linalg.norm(tool.xpos - shown):.3f} mm of there.")
