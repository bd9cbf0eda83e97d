# MoveIt's list of controllers, with cck_ros in place of joint_trajectory_controller. It replaces
# the file of this name in your MoveIt configuration package; it is not for cck_ros's own nodes.
# Checked against MoveIt's source; it has NOT RUN ON HARDWARE, nor with MoveIt itself.
moveit_controller_manager: moveit_simple_controller_manager/MoveItSimpleControllerManager

moveit_simple_controller_manager:
  controller_names: [controller]    # the node's name, with its namespace if it has one

  controller:
    type: FollowJointTrajectory
    action_ns: follow_joint_trajectory
    default: true
    joints: [joint1, joint2]        # all of the arm file's joints
