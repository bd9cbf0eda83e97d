# The driver's side of franka.yaml, since franka_bringup has no controller that forwards torques.
# Checked against franka_ros2's source; it has NOT RUN ON HARDWARE.
#
# Pass it to franka.launch.py as controllers_yaml:=FILE, or add the forward controller to the
# driver's own controllers.yaml. Then: ros2 run controller_manager spawner forward_effort_controller
/**:
  controller_manager:
    ros__parameters:
      update_rate: 1000
      thread_priority: 98
      overruns:                 # as in the driver's own file
        manage: false
        print_warnings: false
      joint_state_broadcaster:
        type: joint_state_broadcaster/JointStateBroadcaster
      franka_robot_state_broadcaster:
        type: franka_robot_state_broadcaster/FrankaRobotStateBroadcaster
      forward_effort_controller:
        type: forward_command_controller/ForwardCommandController

  forward_effort_controller:
    ros__parameters:
      # In the arm file's order. The prefix is the robot's type, after any arm_prefix.
      joints: [fr3_joint1, fr3_joint2, fr3_joint3, fr3_joint4, fr3_joint5, fr3_joint6, fr3_joint7]
      interface_name: effort
