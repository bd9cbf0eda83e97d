"""The physical parameters of an arm, from its logs."""
