"""Stand-ins for an arm, and the closed loop that runs on them."""
