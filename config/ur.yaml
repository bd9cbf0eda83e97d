# Driver settings for a Universal Robots arm under ur_robot_driver. Checked against that project's
# source; they have NOT RUN ON HARDWARE. Write the arm file with `cck arm` from the robot's URDF,
# copy this file, and pass it as params:=FILE.
#
# The driver loads forward_effort_controller itself, with its joints from base to tip. Activate it
# in place of the trajectory controller, with `ros2 control switch_controllers`. It needs a
# PolyScope of at least 5.25.1, or PolyScope X 10.12.1.
#
# The `effort` in joint_states is motor current or measured torque, by the driver's version and its
# use_currents_as_efforts. Neither is the command, so fit to the recorder's log and not to a bag of
# that topic. The robot compensates some friction itself: keep the scales of its
# friction_model_controller the same for recording and for running.
/**:
  ros__parameters:
    rigid: true
    gravity_compensated: true   # the robot adds gravity, for the payload that it has been told of

    joint_topic: joint_states   # at 500 Hz: fit a model of 250 or 500 Hz
    sensors: link
    stopped_velocity_tolerance: [0.2]   # rad/s, as in the driver's own trajectory controllers

    # The forward controller holds the last array for ever. Never run without the watchdog.
    command_topic: forward_effort_controller/commands
    command_type: array
    safe_action: zero           # with gravity compensated, zero torque lets the arm float
