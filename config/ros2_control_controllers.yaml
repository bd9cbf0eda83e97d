# The controller manager's side of ros2_control.yaml. Give it to ros2_control_node, not to cck_ros,
# and spawn both controllers. Checked against ros2_controllers' source; it has NOT RUN ON HARDWARE.
controller_manager:
  ros__parameters:
    update_rate: 1000           # a whole multiple of the model's rate
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    forward_effort_controller:
      type: forward_command_controller/ForwardCommandController

forward_effort_controller:
  ros__parameters:
    joints: [motor1, motor2]    # a command has no names, so keep the arm file's order
    interface_name: effort
