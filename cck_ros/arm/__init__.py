"""The plant: parameters, kinematics, dynamics and integration."""
