# Driver settings for ros2_control. As it stands, it suits `ros2 run cck_ros mujoco_driver`.
# Copy it, and pass it to driver.launch.py or record.launch.py as params:=FILE.
#
# The controller manager's own file then has:
#
#   controller_manager:
#     ros__parameters:
#       update_rate: 1000
#       joint_state_broadcaster:
#         type: joint_state_broadcaster/JointStateBroadcaster
#       forward_effort_controller:
#         type: forward_command_controller/ForwardCommandController
#   forward_effort_controller:
#     ros__parameters:
#       joints: [motor1, motor2]    # an array has no names: keep the arm file's order
#       interface_name: effort
/**:
  ros__parameters:
    # The broadcaster sends links and motors in one message, so their names must differ.
    joint_topic: joint_states
    motor_topic: joint_states
    motor_names: [motor1, motor2]
    sensors: both               # link or motor, with one encoder a joint

    # It holds the last array for ever: never run without the watchdog.
    command_topic: forward_effort_controller/commands
    command_type: array

    # angle = sign × (reported − offset)
    joint_sign: [1.0]
    joint_offset: [0.0]
    motor_sign: [1.0]
    motor_offset: [0.0]
    motor_side: [rotor]         # link, if the driver has already divided by the gear ratio

    # command = torque_scale × torque
    command_side: [rotor]       # link, if it takes torque after the gear
    torque_scale: [1.0]         # negative to reverse; amperes per N·m if it takes current
