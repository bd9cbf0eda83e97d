# Driver settings for a Franka arm under franka_ros2. Checked against that project's source; they
# have NOT RUN ON HARDWARE. Write the arm file with `cck arm` from the robot's URDF, copy this file,
# and pass it as params:=FILE. franka_controllers.yaml is the driver's side.
/**:
  ros__parameters:
    rigid: true
    gravity_compensated: true   # the robot adds gravity, for the load that is set in Desk
    torque_rate_limit: [1000.0] # N·m/s; the driver clips anything faster

    # joint_states is a copy at 30 Hz, merged with the gripper's. This one runs at 1 kHz.
    joint_topic: franka/joint_states
    sensors: link

    # The forward controller holds the last array for ever. Never run without the watchdog.
    command_topic: forward_effort_controller/commands
    command_type: array
    safe_action: zero           # with gravity compensated, zero torque lets the arm float
