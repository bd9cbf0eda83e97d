"""Find a wall, and wipe it with 10 N, without knowing just where it is."""

from pathlib import Path

import mujoco
import numpy as np

import cck_ros

physics = mujoco.MjModel.from_xml_path(str(Path(__file__).with_name("arm_at_a_wall.xml")))
arm = mujoco.MjData(physics)
mujoco.mj_resetDataKeyframe(physics, arm, 0)
controller = cck_ros.Controller(cck_ros.load_model())


def run(seconds):
    """Drive the arm for a while, and return the controller's estimates of the force along x."""
    forces = []
    for _ in range(round(seconds / 0.005)):
        arm.ctrl[:] = controller.step(
            arm.time, arm.qpos[:2], arm.qvel[:2], arm.qpos[2:], arm.qvel[2:]
        )
        if controller.mode != "active":
            raise SystemExit(f"The controller is {controller.mode}: {controller.fault}")
        mujoco.mj_step(physics, arm, nstep=5)
        forces.append(controller.external_wrench[0])
    return np.array(forces)


run(0.1)
# No spring along x, and 10 N in its place. The tool creeps on until it meets the wall.
controller.set_compliance([0, 300, 0, 0, 0, 0], wrench=[10, 0, 0, 0, 0, 0])
run(3.0)
print(f"The wall is at x = {controller.tool_pose[0, 3]:.3f} m.")

pose = controller.tool_pose
pose[1, 3] -= 0.2
controller.move_to(pose, duration=4.0)
forces = run(4.0)
print(f"While wiping, it pushed back with {-forces.max():.1f} N to {-forces.min():.1f} N.")
