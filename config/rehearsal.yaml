# The truth about the arm of three_link.urdf, for the MuJoCo plant alone: what a URDF leaves out.
# Give it to mujoco_driver after the arm file, or to `cck simulate --mujoco`.
# The arm is rigid, so motor values are at the joint. Copy it to rehearse with your own arm.
/**:
  ros__parameters:
    rotor_inertia: [0.3, 0.3, 0.15]  # kg·m²
    rotor_damping: [2.0, 2.0, 1.0]   # N·m·s/rad
    rotor_friction: [2.0, 2.0, 1.0]  # N·m; it sticks

    command_delay: 0.002             # s
    motor_lag: 0.002                 # s
    quantisation: 1.0e-5             # rad
    velocity_filter: 0.4             # velocities are smoothed differences of the encoders
