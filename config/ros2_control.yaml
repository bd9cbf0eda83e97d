# Driver settings for an elastic arm behind ros2_control's effort interface. They suit
# `ros2 run cck_ros mujoco_driver` as they stand. They have NOT RUN ON HARDWARE.
#
# Copy this file, and pass it to driver.launch.py or record.launch.py as params:=FILE.
# ros2_control_controllers.yaml is the controller manager's side. docs/drivers.md has the checklist.
#
# From Jazzy on, each motor must be a joint of the URDF as well: ros2_control requires that of the
# joints in its tag, and joint_state_broadcaster drops other names. Hang a massless link on each:
#
#   <link name="rotor1"/>
#   <joint name="motor1" type="continuous">
#     <parent link="base_link"/> <child link="rotor1"/> <axis xyz="0 0 1"/>
#     <limit effort="20" velocity="100"/>
#   </joint>
#
# From Kilted on, ros2_control clamps commands to those limits without a word. Make `effort` at
# least the arm file's torque_limit, and `velocity` above gear_ratio × velocity_limit.
/**:
  ros__parameters:
    # The broadcaster sends links and motors in one message, so their names must differ.
    # A rigid arm has no motors of its own: remove motor_names.
    joint_topic: joint_states
    motor_topic: joint_states
    motor_names: [motor1, motor2]
    sensors: both               # link or motor, with one encoder a joint

    # The forward controller holds the last array for ever. Never run without the watchdog.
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
