# The paper's two-link arm and its circle. Every node reads this file.
# A list has a value for each joint, or one for all. Motor quantities are at the rotor.
/**:
  ros__parameters:
    joints: [joint1, joint2]

    # Uniform rods in a horizontal plane. For other links, see `cck arm`.
    link_length: [1.0, 0.8]   # m
    link_mass: [5.0, 4.0]     # kg

    # Each rotor drives its link through a gear and a spring.
    # Other arm files are read on top of this one, and a rigid arm must not inherit the two
    # values that are commented out. They are the defaults for elastic joints.
    # gear_ratio: [10.0]
    # rotor_inertia: [0.01]   # kg·m²; this sets B
    stiffness: [20.0]         # N·m/rad
    rotor_damping: [0.01]     # N·m·s/rad
    rotor_friction: [0.0]     # N·m
    rotor_offset: [0.0]       # rad

    # Torque limits are hard; the others are soft limits of the MPC.
    torque_limit: [20.0]      # N·m
    torque_rate_limit: [0.0]  # N·m/s; 0 is none
    lower_limit: [-3.1]       # rad
    upper_limit: [3.1]        # rad
    velocity_limit: [6.0]     # rad/s

    # A simulation starts at home, and `cck fit` simulates data within motion_range of it.
    home: [-0.49, 1.78]       # rad
    motion_range: [1.1]       # rad

    center: [1.1, 0.3, 0.0]   # m
    normal: [0.0, 0.0, 1.0]
    radius: 0.4               # m
    period: 5.0               # s a lap
