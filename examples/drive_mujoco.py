"""Drive an arm in MuJoCo round a figure of eight, with `cck_ros.Controller` and no ROS.

A loop for a vendor's library has the same shape: read the sensors, call `step`, send the torque.
"""

import mujoco
import numpy as np

import cck_ros

# The default arm, which the shipped model describes. Each tendon is a gear of 10 and a spring.
ARM = """
<mujoco>
  <option timestep="0.001" integrator="RK4"/>
  <default><joint axis="0 0 1"/></default>
  <worldbody>
    <body>
      <joint name="link1"/>
      <inertial pos="0.5 0 0" mass="5" diaginertia="0.002 0.41667 0.41667"/>
      <body pos="1 0 0">
        <joint name="link2"/>
        <inertial pos="0.4 0 0" mass="4" diaginertia="0.002 0.21333 0.21333"/>
      </body>
    </body>
    <body>
      <joint name="rotor1" damping="0.01"/>
      <inertial pos="0 0 0" mass="1" diaginertia="0.01 0.01 0.01"/>
    </body>
    <body>
      <joint name="rotor2" damping="0.01"/>
      <inertial pos="0 0 0" mass="1" diaginertia="0.01 0.01 0.01"/>
    </body>
  </worldbody>
  <tendon>
    <fixed stiffness="20"><joint joint="rotor1" coef="1"/><joint joint="link1" coef="-10"/></fixed>
    <fixed stiffness="20"><joint joint="rotor2" coef="1"/><joint joint="link2" coef="-10"/></fixed>
  </tendon>
  <actuator><motor joint="rotor1"/><motor joint="rotor2"/></actuator>
</mujoco>
"""
LINKS = slice(0, 2)
ROTORS = slice(2, 4)
HOME = np.array([-0.49, 1.78])
DURATION = 8.0


def figure_of_eight(times):
    """Return the link angles of one eight, which starts and ends at rest at home."""
    share = times / DURATION
    phase = 2 * np.pi * share**3 * (10 - 15 * share + 6 * share**2)
    return HOME + np.column_stack([0.4 * np.sin(phase), 0.2 * np.sin(2 * phase)])


physics = mujoco.MjModel.from_xml_string(ARM)
arm = mujoco.MjData(physics)
arm.qpos[LINKS] = HOME
arm.qpos[ROTORS] = 10 * HOME

model = cck_ros.load_model()
controller = cck_ros.Controller(model)

times = np.arange(0, DURATION, model.dt)
positions = figure_of_eight(times)
velocities = np.gradient(positions, times, axis=0)
accelerations = np.gradient(velocities, times, axis=0)
controller.follow(times, positions, velocities, accelerations)

errors = []
for time, target in zip(times, positions, strict=True):
    errors.append(np.abs(arm.qpos[LINKS] - target).max())
    arm.ctrl[:] = controller.step(
        time,
        arm.qpos[LINKS],
        arm.qvel[LINKS],
        motor_position=arm.qpos[ROTORS],
        motor_velocity=arm.qvel[ROTORS],
    )
    controller.prepare()  # Optional: it does the next step's work while the arm moves.
    if controller.mode != "active":
        raise SystemExit(f"The controller is {controller.mode}: {controller.fault}")
    mujoco.mj_step(physics, arm, nstep=round(model.dt / physics.opt.timestep))

print(f"The largest joint error was {1e3 * max(errors):.4f} mrad.")
