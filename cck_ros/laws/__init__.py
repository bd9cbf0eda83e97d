"""Control laws, which turn a state into a torque."""
