/**:
  ros__parameters:
    rate: 200.0           # Hz
    lockstep: false       # true: publish /clock and wait for each command; others need use_sim_time

    # To rehearse for a real arm. The controller is told of none of these.
    position_noise: 0.0   # rad
    velocity_noise: 0.0   # rad/s
    quantisation: 0.0     # rad
    command_delay: 0.0    # s
    jitter: 0.0           # s
    motor_lag: 0.0        # s
    friction: 0.0         # N·m at each motor
    payload: 0.0          # kg at the tip
    stiffness_scale: 1.0
    inertia_scale: 1.0
